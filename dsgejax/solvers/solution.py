"""A model solved to first order, at one point or at many."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Generic, Self, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Complex, Float, Int

from dsgejax.arguments import positions
from dsgejax.arrays import AnyArray, SameArray
from dsgejax.errors import InputError
from dsgejax.linalg.balance import rescale
from dsgejax.linalg.cholesky import semidefinite_cholesky
from dsgejax.solvers.sample import Sample
from dsgejax.solvers.status import Code
from dsgejax.statespace.moments import variances

if TYPE_CHECKING:
    import xarray as xr

Draws: TypeAlias = int | slice | Sequence[int] | AnyArray
_STATIC = {"static": True}


def _empty(*shape: int) -> Any:
    """The default of a model without observables."""
    return field(default_factory=partial(np.zeros, shape))


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Solution(Generic[SameArray]):
    """A first-order solution, y = policy s₋ + impact ε, where s are the states among the variables y.

    `Model.solve` and `solve_at` return one, and every analysis accepts one. The variables are deviations from
    the steady state, in logs under `loglinear`. It is an immutable pytree, so it passes through `jax.jit`,
    `jax.vmap` and `jax.grad`. If it was solved at several points, each array has a leading axis of draws.

    The attributes below are public, with `transition`, `responses`, `variances` and `take`.

    Attributes:
        variables: The names of the rows of `policy` and `impact`. Any auxiliary variables come last.
        states: The variables that appear with a lag: the columns of `policy`.
        shocks: The columns of `impact`.
        steady_state: The variables' levels, even under `loglinear`.
        policy: The response of each variable to each lagged state.
        impact: The response of each variable to one unit of each shock.
        shock_covariance: The covariance matrix of the shocks.
        status: A `Status` code. Unless it is OK, `policy` and `impact` are NaN.
        eigenvalues: The generalised eigenvalues by modulus, from the QZ solver, or else None.
            They have no derivative.

    Examples:
        >>> solution = model.solve()
        >>> solution.states
        ('output', 'rate', 'spending', 'technology')
        >>> round(float(solution.transition[2, 2]), 2)  # the persistence of spending
        0.98
        >>> solution.responses(12).shape
        (3, 8, 12)
    """

    variables: tuple[str, ...] = field(metadata=_STATIC)
    states: tuple[str, ...] = field(metadata=_STATIC)
    shocks: tuple[str, ...] = field(metadata=_STATIC)
    steady_state: Float[SameArray, "*draws variables"]
    policy: Float[SameArray, "*draws variables states"]
    impact: Float[SameArray, "*draws variables shocks"]
    shock_covariance: Float[SameArray, "*draws shocks shocks"]
    status: Code
    eigenvalues: Complex[AnyArray, "*draws roots"] | None = None

    balance: Float[SameArray, "*draws variables"] | None = None
    """The units that balance the variables, in which rounding error is told from a small number."""
    noise_covariance: Float[SameArray, "*draws series series"] = _empty(0, 0)
    trends: Float[SameArray, "*draws series"] = _empty(0)
    initial_state: Float[SameArray, "*draws states"] | None = None
    """Under `filter_initial_state`: the states' mean deviations before the sample."""
    var: Float[SameArray, "*draws parameters"] | None = None
    """If it comes from a DSGE-VAR: its λ and then its standardised levels."""
    data: Sample | None = None
    observables: tuple[str, ...] = field(default=(), metadata=_STATIC)
    auxiliaries: int = field(default=0, metadata=_STATIC)
    loglinear: bool = field(default=False, metadata=_STATIC)
    long_names: tuple[tuple[str, str], ...] = field(default=(), metadata=_STATIC)
    announces: bool = field(default=False, metadata=_STATIC)
    """Whether the model's file may give its deterministic shocks paths, which the solution leaves out."""
    noisy_series: tuple[int, ...] | None = field(default=None, metadata=_STATIC)
    """Fixes `noisy`, so that it stays the same for any part of the draws."""

    def __len__(self) -> int:
        return math.prod(np.shape(self.status))

    def __repr__(self) -> str:
        return f"<Solution: {self.declared} variables at {len(self)} point{'s' * (len(self) != 1)}>"

    @property
    def transition(self) -> Float[SameArray, "*draws states states"]:
        """The states' rows of `policy`."""
        return self.policy[..., self.state_rows, :]

    def responses(self, horizon: int = 40) -> Float[Array, "*draws shocks variables periods"]:
        """Impulse responses as a plain array, which JAX can differentiate.

        An impulse is a column of the lower Cholesky factor of the shocks' covariance, as in Dynare.

        Args:
            horizon: The number of periods, of which the first is the impact.

        Returns:
            Deviations from the steady state, by shock, variable and period.
        """
        if horizon < 0:
            raise InputError(f"the horizon cannot be negative, as {horizon} is")
        return _responses(self.policy, self.impact, self.shock_covariance, tuple(self.state_rows), horizon)

    def variances(self) -> Float[np.ndarray, "*draws variables"]:
        """The variables' unconditional variances. Not for use under `jit`.

        Dynare reports a variance below 1e-12 as zero. So do we, if it is also below 1e-12 of the largest,
        both in the model's units and in balanced ones.

        Returns:
            One for each variable, which is NaN if it has a unit root.
        """
        if np.ndim(self.status):
            return np.stack([self.take(draw).variances() for draw in range(len(self.policy))])
        balanced = jax.device_get(self).balanced
        policy, impact, shocks = map(np.asarray, (balanced.policy, balanced.impact, self.shock_covariance))
        relative = variances(policy, impact @ shocks @ impact.T, self.state_rows)
        both = np.stack([relative, relative * self.units**2])
        largest = np.nanmax(both, axis=1, initial=0.0, keepdims=True)
        return np.where((both < 1e-12 * np.minimum(1.0, largest)).all(axis=0), 0.0, both[1])

    def take(self, draws: Draws) -> Self:
        """Some of the draws. Not for use under `jit`.

        Args:
            draws: An index into the leading axis: a number, a slice, a list of numbers or a mask.

        Returns:
            The solution at those draws.
        """
        if not np.ndim(self.status):
            raise InputError("this solution is of one point, and has no draws to take")
        taken = jax.tree.map(lambda x: np.asarray(x)[draws], replace(self, data=None))
        return replace(taken, data=self.data and self.data.for_draws(taken.status.shape))

    # As a `DecisionRule`

    @property
    def first_order(self) -> Self:
        return self

    def linear(self) -> Self:
        return self

    def initial(self) -> Float[np.ndarray, "*draws states"]:
        return np.zeros((*self.policy.shape[:-2], len(self.states)))

    def step(
        self, state: Float[AnyArray, "*draws states"], shocks: Float[AnyArray, "*draws shocks"]
    ) -> tuple[Float[AnyArray, "*draws states"], Float[AnyArray, "*draws variables"]]:
        variables = (self.policy @ state[..., None] + self.impact @ shocks[..., None])[..., 0]
        return variables[..., self.state_rows], variables

    # For the analyses, which work in NumPy

    replace = replace

    def with_sample(self, sample: "xr.Dataset") -> Self:
        return replace(self, data=Sample.of(sample, np.shape(self.status)))

    @cached_property
    def sample(self) -> "xr.Dataset | None":
        return None if self.data is None else self.data.to_dataset()

    @property
    def model_alone(self) -> Self:
        """The state-space model at the same parameters, without any VAR."""
        return replace(self, var=None)

    @property
    def declared(self) -> int:
        """The number of the user's own variables, which come first."""
        return len(self.variables) - self.auxiliaries

    @property
    def labels(self) -> dict[str, str]:
        return dict(self.long_names)

    def rows(self, variables: Sequence[str] | None) -> list[int]:
        return positions(variables, self.variables[: self.declared], "variable")

    @cached_property
    def state_rows(self) -> list[int]:
        position = {name: row for row, name in enumerate(self.variables)}
        return [position[name] for name in self.states]

    @property
    def observed_rows(self) -> list[int]:
        return [self.variables.index(name) for name in self.observables]

    @property
    def noisy(self) -> list[int]:
        """The observables that have a measurement error."""
        if self.noisy_series is not None:
            return list(self.noisy_series)
        by_draw = np.atleast_2d(np.diagonal(self.noise_covariance, 0, -2, -1))
        return np.flatnonzero(by_draw.any(axis=0)).tolist()

    @property
    def units(self) -> Float[np.ndarray, " variables"]:
        size = len(self.variables)
        return np.ones(size) if self.balance is None else np.asarray(self.balance).reshape(-1, size)[0]

    @property
    def balanced(self) -> Self:
        """With the rule for the variables measured in their `units`, as a test for rounding error needs it.

        The steady state, the trends, the measurement errors and the data keep the model's units.
        """
        return self if (self.units == 1).all() else self._rescaled

    @cached_property
    def _rescaled(self) -> Self:
        units = self.units
        policy, impact = rescale(self.policy, units, units[self.state_rows]), rescale(self.impact, units, 1.0)
        return replace(self, policy=policy, impact=impact, balance=None)

    @cached_property
    def shock_factor(self) -> Float[np.ndarray, "*draws shocks shocks"]:
        return semidefinite_cholesky(np.asarray(self.shock_covariance))

    @cached_property
    def impulses(self) -> Float[np.ndarray, "*draws variables shocks"]:
        """The impact of shocks that are made independent, of variance one, in the order of declaration."""
        return np.asarray(self.impact) @ self.shock_factor

    @property
    def levels(self) -> Float[np.ndarray, "*draws variables"]:
        """What the deviations are measured from: the steady state, or its log. Auxiliaries are not logged."""
        levels = np.array(self.steady_state)
        if self.loglinear:
            levels[..., : self.declared] = np.log(levels[..., : self.declared])
        return levels

    def baseline(self, steps: Int[np.ndarray, " periods"]) -> Float[np.ndarray, "*draws periods variables"]:
        """The path without shocks, so many steps after the sample's first row.

        An observable has its trend; and if the data were demeaned, their mean in place of its steady state.
        """
        path, rows = np.repeat(self.levels[..., None, :], len(steps), axis=-2), self.observed_rows
        if self.sample is not None and self.sample.attrs["prefilter"]:
            path[..., rows] = self.sample["removed_mean"].values
        time = steps + (1 if self.sample is None else self.sample["trend_time"].values[0])
        path[..., rows] += time[:, None] * self.trends[..., None, :]
        return path


@partial(jax.jit, static_argnums=(3, 4))
def _responses(
    policy: AnyArray, impact: AnyArray, covariance: AnyArray, rows: tuple[int, ...], horizon: int
) -> Array:
    first = impact @ semidefinite_cholesky(jnp.asarray(covariance))
    _, paths = lax.scan(lambda y, _: (policy @ y[..., np.array(rows, int), :], y), first, length=horizon)
    return jnp.moveaxis(paths.mT, 0, -1)
