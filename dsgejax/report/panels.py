"""A chart as plain data: a grid of small panels, each a list of lines and areas.

`svg.py` draws one for a page, and `figures.py` as a Matplotlib figure. Widths and sizes are in points,
colours are written #rrggbb, and a value that is not finite leaves a gap.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

BLUE, GREY, RED, INK = "#1f5fa8", "#8a9099", "#c8401e", "#22262c"
CATEGORIES = (
    *("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#bcbd22", "#17becf"),
    *("#aec7e8", "#ffbb78", "#98df8a", "#ff9896", "#c5b0d5", "#c49c94", "#f7b6d2", "#dbdb8d", "#9edae5"),
)
"""D3's twenty colours for categories without their greys, the dark ones first."""
WIDTH = 10.0
"""Of every chart, in inches."""


class Line(NamedTuple):
    x: ArrayLike
    y: ArrayLike
    color: str = BLUE
    width: float = 1.2
    """Zero for the markers alone."""
    dashes: str = "-"
    """One of - -- : -."""
    marker: str = ""
    """One of o D x _. A line of one point is a dot unless it has another."""
    size: float = 6.0
    opacity: float = 1.0
    label: str = ""
    """Its entry in the legend. Marks of one label and colour share an entry."""

    @property
    def symbol(self) -> str:
        return self.marker or "o" * (np.size(self.x) == 1)


class Area(NamedTuple):
    """Areas lie behind all lines, and each lies behind the areas that its panel lists before it."""

    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    color: str = BLUE
    opacity: float = 1.0
    outlined: bool = False
    label: str = ""


class Rule(NamedTuple):
    """A line across the whole panel: upright at `x`, or else level at `y`."""

    x: float | None = None
    y: float = 0.0
    color: str = GREY
    width: float = 0.6
    dashes: str = "-"
    label: str = ""


class Note(NamedTuple):
    """Text just above a point."""

    x: float
    y: float
    text: str
    color: str = INK


Mark = Line | Area | Rule


class Axis(NamedTuple):
    low: float | None = None
    high: float | None = None
    """An end that is not given lies beyond the marks, by the share `margin` of their range."""
    margin: float = 0.05
    ticks: Mapping[float, str] | None = None
    """By default round numbers, at most `intervals` steps apart. Without any, the axis is not drawn."""
    intervals: int = 4
    whole: bool = False
    """Whether those are whole numbers."""

    @property
    def steps(self) -> tuple[float, ...]:
        """What a round step may be, times a power of ten."""
        return (1, 2, 5, 10) if self.whole else (1, 2, 2.5, 4, 5, 10)


HORIZONS, DENSITY = Axis(margin=0, whole=True), Axis(0, ticks={})


class Panel(NamedTuple):
    title: str
    marks: Sequence[Mark]
    x: Axis = Axis()
    y: Axis = Axis()
    notes: Sequence[Note] = ()


class Chart(NamedTuple):
    panels: Sequence[Panel]
    columns: int = 4
    height: float = 1.15
    """Of a panel, in inches."""
    x_label: str = ""
    """It ends each column."""


def title_of(name: str, long_name: str) -> str:
    """The long name over the model's own, unless they differ in case alone."""
    if long_name.lower() in ("", name.lower()):
        return long_name or name
    return f"{' '.join(long_name.split())}\n{name}"


def positions_of(periods: pd.Index) -> np.ndarray:
    return periods.asi8 if isinstance(periods, pd.PeriodIndex) else np.asarray(periods)


def date_axis(periods: pd.Index, most: int = 5) -> Axis:
    """Round years if the span is long, and the periods' own names if it is short."""
    x = positions_of(periods)
    axis = Axis(x[0] - 0.5, x[-1] + 0.5, intervals=most, whole=True)
    if not isinstance(periods, pd.PeriodIndex):
        return axis
    years = np.asarray(periods.year)
    starts = np.flatnonzero(years != np.asarray((periods - 1).year))
    if len(starts) >= 3:
        step = next(step for step in (1, 2, 5, 10, 20, 50, 100, 1000) if len(starts) <= most * step)
        return axis._replace(ticks={x[k]: str(years[k]) for k in starts[years[starts] % step == 0]})
    chosen = range(0, len(x), -(-len(x) // max(most - 2, 2)))
    return axis._replace(ticks={x[k]: str(periods[k]).split("/")[-1] for k in chosen})


def bars(
    x: np.ndarray, low: ArrayLike, high: ArrayLike, width: float, touching: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first three fields of an area of bars around x. Those that touch are one shape, with no seams."""
    offsets = [-width / 2, width / 2, *[np.nan] * (not touching)]
    below, above = (np.repeat(np.broadcast_to(ends, x.shape), len(offsets)) for ends in (low, high))
    return (x[:, None] + offsets).ravel(), below, above


def strokes(x: ArrayLike, low: ArrayLike, high: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The first two fields of a line that is an upright stroke at each x."""
    x, low, high, gap = np.broadcast_arrays(x, low, high, np.nan)
    return np.repeat(x, 3), np.column_stack([low, high, gap]).ravel()
