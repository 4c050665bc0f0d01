"""A solved model."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dsgejax.backend.selection import take_rows
from dsgejax.errors import InputError
from dsgejax.linalg.balance import rescale
from dsgejax.linalg.cholesky import semidefinite_cholesky
from dsgejax.statespace.moments import variances


class Solution(eqx.Module):
    """y = policy s₋ + impact ε, in deviations from the steady state, where s are the states among y.

    Under `loglinear` the deviations are in logs. `variables` ends with any auxiliary variables.
    """

    variables: tuple[str, ...] = eqx.field(static=True)
    states: tuple[str, ...] = eqx.field(static=True)
    shocks: tuple[str, ...] = eqx.field(static=True)
    steady_state: Array
    policy: Array
    impact: Array
    shock_covariance: Array
    status: Array
    """A `Status` code. Unless it is OK, `policy` and `impact` are NaN."""
    eigenvalues: Array | None
    """The generalised eigenvalues by modulus, from the QZ solver only. They have no derivative."""
    _units: Array | None = None
    """Those that balance the variables, in which rounding error is told from a small number."""

    @property
    def state_rows(self) -> list[int]:
        position = {name: row for row, name in enumerate(self.variables)}
        return [position[name] for name in self.states]

    @property
    def transition(self) -> Array:
        """The states' rows of `policy`."""
        return take_rows(self.policy, self.state_rows)

    @eqx.filter_jit
    def responses(self, horizon: int = 40) -> Array:
        """Impulse responses, indexed by shock, variable and period, impact first.

        An impulse is a column of the lower Cholesky factor of the shocks' covariance, as in Dynare.
        """
        if horizon < 0:
            raise InputError(f"the horizon cannot be negative, as {horizon} is")
        rows = np.array(self.state_rows, dtype=int)
        first = self.impact @ semidefinite_cholesky(self.shock_covariance)
        _, paths = lax.scan(lambda y, _: (self.policy @ y[rows], y), first, length=horizon)
        return jnp.transpose(paths)

    def variances(self) -> np.ndarray:
        """The variables' unconditional variances, NaN for those with a unit root. Not for use under `jit`.

        Dynare reports a variance below 1e-12 as zero. So do we, if it is also below 1e-12 of the largest,
        both in the model's units and in balanced ones.
        """
        policy, impact, shocks = map(np.asarray, (self.policy, self.impact, self.shock_covariance))
        units, states = (
            np.ones(len(policy)) if self._units is None else np.asarray(self._units),
            self.state_rows,
        )
        policy, impact = rescale(policy, units, units[states]), rescale(impact, units, 1.0)
        relative = variances(policy, impact @ shocks @ impact.T, states)
        both = np.stack([relative, relative * units**2])
        largest = np.nanmax(both, axis=1, initial=0.0, keepdims=True)
        return np.where((both < 1e-12 * np.minimum(1.0, largest)).all(axis=0), 0.0, both[1])
