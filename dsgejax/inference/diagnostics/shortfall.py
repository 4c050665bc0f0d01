"""How far chains are from convergence: the factor by which they must grow."""

import math
from typing import NamedTuple

import numpy as np

from dsgejax.inference.diagnostics.convergence import MAX_R_HAT, MIN_ESS, Diagnostics, diagnose
from dsgejax.inference.shapes import ByDraw, Draws

_SUSPECTS = 3
_BATCHES = 24
_SURE = 8.0
"""A larger shortfall rests on too few effective draws, and the true one may be far larger."""


def shortfall(diagnostics: Diagnostics, ess: int = MIN_ESS) -> float:
    """Above one if a parameter fails. The ESS grows as the chains' length does, and R-hat² - 1 falls so."""
    factors = np.maximum(ess / diagnostics.ess, (diagnostics.deciding**2 - 1) / (MAX_R_HAT**2 - 1))
    return float(np.nan_to_num(factors, nan=math.inf, posinf=math.inf).max())


def forecast(length: int, factor: float, limit: int) -> tuple[int, bool]:
    """The length that chains with this shortfall will reach, and whether it is only a lower bound."""
    needed = math.ceil(length * min(factor, _SURE))
    return min(needed, limit), factor > _SURE and needed < limit


def slowest(draws: Draws) -> list[int]:
    """The parameters, with those first whose batch means vary most. That is far cheaper than diagnostics."""

    def spread(series: ByDraw) -> float:
        size = max(series.shape[1] // -(-_BATCHES // len(series)), 1)
        means = series[:, : series.shape[1] // size * size].reshape(-1, size).mean(axis=1)
        return means.var() / variance if (variance := series.var()) > 0 else math.inf

    def slowness(each: ByDraw) -> float:
        low, high = np.quantile(each, [0.05, 0.95])
        return max(map(spread, (each, each <= low, each >= high)))

    return sorted(range(draws.shape[2]), key=lambda i: -slowness(draws[..., i]))


class Look(NamedTuple):
    by_default: float
    """The shortfall from the default ESS."""
    shortfall: float
    passed: Diagnostics | None
    """Those of all the parameters, if all pass."""


def look_at(draws: Draws, ess: int) -> Look:
    """A few of the slowest parameters are diagnosed first, and all of them only if those pass."""
    each = [diagnose(draws[..., i, None]) for i in slowest(draws)[:_SUSPECTS]]
    default, passed = max(map(shortfall, each)), None
    if not any(found.failing(ess).any() for found in each):
        each = [whole := diagnose(draws)]
        passed = None if whole.failing(ess).any() else whole
    return Look(default, max(shortfall(found, ess) for found in each), passed)
