"""Plots of what the analyses return, with a panel for each variable."""

import colorsys
import math
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from dsgejax.analysis.decompositions import BASELINE, INITIAL, OTHERS
from dsgejax.arguments import positions
from dsgejax.errors import InputError
from dsgejax.report.figures import to_figure
from dsgejax.report.panels import (
    BLUE,
    CATEGORIES,
    HORIZONS,
    INK,
    RED,
    Area,
    Axis,
    Chart,
    Line,
    Mark,
    Panel,
    Rule,
    bars,
    date_axis,
    positions_of,
    title_of,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AFTER_SHOCK = "periods after the shock"
_GREYS = {INITIAL: "#c4c8ce", OTHERS: "#8a9099"}
_ROUNDING = 1e-10
"""A response this small beside the largest is drawn as zero, not as magnified rounding error."""


def plot_responses(
    responses: xr.DataArray, shock: str | None = None, beside: xr.DataArray | None = None
) -> "Figure":
    """Impulse responses with their bands, in a panel for each variable and shock.

    Args:
        responses: What `impulse_responses` or `dsge_var_responses` returned.
        shock: The one to show; by default all.
        beside: The model's own responses, whose mean and widest band are drawn over the VAR's.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> responses = dsgejax.impulse_responses(model, 20, variables=["infl", "int"])
        >>> figure = dsgejax.plot_responses(responses, "e_r")
        >>> figure.savefig("responses.pdf")
    """
    return to_figure(responses_chart(responses, shock, beside))


def responses_chart(
    responses: xr.DataArray, shock: str | None = None, beside: xr.DataArray | None = None
) -> Chart:
    responses = _checked(responses, "impulse_responses", "variable", "shock", "horizon")
    shocks, centre = list(responses["shock"].values), responses.attrs.get("centre", "mean")
    responses = responses.isel(shock=positions(shock, shocks, "shock"))
    variables, several = _titles(responses, "variable"), responses.sizes["shock"] > 1
    titles = [
        f"{title.splitlines()[0]}\nto {cause}" if several else title
        for cause in responses["shock_label"].values
        for title in variables
    ]
    units = responses["unit"].values.reshape(-1, 1, 1) if "unit" in responses.coords else 1.0
    size = np.abs(responses.values) / units
    largest = np.fmax.reduce(size, axis=(0, 1, 3), keepdims=True)
    responses = responses.copy(data=np.where(size > _ROUNDING * largest, responses.values, 0.0))
    fans = [_Fan(responses, responses["horizon"].values, centre, "VAR, " * (beside is not None))]
    if beside is not None:
        beside = _checked(beside, "impulse_responses", "variable", "shock", "horizon")
        for axis in ("variable", "shock"):
            known = list(beside[axis].values)
            beside = beside.isel(
                {axis: positions(list(responses[axis].values), known, f"{axis} to compare called")}
            )
        fans.append(_Outline(beside, beside["horizon"].values, "mean", "model, "))
    panels = []
    for number, title in enumerate(titles):
        cause, variable = divmod(number, len(variables))
        marks = [mark for fan in fans for mark in fan.marks(variable, cause)]
        panels.append(Panel(title, [Rule(), *marks], HORIZONS))
    return Chart(panels, x_label=AFTER_SHOCK)


def plot_paths(
    paths: xr.DataArray, history: xr.DataArray | None = None, beside: xr.DataArray | None = None
) -> "Figure":
    """A fan chart of `forecast`, `smoothed_variables` or `smoothed_shocks`.

    Args:
        paths: What one of those three returned.
        history: A result of `smoothed_variables`, to draw as a line before a forecast.
        beside: The forecast without conditions, whose mean and widest band are drawn over one with them.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> ahead = dsgejax.forecast(result, 8, variables=["infl"])
        >>> figure = dsgejax.plot_paths(ahead, dsgejax.smoothed_variables(result, variables=["infl"]))
        >>> figure.savefig("paths.pdf")
    """
    return to_figure(paths_chart(paths, history, beside))


def paths_chart(
    paths: xr.DataArray, history: xr.DataArray | None = None, beside: xr.DataArray | None = None
) -> Chart:
    axis = "shock" if "shock" in getattr(paths, "coords", ()) else "variable"
    paths = _checked(paths, "forecast, smoothed_variables or smoothed_shocks", axis, "period").sortby(
        "period"
    )
    span, names = paths.get_index("period"), list(paths[axis].values)
    fan, past = _Fan(paths, positions_of(span)), []
    if history is not None:
        history = _checked(history, "smoothed_variables", axis, "period").sel(statistic="mean")
        positions(names, list(history[axis].values), f"{axis} in the history called")
        before, lines = positions_of(history.get_index("period")), history.sel({axis: names}).values
        span = history.get_index("period").union(span)
        past = [Line(before, line, INK, 1, label="history") for line in lines]
        if before[-1] + 1 == fan.x[0]:
            fan.start_from(before[-1], lines[:, -1])
    others = []
    if beside is not None:
        beside = _checked(beside, "forecast", axis, "period")
        positions(names, list(beside[axis].values), f"{axis} to compare called")
        x = positions_of(beside.get_index("period"))
        outline = _Outline(beside.sel({axis: names}), x, "mean", "without conditions, ")
        others = [outline.marks(k) for k in range(len(names))]
    columns = 3 if len(span) <= 80 else 2
    dates = date_axis(span, 18 // columns)
    panels = [
        Panel(title, [*fan.marks(k), *past[k : k + 1], *(others[k] if others else ())], dates)
        for k, title in enumerate(_titles(paths, axis))
    ]
    return Chart(panels, columns, 1.3)


def plot_shock_decomposition(decomposition: xr.DataArray, *, steady_state: bool = False) -> "Figure":
    """The mean contributions of the shocks as bars, and their sum as a line.

    Args:
        decomposition: What `shock_decomposition` returned.
        steady_state: Whether the bars start at the steady state and any trend, instead of at zero.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> decomposition = dsgejax.shock_decomposition(result, variables=["infl"])
        >>> figure = dsgejax.plot_shock_decomposition(decomposition)
        >>> figure.savefig("shock_decomposition.pdf")
    """
    return to_figure(shock_decomposition_chart(decomposition, steady_state))


def shock_decomposition_chart(decomposition: xr.DataArray, steady_state: bool = False) -> Chart:
    parts = _checked(decomposition, "shock_decomposition", "variable", "component", "period")
    parts = parts.sel(statistic="mean")
    bases = parts.reindex(component=[BASELINE]).fillna(0.0).values[:, 0] * steady_state
    parts = parts.drop_sel(component=BASELINE, errors="ignore")
    periods, labels = parts.get_index("period"), parts["component_label"].values
    titles = [title.replace("\n", " (") + ")" * ("\n" in title) for title in _titles(parts, "variable")]
    colors, x, dates = _colors(list(parts["component"].values)), positions_of(periods), date_axis(periods, 12)
    panels = []
    for title, values, base in zip(titles, parts.values, bases, strict=True):
        above, below = (
            base + np.cumsum(side(np.nan_to_num(values), 0), axis=0) for side in (np.maximum, np.minimum)
        )
        # Each layer spans all those inside it, and lies behind them.
        layers = [
            Area(*bars(x, low, high, 1, touching=True), color, label=label)
            for low, high, color, label in zip(below, above, colors, labels, strict=True)
        ]
        panels.append(
            Panel(title, [*layers, Line(x, base + values.sum(axis=0), INK, 1, label="total")], dates)
        )
    return Chart(panels, 1, 1.7)


def plot_variance_decomposition(decomposition: xr.DataArray) -> "Figure":
    """The mean shares of `variance_decomposition`, as a bar for each horizon.

    Args:
        decomposition: What `variance_decomposition` returned.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> shares = dsgejax.variance_decomposition(model, variables=["infl"])
        >>> figure = dsgejax.plot_variance_decomposition(shares)
        >>> figure.savefig("variance_decomposition.pdf")
    """
    return to_figure(variance_decomposition_chart(decomposition))


def variance_decomposition_chart(decomposition: xr.DataArray) -> Chart:
    shares = _checked(decomposition, "variance_decomposition", "variable", "shock", "horizon").sel(
        statistic="mean"
    )
    labels, horizons = shares["shock_label"].values, shares["horizon"].values
    x, colors = np.arange(len(horizons)), _colors(list(shares["shock"].values))
    ticks = {k: "∞" if horizons[k] == math.inf else f"{horizons[k]:.0f}" for k in x[:: -(-len(x) // 7)]}
    axes = Axis(-0.6, len(x) - 0.4, ticks=ticks), Axis(0, 100, ticks={0: "0", 50: "50", 100: "100%"})
    panels = []
    for title, values in zip(_titles(shares, "variable"), shares.values, strict=True):
        tops = np.cumsum(100 * np.pad(values, ((1, 0), (0, 0))), axis=0)
        layers = [
            Area(*bars(x, tops[k], tops[k + 1], 0.8), colors[k], label=label)
            for k, label in enumerate(labels)
        ]
        panels.append(Panel(title, layers, *axes))
    return Chart(panels, x_label="horizon")


def with_axes(array: object, source: str, *axes: str) -> xr.DataArray:
    """The array by statistic and these axes, even if a selection has left one of them a single name."""
    wanted = ("statistic", *axes)
    if not isinstance(array, xr.DataArray) or not set(array.dims) <= set(wanted) <= set(array.coords):
        raise InputError(f"this plot takes the result of {source}, with its statistics")
    for axis in wanted:
        if axis not in array.dims:
            array = array.expand_dims(axis)
            if (label := f"{axis}_label") in array.coords:
                array = array.assign_coords({label: (axis, [array[label].item()])})
    return array.transpose(*wanted)


def _checked(array: object, source: str, *axes: str) -> xr.DataArray:
    array = with_axes(array, source, *axes)
    if not array.size or "mean" not in array["statistic"]:
        raise InputError(f"there is nothing to plot: this result of {source} is empty, or has no mean")
    return array


def _titles(array: xr.DataArray, axis: str) -> list[str]:
    return list(map(title_of, array[axis].values, array[f"{axis}_label"].values))


class _Fan:
    """The mean and the bands of an array whose first axis is the statistic, and whose last lies along x."""

    def __init__(self, array: xr.DataArray, x: np.ndarray, centre: str = "mean", prefix: str = "") -> None:
        self.x, self.label = x, prefix + centre
        self.values = dict(zip(array["statistic"].values, array.values, strict=True))
        names = sorted((name for name in self.values if name[0] == "q"), key=lambda name: float(name[1:]))
        self.bands = [
            (low, high, f"{prefix}{float(high[1:]) - float(low[1:]):g}% band")
            for low, high in zip(names[: len(names) // 2], reversed(names), strict=False)
            if (self.values[high] > self.values[low]).any()
        ]
        """The pairs of quantiles that enclose a band of some width, the widest first, and their labels."""

    def start_from(self, x: float, known: np.ndarray) -> None:
        self.x = np.append(x, self.x)
        self.values = {name: np.column_stack([known, path]) for name, path in self.values.items()}

    def marks(self, *at: int) -> list[Mark]:
        bands = (
            Area(
                self.x,
                self.values[low][at],
                self.values[high][at],
                BLUE,
                min(0.16 + 0.12 * k, 0.4),
                label=text,
            )
            for k, (low, high, text) in enumerate(self.bands)
        )
        return [Line(self.x, self.values["mean"][at], label=self.label), *bands]


class _Outline(_Fan):
    """The mean and the widest band, in broken lines that leave a fan below them visible."""

    def marks(self, *at: int) -> list[Mark]:
        ends = (
            Line(self.x, self.values[name][at], RED, 0.7, ":", "_" * (len(self.x) == 1), label=text)
            for *names, text in self.bands[:1]
            for name in names
        )
        return [Line(self.x, self.values["mean"][at], RED, dashes="--", label=self.label), *ends]


def _colors(names: list[str]) -> list[str]:
    """Beyond the usual colours come deep ones, with hues a golden angle apart."""
    deep = (
        colorsys.hls_to_rgb((0.64 + 0.381966 * k) % 1, 0.2 + 0.1 * (k // 5 % 3), 0.75)
        for k in range(len(names))
    )
    palette = [*CATEGORIES, *("#" + bytes(round(255 * part) for part in rgb).hex() for rgb in deep)]
    return [_GREYS.get(name, color) for name, color in zip(names, palette, strict=False)]
