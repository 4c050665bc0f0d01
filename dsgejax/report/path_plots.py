"""Plots of what the analyses return, with a panel for each variable. Each returns a Matplotlib figure."""

import math

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.typing import ColorType

from dsgejax.analysis.decompositions import BASELINE, INITIAL, OTHERS
from dsgejax.arguments import positions
from dsgejax.errors import InputError
from dsgejax.report.panels import BLUE, GREY, INK, RED, add_legend, date_axis, grid, positions_of, title_of

AFTER_SHOCK = "periods after the shock"
_GREYS = {INITIAL: "#c4c8ce", OTHERS: "#8a9099"}
_ROUNDING = 1e-10
"""A response this small beside the largest is drawn as zero, not as magnified rounding error."""


def plot_responses(
    responses: xr.DataArray, shock: str | None = None, beside: xr.DataArray | None = None
) -> Figure:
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
    responses = _checked(responses, "impulse_responses", "variable", "shock", "horizon")
    shocks, centre = list(responses["shock"].values), responses.attrs.get("centre", "mean")
    responses = responses.isel(shock=positions(shock, shocks, "shock"))
    variables, several = _titles(responses, "variable"), responses.sizes["shock"] > 1
    titles = [
        f"{title.splitlines()[0]}\nto {cause}" if several else title
        for cause in responses["shock_label"].values
        for title in variables
    ]
    size = abs(responses) / responses.coords.get("unit", 1.0)
    responses = responses.where(size > _ROUNDING * size.max(("statistic", "variable", "horizon")), 0.0)
    bands = _bands(responses)
    legend = _band_legend(bands, centre)
    if beside is not None:
        beside = _checked(beside, "impulse_responses", "variable", "shock", "horizon")
        for axis in ("variable", "shock"):
            known = list(beside[axis].values)
            beside = beside.isel(
                {axis: positions(list(responses[axis].values), known, f"{axis} to compare called")}
            )
        widest = _bands(beside)[:1]
        legend = [
            *(f"VAR, {label}" for label in legend),
            *(f"model, {label}" for label in _band_legend(widest)),
        ]
    figure, panels = grid(titles, legend=legend, x_label=AFTER_SHOCK)
    for number, axes in enumerate(panels):
        row, column = divmod(number, len(variables))
        axes.axhline(0, color=GREY, linewidth=0.6)
        handles = _fan(axes, responses.isel(shock=row, variable=column).to_pandas().T, bands)
        if beside is not None:
            handles += _outline(axes, beside.isel(shock=row, variable=column).to_pandas().T, widest)
        axes.margins(x=0)
        axes.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])
    add_legend(figure, handles, legend)
    return figure


def plot_paths(
    paths: xr.DataArray, history: xr.DataArray | None = None, beside: xr.DataArray | None = None
) -> Figure:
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
    axis = "shock" if "shock" in getattr(paths, "coords", ()) else "variable"
    paths = _checked(paths, "forecast, smoothed_variables or smoothed_shocks", axis, "period")
    periods, bands = paths.get_index("period"), _bands(paths)
    span, legend = periods, _band_legend(bands)
    if history is not None:
        history = _checked(history, "smoothed_variables", axis, "period").sel(statistic="mean")
        positions(list(paths[axis].values), list(history[axis].values), f"{axis} in the history called")
        span, legend = history.get_index("period").union(periods), [*legend, "history"]
    if beside is not None:
        beside = _checked(beside, "forecast", axis, "period")
        positions(list(paths[axis].values), list(beside[axis].values), f"{axis} to compare called")
        legend = [*legend, *(f"without conditions, {label}" for label in _band_legend(_bands(beside)[:1]))]
    columns = 3 if len(span) <= 80 else 2
    figure, panels = grid(_titles(paths, axis), columns, 1.3, legend)
    for name, axes in zip(paths[axis].values, panels, strict=True):
        fan, past = (
            pd.DataFrame(paths.sel({axis: name}).values.T, positions_of(periods), paths["statistic"].values),
            [],
        )
        if history is not None:
            before, line = positions_of(history.get_index("period")), history.sel({axis: name}).values
            past = axes.plot(before, line, color=INK, linewidth=1)
            if before[-1] + 1 == fan.index[0]:
                fan.loc[before[-1]] = line[-1]
        handles = [*_fan(axes, fan.sort_index(), bands), *past]
        if beside is not None:
            other = beside.sel({axis: name}).to_pandas().T
            handles += _outline(axes, other.set_axis(positions_of(other.index)), _bands(beside)[:1])
        date_axis(axes, span, 18 // columns)
    add_legend(figure, handles, legend)
    return figure


def plot_shock_decomposition(decomposition: xr.DataArray, *, steady_state: bool = False) -> Figure:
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
    parts = _checked(decomposition, "shock_decomposition", "variable", "component", "period")
    parts = parts.sel(statistic="mean")
    bases = parts.reindex(component=[BASELINE]).fillna(0.0).values[:, 0] * steady_state
    parts = parts.drop_sel(component=BASELINE, errors="ignore")
    periods, legend = parts.get_index("period"), [*parts["component_label"].values, "total"]
    titles = [title.replace("\n", " (") + ")" * ("\n" in title) for title in _titles(parts, "variable")]
    figure, panels = grid(titles, 1, 1.7, legend)
    colors, x = _colors(list(parts["component"].values)), positions_of(periods)
    edges = np.append(x - 0.5, x[-1] + 0.5)
    for values, base, axes in zip(parts.values, bases, panels, strict=True):
        above, below = (
            base + np.cumsum(side(np.nan_to_num(values), 0), axis=0) for side in (np.maximum, np.minimum)
        )
        # Each layer spans all those inside it, and lies behind them.
        handles: list[Artist] = [
            axes.fill_between(
                edges,
                np.append(low, low[-1]),
                np.append(high, high[-1]),
                step="post",
                color=color,
                linewidth=0,
                zorder=1 - k / len(colors),
            )
            for k, (color, low, high) in enumerate(zip(colors, below, above, strict=True))
        ]
        handles += axes.plot(x, base + values.sum(axis=0), color=INK, linewidth=1)
        date_axis(axes, periods, 12)
    add_legend(figure, handles, legend)
    return figure


def plot_variance_decomposition(decomposition: xr.DataArray) -> Figure:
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
    shares = _checked(decomposition, "variance_decomposition", "variable", "shock", "horizon").sel(
        statistic="mean"
    )
    legend, horizons = list(shares["shock_label"].values), shares["horizon"].values
    figure, panels = grid(_titles(shares, "variable"), legend=legend, x_label="horizon")
    x, colors = np.arange(len(horizons)), _colors(list(shares["shock"].values))
    sides, ticks = (x[:, None] + [-0.4, 0.4, np.nan]).ravel(), x[:: -(-len(x) // 7)]
    for values, axes in zip(shares.values, panels, strict=True):
        tops = np.cumsum(100 * np.repeat(np.pad(values, ((1, 0), (0, 0))), 3, axis=1), axis=0)
        handles = [
            axes.fill_between(sides, *tops[k : k + 2], color=c, linewidth=0) for k, c in enumerate(colors)
        ]
        axes.set_xticks(ticks, ["∞" if h == math.inf else f"{h:.0f}" for h in horizons[ticks]])
        axes.set_yticks([0, 50, 100], ["0", "50", "100%"])
        axes.set(xlim=(-0.6, len(x) - 0.4), ylim=(0, 100))
    add_legend(figure, handles, legend)
    return figure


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


def _bands(array: xr.DataArray) -> list[tuple[str, str]]:
    """The pairs of quantiles that enclose a band of some width, the widest first."""
    names = sorted(
        (name for name in array["statistic"].values if name[0] == "q"), key=lambda name: float(name[1:])
    )
    pairs = [(names[k], names[-1 - k]) for k in range(len(names) // 2)]
    return [
        (low, high) for low, high in pairs if (array.sel(statistic=high) > array.sel(statistic=low)).any()
    ]


def _band_legend(bands: list[tuple[str, str]], centre: str = "mean") -> list[str]:
    return [centre, *(f"{float(high[1:]) - float(low[1:]):g}% band" for low, high in bands)]


def _fan(axes: Axes, path: pd.DataFrame, bands: list[tuple[str, str]]) -> list[Artist]:
    """Draw the statistics in the columns against the index, and give the handles of `_band_legend`."""
    x, marker = path.index.to_numpy(), "o" if len(path) == 1 else ""
    handles: list[Artist] = [*axes.plot(x, path["mean"].to_numpy(), color=BLUE, linewidth=1.2, marker=marker)]
    for depth, (low, high) in enumerate(bands):
        shade = min(0.16 + 0.12 * depth, 0.4)
        handles.append(
            axes.fill_between(x, *path[[low, high]].to_numpy().T, color=BLUE, alpha=shade, linewidth=0)
        )
    return handles


def _outline(axes: Axes, path: pd.DataFrame, bands: list[tuple[str, str]]) -> list[Artist]:
    """As `_fan`, but in broken lines that leave a fan below them visible."""
    lines = path[["mean", *(name for band in bands for name in band)]].to_numpy()
    mean, *ends = axes.plot(path.index, lines, color=RED, linewidth=0.7, linestyle=":")
    mean.set(linewidth=1.2, linestyle="--", marker="o" if len(path) == 1 else "")
    return [mean, *ends[:1]]


def _colors(names: list[str]) -> list[ColorType]:
    if len(names) <= 18:
        paired = matplotlib.colormaps["tab20"](np.arange(20))
        palette = [paired[k] for k in (*range(0, 20, 2), *range(1, 20, 2)) if k not in (14, 15)]  # no greys
    else:
        palette = list(matplotlib.colormaps["turbo"](np.arange(len(names)) * 0.381966 % 1))
    return [_GREYS.get(name, color) for name, color in zip(names, palette, strict=False)]
