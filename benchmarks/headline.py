"""The README's figure: our two solvers and four rivals, on an easy case and on a hard one.

python benchmarks/headline.py FILE.svg
"""

import sys
from pathlib import Path

import dlns_async as dlns
from curves import FAMILIES
from dlns_async.report import canvas

SECONDS = 3
CASES = {
    "Random tables on a grid; steady links": ("grid", {"delays": ["constant:10"]}),
    "Wi-Fi channels; heavy-tailed delays, 10% loss": (
        "channels",
        {"delays": ["lognormal:6,1"], "losses": [0.1]},
    ),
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
    with canvas.styled():
        figure = canvas.new_figure(3.2)
        panels = figure.subplots(1, 2)
        for axes, (title, (family, network)) in zip(panels, CASES.items(), strict=True):
            print(title)
            problem = FAMILIES[family](seed=0)
            race = dlns.compare({family: [problem]}, ALGORITHMS, max_sim_time=SECONDS, **network)
            keys = draw(axes, race.curves)
            best = axes.dataLim.ymin
            axes.set(title=title, ylim=(0.95 * best, 2.2 * best))
            canvas.objective_ticks(axes.yaxis)
        panels[0].set(ylabel="cost of the best assignment held")
        canvas.legend(figure, keys)
        print("Wrote", canvas.save(figure, Path(path)))


if __name__ == "__main__":
    main(sys.argv[1])
