"""Plot time against size, from the measurements that `scripts/benchmark --json` wrote for `tl-statistics`.

python -m benchmarks.plot_scaling measurements.json docs/images/scaling.png
"""

import json
import sys
from pathlib import Path
from statistics import median

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter


def main(measurements: str, picture: str) -> None:
    points = sorted(
        (runs[0]["facts"]["edges"] / 1e6, median(run["seconds"] for run in runs))
        for entrant, runs in json.loads(Path(measurements).read_text()).items()
        if entrant.partition("=")[0] == "tl-statistics"
    )
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.loglog(*zip(*points, strict=True), "o-", label="commdet run, whole process")
    (first, _), (last, longest) = points[0], points[-1]
    axes.loglog([first, last], [longest * first / last, longest], ":", color="grey", label="in proportion")
    for edges, seconds in points:
        axes.annotate(f"{seconds:.0f} s", (edges, seconds), (-8, 8), textcoords="offset points", ha="center")
    axes.set(xlabel="Edges, millions", ylabel="Seconds")
    axes.margins(0.1)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(picture, dpi=120)


if __name__ == "__main__":
    main(*sys.argv[1:])
