"""Plots of a time-varying VAR's responses."""

from typing import TYPE_CHECKING

import xarray as xr

from dsgejax.arguments import positions
from dsgejax.errors import InputError
from dsgejax.report.figures import to_figure
from dsgejax.report.panels import (
    BLUE,
    HORIZONS,
    RED,
    Area,
    Chart,
    Line,
    Mark,
    Panel,
    Rule,
    date_axis,
    positions_of,
)
from dsgejax.report.path_plots import AFTER_SHOCK, with_axes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLORS = (BLUE, RED, "#2c8545", "#7b4fa3", "#b8860b", "#14868c")


def plot_tvp_responses(responses: xr.DataArray, shock: str | None = None) -> "Figure":
    """The result of `tvp_responses`, for one shock or for all: medians, with any 68% bands.

    Select at most six periods, for a line for each against the horizon; or at most six horizons, for a line
    for each against the date.

    Args:
        responses: What `tvp_responses` returned.
        shock: The one to show; by default all.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> fitted = dsgejax.tvp_var("an_schorfheide", ["infl", "int"], lags=1, draws=200, progress=False)
        >>> responses = dsgejax.tvp_responses(fitted, 12, periods=["1985Q1", "2000Q1"])
        >>> figure = dsgejax.plot_tvp_responses(responses, "int")
        >>> figure.savefig("tvp_responses.pdf")
    """
    return to_figure(tvp_responses_chart(responses, shock))


def tvp_responses_chart(responses: xr.DataArray, shock: str | None = None) -> Chart:
    responses = with_axes(responses, "tvp_responses", "variable", "shock", "period", "horizon")
    responses = responses.isel(shock=positions(shock, list(responses["shock"].values), "shock"))
    across, along = sorted(("period", "horizon"), key=lambda axis: responses.sizes[axis])
    statistics = list(responses["statistic"].values)
    centre = "q50" if "q50" in statistics else "mean"
    if not responses.size or centre not in statistics or responses.sizes[across] > len(_COLORS):
        raise InputError(
            f"this plot needs the median or the mean, and from 1 to {len(_COLORS)} periods or horizons",
            hint="Choose with tvp_responses(..., periods=[...]), or with .sel(horizon=[0, 4, 8]).",
        )
    index, lines = responses.get_index(along), responses.get_index(across)
    legend = [str(line) if across == "period" else f"after {line}" if line else "on impact" for line in lines]
    pairs = [(name, cause) for cause in responses["shock"].values for name in responses["variable"].values]
    count, x = responses.sizes["variable"], positions_of(index)
    axis, panels = date_axis(index) if along == "period" else HORIZONS, []
    for name, cause in pairs:
        marks: list[Mark] = [Rule()]
        values = responses.sel(variable=name, shock=cause).transpose(across, "statistic", along).values
        for line, color, label in zip(values, _COLORS, legend, strict=False):
            path = dict(zip(statistics, line, strict=True))
            marks.append(Line(x, path[centre], color, label=label))
            if {"q16", "q84"} <= set(statistics):
                marks.append(Area(x, path["q16"], path["q84"], color, 0.13))
        panels.append(Panel(f"response of {name}\nto a shock in {cause}", marks, axis))
    return Chart(panels, count if count <= 4 else 3, 1.3, AFTER_SHOCK * (along == "horizon"))
