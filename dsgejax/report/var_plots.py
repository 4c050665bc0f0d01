"""The marginal likelihood against λ, and the accuracy of forecasts by horizon."""

import math
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from dsgejax.errors import InputError
from dsgejax.report.figures import to_figure
from dsgejax.report.panels import BLUE, GREY, INK, RED, Axis, Chart, Line, Mark, Note, Panel, Rule, strokes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RIGHT_END = 1.1
"""Where the state-space model stands, beyond λ = ∞ at 1."""
_COLORS = (BLUE, RED, "#1b9e77", "#7570b3", "#e7298a", "#e6ab02", "#a6761d")
_METHODS = {"importance": "importance sampling", "laplace": "Laplace", "bridge": "bridge sampling"}


def plot_dsge_var_curve(curve: pd.DataFrame) -> "Figure":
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
    return to_figure(curve_chart(curve))


def curve_chart(curve: pd.DataFrame) -> Chart:
    needed = {"model", "kind", "lambda", "share", "log_evidence", "mcse"}
    if not isinstance(curve, pd.DataFrame) or not needed <= set(curve):
        raise InputError("this plot takes the result of dsge_var_curve")
    models, benchmarks = (
        curve[curve["kind"] != "var"].groupby("model", sort=False),
        curve[curve["kind"] == "var"],
    )
    method = _METHODS.get(curve.attrs.get("method", ""))
    title = "Log marginal likelihood against λ/(1+λ)" + f", by {method}" * bool(method)
    marks: list[Mark] = []
    notes = []
    for (model, rows), color in zip(models, cycle(_COLORS)):
        line, end = (rows[rows["kind"] == kind] for kind in ("dsge_var", "state_space"))
        for part, x, marker, label in (
            (line, line["share"].to_numpy(), "o", str(model)),
            (end, np.full(len(end), _RIGHT_END), "D", ""),
        ):
            y, error = part["log_evidence"].to_numpy(), 2 * part["mcse"].fillna(0).to_numpy()
            marks += [
                Line(x, y, color, marker=marker, size=4, label=label),
                Line(*strokes(x, y - error, y + error), color),
            ]
        if line["log_evidence"].notna().any():
            weight, share, height = line.loc[
                line["log_evidence"].idxmax(), ["lambda", "share", "log_evidence"]
            ]
            notes.append(Note(share, height, f"λ = {'∞' if weight == math.inf else f'{weight:.3g}'}", color))
    marks += [
        Rule(y=y, width=0.9, dashes="--", label=name)
        for name, y in benchmarks[["model", "log_evidence"]].to_numpy()
    ]
    ticks = {share / 10: f"{share / 10:g}" for share in range(10)} | {1.0: "1 (λ = ∞)"}
    if (curve["kind"] == "state_space").any():
        ticks[_RIGHT_END] = "state space"
        marks.append(Rule((1 + _RIGHT_END) / 2, width=0.5))
    axes = Axis(0, max(ticks) + 0.05, ticks=ticks), Axis(margin=0.1, intervals=8)
    return Chart([Panel(title, marks, *axes, notes)], 1, 3.6)


def plot_backtest(found: xr.Dataset) -> "Figure":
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
    return to_figure(backtest_chart(found))


def backtest_chart(found: xr.Dataset) -> Chart:
    if not isinstance(found, xr.Dataset) or not {"rmse", "log_det"} <= set(found):
        raise InputError("this plot takes the result of backtest")
    legend, horizons = list(found["model"].values), found["horizon"].values
    series = {
        f"RMSE of {name}, by horizon": found["rmse"].sel(variable=name) for name in found["variable"].values
    }
    series["All: log determinant over 2n"] = found["log_det"]
    styles, panels = list(zip((BLUE, RED, INK, GREY), ("-", "--", "-.", ":"), legend, strict=False)), []
    for title, values in series.items():
        lines = [
            Line(horizons, row, color, dashes=dashes, marker="o", size=3, label=label)
            for row, (color, dashes, label) in zip(values.to_numpy(), styles, strict=False)
        ]
        panels.append(Panel(title, lines, Axis(whole=True)))
    return Chart(panels, height=1.6, x_label="horizon")
