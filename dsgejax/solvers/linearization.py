"""What a model is at one value of its parameters, before it is solved."""

from collections.abc import Callable, Mapping
from typing import Generic, NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from dsgejax.arrays import SameArray
from dsgejax.errors import InputError
from dsgejax.language.specification import Specification
from dsgejax.linalg.cholesky import is_semidefinite
from dsgejax.solvers.jacobians import Jacobians, Timing
from dsgejax.solvers.reduction import Reduced


class Linearization(NamedTuple, Generic[SameArray]):
    """NumPy arrays at a calibration, and JAX arrays as a function of parameters."""

    steady_state: Float[SameArray, " variables"]
    """In levels, auxiliary variables last."""
    jacobians: Jacobians
    """With respect to the logs of the variables, if the model is `loglinear`."""
    shock_covariance: Float[SameArray, "shocks shocks"]
    noise_covariance: Float[SameArray, "series series"]
    """Of the observables' measurement errors."""
    trends: Float[SameArray, " series"]
    """The observables' growth each period."""
    status: SameArray | np.integer
    reduced: Reduced | None = None
    """The same equations in fewer variables, where that has been worked out."""


class Dynamics(Protocol):
    """Where a model's equations come from: a file, or a Python function."""

    timing: Timing

    def at_calibration(self, spec: Specification) -> tuple[Linearization, Mapping[str, float]]:
        """Concrete values, and the parameters once the steady state has set any. A failure is an error."""

    def as_function(self, spec: Specification, free: tuple[str, ...]) -> Callable[[Array], Linearization]:
        """A pure function of the `free` parameters, the rest staying calibrated. A failure is a status."""


def covariances_hold(shocks: Array, noise: Array) -> Array:
    """Whether both matrices are positive semidefinite."""
    return jnp.all(jnp.array([is_semidefinite(lax.stop_gradient(jnp.asarray(x))) for x in (shocks, noise)]))


def check_covariances(shocks: np.ndarray, noise: np.ndarray) -> None:
    for matrix, what in ((shocks, "shocks"), (noise, "measurement errors")):
        scale = np.sqrt(np.abs(np.diagonal(matrix)))
        scale[scale == 0] = 1
        if not np.isfinite(matrix).all() or np.any(
            np.linalg.eigvalsh(matrix / np.outer(scale, scale)) < -1e-13
        ):
            raise InputError(
                f"the variances and correlations of the {what} do not make a covariance matrix",
                hint="Variances must not be negative, and the correlations must be possible together.",
            )
