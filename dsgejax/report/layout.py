"""Where the panels, titles and legend of a chart go. Nothing is measured, so nothing is drawn twice."""

from functools import cache
from typing import NamedTuple

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

from dsgejax.report.panels import WIDTH, Chart, Mark

TITLE_SIZE, TICK_SIZE, TITLE_PAD, TICK_LENGTH = 8.5, 7.5, 5.0, 2.0
"""In points. All else here is in inches."""
LEGEND_LINE, TICK_LINE = 0.22, 0.19
_LEFT, _RIGHT, _BELOW, _TITLE_LINE, _CELLS_AN_INCH = 0.5, 0.12, 0.36, 0.16, 14


class Place(NamedTuple):
    """Of a panel, from the chart's upper left corner."""

    left: float
    top: float
    title: list[str]
    x_label: str


class Layout(NamedTuple):
    height: float
    panel_width: float
    places: list[Place]
    legend: list[tuple[str, Mark]]
    legend_columns: int


def layout_of(chart: Chart) -> Layout:
    count = len(chart.panels)
    columns = max(min(chart.columns, count), min(chart.columns, 2))
    width = WIDTH / columns
    titles = [_title_lines(panel.title, width - _LEFT / 2) for panel in chart.panels]
    pitch = chart.height + _BELOW + 0.08 + _TITLE_LINE * max(map(len, titles), default=1)
    entries = {(mark.label, mark.color): mark for panel in chart.panels for mark in panel.marks if mark.label}
    widest = max((text_width(label) for label, _ in entries), default=0)
    across = min(max(int(WIDTH // (widest + 0.7)), 2), 8)
    legend = [(_fitted(label, WIDTH / across - 0.45), mark) for (label, _), mark in entries.items()]
    above = 0.1 + LEGEND_LINE * -(-len(legend) // across) if legend else 0
    places = [
        Place(
            number % columns * width + _LEFT,
            above + (number // columns + 1) * pitch - _BELOW - chart.height,
            title,
            chart.x_label * (number + columns >= count),
        )
        for number, title in enumerate(titles)
    ]
    height = above + max(-(-count // columns), 1) * pitch
    return Layout(height, width - _LEFT - _RIGHT, places, legend, across)


def text_width(text: str) -> float:
    """Enough for it in the size of a title, in any usual font."""
    return cell_len(text) / _CELLS_AN_INCH


def tick_label(value: float) -> str:
    return f"{value:.6g}".replace("-", "\N{MINUS SIGN}")


def _title_lines(title: str, inches: float) -> list[str]:
    """The first line of a title may run on into one more."""
    first, *rest = title.split("\n", 1)
    lines = [first]
    if text_width(first) > inches:
        lines = [line.plain for line in Text(first).wrap(_console(), int(inches * _CELLS_AN_INCH))]
    return [_fitted(line.strip(), inches) for line in (lines[0], " ".join(lines[1:]), *rest) if line]


def _fitted(text: str, inches: float) -> str:
    text, room = "".join(c if c.isprintable() else " " for c in text), int(inches * _CELLS_AN_INCH)
    return text if cell_len(text) <= room else set_cell_size(text, room - 1).rstrip() + "…"


@cache
def _console() -> Console:
    """Only for breaking lines, which it does by the width of characters."""
    return Console()
