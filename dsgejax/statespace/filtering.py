"""The exact Gaussian likelihood of a sample, by whichever filter suits each part of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from dsgejax.backend.arguments import room_for, variable_count
from dsgejax.backend.conditional import lazy_cond
from dsgejax.statespace.doubling import doubling_deviance
from dsgejax.statespace.flat_prior import Scales, flat_prior
from dsgejax.statespace.inversion import inversion_deviance
from dsgejax.statespace.observed import ObservedSystem, joint_covariance
from dsgejax.statespace.redundant import Redundant, with_inputs, without_unseen
from dsgejax.statespace.schedule import Schedule, plan
from dsgejax.statespace.sequential import sequential_filter
from dsgejax.statespace.stepwise import stepwise_deviance
from dsgejax.statespace.system import Start, StateSpace, stationary_start
from dsgejax.statespace.terms import Ranks, diffuse_deviance

Method = Literal["auto", "doubling", "sequential"]
_PROPER, _NONE = Ranks(), Redundant()
_Found = tuple[Float[Array, ""], Callable[[], ObservedSystem]]
"""A deviance, and the way to its gradient."""


def log_likelihood(
    system: StateSpace,
    start: Start,
    values: Float[Array, "room series"],
    observed: Bool[np.ndarray, "periods series"],
    *,
    presample: int = 0,
    ranks: Ranks = _PROPER,
    first: StateSpace | None = None,
    method: Method = "auto",
    invertible: bool = False,
    scales: Scales | None = None,
    redundant: Redundant = _NONE,
    stationary: bool = False,
) -> Float[Array, ""]:
    """The log density of the rows after the presample, given the presample; NaN if it is singular.

    The rows are deviations from the mean, and finite ones may follow those that `observed` describes.
    The sequential filter takes the presample, the rows that resolve a diffuse start, and a first row whose
    noise has the covariances of `first`. Under `auto`, the inversion filter takes the rest if they are
    complete and the system is usually `invertible`. Otherwise the doubling filter does, unless `auto` finds
    their gaps too irregular for it to gain; it leaves the first row, in which a very wide start would cost
    it digits. If the states are not in the units of the model's file, the diffuse likelihood needs their
    `scales`. If the start is `stationary`, its covariance need not be computed for `redundant` states.
    """
    deviance = variable_count(int(observed[presample:].sum())) * math.log(2 * math.pi)
    values = jnp.pad(values, ((0, room_for(len(observed)) - len(values)), (0, 0)))
    if ranks.whole:
        head = max(presample, ranks.rows)
        terms = sequential_filter(system, start, values[:head], observed[:head])
        diffuse, start = diffuse_deviance(terms, presample, ranks, flat_prior(system, start, scales))
        values, observed = jnp.pad(values[head:], ((0, head), (0, 0))), observed[head:]
        deviance, presample = deviance + diffuse, 0
    if len(observed):
        loading, own = jnp.vstack([system.observation, system.transition]), first and joint_covariance(first)
        variance = jnp.zeros((0, 0)) if stationary and redundant.unseen else start.covariance
        model = ObservedSystem(loading, joint_covariance(system), start.mean, variance, values, own)
        route = _choose(model, observed, presample, method, invertible, redundant)
        deviance = deviance + _deviance(route, model)
    return -deviance / 2


@dataclass(frozen=True, eq=False)
class _Route:
    observed: Bool[np.ndarray, "periods series"]
    presample: int
    head: int
    """The rows that the sequential filter takes."""
    schedule: Schedule | None
    """For the others, unless the inversion filter takes them."""
    redundant: Redundant


def _choose(
    model: ObservedSystem,
    observed: np.ndarray,
    presample: int,
    method: Method,
    invertible: bool,
    redundant: Redundant,
) -> _Route:
    head, rows = max(presample, model.first is not None), len(observed)
    if invertible and method == "auto" and head < rows and observed[head:].all():
        return _Route(observed, presample, head, None, redundant)
    # The data reveal states only in a row that has the usual noise.
    head = max(head, 2 if redundant.known and model.first is not None else 1)
    if head < rows and method != "sequential":
        schedule = plan(observed, head, len(model.values))
        if method == "doubling" or schedule.cost < rows - head:
            return _Route(observed, presample, head, schedule, redundant)
    return _Route(observed, presample, rows, None, _NONE if method == "sequential" else redundant)


def _started(model: ObservedSystem) -> ObservedSystem:
    """An empty variance stands for the stationary one."""
    if len(model.variance) == len(model.mean):
        return model
    return model._replace(variance=stationary_start(model.system(model.covariance)).covariance)


def _sequential(route: _Route, model: ObservedSystem) -> _Found:
    deviance, _, gradient = stepwise_deviance(model, route.observed, route.presample)
    return deviance, lambda: gradient(jnp.zeros_like(model.mean), jnp.zeros_like(model.variance))


def _tail(route: _Route, model: ObservedSystem) -> tuple[Array, Callable[[], ObservedSystem], Array]:
    """The rows after the head, as in `_Found`, and whether the result is sound."""
    if route.schedule is None:
        deviance, sound, gradient = inversion_deviance(model, route.head, len(route.observed))
        return deviance, gradient, sound
    smaller, restore, sound = jax.vjp(partial(with_inputs, redundant=route.redundant), model, has_aux=True)
    deviance, gradient = doubling_deviance(smaller, route.schedule)
    return deviance, lambda: restore(gradient())[0], sound


def _both_parts(route: _Route, model: ObservedSystem) -> tuple[Array, Callable[[], ObservedSystem], Array]:
    if route.head == len(route.observed):
        return *_sequential(route, model), jnp.array(True)
    if not route.head:
        return _tail(route, model)
    head = model._replace(values=model.values[: route.head])
    earlier, after, head_gradient = stepwise_deviance(head, route.observed[: route.head], route.presample)
    later, tail_gradient, sound = _tail(route, after._replace(values=model.values))

    def gradient() -> ObservedSystem:
        tail = tail_gradient()
        found = head_gradient(tail.mean, tail.variance)
        return found._replace(
            loading=found.loading + tail.loading,
            covariance=found.covariance + tail.covariance,
            values=jnp.pad(found.values, ((0, len(model.values) - route.head), (0, 0))) + tail.values,
        )

    return earlier + later, gradient, sound


def _filtered(route: _Route, model: ObservedSystem, gradient: bool) -> Any:
    """The deviance, and its gradient or None. Where a short cut fails, the sequential filter gives both."""

    def reduced(model: ObservedSystem) -> tuple[ObservedSystem, Array]:
        smaller, same = without_unseen(model, route.redundant.unseen)
        return _started(smaller), same

    smaller, restore, same = jax.vjp(reduced, model, has_aux=True)
    deviance, slopes, sound = _both_parts(route, smaller)
    found = deviance, restore(slopes())[0] if gradient else None
    inverted = route.schedule is None and route.head < len(route.observed)
    if not (inverted or route.redundant.unseen or (route.schedule and route.redundant.known)):
        return found
    safe = _choose(model, route.observed, route.presample, "sequential", False, _NONE)
    unsound = jnp.isfinite(model.loading).all() & (~same | (jnp.isfinite(smaller.variance).all() & ~sound))
    blank = jax.tree.map(jnp.zeros_like, found)
    other = lazy_cond(partial(_filtered, safe, gradient=gradient), model, unsound, blank)
    return jax.tree.map(partial(jnp.where, unsound), other, found)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _deviance(route: _Route, model: ObservedSystem) -> Float[Array, ""]:
    return _filtered(route, model, gradient=False)[0]


@_deviance.defjvp
def _derivative(
    route: _Route, primals: tuple[ObservedSystem], tangents: tuple[ObservedSystem]
) -> tuple[Array, Any]:
    deviance, slopes = _with_gradient(route, *primals)
    terms = jax.tree.map(lambda slope, change: jnp.sum(slope * change), slopes, *tangents)
    return deviance, sum(jax.tree.leaves(terms))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _with_gradient(route: _Route, model: ObservedSystem) -> tuple[Array, ObservedSystem]:
    return _filtered(route, model, gradient=True)


@_with_gradient.defjvp
def _second_derivative(route: _Route, primals: tuple[ObservedSystem], tangents: tuple[ObservedSystem]) -> Any:
    """By the textbook filter, since loops whose length is an argument have no derivative in reverse."""

    def deviance(model: ObservedSystem) -> Array:
        model = _started(model)
        start = Start(model.mean, model.variance, jnp.zeros((len(model.mean), 0)))
        first = None if model.first is None else model.system(model.first)
        values = model.values[: len(route.observed)]
        terms = sequential_filter(model.system(model.covariance), start, values, route.observed, first)
        return jnp.sum((terms.log_det + terms.quadratic[:, 0, 0])[route.presample :])

    return jax.jvp(jax.value_and_grad(deviance), primals, tangents)
