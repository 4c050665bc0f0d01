"""A chart as a Matplotlib figure. Matplotlib is slow to load, so it waits until a figure is asked for."""

import re
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from dsgejax.report.layout import (
    TICK_LENGTH,
    TICK_LINE,
    TICK_SIZE,
    TITLE_PAD,
    TITLE_SIZE,
    layout_of,
    tick_label,
)
from dsgejax.report.panels import GREY, INK, WIDTH, Area, Axis, Chart, Line, Mark

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CJK_FONTS = re.compile(
    "Noto Sans (CJK )?(JP|SC|TC)|Source Han Sans|Hiragino Sans|PingFang SC|Yu Gothic|Meiryo|Microsoft YaHei"
    "|SimHei|IPA(ex|P)?Gothic|WenQuanYi (Micro|Zen) Hei|Arial Unicode MS"
)


def to_figure(chart: Chart) -> "Figure":
    from matplotlib.figure import Figure

    layout = layout_of(chart)
    figure, drawn, total = Figure(figsize=(WIDTH, layout.height)), {}, layout.height
    for panel, (left, top, title, x_label) in zip(chart.panels, layout.places, strict=True):
        axes = figure.add_axes(
            (left / WIDTH, 1 - (top + chart.height) / total, layout.panel_width / WIDTH, chart.height / total)
        )
        for number, mark in enumerate(panel.marks):
            drawn[id(mark)] = _draw(axes, mark, 1 - number / len(panel.marks))
        for x, y, text, color in panel.notes:
            style: dict[str, Any] = _text([text]) | {"color": color}
            axes.annotate(text, (x, y), (0, 6), textcoords="offset points", ha="center", **style)
        axes.set_title("\n".join(title), y=1.0, pad=TITLE_PAD, **_text(title))
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=TICK_SIZE, length=TICK_LENGTH, pad=2, color=GREY)
        axes.margins(panel.x.margin, panel.y.margin)
        _set_axis(axes, "x", "bottom", panel.x)
        _set_axis(axes, "y", "left", panel.y)
        if x_label:
            axes.set_xlabel(x_label, fontsize=TICK_SIZE, color=INK)
            axes.xaxis.set_label_coords(0.5, -TICK_LINE / chart.height)
    if layout.legend:
        labels, handles = [label for label, _ in layout.legend], [drawn[id(m)] for _, m in layout.legend]
        legend = figure.legend(
            handles,
            labels,
            loc="upper center",
            ncols=layout.legend_columns,
            frameon=False,
            fontsize=TITLE_SIZE,
            borderaxespad=0,
        )
        for entry in legend.get_texts():
            entry.set(**_text(labels))
    return figure


def _draw(axes: "Axes", mark: Mark, layer: float) -> "Artist":
    if isinstance(mark, Area):
        fill, edge = (mark.color, mark.opacity), mark.color if mark.outlined else "none"
        return axes.fill_between(*mark[:3], facecolor=fill, edgecolor=edge, zorder=layer)
    style: dict[str, Any] = {"color": mark.color, "linewidth": mark.width}
    style["linestyle"] = mark.dashes if mark.width else "none"
    if isinstance(mark, Line):
        style |= {"marker": mark.symbol, "markersize": mark.size, "alpha": mark.opacity}
        return axes.plot(mark.x, mark.y, **style)[0]
    return axes.axhline(mark.y, **style) if mark.x is None else axes.axvline(mark.x, **style)


def _set_axis(axes: "Axes", name: str, side: str, axis: Axis) -> None:
    from matplotlib.ticker import MaxNLocator

    own = getattr(axes, f"{name}axis")
    if axis.ticks is None:
        fewest = 1 if axis.whole else 2
        own.set_major_locator(
            MaxNLocator(axis.intervals, steps=axis.steps, integer=axis.whole, min_n_ticks=fewest)
        )
        own.set_major_formatter(lambda value, _: tick_label(value))
    else:
        own.set_ticks(list(axis.ticks), list(axis.ticks.values()))
    if (axis.low, axis.high) != (None, None):
        axes.set(**{f"{name}lim": (axis.low, axis.high)})
    own.set_label_coords(0.5, 0)  # an unplaced label, even an empty one, measures every tick
    axes.spines[side].set(color=GREY, visible=axis.ticks != {})


def _text(lines: Sequence[str]) -> dict[str, Any]:
    """The properties of a user's text, in which a dollar sign is no formula."""
    fallback = () if all(map(str.isascii, lines)) else _cjk_fonts()
    return {
        "fontsize": TITLE_SIZE,
        "color": INK,
        "parse_math": False,
        "usetex": False,
        "family": ["sans-serif", *fallback],
    }


@cache
def _cjk_fonts() -> tuple[str, ...]:
    from matplotlib.font_manager import fontManager

    return tuple(sorted({font.name for font in fontManager.ttflist if _CJK_FONTS.fullmatch(font.name)}))
