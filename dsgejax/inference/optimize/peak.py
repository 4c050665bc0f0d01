"""What a search for the mode finds. A checkpoint stores `Peak` by field name, and `LocalMode` by position."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dsgejax.inference.samplers.jumps import Basin


class LocalMode(NamedTuple):
    theta: np.ndarray
    log_density: float
    laplace: float
    from_start: bool
    """Whether the starting values lead to it."""
    basins: list[int]
    """Those of `Peak.basins` that lead to it."""


@dataclass(frozen=True)
class Peak:
    theta: np.ndarray
    log_density: float
    covariance: np.ndarray
    """On the natural scale; NaN for a parameter that is on a bound or along which the density is flat."""
    laplace: float
    """NaN if there is any such parameter."""
    on_bound: np.ndarray
    flat: np.ndarray
    converged: bool
    centre: np.ndarray
    """The mode of the unconstrained density, which is always inside the bounds."""
    proposal: np.ndarray
    """A covariance around `centre`, for a sampler to start from."""
    rivals: tuple[Basin, ...] = ()
    """The same two for each other mode that may hold a share of the mass."""
    modes: tuple[LocalMode, ...] = ()
    """This one, and then the others that are nearly as high, may hold mass, or are the starting values'."""

    @property
    def basins(self) -> list[Basin]:
        return [(self.centre, self.proposal), *self.rivals]

    @classmethod
    def restored(cls, fields: Mapping[str, Any]) -> "Peak":
        peak = cls(**fields)
        return replace(peak, modes=tuple(LocalMode(*mode) for mode in peak.modes))
