"""R-hat and the effective sample size of Vehtari et al. (2021), for many quantities at once.

They agree with ArviZ's, whose import alone takes longer than sampling a small model.
"""

import numpy as np
import scipy.fft
from jaxtyping import Float, Int
from scipy.special import ndtri

Chains = Float[np.ndarray, "quantities _chains _draws"]
ByQuantity = Float[np.ndarray, " quantities"]


def halves(chains: Chains) -> Chains:
    """All the first halves, and then all the second."""
    half = chains.shape[-1] // 2
    return np.concatenate([chains[..., :half], chains[..., -half:]], axis=1)


def ranks(chains: Chains) -> Chains:
    """From 1, among all of a quantity's draws. Equal draws share the mean of their ranks."""
    pooled = chains.reshape(len(chains), -1)
    order, places = np.argsort(pooled), np.arange(pooled.shape[1])
    ordered = np.take_along_axis(pooled, order, 1)
    rises = np.pad(ordered[:, 1:] != ordered[:, :-1], ((0, 0), (1, 1)), constant_values=True)
    first = np.maximum.accumulate(np.where(rises[:, :-1], places, 0), axis=1)
    last = np.minimum.accumulate(np.where(rises[:, 1:], places, len(places))[:, ::-1], axis=1)[:, ::-1]
    result = np.empty(pooled.shape)
    np.put_along_axis(result, order, (first + last) / 2 + 1, 1)
    return result.reshape(chains.shape)


def normal_scores(chains: Chains) -> Chains:
    """Blom's transform of the ranks."""
    return ndtri((ranks(chains) - 3 / 8) / (chains[0].size + 1 / 4))


def folded(chains: Chains) -> Chains:
    return np.abs(chains - np.median(chains, axis=(1, 2), keepdims=True))


def r_hat(chains: Chains) -> ByQuantity:
    between, within = chains.mean(axis=2).var(axis=1, ddof=1), chains.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(1 - 1 / chains.shape[2] + between / within)


def nested_r_hat(chains: Chains, groups: Int[np.ndarray, " chains"]) -> ByQuantity:
    """That of Margossian et al. (2024), for groups of one size that are numbered from 0."""
    members = np.argsort(groups, kind="stable").reshape(groups.max() + 1, -1)
    means = chains.mean(axis=2)[:, members]
    within = means.var(axis=2, ddof=1).mean(axis=1) + chains.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(1 + means.mean(axis=2).var(axis=1, ddof=1) / within)


def effective_size(chains: Chains) -> ByQuantity:
    """The number of draws over τ = -1 + 2 Σ ρ(t), by Geyer's (1992) initial monotone sequence.

    The autocorrelations are summed in pairs, each pair at most the one before, while the pairs are positive.
    The next even lag counts half. A constant has the full number of draws.
    """
    count, length = chains.shape[1:]
    means, padded = chains.mean(axis=2, keepdims=True), scipy.fft.next_fast_len(2 * length, real=True)
    spectrum = scipy.fft.rfft(chains - means, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariances = scipy.fft.irfft(power, padded)[:, : 2 * max((length - 1) // 2, 1)] / length
    variance = covariances[:, :1]
    with np.errstate(divide="ignore", invalid="ignore"):
        rho = 1 - (variance * length / (length - 1) - covariances) / (variance + means.var(axis=1, ddof=1))
    rho[:, 0] = 1
    pairs = rho[:, ::2] + rho[:, 1::2]
    summed = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1)
    rows, end = np.arange(len(chains)), summed.sum(axis=1)
    rest = np.where(pairs[rows, end] >= 0, rho[rows, 2 * end], np.maximum(rho[rows, 2 * end], 0))
    tau = -1 + 2 * np.minimum.accumulate(pairs[:, :-1], axis=1).sum(axis=1, where=summed) + rest
    tau = np.where(np.isnan(pairs[:, 0]), np.nan, np.maximum(tau, 1 / np.log10(count * length)))
    return count * length / np.where(np.ptp(chains, axis=(1, 2)) == 0, 1, tau)
