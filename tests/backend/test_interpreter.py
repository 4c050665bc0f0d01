"""The interpreter agrees with XLA on each kind of primitive, in the value and in the gradient."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.extend.core import Primitive
from jax.scipy import linalg, special
from numpy.testing import assert_allclose

from dsgejax.backend.interpreter import Interpreter, in_numpy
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
        *(lax.round(whole / 2, how) for how in lax.RoundingMethod),
        *(whole << 2, whole >> 1, abs(lax.complex(x, x.T) ** 2)),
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
            lax.stop_gradient(x)[:, :0].max(1, initial=0.5),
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
        *(
            x[ROWS[0]],
            x.at[ROWS[0]].set(x[1]),
            x.at[ROWS[3]].set(x[1]),
            x.take(ROWS.reshape(2, 2), 1, mode="clip"),
        ),
        place(x, [4, 0, 2, 1], 6),
    ]


def algebra(x):
    return [
        *(jnp.linalg.solve(x, x.T), jnp.linalg.slogdet(x)[1], jnp.linalg.cholesky(x @ x.T), *invert(x)),
        linalg.solve_triangular(x, x.T, trans=1, lower=True, unit_diagonal=True),
        lax.linalg.triangular_solve(x, x.T),
        *(*jnp.linalg.eigh(x + x.T), *jnp.linalg.qr(x), *jnp.linalg.svd(x), jnp.linalg.eigvals(x).real),
        *(jnp.linalg.inv(x.reshape(2, 2, 2, 2)), x.T @ x[0], x[0] @ x.T, x[0] @ x[1]),
    ]


def control(x):
    carried, stacked = lax.scan(lambda c, row: (jnp.sin(x @ c) + row, c * row), x[0], x, reverse=True)
    count = lax.while_loop(lambda n: n < lax.stop_gradient(x).sum(), lambda n: n + 2, 0)
    chosen = lax.switch(count % 3, [jnp.sin, jnp.cos, jax.checkpoint(jnp.exp)], x)
    doubled = jax.vmap(lambda row: lax.while_loop(lambda r: r.sum() < 9, lambda r: 2 * r, row))
    return [carried, stacked, count * chosen, jax.nn.relu(x - 0.5), doubled(lax.stop_gradient(x**3))]


def buffers(x):
    """Updates in a loop, beside views of what they overwrite and other users of the first value."""

    def shift(state, k):
        first, second, third, last = state
        row, whole = lax.dynamic_index_in_dim(first, k, keepdims=False), third.T
        first = lax.dynamic_update_index_in_dim(first, last + 1, k, 0)
        first = lax.dynamic_update_slice(first, first[1:3, ::-1], (k, 0))
        changed = second.at[k].add(row)
        return (first, changed * second, third.at[k, 1].set(k), row), (row, whole)

    state, stacked = lax.scan(shift, (x, x, x, x[0]), np.array([0, 2, 0, 1]))
    return [*state, *stacked, x]


def unknown(x):
    return [jnp.sort(x), jnp.fft.fft(x).real, x * jax.random.uniform(jax.random.key(0))]


@pytest.mark.parametrize("function", [elementwise, arranging, indexing, algebra, control, buffers, unknown])
def test_it_agrees_with_xla(function):
    def both(x):
        return function(x), jax.grad(lambda x: sum(jnp.sin(y).sum() for y in function(x)))(x)

    interpreter, jitted = Interpreter(), jax.jit(both)
    found = interpreter(jitted.trace(X).jaxpr, X)
    for ours, theirs in zip(found, jax.tree.leaves(jitted(X)), strict=True):
        assert_allclose(ours, np.asarray(theirs), rtol=1e-10, atol=1e-12, strict=True)
    left = interpreter.left_to_jax
    assert {"random_bits", "fft"} <= left if function is unknown else not left


def test_a_failed_factorisation_is_not_a_number():
    assert np.isnan(Interpreter()(jax.make_jaxpr(jnp.linalg.cholesky)(X), -np.eye(4))[0][0, 0])


def test_noise_leaves_whole_numbers_alone():
    def count(x):
        return lax.while_loop(
            lambda state: state[0] < 50, lambda state: (state[0] + 1, state[1] * x), (0.0, x)
        )

    steps, power = Interpreter(noise=1e-9)(jax.make_jaxpr(count)(1.1), 1.1)
    assert steps == 50 and 1e-11 < abs(power / 1.1**51 - 1) < 1e-7


def test_a_loop_updates_its_buffer_in_place():
    buffers = set()

    def look(x):
        buffers.add(x.ctypes.data)
        kept.append(x)
        return x[0]

    kept, first = [], Primitive("first")
    look.__module__ = "dsgejax.test"
    first.def_impl(look)
    first.def_abstract_eval(lambda x: x.update(shape=()))

    def fill(x):
        return lax.fori_loop(
            1, 5, lambda k, x: lax.dynamic_update_index_in_dim(x, first.bind(x) + k, k, 0), x
        )

    start = np.ones(5)
    assert in_numpy(fill)(start).tolist() == [1, 2, 3, 4, 5]
    assert len(buffers) == 1 and (start == 1).all()


def test_only_a_long_loop_is_compiled(compilations):
    def total(terms):
        last = lax.while_loop(lambda s: s[0] < terms["count"], lambda s: (s[0] + 1, s[1] + s[0]), (0, 0))
        return {"total": last[1]}

    evaluate = in_numpy(total)
    assert evaluate({"count": 1000}) == {"total": 499_500} and not compilations
    assert evaluate({"count": 10**6}) == {"total": 499_999_500_000} and compilations
