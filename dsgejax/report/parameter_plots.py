"""Plots of a run with a panel for each parameter."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from dsgejax.arguments import positions
from dsgejax.estimation.result import draws_of, names_of, parameter_labels, stored_group
from dsgejax.inference.diagnostics.kernel_density import kernel_density
from dsgejax.report.figures import to_figure
from dsgejax.report.panels import (
    BLUE,
    CATEGORIES,
    DENSITY,
    GREY,
    INK,
    RED,
    Area,
    Axis,
    Chart,
    Line,
    Mark,
    Panel,
    Rule,
    title_of,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CHAINS, _TRACE_POINTS, _DENSITY_POINTS = 8, 200, 20_000
_HEIGHT, _LOWEST = 0.95, -15


def plot_posterior(result: xr.DataTree, parameters: Sequence[str] | None = None) -> "Figure":
    """Each parameter's prior and posterior density, and its value at the mode if the run has one.

    Args:
        result: A run, from `estimate` or `load_run`.
        parameters: Those to show; by default all.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> figure = dsgejax.plot_posterior(result, ["psi1", "rho_r"])
        >>> figure.savefig("posterior.pdf")
    """
    return to_figure(posterior_chart(result, parameters))


def posterior_chart(result: xr.DataTree, parameters: Sequence[str] | None = None) -> Chart:
    curves, draws = stored_group(result, "densities"), _thinned(result, _DENSITY_POINTS)[1]
    points, priors = curves["prior_value"].values, curves["prior_density"].values
    modes = result["mode"]["estimate"].to_numpy() if "mode" in result.children else None
    panels = []
    for k, title in _titles(result, parameters):
        x, density = kernel_density(draws[..., k].ravel())
        marks: list[Mark] = [
            Line(points[k], priors[k], GREY, 1.3, label="prior"),
            Area(x, 0, density, BLUE, 0.3, outlined=True, label="posterior"),
            *([] if modes is None else [_mode_rule(modes[k])]),
        ]
        top = 1.05 * np.clip(np.nanmax(priors[k]), density.max(), 3 * density.max())
        panels.append(Panel(title, marks, y=DENSITY._replace(high=top)))
    return Chart(panels, height=_HEIGHT)


def plot_traces(result: xr.DataTree, parameters: Sequence[str] | None = None) -> "Figure":
    """The kept draws of the first eight chains, thinned to 200 points each.

    Args:
        result: A run, from `estimate` or `load_run`.
        parameters: Those to show; by default all.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> figure = dsgejax.plot_traces(result, ["psi1", "rho_r"])
        >>> figure.savefig("traces.pdf")
    """
    return to_figure(traces_chart(result, parameters))


def traces_chart(result: xr.DataTree, parameters: Sequence[str] | None = None) -> Chart:
    steps, draws = _thinned(result, _TRACE_POINTS)
    x, axis = np.array(steps), Axis(ticks={0: "0", steps.stop: str(steps.stop)})
    axis = axis._replace(low=-0.05 * steps.stop, high=1.05 * steps.stop)
    panels = []
    for k, title in _titles(result, parameters):
        lines = [
            Line(x, chain, CATEGORIES[number], 0.5, opacity=0.75, label=f"chain {number}")
            for number, chain in enumerate(draws[:_MOST_CHAINS, :, k])
        ]
        panels.append(Panel(title, lines, axis))
    return Chart(panels, height=_HEIGHT)


def plot_mode(result: xr.DataTree, parameters: Sequence[str] | None = None) -> "Figure":
    """The log posterior and the log likelihood along each parameter, less their values at the mode.

    Args:
        result: A run, from `estimate` or `load_run`.
        parameters: Those to show; by default all.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> figure = dsgejax.plot_mode(result, ["psi1", "rho_r"])
        >>> figure.savefig("mode.pdf")
    """
    return to_figure(mode_chart(result, parameters))


def mode_chart(result: xr.DataTree, parameters: Sequence[str] | None = None) -> Chart:
    stored_group(result, "mode")  # a time-varying VAR has none
    curves = stored_group(result, "densities")
    points = curves["slice_value"].values
    both = np.stack([curves[f"slice_log_{name}"].values for name in ("posterior", "likelihood")], axis=1)
    both, middle = np.where(np.isfinite(both), both, np.nan), points.shape[1] // 2
    panels = []
    for k, title in _titles(result, parameters):
        x, heights = points[k], both[k] - both[k, :, middle, None]
        outside = x[np.isnan(both[k, 0])]
        marks: list[Mark] = [
            Line(x, heights[0], BLUE, 1.5, label="log posterior"),
            Line(x, heights[1], GREY, 1, label="log likelihood"),
            _mode_rule(x[middle]),
            Line(outside, 0 * outside, INK, 0, marker="x", size=3, label="no density"),
        ]
        panels.append(Panel(title, marks, y=Axis(_LOWEST if (heights < _LOWEST).any() else None)))
    return Chart(panels, height=_HEIGHT)


def _mode_rule(value: float) -> Rule:
    return Rule(value, color=RED, width=0.8, dashes="--", label="mode")


def _thinned(result: xr.DataTree, most: int) -> tuple[range, np.ndarray]:
    """Evenly spaced draws of each chain, after their numbers. A long run is never copied whole."""
    length = stored_group(result, "posterior").sizes["draw"]
    steps = range(0, length, -(-length // most))
    return steps, draws_of(result, steps.step)


def _titles(result: xr.DataTree, parameters: Sequence[str] | None) -> list[tuple[int, str]]:
    """Those parameters' positions and titles."""
    names, labels = names_of(result), parameter_labels(result)
    return [(k, title_of(names[k], labels[k])) for k in positions(parameters, names, "estimated parameter")]
