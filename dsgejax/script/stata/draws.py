"""Stata's `bayesstats` and `bayesgraph`."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.signal import correlate
from scipy.stats import gaussian_kde

from dsgejax.analysis.bayesstats import bayesstats as summaries
from dsgejax.analysis.bayesstats import expression_draws
from dsgejax.report.panels import BLUE, GREY, grid
from dsgejax.report.stata_tables import print_frame, summary_title
from dsgejax.script.state import State
from dsgejax.script.step import Step

_LAGS, _TRACE_POINTS = 40, 1000


def result_of(step: Step, state: State) -> xr.DataTree:
    if state.draws is None:
        raise state.obstacle or step.error(f"{step.command.name} needs a model with the bayes prefix")
    return state.draws


def credible_level(step: Step, state: State) -> float:
    return step.options.get("clevel", state.lasting.get("clevel", 95.0))


def bayesstats(step: Step, state: State) -> None:
    show_summary(step, state, "parameters")


def show_summary(step: Step, state: State, key: str) -> None:
    """The prefix's own options hold for it, and for `bayes` alone, which shows the summary again."""
    name, level = step.command.name, credible_level(step, state)
    options = step.options if name.startswith("bayesstats") else state.lasting | dict(step.options)
    chosen = {
        option: options[option] for option in ("corrlag", "corrtol", "hpd", "skip") if option in options
    }
    formulas = () if name == "estimation" else step.command.arguments
    table = summaries(result_of(step, state), formulas, level=level, **chosen)
    if name == "bayesstats ess":
        title, columns = "Efficiency", ["ess", "corr_time", "efficiency"]
    else:
        title, columns = (
            summary_title(level, "hpd" in chosen),
            ["mean", "sd", "mcse", "median", "lower", "upper"],
        )
    step.table(key, title, table[columns], print_frame)


def bayesgraph(step: Step, state: State) -> None:
    draws, kind = (
        expression_draws(result_of(step, state), step.command.arguments),
        step.command.name.split()[1],
    )
    caption = "The draws."
    if kind in ("diagnostics", "kdensity"):
        caption += " The dashed densities are those of each half of the chains."
    step.plot(caption, _plot, draws, list(_PANELS) if kind == "diagnostics" else [kind])


def _plot(draws: Mapping[str, np.ndarray], kinds: Sequence[str]) -> Figure:
    pairs = [(name, _PANELS[kind]) for name in draws for kind in kinds]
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
