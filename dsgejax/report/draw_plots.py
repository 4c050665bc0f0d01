"""The plots of Stata's `bayesgraph`."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np

from dsgejax.report.panels import BLUE, CATEGORIES, GREY, Area, Axis, Chart, Line, Mark, Panel, bars, strokes

_LAGS, _TRACE_POINTS = 40, 1000


def draws_chart(draws: Mapping[str, np.ndarray], kind: str) -> Chart:
    """Of each quantity, by chain and draw. `kind` is a key of `_PANELS`, or diagnostics for all four."""
    kinds = list(_PANELS.values()) if kind == "diagnostics" else [_PANELS[kind]]
    return Chart(
        [
            Panel(f"{name}: {title}", marks(chains), y=Axis(0 if marks is _histogram else None))
            for name, chains in draws.items()
            for title, marks in kinds
        ]
    )


def _trace(chains: np.ndarray) -> list[Mark]:
    steps = np.arange(0, chains.shape[1], -(-chains.shape[1] // _TRACE_POINTS))
    return [Line(steps, chain[steps], color, 0.5) for chain, color in zip(chains, cycle(CATEGORIES))]


def _histogram(chains: np.ndarray) -> list[Mark]:
    density, edges = np.histogram(chains, 30, density=True)
    return [Area(*bars((edges[1:] + edges[:-1]) / 2, 0, density, edges[1] - edges[0], touching=True))]


def _autocorrelation(chains: np.ndarray) -> list[Mark]:
    if not np.ptp(chains, axis=1).any():
        return []
    centred, length = chains - chains.mean(axis=1, keepdims=True), chains.shape[1]
    lags = np.arange(1, min(_LAGS + 1, length))
    sums = np.array([np.sum(centred[:, lag:] * centred[:, :-lag]) for lag in lags])
    return [Line(*strokes(lags, 0, sums / np.sum(centred**2)), width=1.5)]


def _density(chains: np.ndarray) -> list[Mark]:
    from scipy.stats import gaussian_kde

    x = np.linspace(chains.min(), chains.max(), 100)
    parts = [*((half, GREY, "--") for half in np.array_split(chains, 2, axis=1)), (chains, BLUE, "-")]
    return [
        Line(x, gaussian_kde(part.ravel())(x), color, 1, dashes)
        for part, color, dashes in parts
        if np.ptp(part)
    ]


_PANELS = {
    "trace": ("trace", _trace),
    "histogram": ("histogram", _histogram),
    "ac": ("autocorrelation", _autocorrelation),
    "kdensity": ("density", _density),
}
