"""The plots of Stata's `bayesgraph`."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.signal import correlate
from scipy.stats import gaussian_kde

from dsgejax.report.panels import BLUE, GREY, grid

_LAGS, _TRACE_POINTS = 40, 1000


def plot_draws(draws: Mapping[str, np.ndarray], kind: str) -> Figure:
    """Of each quantity, by chain and draw. `kind` is a key of `_PANELS`, or diagnostics for all four."""
    kinds = list(_PANELS) if kind == "diagnostics" else [kind]
    pairs = [(name, _PANELS[each]) for name in draws for each in kinds]
    figure, panels = grid([f"{name}: {title}" for name, (title, _) in pairs])
    for (name, (_, draw)), axes in zip(pairs, panels, strict=True):
        draw(axes, draws[name])
    return figure


def _trace(axes: Axes, chains: np.ndarray) -> None:
    steps = np.arange(0, chains.shape[1], -(-chains.shape[1] // _TRACE_POINTS))
    axes.plot(steps, chains[:, steps].T, linewidth=0.5)


def _histogram(axes: Axes, chains: np.ndarray) -> None:
    axes.hist(chains.ravel(), 30, density=True, color=BLUE, histtype="stepfilled")


def _autocorrelation(axes: Axes, chains: np.ndarray) -> None:
    centred = chains - chains.mean(axis=1, keepdims=True)
    sums = np.sum([correlate(chain, chain)[len(chain) - 1 :][: _LAGS + 1] for chain in centred], axis=0)
    if np.ptp(chains, axis=1).any():
        axes.vlines(np.arange(1, len(sums)), 0, sums[1:] / sums[0], color=BLUE)


def _density(axes: Axes, chains: np.ndarray) -> None:
    x = np.linspace(chains.min(), chains.max(), 100)
    for part in (*np.array_split(chains, 2, axis=1), chains):
        if np.ptp(part):
            color, style = (BLUE, "-") if part is chains else (GREY, "--")
            axes.plot(x, gaussian_kde(part.ravel())(x), color=color, linestyle=style, linewidth=1)


_PANELS = {
    "trace": ("trace", _trace),
    "histogram": ("histogram", _histogram),
    "ac": ("autocorrelation", _autocorrelation),
    "kdensity": ("density", _density),
}
