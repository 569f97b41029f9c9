"""A sweep as an SVG image: charts over one axis of resolutions, with the stable ranges shaded."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from commdet_spark.pipeline.sweep import Sweep

WIDTH, LEFT, RIGHT = 760, 72, 736
TOP, CHART_HEIGHT, CHART_GAP = 92, 130, 48
LABEL_WIDTH = 52  # of a resolution under the axis
STABLE_NOTE = "Shaded ranges are stable. Each has its letter and its number of communities."
COLOURS = ("#2f62c4", "#d9731a")
STYLE = (
    "text{font:12px system-ui,sans-serif;fill:#5d6675}.title{font-weight:600;font-size:13px;fill:#1b2230}"
    "line{stroke:#d9dbdd}polyline{fill:none;stroke-width:2}.stable{fill:#5cc2a0;opacity:.2}"
    ".recommended{stroke:#1b2230;stroke-dasharray:4 4}"
)


class Chart(NamedTuple):
    title: str
    series: dict[str, Sequence[float | None]]
    ticks: Sequence[float]  # the first and the last are the ends of its axis
    logarithmic: bool = False


def range_name(number: int) -> str:
    """Return A for the first stable range, and so on to Z, then AA."""
    return (range_name(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)


def sweep_svg(swept: "Sweep", objective: str) -> str:
    steps, ranges, charts = swept.steps, swept.ranges, _charts(swept, objective)
    bottom = TOP + len(charts) * (CHART_HEIGHT + CHART_GAP) - CHART_GAP
    across = _places([step.resolution for step in steps])
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {bottom + 54}" role="img">',
        f"<title>Communities by resolution</title><style>{STYLE}</style>",
        '<rect width="100%" height="100%" fill="#fff"/>',
        _text(LEFT, 24, STABLE_NOTE if ranges else "No range of resolutions is stable."),
    ]
    for number, each in enumerate(ranges):
        start, end = across[each.lowest] - 6, across[each.highest] + 6
        parts += [
            f'<rect class="stable" x="{start:.1f}" y="36" width="{end - start:.1f}" height="{bottom - 36}"/>',
            _text((start + end) / 2, 53, f"{range_name(number)}: {each.communities:,}", "middle", "title"),
        ]
    for number, chart in enumerate(charts):
        parts += _drawn(chart, list(across.values()), TOP + number * (CHART_HEIGHT + CHART_GAP))
    chosen = swept.recommended.resolution
    x, title = across[chosen], f"Resolution (dashed: {chosen:g}, which is recommended)"
    parts.append(f'<line class="recommended" x1="{x:.1f}" x2="{x:.1f}" y1="{TOP}" y2="{bottom}"/>')
    labelled = -np.inf
    for resolution, x in across.items():
        if x - labelled >= LABEL_WIDTH:
            parts.append(_text(x, bottom + 20, f"{resolution:g}", "middle"))
            labelled = x
    parts += [_text((LEFT + RIGHT) / 2, bottom + 42, title, "middle", "title"), "</svg>", ""]
    return "\n".join(parts)


def _charts(swept: "Sweep", objective: str) -> list[Chart]:
    steps = swept.steps
    most = max(max(step.communities, step.typical_size) for step in steps)
    qualities, saved = [step.quality for step in steps], [step.bits_saved_per_edge for step in steps]
    sizes = {
        "communities": [step.communities for step in steps],
        "typical size": [step.typical_size for step in steps],
    }
    agreements: dict[str, Sequence[float | None]] = {
        "between seeds": [step.agreement for step in steps],
        "with the last resolution": [step.agreement_with_previous for step in steps],
    }
    charts = [
        Chart("Number and size", dict(sizes), 10.0 ** np.arange(len(str(most)) + 1), True),  # type: ignore[arg-type]
        Chart("Agreement", agreements, [0, 0.5, 1]),
        Chart("Quality", {objective: qualities}, _round_ticks(min(*qualities, 0), max(*qualities, 0))),
        Chart("Description", {"bits saved an edge": saved}, _round_ticks(min(*saved, 0), max(*saved, 0))),
    ]
    if by := swept.best_by:
        charts.append(Chart("Likeness to the truth", {by: [step.scores[by] for step in steps]}, [0, 0.5, 1]))
    return charts


def _round_ticks(low: float, high: float) -> list[float]:
    """Return a few multiples of 1, 2 or 5 times a power of ten that span an interval."""
    rough = (high - low) / 4 or 1.0
    power = 10 ** np.floor(np.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough)
    first = np.floor(low / step)
    return (step * np.arange(first, max(np.ceil(high / step), first + 1) + 1)).tolist()


def _places(resolutions: list[float]) -> dict[float, float]:
    """Return each resolution's x, on a logarithmic axis unless one of them is 0."""
    if len(resolutions) == 1:
        return {resolutions[0]: (LEFT + RIGHT) / 2}
    values = np.log(resolutions) if resolutions[0] > 0 else np.array(resolutions)
    return dict(zip(resolutions, np.interp(values, values[[0, -1]], [LEFT + 12, RIGHT - 12]), strict=True))


def _drawn(chart: Chart, across: list[float], top: float) -> Iterator[str]:
    scale: Callable = np.log if chart.logarithmic else np.asarray
    ends = scale([chart.ticks[0], chart.ticks[-1]])

    def height(value: float) -> float:
        return float(np.interp(scale(value), ends, [top + CHART_HEIGHT, top]))

    legend = "".join(
        f'<tspan dx="14" font-weight="400" fill="{colour}">\N{BLACK CIRCLE} {name}</tspan>'
        for name, colour in zip(chart.series, COLOURS, strict=False)
    )
    yield _text(LEFT, top - 14, chart.title + legend, kind="title")
    for tick in chart.ticks:
        yield f'<line x1="{LEFT}" x2="{RIGHT}" y1="{height(tick):.1f}" y2="{height(tick):.1f}"/>'
        yield _text(LEFT - 8, height(tick) + 4, f"{tick:z,.7g}", "end")
    for values, colour in zip(chart.series.values(), COLOURS, strict=False):
        points = [(x, height(value)) for x, value in zip(across, values, strict=True) if value is not None]
        yield f'<polyline stroke="{colour}" points="{" ".join(f"{x:.1f},{y:.1f}" for x, y in points)}"/>'
        yield from (f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3" fill="{colour}"/>' for x, y in points)


def _text(x: float, y: float, markup: str, anchor: str = "start", kind: str = "plain") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" class="{kind}">{markup}</text>'
