"""Plots of predictive checks and of the minimal interpretation."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from dsgejax.errors import InputError
from dsgejax.report.figures import to_figure
from dsgejax.report.panels import BLUE, DENSITY, INK, RED, Area, Axis, Chart, Line, Mark, Panel, Rule

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = (RED, "#2c8545", "#d9a514", "#7b4fa3", INK, "#19a0a8")
_DASHES = ("-", "--", ":", "-.")
_BINS = 40
DISTANCES = {
    "ks_all": "KS, all frequencies",
    "ks_band": "KS, in the band",
    "ks_band_only": "KS, from the band alone",
}


def plot_evaluation(result: xr.Dataset) -> "Figure":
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
    return to_figure(evaluation_chart(result))


def evaluation_chart(result: xr.Dataset) -> Chart:
    if not isinstance(result, xr.Dataset) or "evaluation" not in result.attrs:
        raise InputError(
            "expected the result of predictive_check, minimal_interpretation or compare_spectra, "
            f"not {type(result).__name__}"
        )
    if "replicated" in result:
        return _checks(result)
    legend = [f"posterior, VAR({result.attrs['lags']})", *map(str, result["model"].values)]
    if "prior_spectrum" in result:
        return Chart(spectra_panels(result, legend), height=1.7)
    return Chart(
        [
            Panel(
                str(name),
                _densities([result["posterior"].values[k], *result["prior"].values[:, k]], legend),
                y=DENSITY,
            )
            for k, name in enumerate(result["moment"].values)
        ]
    )


def spectra_panels(result: xr.Dataset, legend: Sequence[str]) -> list[Panel]:
    """The mean spectra with the band shaded, then the distances' densities."""
    cycles = result["frequency"].values / (2 * np.pi)
    own, others = (result[f"{kind}_spectrum"].sel(statistic="mean").values for kind in ("posterior", "prior"))
    both = np.append(own, others)
    top = 1.05 * both[np.isfinite(both)].max(initial=0.0)
    marks: list[Mark] = [
        Area(1 / np.array(result.attrs["band"]), 0, top, INK, 0.07),
        Line(cycles, own, width=1.8),
        *(Line(cycles, spectrum, **_style(k)) for k, spectrum in enumerate(others)),
    ]
    title = f"{result['series'].values[0]}, {result.attrs['shock']} shock\nmean spectrum, by frequency"
    panels = [
        Panel(title, marks, Axis(0, 0.5, ticks={x: f"{x:g}" for x in (0, 0.125, 0.25, 0.5)}), Axis(0, top))
    ]
    with np.errstate(divide="ignore"):
        posterior, priors = np.log10(result["posterior"].values), np.log10(result["prior"].values)
    for k, name in enumerate(result["moment"].values):
        panels.append(
            Panel(f"{DISTANCES[name]}\nlog10", _densities([posterior[k], *priors[:, k]], legend), y=DENSITY)
        )
    return panels


def _checks(result: xr.Dataset) -> Chart:
    panels = []
    for k, (name, p) in enumerate(result["p_value"].to_series().items()):
        marks = _densities([result["replicated"].values[k]], [result.attrs["evaluation"]])
        marks.append(Rule(result["observed"].values[k], color=RED, width=1.3, label="data"))
        panels.append(Panel(f"{name}\np = {p:.3f}", marks, y=DENSITY))
    return Chart(panels, height=0.95)


def _style(model: int) -> dict[str, Any]:
    dash, colour = divmod(model, len(_COLOURS))
    return {"color": _COLOURS[colour], "dashes": _DASHES[dash % len(_DASHES)], "width": 1.2}


def _densities(samples: list[np.ndarray], labels: Sequence[str]) -> list[Mark]:
    """Smoothed histograms of the middle of each sample, the first filled. One value is an upright line."""
    marks: list[Mark] = []
    for k, (values, label) in enumerate(zip(samples, labels, strict=True)):
        style = _style(k - 1) if k else {"color": BLUE, "width": 1}
        values, tail = values[np.isfinite(values)], 0.02 if k else 0.005
        low, high = np.quantile(values, [tail, 1 - tail]) if len(values) else (np.nan, np.nan)
        if not high - low > 1e-9 * abs(high) + 1e-13:
            marks.append(Rule(low, label=label, **style))
            continue
        counts, edges = np.histogram(values, _BINS, (low, high))
        smooth = np.convolve(np.pad(counts, 2, "symmetric"), np.array([1, 4, 6, 4, 1]) / 16, "valid")
        x, density = (edges[1:] + edges[:-1]) / 2, smooth / (len(values) * (edges[1] - edges[0]))
        marks.append(
            Line(x, density, label=label, **style) if k else Area(x, 0, density, BLUE, 0.3, True, label)
        )
    return marks
