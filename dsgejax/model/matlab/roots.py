"""The roots that a MATLAB program asks for, as pure functions. Where none is found they are NaN."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from dsgejax.language.matlab.roots import FIRST_REACH, MAX_WIDENINGS, STEP_TOLERANCE, WIDENING
from dsgejax.language.matlab.steps import Root
from dsgejax.linalg.inverse import invert

_EVALUATIONS = 200
"""For each start of Newton's method, and inside a bracket."""


def implicit_root(function: Callable[[Array, Array], Array], step: Root, start: Array, outer: Array) -> Array:
    """`function` takes the unknowns and `outer`. The derivative is by the implicit function theorem."""
    is_minimum = step.method in ("minimum", "interval")
    residual = (lambda x, outer: jax.jacfwd(function)(x, outer)[0]) if is_minimum else function

    @jax.custom_jvp
    def root(start: Array, outer: Array) -> Array:
        if step.method == "bracket":
            return _bracketed(lambda x: residual(x[None], outer)[0], start)[None]
        guess = start.mean(keepdims=True) if step.method == "interval" else start
        known = guess if step.known is None or step.known.shape != guess.shape else step.known
        return _newton(lambda x: residual(x, outer), jnp.asarray(known), guess, is_minimum)

    @root.defjvp
    def derivative(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
        x, outer = root(*primals), primals[1]
        _, change = jax.jvp(lambda outer: residual(x, outer), (outer,), (tangents[1],))
        return x, -_solver(jax.jacfwd(residual)(x, outer), x)[0] @ change

    x = root(start, outer)
    return jnp.clip(x, start[0], start[1]) if step.method == "interval" else x


def _size(x: Array) -> Array:
    return jnp.maximum(jnp.abs(x), 1e-4)


def _solver(slopes: Array, x: Array) -> tuple[Array, Array]:
    """The (pseudo-)inverse, and the size of each equation."""
    columns = lax.stop_gradient(_size(x))
    rows = lax.stop_gradient(jnp.abs(slopes * columns).max(axis=1))
    rows = jnp.where(rows == 0, 1.0, rows)
    scaled = slopes * columns / rows[:, None]
    if slopes.shape[0] == slopes.shape[1]:
        inverse = 1 / scaled if slopes.size == 1 else invert(scaled)[0]
    else:
        inverse = invert(scaled.T @ scaled)[0] @ scaled.T
    return columns[:, None] * inverse / rows, rows


class _Search(NamedTuple):
    x: Array
    step: Array
    rows: Array
    miss: Array
    """The norm of the residuals at x, in the sizes `rows`."""
    evaluations: Array
    found: Array


def _newton(function: Callable[[Array], Array], first: Array, second: Array, is_minimum: bool) -> Array:
    """Newton's method, with each step halved until the residuals shrink, from two starts in turn."""

    def begin(x: Array, evaluations: int) -> _Search:
        return _Search(
            x, jnp.zeros_like(x), jnp.ones(count), *map(jnp.asarray, (jnp.inf, evaluations, False))
        )

    def advance(search: _Search) -> _Search:
        trial = search.x + search.step
        slopes, values = jax.jacfwd(lambda x: (function(x),) * 2, has_aux=True)(trial)
        inverse, rows = _solver(slopes, trial)
        step = -inverse @ values
        found = jnp.all(jnp.abs(step) <= STEP_TOLERANCE * _size(trial)) & jnp.all(
            jnp.abs(values) <= 1e-5 * rows
        )
        found &= jnp.all(jnp.diagonal(slopes) > 0) if is_minimum else True
        better = found | (jnp.linalg.norm(values / search.rows) < search.miss) & jnp.isfinite(step).all()
        evaluations = search.evaluations + 1
        moved = _Search(trial, step, rows, jnp.linalg.norm(values / rows), evaluations, found)
        search = _choose(better, moved, search._replace(step=search.step / 2, evaluations=evaluations))
        is_stuck = ~found & (
            jnp.all(jnp.abs(search.step) <= 1e-12 * _size(search.x)) | (evaluations == _EVALUATIONS)
        )
        restart = begin(second, _EVALUATIONS)._replace(
            evaluations=jnp.where(evaluations <= _EVALUATIONS, 1, 2) * _EVALUATIONS
        )
        return _choose(is_stuck, restart, search)

    count = jax.eval_shape(function, first).size
    end = lax.while_loop(lambda s: ~s.found & (s.evaluations < 2 * _EVALUATIONS), advance, begin(first, 0))
    return jnp.where(end.found, end.x + end.step, jnp.nan)


def _choose(test: Array, first: _Search, second: _Search) -> _Search:
    return jax.tree.map(lambda x, y: jnp.where(test, x, y), first, second)


class _Bracket(NamedTuple):
    points: Array
    """The newest, the other end of the bracket, and the one before."""
    values: Array
    trial: Array
    evaluations: Array
    scale: Array
    """The larger of the values at the ends of the first bracket; zero until there is one."""
    done: Array


def _bracketed(function: Callable[[Array], Array], start: Array) -> Array:
    """A search outwards for a change of sign, and then Chandrupatla's (1997) interpolation inside it."""
    origin = start[0]
    reach = FIRST_REACH * jnp.where(origin == 0, 1.0, origin)

    def advance(state: _Bracket) -> _Bracket:
        x, k, is_inside = state.trial, state.evaluations, state.scale > 0
        y = function(x)
        keeps_end = ~is_inside | (jnp.sign(y) == jnp.sign(state.values[0]))

        def shifted(new: Array, old: Array) -> Array:
            kept = jnp.where(k == 0, new, jnp.where(keeps_end, old[1], old[0]))
            return jnp.stack([new, kept, jnp.where(keeps_end, old[0], old[1])])

        points, values = shifted(x, state.points), shifted(y, state.values)
        (a, b, c), (fa, fb, fc) = points, values
        brackets = jnp.sign(fa) * jnp.sign(fb) < 0
        limit = (2 * jnp.finfo(float).eps * jnp.abs(a) + 1e-18 * jnp.abs(reach)) / jnp.abs(b - a)
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        quadratic = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        share = jnp.where(is_inside & (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), quadratic, 0.5)
        if len(start) == 1:
            probe, last = (
                origin + reach * WIDENING ** (k // 2 + 1) * jnp.where(k % 2, 1, -1),
                2 * MAX_WIDENINGS,
            )
        else:
            probe, last = start[1], 1
        trial = jnp.where(brackets, a + jnp.clip(share, limit, 1 - limit) * (b - a), probe)
        scale = jnp.where(brackets & ~is_inside, jnp.maximum(jnp.abs(fa), jnp.abs(fb)), state.scale)
        ends = jnp.where(
            brackets, (limit > 0.5) | (k >= last + _EVALUATIONS), is_inside | (k >= last) | jnp.isnan(fb)
        )
        return _Bracket(points, values, trial, k + 1, scale, ends | (y == 0))

    first = _Bracket(jnp.zeros(3), jnp.zeros(3), origin, *map(jnp.asarray, (0, 0.0, False)))
    end = lax.while_loop(lambda state: ~state.done, advance, first)
    return jnp.where(jnp.abs(end.values[0]) <= 1e-6 * end.scale, end.points[0], jnp.nan)
