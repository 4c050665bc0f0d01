"""The interpreter agrees with XLA on each kind of primitive, in the value and in the gradient."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy import linalg, special
from numpy.testing import assert_allclose

from dsgejax.backend.interpreter import Interpreter
from dsgejax.backend.selection import place
from dsgejax.linalg.inverse import invert

X = np.random.default_rng(0).uniform(0.1, 0.9, (4, 4))
ROWS = np.array([3, 0, 3, 7])


def elementwise(x):
    names = "exp exp2 expm1 log log1p sqrt cbrt square sin cos tan asin acos atan sinh cosh tanh asinh atanh"
    others = special.gammaln, special.erf, special.erfc, special.erfinv, lax.logistic, lax.rsqrt
    whole = (20 * x).astype(int) - 9
    return [
        *(getattr(jnp, name)(x) for name in names.split()),
        *(function(x) for function in others),
        *(
            x**-2,
            x**x.T,
            jnp.atan2(x, x.T),
            lax.clamp(0.3, x, 0.6),
            x % 0.25,
            jnp.sign(x - 0.5),
            abs(x - 0.5),
        ),
        *(lax.div(whole, 4), whole % 4, lax.select_n(whole % 3, x, x.T, -x), jnp.floor(5 * x)),
    ]


def arranging(x):
    return [
        lax.pad(x, 2.0, [(1, -1, 1), (-2, 3, 2)]),
        lax.reshape(x, (2, 8), (1, 0)),
        lax.dynamic_slice(x, (3, 1), (2, 2)),
        lax.dynamic_update_slice(x, x[:2, :2] ** 2, (1, 9)),
        *(
            x[::-1, 1::2],
            jnp.tile(x, (2, 1, 2)),
            *jnp.split(x, [1]),
            jnp.stack(jnp.unstack(x), 1),
            jnp.tril(x),
        ),
        *(
            x.prod(0),
            x.max(1),
            x.min(),
            x[:0].sum(),
            x.argmax(0),
            x.argmin(1),
            lax.cumsum(x, 1, reverse=True),
        ),
        jnp.einsum("abc,cbd->bda", x.reshape(2, 4, 2), x.T.reshape(2, 4, 2)),
    ]


def indexing(x):
    return [
        *(x.at[ROWS].get(mode=mode, fill_value=5.0) for mode in ("clip", "fill")),
        *(x.at[:, ROWS].add(x**2, mode=mode) for mode in ("clip", "drop")),
        x.at[ROWS[:2], 1].set(x[0, :2]),
        x[ROWS[:3], ROWS[:3, None]],
        jnp.take_along_axis(x, x.argmax(1, keepdims=True), 1),
        jax.vmap(lambda row, i: lax.dynamic_slice(row, (i,), (2,)))(x, ROWS),
        place(x, [4, 0, 2, 1], 6),
    ]


def algebra(x):
    return [
        *(jnp.linalg.solve(x, x.T), jnp.linalg.slogdet(x)[1], jnp.linalg.cholesky(x @ x.T), *invert(x)),
        linalg.solve_triangular(x, x.T, trans=1, lower=True, unit_diagonal=True),
        lax.linalg.triangular_solve(x, x.T),
    ]


def control(x):
    carried, stacked = lax.scan(lambda c, row: (jnp.sin(x @ c) + row, c * row), x[0], x, reverse=True)
    count = lax.while_loop(lambda n: n < lax.stop_gradient(x).sum(), lambda n: n + 2, 0)
    chosen = lax.switch(count % 3, [jnp.sin, jnp.cos, jax.checkpoint(jnp.exp)], x)
    return [carried, stacked, count * chosen, jax.nn.relu(x - 0.5)]


def unknown(x):
    return [jnp.sort(x), jnp.linalg.eigvalsh(x + x.T), x * jax.random.uniform(jax.random.key(0))]


@pytest.mark.parametrize("function", [elementwise, arranging, indexing, algebra, control, unknown])
def test_it_agrees_with_xla(function):
    def both(x):
        return function(x), jax.grad(lambda x: sum(jnp.sin(y).sum() for y in function(x)))(x)

    interpreter, jitted = Interpreter(), jax.jit(both)
    found = interpreter(jitted.trace(X).jaxpr, X)
    for ours, theirs in zip(found, jax.tree.leaves(jitted(X)), strict=True):
        assert_allclose(ours, np.asarray(theirs), rtol=1e-10, atol=1e-12, strict=True)
    left = interpreter.left_to_jax
    assert {"random_bits", "eigh"} <= left if function is unknown else not left


def test_a_failed_factorisation_is_not_a_number():
    assert np.isnan(Interpreter()(jax.make_jaxpr(jnp.linalg.cholesky)(X), -np.eye(4))[0][0, 0])


def test_noise_leaves_whole_numbers_alone():
    def count(x):
        return lax.while_loop(
            lambda state: state[0] < 50, lambda state: (state[0] + 1, state[1] * x), (0.0, x)
        )

    steps, power = Interpreter(noise=1e-9)(jax.make_jaxpr(count)(1.1), 1.1)
    assert steps == 50 and 1e-11 < abs(power / 1.1**51 - 1) < 1e-7
