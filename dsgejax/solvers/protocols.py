"""What every solver is, and what every solver gives."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar, runtime_checkable

import jax
import numpy as np
from jax import Array
from jaxtyping import Float

from dsgejax.arrays import AnyArray
from dsgejax.solvers.calibrated import CalibratedDynamics
from dsgejax.solvers.solution import Draws, Solution
from dsgejax.solvers.status import Code

State = Any
"""A pytree of the rule's own choosing: the lagged states, with any pruning terms or regime."""


@runtime_checkable
class DecisionRule(Protocol):
    """A solved model, as an immutable pytree. If it has draws, they are the leading axis of every leaf."""

    @property
    def status(self) -> Code:
        """A `Status` for each draw. Unless it is OK, `step` gives NaN."""

    @property
    def first_order(self) -> Solution:
        """The approximation that holds the names, the steady state and the covariances.

        Its matrices need not be the rule's: `linear` gives those.
        """

    def initial(self) -> State:
        """The state at the deterministic steady state."""

    def step(
        self, state: State, shocks: Float[AnyArray, "*draws shocks"]
    ) -> tuple[State, Float[AnyArray, "*draws variables"]]:
        """The next state, and the variables' deviations from the steady state. Shocks are in their units."""

    def linear(self) -> Solution | None:
        """The same rule as matrices, or None unless it is exactly linear."""


AnyRule = TypeVar("AnyRule", bound=DecisionRule)
Found = TypeVar("Found", bound=DecisionRule, covariant=True)


class Solver(Protocol[Found]):
    """A method of solving a model."""

    def prepare(
        self, dynamics: CalibratedDynamics, free: tuple[str, ...]
    ) -> Callable[[Float[Array, " parameters"]], Found]:
        """A pure function of the `free` parameters, the rest staying calibrated. A failure is a status.

        If none is free, it gives the rule at the calibration, where a missing steady state is an error.
        """


def take_draws(rule: AnyRule, draws: Draws) -> AnyRule:
    """`Solution.take`, for any rule."""
    return jax.tree.map(
        lambda part: part.take(draws) if isinstance(part, Solution) else np.asarray(part)[draws],
        rule,
        is_leaf=lambda part: isinstance(part, Solution),
    )
