"""Plots of a run with a panel for each parameter. Each function returns a Matplotlib figure."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dsgejax.arguments import positions
from dsgejax.estimation.result import draws_of, names_of, parameter_labels, stored_group
from dsgejax.report.panels import BLUE, GREY, INK, RED, add_legend, grid, title_of

_MOST_CHAINS, _TRACE_POINTS, _DENSITY_POINTS = 8, 200, 20_000


def plot_posterior(result: xr.DataTree, parameters: Sequence[str] | None = None) -> Figure:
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
    curves, draws = stored_group(result, "densities"), _thinned(result, _DENSITY_POINTS)[1]
    legend = ["prior", "posterior", *["mode"] * ("mode" in result.children)]
    figure, panels = _panels(result, parameters, legend)
    for k, axes in panels.items():
        values, prior = draws[..., k].ravel(), curves["prior_density"].values[k]
        if len(np.unique(values)) > 10:
            x, density, _ = array_stats.kde(values, grid_len=128)
        else:  # too few distinct draws to smooth
            density, edges = np.histogram(values, density=True)
            x = (edges[1:] + edges[:-1]) / 2
        handles = [
            *axes.plot(curves["prior_value"].values[k], prior, color=GREY, linewidth=1.3),
            axes.fill_between(x, density, facecolor=(BLUE, 0.3), edgecolor=BLUE),
        ]
        if "mode" in legend:
            peak = result["mode"]["estimate"].to_numpy()[k]
            handles.append(axes.axvline(peak, color=RED, linewidth=0.8, linestyle="--"))
        axes.set_ylim(0, 1.05 * np.clip(np.nanmax(prior), density.max(), 3 * density.max()))
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
    add_legend(figure, handles, legend)
    return figure


def plot_traces(result: xr.DataTree, parameters: Sequence[str] | None = None) -> Figure:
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
    steps, draws = _thinned(result, _TRACE_POINTS)
    draws = draws[:_MOST_CHAINS]
    legend = [f"chain {number}" for number in range(len(draws))]
    figure, panels = _panels(result, parameters, legend)
    for k, axes in panels.items():
        handles = axes.plot(steps, draws[..., k].T, linewidth=0.5, alpha=0.75)
        axes.set_xticks([0, steps.stop])
    add_legend(figure, handles, legend)
    return figure


def plot_mode(result: xr.DataTree, parameters: Sequence[str] | None = None) -> Figure:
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
    stored_group(result, "mode")  # a time-varying VAR has none
    curves, legend = (
        stored_group(result, "densities"),
        ["log posterior", "log likelihood", "mode", "no density"],
    )
    figure, panels = _panels(result, parameters, legend)
    for k, axes in panels.items():
        x, handles = curves["slice_value"].values[k], []
        for name, style in (("posterior", {"color": BLUE}), ("likelihood", {"color": GREY, "linewidth": 1})):
            curve = curves[f"slice_log_{name}"].values[k]
            curve = np.where(np.isfinite(curve), curve, np.nan)
            handles += axes.plot(x, curve - curve[len(x) // 2], **style)  # type: ignore[arg-type]
        handles.append(axes.axvline(x[len(x) // 2], color=RED, linewidth=0.8, linestyle="--"))
        outside = x[~np.isfinite(curves["slice_log_posterior"].values[k])]
        handles += axes.plot(outside, 0 * outside, "x", color=INK, markersize=3)
        axes.set_ylim(bottom=max(axes.get_ylim()[0], -15))
    add_legend(figure, handles, legend)
    return figure


def _thinned(result: xr.DataTree, most: int) -> tuple[range, np.ndarray]:
    """Evenly spaced draws of each chain, after their numbers. A long run is never copied whole."""
    length = stored_group(result, "posterior").sizes["draw"]
    steps = range(0, length, -(-length // most))
    return steps, draws_of(result.isel(draw=slice(None, None, steps.step)))


def _panels(
    result: xr.DataTree, parameters: Sequence[str] | None, legend: list[str]
) -> tuple[Figure, dict[int, Axes]]:
    names = names_of(result)
    chosen, labels = positions(parameters, names, "estimated parameter"), parameter_labels(result)
    figure, panels = grid([title_of(names[k], labels[k]) for k in chosen], height=0.95, legend=legend)
    return figure, dict(zip(chosen, panels, strict=True))
