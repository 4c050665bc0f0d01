"""Plots of predictive checks and of the minimal interpretation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dsgejax.errors import InputError
from dsgejax.report.panels import BLUE, INK, RED, add_legend, grid

_COLOURS = (RED, "#2c8545", "#d9a514", "#7b4fa3", INK, "#19a0a8")
_DASHES = ("-", "--", ":", "-.")
_BINS = 40
DISTANCES = {
    "ks_all": "KS, all frequencies",
    "ks_band": "KS, in the band",
    "ks_band_only": "KS, from the band alone",
}


def plot_evaluation(result: xr.Dataset) -> Figure:
    """The result of `predictive_check`, `minimal_interpretation` or `compare_spectra`, as a figure.

    Args:
        result: What one of those three returned.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> check = dsgejax.predictive_check(model, draws=100)
        >>> figure = dsgejax.plot_evaluation(check)
        >>> figure.savefig("evaluation.pdf")
    """
    if not isinstance(result, xr.Dataset) or "evaluation" not in result.attrs:
        raise InputError(
            "expected the result of predictive_check, minimal_interpretation or compare_spectra, "
            f"not {type(result).__name__}"
        )
    if "replicated" in result:
        return _checks(result)
    legend = [f"posterior, VAR({result.attrs['lags']})", *map(str, result["model"].values)]
    if "prior_spectrum" in result:
        figure, panels = grid(spectra_titles(result), height=1.7, legend=legend)
        handles = draw_spectra(panels, result)
    else:
        figure, panels = grid(list(map(str, result["moment"].values)), legend=legend)
        for k, axes in enumerate(panels):
            handles = _densities(axes, result["posterior"].values[k], list(result["prior"].values[:, k]))
    add_legend(figure, handles, legend)
    return figure


def spectra_titles(result: xr.Dataset) -> list[str]:
    spectrum = f"{result['series'].values[0]}, {result.attrs['shock']} shock"
    return [
        f"{spectrum}\nmean spectrum, by frequency",
        *(f"{DISTANCES[x]}\nlog10" for x in result["moment"].values),
    ]


def draw_spectra(panels: Sequence[Axes], result: xr.Dataset) -> list[Artist]:
    """The mean spectra with the band shaded, then the distances' densities. Gives a legend's handles."""
    axes, cycles = panels[0], result["frequency"].values / (2 * np.pi)
    axes.axvspan(*1 / np.array(result.attrs["band"]), color=INK, alpha=0.07, linewidth=0)
    axes.plot(cycles, result["posterior_spectrum"].sel(statistic="mean"), color=BLUE, linewidth=1.8)
    for k, spectrum in enumerate(result["prior_spectrum"].sel(statistic="mean").values):
        axes.plot(cycles, spectrum, **_style(k))
    axes.set(xlim=(0, 0.5), ylim=(0, None), xticks=[0, 0.125, 0.25, 0.5])
    with np.errstate(divide="ignore"):
        posterior, priors = np.log10(result["posterior"].values), np.log10(result["prior"].values)
    return [_densities(axes, posterior[k], list(priors[:, k])) for k, axes in enumerate(panels[1:])][0]


def _checks(result: xr.Dataset) -> Figure:
    legend = [result.attrs["evaluation"], "data"]
    titles = [f"{name}\np = {p:.3f}" for name, p in result["p_value"].to_series().items()]
    figure, panels = grid(titles, height=0.95, legend=legend)
    for axes, values, observed in zip(
        panels, result["replicated"].values, result["observed"].values, strict=True
    ):
        handles = [*_densities(axes, values, []), axes.axvline(observed, color=RED, linewidth=1.3)]
    add_legend(figure, handles, legend)
    return figure


def _style(model: int) -> dict[str, Any]:
    dash, colour = divmod(model, len(_COLOURS))
    return {"color": _COLOURS[colour], "linestyle": _DASHES[dash % len(_DASHES)], "linewidth": 1.2}


def _densities(axes: Axes, filled: np.ndarray, outlined: list[np.ndarray]) -> list[Artist]:
    """Smoothed histograms of the middle of each distribution. A single value is a vertical line."""
    handles: list[Artist] = []
    for k, values in enumerate([filled, *outlined]):
        style = _style(k - 1) if k else {"color": BLUE, "linewidth": 1}
        values, tail = values[np.isfinite(values)], 0.02 if k else 0.005
        low, high = np.quantile(values, [tail, 1 - tail]) if len(values) else (np.nan, np.nan)
        if not high - low > 1e-9 * abs(high) + 1e-13:
            handles.append(axes.axvline(low, **style))
            continue
        counts, edges = np.histogram(values, _BINS, (low, high))
        smooth = np.convolve(np.pad(counts, 2, "symmetric"), np.array([1, 4, 6, 4, 1]) / 16, "valid")
        x, density = (edges[1:] + edges[:-1]) / 2, smooth / (len(values) * (edges[1] - edges[0]))
        if k:
            handles += axes.plot(x, density, **style)
        else:
            handles.append(axes.fill_between(x, density, facecolor=(BLUE, 0.3), edgecolor=BLUE))
    axes.set(ylim=(0, None), yticks=[])
    axes.spines["left"].set_visible(False)
    return handles
