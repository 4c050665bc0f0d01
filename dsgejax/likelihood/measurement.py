"""A model's observables, and its estimated parameters, as a likelihood sees them."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dsgejax.arrays import AnyArray
from dsgejax.backend.selection import take_rows
from dsgejax.likelihood.observations import Observations
from dsgejax.model.model import Model
from dsgejax.solvers.linearization import Linearization
from dsgejax.solvers.solution import Solution
from dsgejax.statespace.system import StateSpace, from_shocks, in_units


def observable_rows(model: Model) -> list[int]:
    return [model.variables.index(name) for name in model.observables]


def deviations(
    model: Model, point: Linearization, sample: Observations, values: Float[AnyArray, "periods series"]
) -> Float[Array, "periods series"]:
    """Values for the rows of `sample`, and for any after them, less the model's means and trends."""
    level = take_rows(point.steady_state, observable_rows(model))
    constant = jnp.log(level) if model.spec.loglinear else level
    time = np.pad(sample.time, (0, len(values) - len(sample.time)))
    means = (0.0 if sample.demeaned else constant) + time[:, None] * point.trends
    return jnp.asarray(values) - means


def state_space(model: Model, point: Linearization, rule: Solution) -> StateSpace:
    states, observables = model.dynamics.timing.states, observable_rows(model)
    system = from_shocks(
        take_rows(rule.policy, states),
        take_rows(rule.impact, states),
        take_rows(rule.policy, observables),
        take_rows(rule.impact, observables),
        point.shock_covariance,
        point.noise_covariance,
    )
    return in_units(system, model.state_units)


def estimated_names(model: Model) -> tuple[str, ...]:
    return tuple(each.name for each in model.spec.estimated)


def estimated_values(model: Model) -> Float[np.ndarray, " parameters"]:
    """Theta at the model's calibration."""
    return np.array([model.spec.calibration.parameters[name] for name in estimated_names(model)])


def counted_rows(sample: Observations) -> int:
    """Those after the presample, whose density the likelihood is: a VAR's T."""
    return len(sample.values) - sample.presample
