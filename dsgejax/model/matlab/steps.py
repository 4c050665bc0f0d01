"""A traced MATLAB program as a pure function, with implicit derivatives for its roots and loops."""

from collections.abc import Callable, Mapping, Sequence

import jax
import jax.numpy as jnp
import jax.scipy.linalg
from jax import Array
from jax.typing import ArrayLike

from dsgejax.backend.lapack import one_at_a_time
from dsgejax.language.expression import Expression
from dsgejax.language.matlab.steps import Block, Loop, MatrixFunction, Root, Step
from dsgejax.linalg.inverse import invert
from dsgejax.linalg.stein import solve_lyapunov
from dsgejax.model.instructions import trace
from dsgejax.model.matlab.loops import final_state, loop_margins, moving_states
from dsgejax.model.matlab.roots import implicit_root


def block_function(block: Block) -> Callable[[Array], Array]:
    """From the values of `block.inputs` to those of its outputs.

    The derivative is taken forwards. In reverse, a NaN on the side of a branch that is not taken would
    spoil it, and a loop of unknown length has none.
    """

    @jax.custom_jvp
    def function(inputs: Array) -> Array:
        return _outputs(block, block.inputs, inputs)

    @function.defjvp
    def derivative(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        slopes, values = jax.jacfwd(lambda x: (_outputs(block, block.inputs, x),) * 2, has_aux=True)(*primals)
        # What is not finite is either unused, or leaves the point without a density.
        return values, jnp.where(jnp.isfinite(values)[:, None], slopes, 0.0) @ tangents[0]

    return function


def stack(values: Sequence[ArrayLike]) -> Array:
    return jnp.stack([jnp.asarray(value, float) for value in values]) if values else jnp.zeros(0)


def _outputs(block: Block, symbols: Sequence[Expression], *parts: Array) -> Array:
    """Given the symbols' values, in one or more vectors."""
    values = dict(zip(symbols, (x for part in parts for x in jnp.unstack(part)), strict=True))
    for step in block.steps:
        values.update(zip(step.results, jnp.unstack(_results(step, values)), strict=True))
    return stack(trace(block.outputs, values))


def _results(step: Step, values: Mapping[Expression, Array]) -> Array:
    arguments, outer = stack(trace(step.arguments, values)), stack([values[leaf] for leaf in step.outer])
    if isinstance(step, Root):
        return implicit_root(
            lambda x, outer: _outputs(step.residuals, step.unknowns + step.outer, x, outer),
            step,
            arguments,
            outer,
        )
    if isinstance(step, Loop):
        symbols, margins = step.state + step.outer, loop_margins(step)
        return final_state(
            lambda state, outer: _outputs(step.body, symbols, state, outer),
            lambda state, outer: _outputs(margins, symbols, state, outer),
            moving_states(step),
            arguments,
            outer,
        )
    assert isinstance(step, MatrixFunction)
    first = step.shapes[0][0] * step.shapes[0][1]
    matrices = [
        part.reshape(shape) for part, shape in zip(jnp.split(arguments, [first]), step.shapes, strict=False)
    ]
    return _MATRIX_FUNCTIONS[step.name](*matrices).ravel()


@jax.custom_jvp
def _symmetric_eigen(matrix: Array) -> tuple[Array, Array]:
    return one_at_a_time(lambda x: tuple(jnp.linalg.eigh(x)))(matrix)


@_symmetric_eigen.defjvp
def _eigen_derivative(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    values, vectors = _symmetric_eigen(*primals)
    change, gaps = vectors.T @ tangents[0] @ vectors, values - values[:, None]
    turn = jnp.where(gaps == 0, 0.0, change / jnp.where(gaps == 0, 1.0, gaps))
    return (values, vectors), (jnp.diagonal(change), vectors @ turn)


def _eigh(matrix: Array) -> Array:
    values, vectors = _symmetric_eigen(matrix)
    is_symmetric = jnp.abs(matrix - matrix.T).max() <= 1e-10 * jnp.abs(matrix).max()
    return jnp.where(is_symmetric, jnp.concatenate([values, vectors.ravel()]), jnp.nan)


@jax.custom_jvp
def _eigenvalues(matrix: Array) -> Array:
    """The real parts, and below them the imaginary parts."""
    values = one_at_a_time(jnp.linalg.eigvals)(matrix)
    return jnp.stack([values.real, values.imag])


@_eigenvalues.defjvp
def _eigenvalue_derivative(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    vectors = one_at_a_time(lambda x: jnp.linalg.eig(x)[1])(jax.lax.stop_gradient(primals[0]))
    change = jnp.diagonal(one_at_a_time(jnp.linalg.inv)(vectors) @ tangents[0] @ vectors)
    return _eigenvalues(*primals), jnp.stack([change.real, change.imag])


@jax.custom_jvp
def _determinant(matrix: Array) -> Array:
    return one_at_a_time(jnp.linalg.det)(matrix)


_determinant.defjvps(lambda change, value, matrix: value * jnp.sum(invert(matrix)[0].T * change))


def _exponential(matrix: Array) -> Array:
    """A Taylor series after scaling, which needs no factorisation."""
    halvings = jnp.clip(jnp.ceil(jnp.log2(jax.lax.stop_gradient(jnp.abs(matrix).sum(1).max()))) + 1, 0, 60)
    identity, scaled = jnp.eye(len(matrix)), matrix / 2**halvings
    series = jax.lax.fori_loop(0, 16, lambda k, total: identity + scaled @ total / (16 - k), identity)
    return jax.lax.fori_loop(0, halvings.astype(int), lambda _, power: power @ power, series)


_MATRIX_FUNCTIONS: dict[str, Callable[..., Array]] = {
    "product": jnp.matmul,
    "inverse": lambda matrix: invert(matrix)[0],
    "det": _determinant,
    "expm": _exponential,
    "eigh": _eigh,
    "eigenvalues": _eigenvalues,
    "norm": lambda matrix: jnp.sqrt(_symmetric_eigen(matrix.T @ matrix)[0][-1]),
    "lyapunov": solve_lyapunov,
}
