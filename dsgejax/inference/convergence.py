"""Whether the chains can be trusted, by the rules of Vehtari et al. (2021), computed by ArviZ."""

from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats

MAX_R_HAT = 1.01
MIN_ESS = 400
FEWEST_DRAWS = 4
"""With fewer draws in a chain there are no diagnostics."""
_SETTLED_DRAWS = 100


class Diagnostics(NamedTuple):
    """One value for each parameter; NaN for one that never moved."""

    r_hat: np.ndarray
    ess_bulk: np.ndarray
    ess_tail: np.ndarray

    @property
    def failing(self) -> np.ndarray:
        return ~((self.r_hat <= MAX_R_HAT) & (self.ess_bulk >= MIN_ESS) & (self.ess_tail >= MIN_ESS))

    @property
    def converged(self) -> bool:
        return not self.failing.any()

    def __str__(self) -> str:
        return (
            f"R-hat up to {self.r_hat.max():.3f}, "
            f"ESS at least {min(self.ess_bulk.min(), self.ess_tail.min()):.0f}"
        )


def diagnose(draws: np.ndarray) -> Diagnostics:
    """Rank-normalised split R-hat and effective sample sizes of draws by chain, draw and parameter."""
    axes = {"chain_axis": 0, "draw_axis": 1}
    # ArviZ wants two chains for R-hat: the halves of a single one serve.
    half = draws.shape[1] // 2
    several = draws if len(draws) > 1 else np.concatenate([draws[:, :half], draws[:, -half:]])
    with np.errstate(divide="ignore", invalid="ignore"):
        results = (
            array_stats.rhat(several, **axes),
            array_stats.ess(draws, method="bulk", **axes),
            array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes),
        )
    moved = np.ptp(draws, axis=(0, 1)) > 0
    return Diagnostics(*(np.where(moved, result, np.nan) for result in results))


def standard_errors(draws: np.ndarray) -> np.ndarray:
    """The Monte Carlo standard errors of the means."""
    return np.asarray(array_stats.mcse(draws, method="mean", chain_axis=0, draw_axis=1))


def advice(diagnostics: Diagnostics, names: tuple[str, ...], draws: int, sampler: str, fixed: bool) -> str:
    """What is wrong with a run that has not converged, and what to do. `fixed`: the user chose its length."""
    r_hat, ess = diagnostics.r_hat, np.minimum(diagnostics.ess_bulk, diagnostics.ess_tail)
    failing = [i for i in np.argsort(np.nan_to_num(ess)) if diagnostics.failing[i]]
    worst = "; ".join(f"{names[i]} (R-hat {r_hat[i]:.3f}, ESS {ess[i]:.0f})" for i in failing[:4])
    if draws >= 200 and not r_hat.max() < 1.2:
        remedy = (
            "The chains disagree. Look for several modes and for parameters that are not "
            "identified, and try a longer --warmup"
        )
    else:
        factor = np.clip(2 * MIN_ESS / np.nan_to_num(ess.min(), nan=1.0), 2, 1000)
        remedy = (
            f"Run again with --draws {float(f'{factor * draws:.1g}'):.0f}"
            + ", or without --draws, which goes on until convergence" * fixed
        )
    return (
        "THE CHAINS HAVE NOT CONVERGED: do not use these results yet. "
        f"{len(failing)} of {len(names)} parameters miss "
        f"R-hat <= {MAX_R_HAT} or ESS >= {MIN_ESS}, worst first: {worst}. {remedy}."
        + " The default sampler, nuts, needs far fewer draws."
        * (sampler != "nuts")
    )


def separate_modes(draws: np.ndarray, log_density: np.ndarray, names: tuple[str, ...]) -> str:
    """Say so if the middle 90% of two chains do not even overlap; otherwise an empty string."""
    if draws.shape[1] < _SETTLED_DRAWS:
        return ""
    low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=1)
    gaps = (low.max(axis=0) - high.min(axis=0)) / np.maximum(
        (high - low).mean(axis=0), np.finfo(float).tiny ** 0.5
    )
    if gaps.max() <= 0:
        return ""
    worst = int(np.argmax(gaps))
    upper = middle[:, worst] > (low[:, worst].max() + high[:, worst].min()) / 2

    def place(group: np.ndarray) -> str:
        chains = f"chain{'s' * int(group.sum() > 1)} {_listed([str(i) for i in np.flatnonzero(group)])}"
        return (
            f"{np.median(middle[group, worst]):.4g} in {chains} (mean log density "
            f"{log_density[group].mean():.1f})"
        )

    apart = [names[i] for i in np.argsort(-gaps)[1:] if gaps[i] > 0]
    return (
        f"the chains have settled around different modes: {names[worst]} is about {place(~upper)}, "
        f"but {place(upper)}."
        + (f" They also differ in {_listed(apart)}." if apart else "")
        + " The share of chains at a mode is not its probability, so the table and the evidence do not hold."
        " Rule a mode out by the priors or bounds, or estimate each apart and compare their evidence."
    )


def _listed(items: list[str]) -> str:
    return ", ".join(items[:6]) + (f" and {len(items) - 6} more" if items[6:] else "")
