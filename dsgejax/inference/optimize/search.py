"""The modes of a log density, their standard errors and the Laplace approximation."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dsgejax.errors import SolutionError
from dsgejax.inference.optimize.curvature import analyse, negative_hessian, proposal_covariance
from dsgejax.inference.optimize.exact_hessian import ExactTarget
from dsgejax.inference.optimize.maxima import Maxima, Maximum
from dsgejax.inference.optimize.mode_warnings import warn_of_mode, warn_of_rivals
from dsgejax.inference.optimize.modes import GlobalMode, LocalMode
from dsgejax.inference.priors.joint import Priors
from dsgejax.inference.samplers.jumps import Gaussian, log_masses
from dsgejax.inference.shapes import Rows, Vector
from dsgejax.inference.target import Target
from dsgejax.progress import Report

_TIE = 1e-3
"""Of modes whose log densities differ by less, the one nearest to the starting values comes first."""
_RIVAL, _LIGHT = 5.0, 6.0
"""Another mode matters if its log density is within 5 of the highest, or its log mass within 6."""
_AT_BOUND = 0.02
"""A parameter is on a bound if its mode is this much nearer to it than the bulk of the density is."""
_FEWEST_VARIED, _MOST_ROUNDS, _MOST_PATIENCE = 8, 24, 12
_GAIN = 0.1


def find_global_mode(
    target: Target,
    names: tuple[str, ...],
    candidates: Rows,
    starts: int,
    report: Report,
    priors: Priors | None = None,
    own_start: bool = False,
    vary: Callable[[Rows], Rows] | None = None,
) -> GlobalMode:
    """Climb from the first `starts` candidates at which there is a density.

    The first climb is on the unconstrained density, whose Jacobian keeps it off the bounds. The second
    drops the Jacobian, to reach the mode on the natural scale, which is the one that Dynare reports.

    Args:
        priors: Those that the target's bounds come from, so that a warning tells a cut tail from a stated
            bound. Without them the density is taken for a likelihood.
        own_start: Whether the first candidate is the user's, whose mode is then listed however low it is.
        vary: From modes to as many more candidates, which differ from them in some parameters.
    """
    positions, unit = with_density(target, candidates, starts), target.bounds.unit(candidates[0])
    if not len(positions):
        raise SolutionError("the log density or its gradient is not finite at any starting point")
    own_start &= np.array_equal(positions[0], target.bounds.unconstrain(candidates[0]))
    inner, outer = Maxima(target, unit, True, report), Maxima(target, unit, False, report)
    inner.climb(positions)
    if starts > 1:
        if vary:
            _climb_from_variations(inner, target, vary, min(starts, max(_FEWEST_VARIED, starts // 2)))
        inner.climb_from_relatives(starts)
    # The climb from the starting values goes first, since the first is never given up.
    bulks = sorted(inner.found, key=lambda each: 0 not in each.starts)
    outer.climb(np.array([each.position for each in bulks]), np.array([each.inside for each in bulks]))
    gaussians = heavy_modes(target, inner.found, unit)

    def led_to(top: Maximum) -> list[Maximum]:
        return [bulks[i] for i in top.starts]

    def order(top: Maximum) -> tuple[float, bool, float]:
        gap = outer.found[0].value - top.value
        return gap * (gap > _TIE), 0 not in top.starts, np.abs((top.position - positions[0]) / unit).sum()

    best, *others = sorted(outer.found, key=order)
    (centre, proposal), *rivals = gaussians.values()

    def described(top: Maximum) -> tuple[GlobalMode, LocalMode]:
        bulk = max(led_to(top), key=lambda each: each.value)
        found = _describe(target, top, bulk.position, unit, (centre, proposal))
        owned = [number for number, each in enumerate(gaussians) if each in led_to(top)]
        return found, LocalMode(
            found.theta, found.log_density, found.laplace, own_start and 0 in top.starts, owned
        )

    def matters(top: Maximum) -> bool:
        return top.value > best.value - _RIVAL or any(each in gaussians for each in led_to(top))

    found, highest = described(best)
    listed = {
        top: described(top)[1]
        for top in others
        if top.converged
        and (matters(top) or (own_start and 0 in top.starts))
        and not _on_ridge(top, best, found, unit)
    }
    found = replace(found, rivals=tuple(rivals), modes=(highest, *listed.values()))
    agreeing = sum(len(each.starts) for each in led_to(best))
    report(0, note=f"log density {found.log_density:.3f}, reached from {agreeing} of {inner.tried} starts")
    warn_of_mode(found, names, best.held, priors)
    mattering = [local for top, local in listed.items() if matters(top)]
    warn_of_rivals(found, mattering, names, target.bounds, bayesian=priors is not None)
    return found


def _climb_from_variations(maxima: Maxima, target: Target, vary: Callable[[Rows], Rows], starts: int) -> None:
    """Rounds of climbs from variations of the highest mode and its rivals, until they find no more such.

    A posterior that has shown several is likely to hide others, so each rival adds to the patience. Those
    on an edge do not count, since climbs along one end at many places.
    """

    def leading() -> list[Maximum]:
        return [each for each in maxima.found if each.value > maxima.found[0].value - _RIVAL]

    fruitless = 0
    for number in range(_MOST_ROUNDS):
        known = leading()
        parents = target.bounds.constrain(np.array([each.position for each in known]))
        points = with_density(target, vary(np.resize(parents, (8 * starts, parents.shape[1]))), starts)
        maxima.climb(points, edges=0 if number else 2)  # one along an edge costs as much as a round
        rivals = [sum(not each.held.any() for each in some) for some in (known, leading())]
        gained = maxima.found[0].value > known[0].value + _GAIN or rivals[1] > rivals[0]
        fruitless = 0 if gained else fruitless + 1
        if fruitless > min(rivals[0] * (rivals[0] - 1), _MOST_PATIENCE):
            return


def with_density(target: Target, candidates: Rows, count: int) -> Rows:
    """The first so many that have one, on the unconstrained scale. No more are evaluated than it takes."""
    positions, found = target.bounds.unconstrain(candidates), list[np.ndarray]()
    while len(positions) and len(found) < count:
        tried, positions = positions[:count], positions[count:]
        found += list(tried[np.isfinite(target.objective(tried)[0])])
    return np.reshape(found[:count], (-1, candidates.shape[1]))


def heavy_modes(target: Target, maxima: list[Maximum], unit: Vector) -> dict[Maximum, Gaussian]:
    """The highest of the unconstrained density's maxima, and the others that may hold a share of the mass."""
    gaussians = {
        each: (
            each.position,
            proposal_covariance(negative_hessian(target.objective, each.position, unit), unit),
        )
        for each in maxima
        if each.converged or each is maxima[0]
    }
    masses = log_masses(np.array([each.value for each in gaussians]), list(gaussians.values()))
    return {
        each: gaussian
        for (each, gaussian), mass in zip(gaussians.items(), masses, strict=True)
        if each.value > maxima[0].value - _RIVAL or mass > masses.max() - _LIGHT
    }


def _on_ridge(top: Maximum, best: Maximum, found: GlobalMode, unit: Vector) -> bool:
    """Whether it differs from the best only in what is not identified. A curved ridge is one mode."""
    moved = np.abs(top.position - best.position) / unit > 0.01
    return bool(
        found.flat.any()
        and top.value > best.value - _TIE
        and not (moved & ~found.flat & ~found.on_bound).any()
    )


def _describe(target: Target, top: Maximum, bulk: Vector, unit: Vector, gaussian: Gaussian) -> GlobalMode:
    """A mode on the natural scale with its curvature. `bulk` is the unconstrained mode that led to it."""
    bounds, size = target.bounds, len(unit)
    theta, value, slopes = bounds.constrain(top.position), top.value, bounds.slopes(top.position)
    on_bound = np.abs(slopes / bounds.slopes(bulk)) < _AT_BOUND
    loose, scales = ~on_bound & ~top.held, np.abs(slopes) * unit
    inside, flat, covariance = np.ix_(loose, loose), np.zeros(size, bool), np.zeros((size, size))
    # A Newton step takes the last digits. Only after it does a curved ridge show as flat.
    for _ in range(2):
        if isinstance(target, ExactTarget):
            hessian = -target.hessian(theta)
        else:
            hessian = negative_hessian(target.log_density, theta, scales)
        curvature = analyse(hessian[inside], scales[loose])
        flat[loose], covariance[inside] = curvature.flat, curvature.covariance
        polished = theta + covariance @ target.log_density(theta[None])[1][0]
        if not (higher := target.log_density(polished[None])[0][0]) > value:
            break
        theta, value = polished, higher
    covariance[~loose | flat] = covariance[:, ~loose | flat] = np.nan
    laplace = value + (size * math.log(2 * math.pi) - curvature.log_det) / 2 if loose.all() else math.nan
    return GlobalMode(
        theta, float(value), covariance, float(laplace), on_bound, flat, bool(top.converged), *gaussian
    )
