"""What a search for the mode finds.

A checkpoint stores `GlobalMode` by field name, and `LocalMode` by position.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from dsgejax.inference.samplers.jumps import Gaussian
from dsgejax.inference.shapes import Mask, Matrix, Vector


class LocalMode(NamedTuple):
    theta: Vector
    log_density: float
    laplace: float
    from_start: bool
    """Whether the starting values lead to it."""
    gaussians: list[int]
    """Those of `GlobalMode.gaussians` that lead to it."""


@dataclass(frozen=True)
class GlobalMode:
    theta: Vector
    log_density: float
    covariance: Matrix
    """On the natural scale; NaN for a parameter that is on a bound or along which the density is flat."""
    laplace: float
    """NaN if there is any such parameter."""
    on_bound: Mask
    flat: Mask
    converged: bool
    centre: Vector
    """The mode of the unconstrained density, which is always inside the bounds."""
    proposal: Matrix
    """A covariance around `centre`, for a sampler to start from."""
    rivals: tuple[Gaussian, ...] = ()
    """The same two for each other mode that may hold a share of the mass."""
    modes: tuple[LocalMode, ...] = ()
    """This one, and then the others that are nearly as high, may hold mass, or are the starting values'."""

    @property
    def gaussians(self) -> list[Gaussian]:
        return [(self.centre, self.proposal), *self.rivals]

    @classmethod
    def restored(cls, fields: Mapping[str, Any]) -> "GlobalMode":
        highest = cls(**fields)
        return replace(highest, modes=tuple(LocalMode(*mode) for mode in highest.modes))
