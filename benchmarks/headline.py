"""The README's figure: our two solvers and four rivals, on a good network and on a bad one.

python benchmarks/headline.py FILE.svg
"""

import sys
from pathlib import Path

import dlns_async as dlns
from dlns_async.report import canvas

INSTANCES, AGENTS, SECONDS = 3, 400, 3
NETWORKS = {
    "Steady links of 10 ms": {"delays": ["constant:10"]},
    "Heavy-tailed delays and 10% loss": {"delays": ["lognormal:6,1"], "losses": [0.1]},
}
# Those that survive loss go without the reliable layer, which would only slow them down.
ALGORITHMS = {
    "a-dlns (ours)": "a-dlns",
    "dlns (ours)": "dlns",
    "a-dsa": ("a-dsa", {"unreliable": True}),
    "a-max-sum": ("a-max-sum", {"unreliable": True}),
    "dms": "dms",
    "dgls": "dgls",
}


def draw(axes, curves):
    keys = []
    for row, algorithm in enumerate(ALGORITHMS):
        points = [
            (point["x"], point["objective"])
            for point in curves
            if (point["algorithm"], point["axis"]) == (algorithm, "time")
        ]
        times, costs = zip(*points, (SECONDS, points[-1][1]), strict=True)
        look = {"color": canvas.colour(row), "linestyle": canvas.dashes(row), "zorder": 9 - row}
        keys.append((algorithm, *axes.step(times, costs, where="post", **look)))
        print(f"  {algorithm:14}{costs[-1]:10,.0f}")
    axes.set(xscale="log", xlim=(0.02, SECONDS), xlabel="simulated time")
    canvas.number_ticks(axes.xaxis, seconds=True)
    return keys


def main(path):
    problems = [dlns.generate("grid", AGENTS, seed=seed, sense="min") for seed in range(INSTANCES)]
    with canvas.styled():
        figure = canvas.new_figure(3.2)
        panels = figure.subplots(1, 2, sharey=True)
        for axes, (title, network) in zip(panels, NETWORKS.items(), strict=True):
            print(title)
            race = dlns.compare({"grid": problems}, ALGORITHMS, max_sim_time=SECONDS, **network)
            keys = draw(axes, race.curves)
            axes.set_title(title)
        best = min(panel.dataLim.ymin for panel in panels)
        panels[0].set(ylabel="cost of the best assignment held", ylim=(0.95 * best, 1.9 * best))
        canvas.objective_ticks(panels[0].yaxis)
        canvas.legend(figure, keys)
        print("Wrote", canvas.save(figure, Path(path)))


if __name__ == "__main__":
    main(sys.argv[1])
