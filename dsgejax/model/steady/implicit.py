"""The numerical steady state as a pure function of the parameters, warm-started from a known one."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dsgejax.arrays import AnyArray
from dsgejax.backend.selection import place
from dsgejax.language.derivative import gradients
from dsgejax.language.expression import ZERO, Expression, evaluate, number, substitute, symbols
from dsgejax.linalg.balance import Balance
from dsgejax.linalg.inverse import invert, solve_linear
from dsgejax.model.steady.units import rescaled
from dsgejax.model.tracing import Formulas, fill

_STEP_TOLERANCE = 1e-7
"""Newton's method converges quadratically, so after a step this small the error is rounding."""
_ROUNDING = 1e-12
"""A linear model's level below this share of the largest is tried as an exact zero."""
_MAX_EVALUATIONS = 150
_SHORTEST_STRIDE = 1e-4


def steady_state_function(
    residuals: Sequence[Expression],
    variables: Sequence[Expression],
    parameters: Sequence[Expression],
    levels: np.ndarray,
    theta: np.ndarray,
    units: Balance | None = None,
) -> Callable[[Array], Array]:
    """The root of the residuals as a function of the parameters, given the root `levels` at `theta`.

    The result is NaN where no root is found. Where unit roots leave variables free, as many variables
    keep their known level and as many equations are left out: the caller must check those.
    The root is followed in the `units` of the equations and the variables.
    """
    if units and (np.hstack(units) != 1).any():
        scale, residuals = units.columns[: len(levels)], rescaled(residuals, variables, units)
        relative = steady_state_function(residuals, variables, parameters, levels / scale, theta)
        return lambda target: relative(target) * scale
    known = dict(zip([*variables, *parameters], [*levels, *theta], strict=True))
    entries = _jacobian_entries(residuals, variables)
    rows, columns = _regular_part(entries, known, len(variables))
    if set(variables).isdisjoint(symbols(entries.values())):
        levels = np.where(np.abs(levels) < _ROUNDING * np.abs(levels).max(initial=1.0), 0.0, levels)
        known |= zip(variables, levels, strict=True)
        rows, columns = _moving_part(residuals, known, variables, entries, rows, columns)
    unknowns = [variables[i] for i in columns]
    pinned = set(variables) - set(unknowns)
    kept = substitute([residuals[i] for i in rows], lambda s: number(known[s]) if s in pinned else s)
    slopes = _jacobian_entries(kept, unknowns)
    size, start = len(unknowns), levels[columns]
    if not size:
        return lambda target: jnp.asarray(levels)

    def system(x: AnyArray, theta: AnyArray) -> list[Array]:
        values = dict(zip([*unknowns, *parameters], [*x, *theta], strict=True))
        return fill(
            [Formulas((size,), {(i,): e for i, e in enumerate(kept)}), Formulas((size, size), slopes)], values
        )

    def one_step(target: Array) -> Array:
        residual, jacobian = system(jnp.asarray(start), target)
        return start - solve_linear(jacobian, residual)

    @jax.custom_jvp
    def continued(target: Array) -> Array:
        return _follow(system, start, theta, target)

    @continued.defjvp
    def implicit_derivative(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        x = continued(*primals)
        _, change, jacobian = jax.jvp(
            lambda t: tuple(map(jnp.asarray, system(x, t))), primals, tangents, has_aux=True
        )
        return x, -solve_linear(jacobian, change)

    solve = continued if any(gradients(list(slopes.values()), set(unknowns))) else one_step
    fixed = np.where([variable in pinned for variable in variables], levels, 0.0)
    return lambda target: fixed + place(solve(target), columns.tolist(), len(levels))


def _jacobian_entries(
    residuals: Sequence[Expression], variables: Sequence[Expression]
) -> dict[tuple[int, ...], Expression]:
    position = {variable: column for column, variable in enumerate(variables)}
    rows = gradients(residuals, position)
    return {(i, position[variable]): slope for i, row in enumerate(rows) for variable, slope in row.items()}


def _regular_part(
    slopes: dict[tuple[int, ...], Expression], known: dict[Expression, float], size: int
) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of a largest invertible part of the Jacobian, by QR with pivoting."""
    import scipy.linalg

    jacobian = np.zeros((size, size))
    for at, value in zip(slopes, evaluate(slopes.values(), known), strict=True):
        jacobian[at] = value
    for axis in (1, 0):
        largest = np.abs(jacobian).max(axis=axis, keepdims=True)
        jacobian /= np.where(largest > 1e-13, largest, np.inf)
    r, columns = scipy.linalg.qr(jacobian, mode="r", pivoting=True)
    rank = int(np.sum(np.abs(np.diagonal(r)) > 1e-11))
    _, rows = scipy.linalg.qr(jacobian[:, columns[:rank]].T, mode="r", pivoting=True)
    return np.sort(rows[:rank]), np.sort(columns[:rank])


def _moving_part(
    residuals: Sequence[Expression],
    known: dict[Expression, float],
    variables: Sequence[Expression],
    slopes: dict[tuple[int, ...], Expression],
    rows: np.ndarray,
    columns: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of a linear system that the parameters reach: mostly the observables' alone.

    Each equation is matched with a variable, which stays at its level if the equation then holds identically.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    pattern = np.zeros((len(variables), len(variables)), bool)
    for at in slopes:
        pattern[at] = True
    own = columns[maximum_bipartite_matching(csr_array(pattern[np.ix_(rows, columns)]), perm_type="column")]
    fixed = {variable: number(known[variable]) for variable in variables}
    at_levels = substitute([residuals[i] for i in rows], lambda leaf: fixed.get(leaf, leaf))
    moving = np.array([residual is not ZERO for residual in at_levels], bool)
    for _ in rows:
        moving |= pattern[np.ix_(rows, own[moving])].any(axis=1)
    return rows[moving], np.sort(own[moving])


class _Path(NamedTuple):
    reached: Array
    """The share of the way to the target at which `root` is the root."""
    root: Array
    stride: Array
    trial: Array
    last_step: Array
    evaluations: Array


def _follow(system: Callable[..., list[Array]], root: np.ndarray, origin: np.ndarray, target: Array) -> Array:
    """Follow a root as the parameters move in a straight line, by Newton's method.

    The first stride is the whole way. When Newton's steps stop shrinking the stride is cut, which also
    damps them, and it grows again after each success.
    """

    def advance(path: _Path) -> _Path:
        share = jnp.minimum(path.reached + path.stride, 1.0)
        residual, jacobian = system(path.trial, target + (1 - share) * (origin - target))
        step = -invert(jacobian)[0] @ residual
        length = jnp.max(jnp.abs(step) / (jnp.abs(path.root) + 1e-2))
        arrived, improving = length < _STEP_TOLERANCE, length < path.last_step
        moved = jnp.where(arrived | improving, path.trial + step, path.root)
        return _Path(
            reached=jnp.where(arrived, share, path.reached),
            root=jnp.where(arrived, moved, path.root),
            stride=path.stride * jnp.where(arrived, 2.0, jnp.where(improving, 1.0, 0.25)),
            trial=moved,
            last_step=jnp.where(improving & ~arrived, length, jnp.inf),
            evaluations=path.evaluations + 1,
        )

    def hopeful(path: _Path) -> Array:
        return (path.reached < 1) & (path.stride > _SHORTEST_STRIDE) & (path.evaluations < _MAX_EVALUATIONS)

    end = lax.while_loop(hopeful, advance, _Path(*map(jnp.asarray, (0.0, root, 1.0, root, np.inf, 0))))
    return jnp.where(end.reached == 1, end.root, jnp.nan)
