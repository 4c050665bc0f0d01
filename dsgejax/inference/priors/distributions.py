"""The families of priors, from a mean and a deviation to their own parameters, as Dynare defines them."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.special as sp
from jaxtyping import Float
from numpy.typing import ArrayLike

from dsgejax.arrays import SameArray
from dsgejax.errors import InputError
from dsgejax.inference.shapes import Vector
from dsgejax.language.specification import PriorStatement


class Family(NamedTuple):
    """A standard distribution with the shape parameters a and b. A prior shifts and scales one."""

    support: tuple[float, float]
    log_kernel: Callable[[Any, Vector, Vector], Any]
    """Of a NumPy or a JAX array, and of that kind."""
    log_constant: Callable[[Vector, Vector], Vector | float]
    """The log of the kernel's integral."""
    quantile: Callable[[Float[np.ndarray, "..."], float, float], Float[np.ndarray, "..."]]


def _log(z: Float[SameArray, "..."]) -> Float[SameArray, "..."]:
    """Of a NumPy or a JAX array."""
    return z.__array_namespace__().log(z)


def _power(exponent: Vector, base: Float[SameArray, "..."]) -> Float[SameArray, "..."]:
    """The log of base^exponent, also at 0^0."""
    return exponent * _log(base.__array_namespace__().where(exponent == 0, 1.0, base))


_POSITIVE = (0.0, math.inf)
FAMILIES = {
    "normal": Family(
        (-math.inf, math.inf),
        lambda z, a, b: -z * z / 2,
        lambda a, b: math.log(2 * math.pi) / 2,
        lambda p, a, b: sp.ndtri(p),
    ),
    "uniform": Family((0.0, 1.0), lambda z, a, b: 0 * z, lambda a, b: 0.0, lambda p, a, b: p),
    "beta": Family(
        (0.0, 1.0),
        lambda z, a, b: _power(a - 1, z) + _power(b - 1, 1 - z),
        sp.betaln,
        lambda p, a, b: sp.betaincinv(a, b, p),
    ),
    "gamma": Family(
        _POSITIVE,
        lambda z, a, b: _power(a - 1, z) - z,
        lambda a, b: sp.gammaln(a),
        lambda p, a, b: sp.gammaincinv(a, p),
    ),
    "inv_gamma1": Family(
        _POSITIVE,
        lambda z, a, b: -(2 * a + 1) * _log(z) - 1 / (z * z),
        lambda a, b: sp.gammaln(a) - math.log(2),
        lambda p, a, b: sp.gammainccinv(a, p) ** -0.5,
    ),
    "inv_gamma2": Family(
        _POSITIVE,
        lambda z, a, b: -(a + 1) * _log(z) - 1 / z,
        lambda a, b: sp.gammaln(a),
        lambda p, a, b: 1 / sp.gammainccinv(a, p),
    ),
    "weibull": Family(
        _POSITIVE,
        lambda z, a, b: _power(a - 1, z) - z**a,
        lambda a, b: -np.log(a),
        lambda p, a, b: (-np.log1p(-p)) ** (1 / a),
    ),
}


class Distribution(NamedTuple):
    """location + scale z, where z belongs to the family of that shape."""

    shape: str
    location: float
    scale: float
    a: float = 1.0
    b: float = 1.0

    def quantile(self, probability: ArrayLike) -> Float[np.ndarray, "..."]:
        with np.errstate(divide="ignore", over="ignore"):
            return self.location + self.scale * FAMILIES[self.shape].quantile(
                np.asarray(probability), self.a, self.b
            )


def equal_tails(level: float) -> tuple[float, float]:
    """The probabilities at the ends of an interval whose level is given in percent, as Stata gives it."""
    if isinstance(level, str | None) or not 10 <= level <= 99.99:
        raise InputError(f"the level is a percentage from 10 to 99.99, not {level!r}")
    return 0.5 - level / 200, 0.5 + level / 200


def fit(prior: PriorStatement) -> Distribution:
    """The distribution that has the stated mean, deviation and support."""
    shape, mean, std = prior.shape, prior.mean, prior.std
    if shape not in FAMILIES:
        raise InputError(f"there is no shape '{shape}'", hint=f"The shapes are {', '.join(FAMILIES)}.")
    if prior.own:
        return Distribution(shape, 0.0, scale=prior.own[1], a=prior.own[0])
    if shape == "uniform" and prior.lower is not None and prior.upper is not None:
        if not -math.inf < prior.lower < prior.upper < math.inf:
            raise InputError("a uniform prior needs finite ends, the lower one first")
        return Distribution(shape, prior.lower, prior.upper - prior.lower)
    if mean is None or std is None or not math.isfinite(mean):
        raise InputError("it needs a mean and a standard deviation" + ", or both ends" * (shape == "uniform"))
    if not std > 0 or (math.isinf(std) and not shape.startswith("inv_gamma")):
        raise InputError(f"its standard deviation must be positive and finite, not {std:g}")
    if shape == "normal":
        return Distribution(shape, mean, std)
    if shape == "uniform":
        return Distribution(shape, mean - math.sqrt(3) * std, 2 * math.sqrt(3) * std)
    start = prior.lower or 0.0
    if shape == "beta":
        return _beta(mean, std, start, 1.0 if prior.upper is None else prior.upper)
    if not -math.inf < start < mean:
        raise InputError(f"its mean {mean:g} must lie above the start of its support, {start:g}")
    spread = (std / (mean - start)) ** 2
    if shape == "inv_gamma2":  # Dynare 6 takes the shift out of its shape, but not out of its scale
        if mean <= 0:
            raise InputError(f"its mean must be positive, not {mean:g}")
        return _positive(shape, start, mean, spread)
    return _positive(shape, start, mean - start, spread)


def _beta(mean: float, std: float, start: float, end: float) -> Distribution:
    if not -math.inf < start < mean < end < math.inf:
        raise InputError(
            f"no beta distribution on ({start:g}, {end:g}) has the mean {mean:g}",
            hint="Give the ends of its support as the third and fourth prior parameters.",
        )
    widest = (mean - start) * (end - mean)
    if std**2 >= widest:
        raise InputError(
            f"no beta distribution on ({start:g}, {end:g}) has the mean {mean:g} and the deviation {std:g}",
            hint=f"With that mean the standard deviation must be below {math.sqrt(widest):.4g}.",
        )
    total, share = widest / std**2 - 1, (mean - start) / (end - start)
    return Distribution("beta", start, end - start, total * share, total * (1 - share))


def _positive(shape: str, start: float, mean: float, spread: float) -> Distribution:
    """`spread` is the variance over the squared mean, which fixes the shape parameter."""
    if shape == "gamma":
        return Distribution(shape, start, mean * spread, 1 / spread)
    if shape == "inv_gamma2":
        return Distribution(shape, start, mean * (1 + 1 / spread), 2 + 1 / spread)
    if shape == "weibull":
        x = _positive_root(lambda x: sp.gammaln(1 + 2 * x) - 2 * sp.gammaln(1 + x) - math.log1p(spread))
        return Distribution(shape, start, mean / sp.gamma(1 + x), 1 / x)
    # For σ² ~ IG(1 + x, scale²): E σ = scale Γ(x + ½) / Γ(x + 1) and E σ² = scale² / x.
    x = 0.0 if math.isinf(spread) else _positive_root(lambda x: sp.poch(x + 0.5, 0.5) ** 2 / x - 1 - spread)
    return Distribution(shape, start, mean * sp.poch(x + 0.5, 0.5), 1 + x)


def _positive_root(function: Callable[[float], float]) -> float:
    """By bisection, which takes less time than loading SciPy's root finders."""
    low, high = 1e-30, 1e12
    if not (sign := function(low)) * function(high) < 0:
        raise InputError("its standard deviation is too far from the size of its mean")
    while low < (middle := math.sqrt(low * high)) < high:
        low, high = (middle, high) if function(middle) * sign > 0 else (low, middle)
    return middle
