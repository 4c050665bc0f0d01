"""A MATLAB loop whose length depends on the parameters, as a pure function.

The derivative is first carried through the passes. Where the loop has reached a fixed point it is then
corrected to the implicit one, which matters if the loop stops after few passes. A bisection gives no
derivative at all through its passes: there the test that it keeps at zero is the equation to differentiate.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dsgejax.language.expression import ZERO, Expression, ordered
from dsgejax.language.matlab.faults import MAX_PASSES
from dsgejax.language.matlab.steps import Block, Loop, block
from dsgejax.linalg.inverse import invert

Function = Callable[[Array, Array], Array]

_NEAR = 1e-3
"""The relative distance from a fixed point within which a loop has converged."""
_PATIENCE = 50
"""The passes after which a state that has become NaN is taken to stay so."""
_RIDGE = 1e-13


def moving_states(loop: Loop) -> np.ndarray:
    """The positions of those that depend on the parameters, unlike a counter."""
    reads = [set(block(loop.body.steps, [following]).inputs) for following in loop.body.outputs[1:]]
    moving = set(loop.outer) | {
        leaf for leaf, x in zip(loop.state, loop.arguments, strict=True) if x.op != "number"
    }
    while new := {leaf for leaf, read in zip(loop.state, reads, strict=True) if read & moving} - moving:
        moving |= new
    return np.flatnonzero([leaf in moving for leaf in loop.state])


def loop_margins(loop: Loop) -> Block:
    """The quantities whose signs decide the branches of a pass."""
    waiting = [node.args[0] for node in ordered(loop.body.outputs[1:]) if node.op == "where"]
    margins: dict[Expression, None] = {}
    for node in waiting:
        if node.op in ("less", "less_equal", "equal", "not_equal"):
            is_sign = ZERO in node.args or all(side.op == "sign" for side in node.args)
            parts = node.args if is_sign else (node.args[0] - node.args[1],)
        else:
            parts = node.args if node.op in ("multiply", "sign", "negative") else ()
        waiting += [part for part in parts if part not in waiting]
        if not parts and node.op != "number":
            margins[node] = None
    return block(loop.body.steps, margins)


def final_state(
    one_pass: Function, margins: Function, moving: np.ndarray, start: Array, outer: Array
) -> Array:
    """The state before the last pass. `one_pass` gives whether another follows, and then the next state."""
    Carry = tuple[Array, Array, Array | bool, Array | int, Array | int]

    def iterate(start: Array, outer: Array) -> Array:
        def advance(carry: Carry) -> Carry:
            _, state, _, passes, spoilt = carry
            result = one_pass(state, outer)
            spoilt = jnp.where(jnp.any(jnp.isnan(state) & ~jnp.isnan(start)), spoilt + 1, 0)
            return state, result[1:], result[0] != 0, passes + 1, spoilt

        def goes_on(carry: Carry) -> Array | bool:
            return carry[2] & (carry[3] < MAX_PASSES) & (carry[4] < _PATIENCE)

        first: Carry = start, start, True, 0, 0
        return lax.while_loop(goes_on, advance, first)[0]

    if not len(moving):
        return iterate(start, outer)

    def conditions(state: Array, outer: Array) -> Array:
        return jnp.concatenate([(one_pass(state, outer)[1:] - state)[moving], margins(state, outer)])

    solve = jax.custom_jvp(iterate)

    @solve.defjvp
    def derivative(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
        state, outer = solve(*primals), primals[1]
        _, carried = jax.jvp(iterate, primals, tangents)
        misses, changes = jax.jvp(conditions, (state, outer), (carried, tangents[1]))
        size = lax.stop_gradient(jnp.maximum(jnp.abs(state[moving]), 1e-4))
        slopes = jax.jacfwd(lambda x: conditions(state.at[moving].set(x), outer))(state[moving]) * size
        rows = jnp.concatenate([size, lax.stop_gradient(jnp.abs(slopes[len(size) :]).max(axis=1))])
        holds = (jnp.abs(misses) <= _NEAR * rows) & (rows > 0) & jnp.isfinite(slopes).all(axis=1)

        def scaled(x: Array) -> Array:
            return jnp.where(holds, x.T / jnp.where(holds, rows, 1.0), 0.0).T

        system = scaled(slopes)
        solver = invert(system.T @ system + _RIDGE * jnp.eye(len(size)))[0] @ system.T
        has_converged = jnp.all(jnp.abs(solver @ scaled(misses)) <= _NEAR)
        has_converged &= holds[: len(size)].all() | holds[len(size) :].any()
        correction = jnp.where(has_converged, size * (solver @ scaled(changes)), 0.0)
        return state, carried.at[moving].add(-correction)

    return solve(start, outer)
