"""The marginal likelihood against λ, and the accuracy of forecasts by horizon."""

import math
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from dsgejax.errors import InputError
from dsgejax.report.panels import BLUE, GREY, INK, RED, add_legend, grid

_RIGHT_END = 1.1
"""Where the state-space model stands, beyond λ = ∞ at 1."""
_METHODS = {"importance": "importance sampling", "laplace": "Laplace", "bridge": "bridge sampling"}


def plot_dsge_var_curve(curve: pd.DataFrame) -> Figure:
    """The result of `dsge_var_curve`, against λ/(1+λ), with two Monte Carlo errors each way.

    Args:
        curve: What `dsge_var_curve` returned.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> var = dsgejax.Posterior(model, dsge_var=1, lags=1)
        >>> curve = dsgejax.dsge_var_curve(var, [0.5, 1], progress=False)
        >>> figure = dsgejax.plot_dsge_var_curve(curve)
        >>> figure.savefig("dsge_var_curve.pdf")
    """
    needed = {"model", "kind", "lambda", "share", "log_evidence", "mcse"}
    if not isinstance(curve, pd.DataFrame) or not needed <= set(curve):
        raise InputError("this plot takes the result of dsge_var_curve")
    models, benchmarks = (
        curve[curve["kind"] != "var"].groupby("model", sort=False),
        curve[curve["kind"] == "var"],
    )
    legend = [*map(str, models.groups), *benchmarks["model"]]
    method = _METHODS.get(curve.attrs.get("method", ""))
    title = "Log marginal likelihood against λ/(1+λ)" + f", by {method}" * bool(method)
    figure, (axes,) = grid([title], 1, 3.6, legend)
    palette = [BLUE, RED, *matplotlib.colormaps["Dark2"](np.array([0, 2, 3, 5, 6]))]
    handles: list[Artist] = []
    for number, (_, rows) in enumerate(models):
        style: dict[str, Any] = {"color": palette[number % len(palette)], "markersize": 4, "linewidth": 1.2}
        line, end = (rows[rows["kind"] == kind] for kind in ("dsge_var", "state_space"))
        drawn = axes.errorbar(
            line["share"], line["log_evidence"], 2 * line["mcse"].fillna(0), marker="o", **style
        )
        axes.errorbar(
            [_RIGHT_END] * len(end), end["log_evidence"], 2 * end["mcse"].fillna(0), marker="D", **style
        )
        handles.append(drawn.lines[0])
        if line["log_evidence"].notna().any():
            weight, share, height = line.loc[
                line["log_evidence"].idxmax(), ["lambda", "share", "log_evidence"]
            ]
            label = f"λ = {'∞' if weight == math.inf else f'{weight:.3g}'}"
            axes.annotate(
                label,
                (share, height),
                (0, 6),
                textcoords="offset points",
                ha="center",
                fontsize=8.5,
                color=style["color"],
            )
    handles += [
        axes.axhline(y, color=GREY, linewidth=0.9, linestyle="--") for y in benchmarks["log_evidence"]
    ]
    ticks = {share / 10: f"{share / 10:g}" for share in range(10)} | {1.0: "1 (λ = ∞)"}
    if (curve["kind"] == "state_space").any():
        ticks[_RIGHT_END] = "state space"
        axes.axvline((1 + _RIGHT_END) / 2, color=GREY, linewidth=0.5)
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.set_xlim(0, max(ticks) + 0.05)
    axes.margins(y=0.1)
    axes.locator_params(axis="y", nbins=8)
    add_legend(figure, handles, legend)
    return figure


def plot_backtest(found: xr.Dataset) -> Figure:
    """The root mean squared errors of `backtest` by horizon, and their joint measure.

    Args:
        found: What `backtest` returned.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> var = dsgejax.Posterior(model, dsge_var=1, lags=1)
        >>> found = dsgejax.backtest(var, start="2002Q1", horizon=2, progress=False)
        >>> figure = dsgejax.plot_backtest(found)
        >>> figure.savefig("backtest.pdf")
    """
    if not isinstance(found, xr.Dataset) or not {"rmse", "log_det"} <= set(found):
        raise InputError("this plot takes the result of backtest")
    legend, horizons = list(found["model"].values), found["horizon"].values
    series = {
        f"RMSE of {name}, by horizon": found["rmse"].sel(variable=name) for name in found["variable"].values
    }
    series["All: log determinant over 2n"] = found["log_det"]
    figure, panels = grid(list(series), height=1.6, legend=legend, x_label="horizon")
    styles = list(zip((BLUE, RED, INK, GREY), ("-", "--", "-.", ":"), strict=True))
    for values, axes in zip(series.values(), panels, strict=True):
        handles = [
            axes.plot(horizons, row, color=color, linestyle=dashes, linewidth=1.2, marker=".")[0]
            for row, (color, dashes) in zip(values.to_numpy(), styles, strict=False)
        ]
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    add_legend(figure, handles, legend)
    return figure
