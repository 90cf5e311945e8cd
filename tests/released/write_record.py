"""Write what a release offers, answers and stores into the working directory.

Run it in tests/released/VERSION, with tests/ and a checkout of that release on the path. The
problem, the two network files and the plug-in that it starts from are there already.
"""

import json
import subprocess
import sys
from pathlib import Path

from dlns_async import compare, delays, faults
from released import runs, surface

#: By results file, the arguments of `dlns compare` that wrote it.
COMPARISONS = {
    "runs.csv": "--algo dlns,dsa",
    "plugins.csv": "--algo mine.py:climb,dsa --delay table:delays.csv,1 --fault mine.py:halve",
    "unreliable.csv": "--algo a-dsa,period=0.03 --delay constant:10 --loss 0.1 --unreliable",
    "changes.csv": "--algo a-dsa,a-dlns --delay routed:edges.csv --change 30:problem.yaml",
}


def compare_objects(**more):
    """A comparison that only Python can ask for."""
    return compare(
        "problem.yaml",
        {"DSA": ("dsa", {"p": 0.4})},
        delays=[delays.Uniform(0.001, 0.02) + delays.Queue(5_000), delays.Constant(0.01)],
        faults=[faults.Duplication(0.1)],
        iterations=5,
        output="objects.csv",
        jobs=1,
        **more,
    )


def _dlns(arguments):
    command = [sys.executable, "-B", "-m", "dlns_async", *arguments.split()]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout


if __name__ == "__main__":
    Path("surface.json").write_text(json.dumps(surface.record(), indent=1) + "\n")
    Path("runs.json").write_text(json.dumps(runs.record(), indent=1) + "\n")
    for suffix in ("xml", "wcsp", "yaml"):
        _dlns(f"convert problem.yaml -o converted.{suffix}")
        Path(f"converted.{suffix}").replace(f"problem.{suffix}")
    Path("result.json").write_bytes(_dlns("solve problem.yaml --json"))
    _dlns("solve problem.yaml --iterations 1 --trace trace.csv --log log.csv")
    _dlns("solve problem.yaml --iterations 1 --traffic traffic.csv --timeline timeline.json")
    for name, arguments in COMPARISONS.items():
        _dlns(f"compare problem.yaml {arguments} --iterations 5 --jobs 1 -o {name}")
    compare_objects()
