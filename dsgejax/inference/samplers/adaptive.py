"""The burn-in of the adaptive random-walk Metropolis-Hastings sampler that Stata's `bayes:` runs."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from dsgejax.inference.samplers.chains import Chains
from dsgejax.inference.samplers.coordinates import Tuning

_ALPHA, _BETA = 0.75, 0.8
_FEWEST_UPDATES = 5
_TOLERANCE = 0.01
_MOVES = 10
"""The accepted moves, for each parameter, that an estimate of the covariance waits for."""


def adapt(chains: Chains, length: int) -> Iterator[str]:
    """Propose from N(θ, ρ²Σ). After each interval, with its acceptance rate a and its draws' covariance S:

        AR ← (1 - α) AR + α a     ρ ← ρ exp β (Φ⁻¹(AR / 2) - Φ⁻¹(TAR / 2))     Σ ← (1 - β) Σ + β S

    The target TAR is 0.234, or 0.44 for one parameter (Gelman, Gilks and Roberts 1997). The updates stop
    once AR is near it, and always with the burn-in, so the kept draws come from one fixed kernel.

    Unlike Stata's, the chains pool their draws, and S takes in several intervals if one has too few moves
    for it: the covariance of a few moves is singular, and Σ would collapse toward it.
    """
    kernel, memory, size = chains.kernel, chains.memory, len(chains.tuning.covariance)
    target = kernel.acceptance if size > 1 else 0.44
    while chains.steps < length:
        trace, (scale, covariance, *_) = chains.advance(), chains.tuning
        memory["rate"] = rate = (1 - _ALPHA) * memory.get("rate", target) + _ALPHA * trace[
            "acceptance_rate"
        ].mean()
        if chains.steps > _FEWEST_UPDATES * kernel.chunk and abs(rate - target) < _TOLERANCE:
            memory["settled"] = True
        if "settled" not in memory:
            scale *= np.exp(_BETA * (ndtri(max(rate, 1e-6) / 2) - ndtri(target / 2)))
            draws = np.concatenate(
                [memory.pop("pending", trace["position"][:, :0]), trace["position"]], axis=1
            )
            if np.diff(draws, axis=1).any(axis=-1).sum() >= _MOVES * size:
                sampled = np.atleast_2d(np.cov(draws.reshape(-1, size), rowvar=False))
                covariance = (1 - _BETA) * covariance + _BETA * sampled
            else:
                memory["pending"] = draws
            chains.tuning = Tuning(scale, covariance)
        yield f"acceptance rate {rate:.3f}"
