"""What all plots share: a grid of small panels, titles that stay text, dates on an axis, and SVG."""

import io
import re
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

BLUE, GREY, RED, INK = "#1f5fa8", "#8a9099", "#c8401e", "#22262c"
WIDTH = 10.0
"""Of every figure, in inches."""

_LEFT, _RIGHT, _BELOW, _TITLE_LINE, _LEGEND_LINE = 0.5, 0.12, 0.36, 0.16, 0.22
_TICK_LINE, _CELLS_AN_INCH = 0.19, 14
_CONSOLE = Console()
"""Only for breaking lines, which it does by the width of characters."""
_CJK_FONTS = re.compile(
    "Noto Sans (CJK )?(JP|SC|TC)|Source Han Sans|Hiragino Sans|PingFang SC|Yu Gothic|Meiryo|Microsoft YaHei"
    "|SimHei|IPA(ex|P)?Gothic|WenQuanYi (Micro|Zen) Hei|Arial Unicode MS"
)


def grid(
    titles: Sequence[str],
    columns: int = 4,
    height: float = 1.15,
    legend: Sequence[str] = (),
    x_label: str = "",
) -> tuple[Figure, list[Axes]]:
    """A panel for each title, below room for a legend of those labels. `x_label` ends each column.

    The positions are computed, since a layout engine would draw everything twice.
    """
    columns = max(min(columns, len(titles)), min(columns, 2))
    rows, width = max(-(-len(titles) // columns), 1), WIDTH / columns
    lines = [_title_lines(title, width - _LEFT / 2) for title in titles]
    pitch = height + _BELOW + 0.08 + _TITLE_LINE * max(map(len, lines), default=1)
    total = rows * pitch + (0.1 + _LEGEND_LINE * -(-len(legend) // _legend_columns(legend)) if legend else 0)
    figure, panels = Figure(figsize=(WIDTH, total)), []
    for number, title in enumerate(lines):
        row, column = divmod(number, columns)
        left, bottom = column * width + _LEFT, (rows - 1 - row) * pitch + _BELOW
        axes = figure.add_axes(
            (left / WIDTH, bottom / total, (width - _LEFT - _RIGHT) / WIDTH, height / total)
        )
        axes.set_title("\n".join(title), y=1.0, pad=5, **_text(title))
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(GREY)
        axes.tick_params(labelsize=7.5, length=2, pad=2, color=GREY)
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 4, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 4, 5, 10]))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(lambda value, _: f"{value:.6g}".replace("-", "\N{MINUS SIGN}"))
            axis.set_label_coords(0.5, 0)  # an unplaced label, even an empty one, measures every tick
        if x_label and number + columns >= len(titles):
            axes.set_xlabel(x_label, fontsize=7.5, color=INK)
            axes.xaxis.set_label_coords(0.5, -_TICK_LINE / height)
        panels.append(axes)
    return figure, panels


def add_legend(figure: Figure, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    columns = _legend_columns(labels)
    shown = [_fitted(label, WIDTH / columns - 0.45) for label in labels]
    legend = figure.legend(
        handles, shown, loc="upper center", ncols=columns, frameon=False, fontsize=8.5, borderaxespad=0
    )
    for text in legend.get_texts():
        text.set(**_text(shown))


def title_of(name: str, long_name: str) -> str:
    """The long name over the model's own, unless they differ in case alone."""
    if long_name.lower() in ("", name.lower()):
        return long_name or name
    return f"{' '.join(long_name.split())}\n{name}"


def positions_of(periods: pd.Index) -> np.ndarray:
    return periods.asi8 if isinstance(periods, pd.PeriodIndex) else np.asarray(periods)


def date_axis(axes: Axes, periods: pd.Index, most: int = 5) -> None:
    """Round years if the span is long, and the periods' own names if it is short."""
    x = positions_of(periods)
    axes.set_xlim(x[0] - 0.5, x[-1] + 0.5)
    if not isinstance(periods, pd.PeriodIndex):
        axes.xaxis.set_major_locator(MaxNLocator(most, integer=True))
        return
    years = np.asarray(periods.year)
    starts = np.flatnonzero(years != np.asarray((periods - 1).year))
    if len(starts) >= 3:
        step = next(step for step in (1, 2, 5, 10, 20, 50, 100, 1000) if len(starts) <= most * step)
        ticks = starts[years[starts] % step == 0]
        axes.set_xticks(x[ticks], list(map(str, years[ticks])))
    else:
        ticks = np.arange(0, len(x), -(-len(x) // max(most - 2, 2)))
        axes.set_xticks(x[ticks], [str(period).split("/")[-1] for period in periods[ticks]])


def to_svg(figure: Figure) -> str:
    """An element to put in a page. Its text stays text, so the reader's own fonts draw it."""
    stream = io.StringIO()
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "dsgejax"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(stream, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = stream.getvalue()
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    return re.sub(r'<path d="[^"]*"', lambda path: re.sub(r"(?<=\.\d\d)\d+|\n", "", path[0]), svg)


def _legend_columns(labels: Sequence[str]) -> int:
    widest = max(map(cell_len, labels)) / _CELLS_AN_INCH + 0.7
    return int(np.clip(WIDTH // widest, 2, 8))


def _title_lines(title: str, inches: float) -> list[str]:
    """The first line of a title may run on into one more."""
    first, *rest = title.split("\n", 1)
    lines = [line.plain for line in Text(first).wrap(_CONSOLE, int(inches * _CELLS_AN_INCH))]
    return [_fitted(line.strip(), inches) for line in (lines[0], " ".join(lines[1:]), *rest) if line]


def _fitted(text: str, inches: float) -> str:
    text, room = "".join(c if c.isprintable() else " " for c in text), int(inches * _CELLS_AN_INCH)
    return text if cell_len(text) <= room else set_cell_size(text, room - 1).rstrip() + "…"


def _text(lines: Sequence[str]) -> dict[str, Any]:
    """The properties of a user's text, in which a dollar sign is no formula."""
    fallback = () if all(map(str.isascii, lines)) else _cjk_fonts()
    return {
        "fontsize": 8.5,
        "color": INK,
        "parse_math": False,
        "usetex": False,
        "family": ["sans-serif", *fallback],
    }


@cache
def _cjk_fonts() -> tuple[str, ...]:
    return tuple(
        sorted({font.name for font in font_manager.fontManager.ttflist if _CJK_FONTS.fullmatch(font.name)})
    )
