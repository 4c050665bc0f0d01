"""What a user must know of a mode: a bound, an edge, a flat direction, or other modes."""

from collections.abc import Sequence

import numpy as np

from dsgejax.errors import collecting, warn
from dsgejax.inference.bijection import Bounds
from dsgejax.inference.optimize.modes import GlobalMode, LocalMode
from dsgejax.inference.priors.joint import Priors
from dsgejax.inference.shapes import Mask, Vector

_HAIR = 1e-6
"""A cut that takes less of the support than this, in interquartile ranges, takes no tail."""
_EQUAL = 0.005


def warn_of_mode(highest: GlobalMode, names: tuple[str, ...], held: Mask, priors: Priors | None) -> None:
    """`held` has the parameters that an edge holds back."""

    def listed(which: Mask) -> str:
        return ", ".join(f"{names[i]} = {highest.theta[i]:.4g}" for i in np.flatnonzero(which))

    cut = highest.on_bound & (
        _in_cut_tail(highest.theta, priors) if priors and highest.on_bound.any() else False
    )
    if cut.any():
        warn(
            f"prior and data conflict: the mode is on a bound that only cuts off the prior's far tail, at "
            f"{listed(cut)}. The posterior is cut there too, and has no Laplace value. Check the data's "
            "units, or widen the prior. In a .mod file, estimation(prior_trunc=0) lifts the cut."
        )
    if (stated := highest.on_bound & ~cut).any():
        warn(
            f"the mode is on a bound: {listed(stated)}. A parameter there has no standard error, and "
            "leaves a posterior no Laplace value; sampling is not affected. "
            "Widen the bound, or fix the parameter."
        )
    if highest.flat.any():
        warn(
            f"the density does not fall away from the mode along {listed(highest.flat)}: these are not "
            "identified. They have no standard errors, and leave a posterior no Laplace value. "
            "Fix one, or give it a tighter prior."
        )
    if held.any():
        warn(
            f"the mode is on the edge of the region that has a density, at {listed(held)}. Beyond it the "
            "model has no unique stable solution, or breaks a restriction. These parameters have no standard "
            "errors, and leave a posterior no Laplace value; sampling is not affected."
        )
    if not highest.converged:
        warn(
            "the search stopped where the gradient is not zero, so the curvature there is not to "
            "be trusted. The mode may lie on the edge of the region with a unique stable solution, "
            "or of a prior restriction."
        )


def warn_of_rivals(
    highest: GlobalMode, rivals: Sequence[LocalMode], names: tuple[str, ...], bounds: Bounds, bayesian: bool
) -> None:
    """Of the other modes that matter, and of a lower one that the starting values lead to."""
    # Unlike a standard error, this exists on a bound too.
    spread = np.abs(bounds.slopes(highest.centre)) * np.sqrt(np.diagonal(highest.proposal))

    def described(mode: LocalMode) -> str:
        gap = highest.log_density - mode.log_density
        height = "of equal height" if gap < _EQUAL else f"{gap:.2f} lower in log density"
        return f"{height}, with {contrast(names, mode.theta, highest.theta, spread)}"

    if rivals:
        more = len(rivals) - 1
        warn(
            f"there is a second mode, {described(rivals[0])}"
            + f"; and there {'are' if more > 1 else 'is'} {more} more. " * (more > 0)
            + ". " * (more == 0)
            + (
                "The samplers try jumps between the modes, and the Laplace value covers only the highest."
                if bayesian
                else "The standard errors describe one of them alone. A bound can rule the others out."
            )
        )
    for mode in highest.modes[1:]:
        if mode.from_start and not any(mode is rival for rival in rivals):
            warn(
                f"the starting values lead to another mode, {described(mode)}. "
                "A search from them alone would end there."
            )


def contrast(names: tuple[str, ...], theta: Vector, other: Vector, spread: Vector) -> str:
    """The parameters in which two points are furthest apart, in units of their spread."""
    distance = np.abs(theta - other) / spread
    furthest = [i for i in np.argsort(-distance)[:3] if distance[i] >= 0.05 * distance.max()]
    return ", ".join(f"{names[i]} = {theta[i]:.4g} against {other[i]:.4g}" for i in furthest)


def _in_cut_tail(theta: Vector, priors: Priors) -> Mask:
    """Whether the nearer bound is only where the prior's tail is cut: not stated, nor the support's end."""
    with collecting():  # the priors have given their warnings
        whole = Priors(priors.estimated, truncation=0).bounds
    lower, upper = priors.bounds
    with np.errstate(invalid="ignore"):  # a side that has no bound
        lost = np.where(theta - lower < upper - theta, lower - whole.lower, whole.upper - upper)
    first, third = priors.quantiles(np.outer([0.25, 0.75], np.ones_like(theta)))
    return lost > _HAIR * (third - first)
