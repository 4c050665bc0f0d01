"""Whether the chains can be trusted, by the rules of Vehtari et al. (2021)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int
from scipy.special import ndtri

from dsgejax.inference.diagnostics import mixing
from dsgejax.inference.shapes import ByDraw, Draws, Mask, Vector

MAX_R_HAT = 1.01
MIN_ESS = 400
FEWEST_DRAWS = 4
"""With fewer draws in a chain there are no diagnostics."""
_SETTLED_DRAWS = 100
MANY_CHAINS, _SUPERCHAINS = 32, 8
_AT_ONCE = 2**17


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
    parts = [
        _diagnose(_by_parameter(draws, group))
        for group in parameter_groups(draws[..., :1].size, draws.shape[2])
    ]
    r_hat, bulk, tail, nested = np.concatenate(parts, axis=1)
    return Diagnostics(r_hat, bulk, tail, nested if len(draws) >= MANY_CHAINS else None)


def parameter_groups(draws: int, parameters: int) -> list[slice]:
    """Those to take at once: many of a short run, and one of a long run, which is so never copied whole."""
    size = max(1, _AT_ONCE // max(draws, 1))
    return [slice(first, first + size) for first in range(0, parameters, size)]


def _by_parameter(draws: Draws, group: slice) -> mixing.Chains:
    return np.ascontiguousarray(np.moveaxis(draws[..., group], 2, 0), float)


def _diagnose(chains: mixing.Chains) -> np.ndarray:
    """The four fields of `Diagnostics`, as rows."""
    result, (count, length) = np.full((4, len(chains)), np.nan), chains.shape[1:]
    if length < FEWEST_DRAWS or not (moves := np.ptp(chains, axis=(1, 2)) > 0).any():
        return result
    chains = chains[moves]
    split, nested = mixing.halves(chains), np.full(len(chains), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        below = [chains <= level for level in np.quantile(chains, [0.05, 0.95], axis=(1, 2), keepdims=True)]
        scores = _scores(split)
        bulk = mixing.effective_size(scores[0])
        tail = np.minimum(*(mixing.effective_size(mixing.halves(each.astype(float))) for each in below))
        if count > 1:
            r_hat = np.fmax(*map(mixing.r_hat, scores))
        elif length >= 2 * FEWEST_DRAWS:  # the halves of a single chain serve as two chains
            r_hat = np.fmax(*map(mixing.r_hat, _scores(mixing.halves(split))))
        else:
            r_hat = nested
        if count >= MANY_CHAINS:
            groups = np.tile(superchains(count), 2)
            if not (whole := groups < _SUPERCHAINS).all():
                scores = _scores(split[:, whole])
            nested = np.fmax(*(mixing.nested_r_hat(each, groups[whole]) for each in scores))
            bulk = np.fmin(bulk, _ess_between(ndtri(mixing.ranks(chains) / (count * length + 1))))
            tail = np.fmin.reduce([tail, *map(_ess_between, below)])
    result[:, moves] = r_hat, bulk, tail, nested
    return result


def _scores(chains: mixing.Chains) -> tuple[mixing.Chains, mixing.Chains]:
    """Those that show a difference of location between chains, and those that show one of scale."""
    return mixing.normal_scores(chains), mixing.normal_scores(mixing.folded(chains))


def _ess_between(chains: np.ndarray) -> np.ndarray:
    """From the spread of many chains' means. A short chain's autocorrelations stop too soon to show it."""
    return chains.shape[1] * chains.var(axis=(1, 2)) / chains.mean(axis=2).var(axis=1, ddof=1)


def standard_errors(draws: Draws) -> Vector:
    """The Monte Carlo standard errors of the means."""
    errors = np.full(draws.shape[2], np.nan)
    for group in (
        parameter_groups(draws[..., :1].size, draws.shape[2]) if draws.shape[1] >= FEWEST_DRAWS else ()
    ):
        chains = _by_parameter(draws, group)
        errors[group] = chains.std(axis=(1, 2), ddof=1) / np.sqrt(
            mixing.effective_size(mixing.halves(chains))
        )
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
