"""Whether the chains can be trusted, by the rules of Vehtari et al. (2021), computed by ArviZ."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats
from jaxtyping import Bool, Int
from scipy.special import ndtri
from scipy.stats import rankdata

from dsgejax.inference.shapes import ByDraw, Draws, Mask, Vector

MAX_R_HAT = 1.01
MIN_ESS = 400
FEWEST_DRAWS = 4
"""With fewer draws in a chain there are no diagnostics."""
_SETTLED_DRAWS = 100
MANY_CHAINS, _SUPERCHAINS = 32, 8


class Diagnostics(NamedTuple):
    """One value for each parameter; NaN for one that never moved."""

    r_hat: Vector
    ess_bulk: Vector
    ess_tail: Vector
    r_hat_nested: Vector | None = None
    """Only for many chains, whose convergence it then decides."""

    @property
    def deciding(self) -> Vector:
        return self.r_hat if self.r_hat_nested is None else self.r_hat_nested

    @property
    def ess(self) -> Vector:
        return np.minimum(self.ess_bulk, self.ess_tail)

    def failing(self, ess: float = MIN_ESS) -> Mask:
        return ~((self.deciding <= MAX_R_HAT) & (self.ess >= ess))

    @property
    def converged(self) -> bool:
        return not self.failing().any()


def superchains(count: int) -> Int[np.ndarray, " chains"]:
    """Each chain's group for nested R-hat: eight equal groups of many chains, and else a group of its own."""
    chains = np.arange(count)
    whole = count - count % _SUPERCHAINS if count >= MANY_CHAINS else 0
    return np.where(chains < whole, chains % _SUPERCHAINS, chains - max(whole - _SUPERCHAINS, 0))


def diagnose(draws: Draws) -> Diagnostics:
    """Rank-normalised split R-hat and effective sample sizes of draws by chain, draw and parameter.

    For many chains there is also the nested R-hat of Margossian et al. (2024). Unlike R-hat, it falls
    as chains are added, so they may be short.
    """
    r_hat, bulk, tail, nested = np.transpose(
        [_diagnose(np.array(draws[..., i])) for i in range(draws.shape[2])]
    )
    return Diagnostics(r_hat, bulk, tail, nested if len(draws) >= MANY_CHAINS else None)


def _diagnose(draws: ByDraw) -> tuple[float, ...]:
    if not np.ptp(draws) > 0:
        return (np.nan,) * 4
    # ArviZ wants two chains for R-hat: the halves of a single one serve.
    half = draws.shape[1] // 2
    several = draws if len(draws) > 1 else np.concatenate([draws[:, :half], draws[:, -half:]])
    with np.errstate(divide="ignore", invalid="ignore"):
        r_hat, bulk = array_stats.rhat(several), array_stats.ess(draws, method="bulk")
        tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
        if len(draws) < MANY_CHAINS:
            return r_hat, bulk, tail, np.nan
        groups = superchains(len(draws))
        nested = array_stats.rhat_nested(draws[groups < _SUPERCHAINS], groups[groups < _SUPERCHAINS])
        ranks = rankdata(draws).reshape(draws.shape) / (draws.size + 1)
        tails = (_ess_between(draws <= level) for level in np.quantile(draws, [0.05, 0.95]))
        return r_hat, min(bulk, _ess_between(ndtri(ranks))), min(tail, *tails), nested


def _ess_between(draws: ByDraw) -> float:
    """From the spread of many chains' means. A short chain's autocorrelations stop too soon to show it."""
    return len(draws) * draws.var() / draws.mean(axis=1).var(ddof=1)


def standard_errors(draws: Draws) -> Vector:
    """The Monte Carlo standard errors of the means."""
    errors = np.asarray(array_stats.mcse(draws, method="mean", chain_axis=0, draw_axis=1))
    if len(draws) < MANY_CHAINS:
        return errors
    return np.maximum(errors, draws.mean(axis=1).std(axis=0, ddof=1) / len(draws) ** 0.5)


def advice(
    diagnostics: Diagnostics,
    names: tuple[str, ...],
    draws: int,
    saved: bool,
    remedy: Callable[[str, str], str],
) -> str:
    """What is wrong with a run that has not converged, and what to do.

    Args:
        saved: Whether it has a checkpoint.
        remedy: The sampler's advice, from the usual one and the option that asks for enough draws.
    """
    r_hat, ess = diagnostics.deciding, diagnostics.ess
    label = "R-hat" if diagnostics.r_hat_nested is None else "nested R-hat"
    failing = [i for i in np.argsort(np.nan_to_num(ess)) if diagnostics.failing()[i]]
    worst = "; ".join(f"{names[i]} ({label} {r_hat[i]:.3f}, ESS {ess[i]:.0f})" for i in failing[:4])
    factor = np.clip(2 * MIN_ESS / np.nan_to_num(ess.min(), nan=1.0), 2, 1000)
    more = f"--draws {float(f'{factor * draws:.1g}'):.0f}"
    if draws >= 200 and not r_hat.max() < 1.2:
        usual = (
            "The chains disagree. Look for several modes, which --sampler smc can weigh, and for "
            "parameters that are not identified, and try a longer --warmup."
        )
    else:
        usual = (
            f"Run again with {'--resume and ' * saved}{more}, or with --ess {MIN_ESS} in place of --draws, "
            "which goes on until convergence."
        )
    return (
        "THE CHAINS HAVE NOT CONVERGED: do not use these results yet. "
        f"{len(failing)} of {len(names)} parameters miss "
        f"{label} <= {MAX_R_HAT} or ESS >= {MIN_ESS}, worst first: {worst}. {remedy(usual, more)}"
    )


def separate_modes(draws: Draws, log_density: ByDraw, names: tuple[str, ...]) -> str:
    """Say so if the middle 90% of two chains do not even overlap; otherwise an empty string."""
    if draws.shape[1] < _SETTLED_DRAWS:
        return ""
    quantiles = [np.quantile(draws[..., i], [0.05, 0.5, 0.95], axis=1) for i in range(len(names))]
    low, middle, high = np.stack(quantiles, axis=-1)
    gaps = (low.max(axis=0) - high.min(axis=0)) / np.maximum(
        (high - low).mean(axis=0), np.finfo(float).tiny ** 0.5
    )
    if gaps.max() <= 0:
        return ""
    worst = int(np.argmax(gaps))
    upper = middle[:, worst] > (low[:, worst].max() + high[:, worst].min()) / 2

    def place(group: Bool[np.ndarray, " chains"]) -> str:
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
