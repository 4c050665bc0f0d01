"""A chart as an SVG element for a page. Its text stays text, so the reader's own fonts draw it.

Coordinates are whole tenths of a point, which keeps the page short and quick to write.
"""

import math
from collections.abc import Iterator
from html import escape
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dsgejax.report.layout import (
    LEGEND_LINE,
    TICK_LENGTH,
    TICK_LINE,
    TICK_SIZE,
    TITLE_PAD,
    TITLE_SIZE,
    Layout,
    Place,
    layout_of,
    text_width,
    tick_label,
)
from dsgejax.report.panels import GREY, INK, WIDTH, Area, Axis, Chart, Line, Mark, Panel, Rule

_POINT, _INCH = 10, 720
_FAR = 1e6
"""A coordinate beyond this is drawn here, far outside its panel."""
_DASHES = {"-": (), "--": (3.7, 1.6), ":": (1, 1.65), "-.": (6.4, 1.6, 1, 1.6)}
"""In widths of the line."""
_MARKERS = {
    "o": "m-{r} 0a{r} {r} 0 0 0 {d} 0a{r} {r} 0 0 0-{d} 0",
    "D": "m-{r} 0l{r} {r} {r}-{r}-{r}-{r}z",
    "x": "m-{r}-{r}l{d} {d}m0-{d}l-{d} {d}",
    "_": "m-{r} 0h{d}",
}
_KEY, _KEY_GAP, _COLUMN_GAP = 170, 70, 170


class _Scale(NamedTuple):
    """From the values `low` to `high`, to the coordinates `start` to `end`."""

    low: float
    high: float
    start: int
    end: int

    def __call__(self, values: ArrayLike) -> np.ndarray:
        share = (np.asarray(values, float) - self.low) / (self.high - self.low)
        places = self.start + (self.end - self.start) * share
        return np.rint(np.maximum(np.minimum(places, _FAR), -_FAR)).astype(int)


def to_svg(chart: Chart, key: str) -> str:
    """`key` is an identifier that nothing else on the page has."""
    layout = layout_of(chart)
    width, height = round(layout.panel_width * _INCH), round(chart.height * _INCH)
    parts = [
        f'<svg viewBox="0 0 {WIDTH * _INCH:.0f} {layout.height * _INCH:.0f}"'
        f' font-size="{TITLE_SIZE * _POINT:g}" fill="{INK}" text-anchor="middle" stroke-linejoin="round">'
        f'<clipPath id="{key}"><path d="M0 0H{width}V{height}H0z"/></clipPath>',
        *_legend(layout),
    ]
    for panel, place in zip(chart.panels, layout.places, strict=True):
        parts += _panel(panel, place, width, height, key)
    return "".join(parts) + "</svg>"


def _panel(panel: Panel, place: Place, width: int, height: int, key: str) -> Iterator[str]:
    across, up = _extents(panel)
    x, y = _Scale(*_limits(panel.x, across), 0, width), _Scale(*_limits(panel.y, up), height, 0)
    yield f'\n<g transform="translate({place.left * _INCH:.0f} {place.top * _INCH:.0f})">'
    for number, line in enumerate(place.title, 1 - len(place.title)):
        yield _text(line, width / 2, (1.2 * TITLE_SIZE * number - TITLE_PAD) * _POINT)
    yield f'<g clip-path="url(#{key})" fill="none">'
    yield from (_area(mark, x, y) for mark in reversed(panel.marks) if isinstance(mark, Area))
    yield from (_line(mark, x, y) for mark in panel.marks if not isinstance(mark, Area))
    yield "</g>"
    for note in panel.notes:
        yield _text(note.text, int(x(note.x)), int(y(note.y)) - 6 * _POINT, f' fill="{note.color}"')

    below, beside, tick = _ticks(panel.x, x), _ticks(panel.y, y), round(TICK_LENGTH * _POINT)
    frame = f"M0 {height}h{width}" * (panel.x.ticks != {}) + f"M0 0v{height}" * (panel.y.ticks != {})
    frame += "".join(f"M{at} {height}v{tick}" for at, _ in below)
    frame += "".join(f"M0 {at}h-{tick}" for at, _ in beside)
    size = TICK_SIZE * _POINT
    yield f'<path d="{frame}" stroke="{GREY}" stroke-width="8"/><g font-size="{size:g}">'
    yield from (_text(label, at, height + 2 * tick + 0.76 * size) for at, label in below)
    if place.x_label:
        yield _text(place.x_label, width / 2, height + TICK_LINE * _INCH + 0.76 * size)
    yield '<g text-anchor="end">'
    yield from (_text(label, -2 * tick, at + 0.36 * size) for at, label in beside)
    yield "</g></g></g>"


def _extents(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """The finite values that the marks take on each axis."""
    across: list[ArrayLike] = [()]
    up: list[ArrayLike] = [()]
    for mark in panel.marks:
        if not isinstance(mark, Rule):
            across.append(mark.x)
            up += mark[1:3] if isinstance(mark, Area) else [mark.y]
        elif mark.x is None:
            up.append(mark.y)
        else:
            across.append(mark.x)
    x, y = (np.concatenate(values, axis=None, dtype=float) for values in (across, up))
    return x[np.isfinite(x)], y[np.isfinite(y)]


def _limits(axis: Axis, values: np.ndarray) -> tuple[float, float]:
    least, most = (values.min(), values.max()) if values.size else (0.0, 0.0)
    low, high = (
        float(least if axis.low is None else axis.low),
        float(most if axis.high is None else axis.high),
    )
    if not high - low > 1e-12 * max(abs(low), abs(high)) + 1e-300:  # a constant
        room = 0.05 * (abs(high) if abs(high) > 1e-300 else 1)
        return low - room * (axis.low is None), max(low, high) + room
    margin = axis.margin * (high - low)
    return low - margin * (axis.low is None), high + margin * (axis.high is None)


def _ticks(axis: Axis, scale: _Scale) -> list[tuple[int, str]]:
    ticks = axis.ticks
    if ticks is None:
        ticks = {value: tick_label(value) for value in round_numbers(axis, scale.low, scale.high)}
    first, last = sorted((scale.start, scale.end))
    places = zip(scale(list(ticks)).tolist(), ticks.values(), strict=True)
    return [(at, label) for at, label in places if first <= at <= last]


def round_numbers(axis: Axis, low: float, high: float) -> list[float]:
    """The multiples of the least round step that the axis allows, or of a lesser one if they are too few."""
    least = (high - low) / axis.intervals
    power = 10.0 ** math.floor(math.log10(least))
    steps = [step * scale for scale in (power / 10, power) for step in axis.steps]
    steps = [max(step, 1) for step in steps] if axis.whole else steps
    enough = next(k for k, step in enumerate(steps) if step >= least * (1 - 1e-9))
    for step in steps[enough::-1]:
        multiples = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
        if len(multiples) >= 2:
            break
    return [k * step for k in multiples]


def _runs(*columns: ArrayLike) -> Iterator[np.ndarray]:
    """Each unbroken run of points at which all the columns are finite, with a row for each column."""
    points = np.empty((len(columns), np.size(columns[0])))
    for row, column in zip(points, columns, strict=True):
        row[:] = column
    gaps = np.flatnonzero(~np.isfinite(points).all(axis=0)).tolist()
    for before, after in pairwise([-1, *gaps, points.shape[1]]):
        if after > before + 1:
            yield points[:, before + 1 : after]


def _path(x: np.ndarray, y: np.ndarray) -> str:
    """Through those coordinates, each after the first as a step from the one before."""
    steps = np.empty((len(x) - 1, 2), int)
    steps[:, 0], steps[:, 1] = x[1:] - x[:-1], y[1:] - y[:-1]
    if not len(steps):  # a point between two gaps
        return f"M{x[0] - _POINT} {y[0]}h{2 * _POINT}"
    return f"M{x[0]} {y[0]}l" + (" %d" * steps.size % tuple(steps.ravel().tolist())).replace(" -", "-")


def _area(area: Area, x: _Scale, y: _Scale) -> str:
    shapes = (
        _path(x(np.concatenate([at, at[::-1]])), y(np.concatenate([high, low[::-1]]))) + "z"
        for at, low, high in _runs(area.x, area.low, area.high)
    )
    edge = f' stroke="{area.color}" stroke-width="{_POINT}"' * area.outlined
    return f'<path d="{"".join(shapes)}" fill="{area.color}" fill-opacity="{area.opacity:.2g}"{edge}/>'


def _line(line: Line | Rule, x: _Scale, y: _Scale) -> str:
    if isinstance(line, Rule):
        points = ([x.low, x.high], [line.y] * 2) if line.x is None else ([line.x] * 2, [y.low, y.high])
        line = Line(*points, line.color, line.width, line.dashes)
    runs, width = [(x(across), y(up)) for across, up in _runs(line.x, line.y)], line.width * _POINT
    style = f'stroke="{line.color}"' + f' opacity="{line.opacity:g}"' * (line.opacity < 1)
    drawn = ""
    if width:
        dashes = " ".join(f"{length * width:.0f}" for length in _DASHES[line.dashes])
        pattern = f' stroke-dasharray="{dashes}"' * bool(dashes)
        drawn = (
            f'<path d="{"".join(_path(*run) for run in runs)}" {style} stroke-width="{width:g}"{pattern}/>'
        )
    if line.symbol and runs:
        radius = round(line.size * _POINT * (0.7 if line.symbol == "D" else 0.5))
        shape = _MARKERS[line.symbol].format(r=radius, d=2 * radius)
        markers = "".join(f"M{a} {b}{shape}" for run in runs for a, b in zip(*run, strict=True))
        drawn += f'<path d="{markers}" {style} stroke-width="{_POINT}" fill="{line.color}"/>'
    return drawn


def _legend(layout: Layout) -> Iterator[str]:
    """Centred, and filled column by column."""
    if not layout.legend:
        return
    parts = np.array_split(np.arange(len(layout.legend)), layout.legend_columns)
    columns = [[layout.legend[k] for k in part] for part in parts if len(part)]
    texts = [max(text_width(label) for label, _ in column) * _INCH for column in columns]
    room = WIDTH * _INCH - sum(texts) - len(columns) * (_KEY + _KEY_GAP)
    gap = min(_COLUMN_GAP, room / len(columns))
    left = (room - gap * (len(columns) - 1)) / 2
    yield '<g text-anchor="start">'
    for column, width in zip(columns, texts, strict=True):
        for row, (label, mark) in enumerate(column):
            middle = round((0.12 + 0.85 * LEGEND_LINE * row) * _INCH)
            yield f'<g fill="none">{_key(mark, round(left), middle)}</g>'
            yield _text(label, left + _KEY + _KEY_GAP, middle + 0.36 * TITLE_SIZE * _POINT)
        left += _KEY + _KEY_GAP + width + gap
    yield "</g>"


def _key(mark: Mark, left: int, middle: int) -> str:
    """A sample of the mark, for the legend."""
    x, y = _Scale(0, 1, left, left + _KEY), _Scale(-1, 1, middle + 3 * _POINT, middle - 3 * _POINT)
    if isinstance(mark, Area):
        return _area(mark._replace(x=[0, 1], low=-1, high=1), x, y)
    if isinstance(mark, Rule):
        return _line(mark._replace(x=None, y=0), x, y)
    marker = _line(mark._replace(x=[0.5], y=0, width=0), x, y) if mark.symbol else ""
    return _line(mark._replace(x=[0, 1], y=0, marker=""), x, y) + marker


def _text(text: str, x: float, y: float, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}"{style}>{escape(text, quote=False)}</text>'
