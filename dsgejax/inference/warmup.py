"""Where the chains start, and how their steps are tuned. All chains share one tuning, and inform it."""

import numpy as np

from dsgejax.inference.adaptive import adapt
from dsgejax.inference.chains import Chains, Trace, joined
from dsgejax.inference.jumps import Jumps
from dsgejax.inference.kernels import Tuning
from dsgejax.inference.mode import Peak
from dsgejax.inference.progress import Report
from dsgejax.inference.surface import Surface

_DISPERSION = 1.5
"""Chains start this much wider than the density around its mode, so that R-hat can tell."""
_WINDOW_ENDS = (0.15, 0.4, 0.8)
"""The shares of the warm-up after which the covariance is estimated again."""


def disperse(chains: Chains, surface: Surface, peak: Peak, rng: np.random.Generator) -> None:
    """Start each chain at a random point around the mode, drawn in toward it until it is plausible."""
    size = len(peak.centre)
    offsets = _DISPERSION * rng.normal(size=(chains.count, size)) @ np.linalg.cholesky(peak.proposal).T
    floor = surface.free(peak.centre[None])[0][0] - 10 - 2 * _DISPERSION**2 * size
    while True:
        values, gradients = surface.free(peak.centre + offsets)
        if np.all(values > floor):
            break
        offsets[values <= floor] *= -0.7
    chains.state = chains.kernel.state(peak.centre + offsets, values, gradients)
    if peak.rivals:
        chains.jumps = Jumps(surface, [(peak.centre, peak.proposal), *peak.rivals], rng)


def warm_up(chains: Chains, covariance: np.ndarray, length: int, report: Report) -> Tuning:
    """Tune the step size by stochastic approximation, and the covariance over growing windows."""
    kernel = chains.kernel
    if kernel.adaptive:
        return adapt(chains, covariance, length, report)
    chunks = -(-length // kernel.chunk)
    ends = {round(share * chunks) for share in _WINDOW_ENDS} if kernel.learns_covariance else set()
    log_steps, window = [np.log(kernel.first_step_size(len(covariance)))], []
    for done in range(1, chunks + 1):
        window.append(chains.advance(Tuning(np.exp(log_steps[-1]), covariance)))
        acceptance = window[-1]["acceptance_rate"].mean()
        log_steps.append(log_steps[-1] + 1.5 * (acceptance - kernel.acceptance) / np.sqrt(len(window)))
        if done in ends:
            covariance, log_steps, window = _learn_covariance(joined(window), covariance), log_steps[-1:], []
        report(
            done * kernel.chunk,
            chunks * kernel.chunk,
            f"{chains.count} chains of {done * kernel.chunk} steps",
        )
    return Tuning(np.exp(np.mean(log_steps[len(log_steps) // 2 :])), covariance)


def _learn_covariance(trace: Trace, previous: np.ndarray) -> np.ndarray:
    """The Σ of Σ G Σ = X, where X and G are the covariances of the draws and of their gradients.

    It minimises the Fisher divergence from a Gaussian, and for a Gaussian it is exact from any
    draws that span the space, so the warm-up can be short. Both estimates shrink toward `previous`.
    """
    factor, size = np.linalg.cholesky(previous), len(previous)

    def shrunk(rows: np.ndarray) -> np.ndarray:
        centred = rows - rows.mean(axis=0)
        return (centred.T @ centred + 5 * np.eye(size)) / (len(rows) + 5)

    def power(matrix: np.ndarray, exponent: float) -> np.ndarray:
        values, vectors = np.linalg.eigh(matrix)
        return vectors * values**exponent @ vectors.T

    draws = shrunk(np.linalg.solve(factor, trace["position"].reshape(-1, size).T).T)
    root = power(draws, 0.5)
    scores = shrunk(trace["logdensity_grad"].reshape(-1, size) @ factor)
    half = factor @ root @ power(root @ scores @ root, -0.25)
    return half @ half.T
