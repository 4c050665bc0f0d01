"""A smaller system for the fast solver: variables with neither a lead nor a lag are substituted out.

That is done once, in the formulas of the Jacobians, so it costs next to nothing at each point.
"""

from dataclasses import dataclass, field
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dsgejax.backend.selection import place, take_rows
from dsgejax.linalg.balance import Balance
from dsgejax.solvers.first_order import Matrices, solve_doubling
from dsgejax.solvers.jacobians import Jacobians, Timing, balanced
from dsgejax.solvers.status import Status, first_failure
from dsgejax.statespace.unit_roots import UnitRoots


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Reduced:
    """Both sets of Jacobians have current columns for the `kept` variables alone."""

    kept: tuple[int, ...] = field(metadata={"static": True})
    equations: tuple[int, ...] = field(metadata={"static": True})
    """Those that are left in the core."""
    core: Jacobians
    definitions: Jacobians
    """One row for each other variable, in order. That variable plus its row is zero."""

    def inner(self, timing: Timing) -> Timing:
        """The timing, by position among the kept variables."""
        return Timing(*(tuple(map(self.kept.index, group)) for group in timing))

    def balanced(self, timing: Timing, units: Balance) -> "Reduced":
        inner, kept = self.inner(timing), take_rows(units.columns, self.kept)
        core = balanced(self.core, inner, Balance(take_rows(units.rows, self.equations), kept))
        definitions = balanced(self.definitions, inner, Balance(np.delete(units.columns, self.kept), kept))
        return Reduced(self.kept, self.equations, core, definitions)


@partial(jax.jit, static_argnames=("timing", "radius", "repeated"))
def solve_reduced(
    reduced: Reduced,
    timing: Timing,
    guess: Float[Array, "forward states"],
    radius: float,
    repeated: UnitRoots | None,
) -> Matrices:
    """The doubling solver's rule for all the variables."""
    kept, (lead, current, lag, shock) = reduced.kept, reduced.definitions
    inner = reduced.inner(timing)
    rule = solve_doubling(reduced.core, inner, guess, radius, repeated)
    core = jnp.hstack([rule.policy, rule.impact])
    expected = take_rows(rule.policy, inner.forward) @ take_rows(core, inner.states)
    defined = -(lead @ expected + current @ core + jnp.hstack([lag, shock]))
    finite = jnp.isfinite(defined).all()
    rows = [*kept, *(i for i in range(len(lead) + len(kept)) if i not in kept)]
    solution = place(jnp.vstack([core, defined]), rows, len(rows)) + jnp.where(finite, 0.0, jnp.nan)
    status = first_failure((finite & (rule.status == Status.OK), Status.NO_UNIQUE_SOLUTION))
    return Matrices(solution[:, : len(timing.states)], solution[:, len(timing.states) :], status)
