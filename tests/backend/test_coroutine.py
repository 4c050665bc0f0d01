"""A program that is cut at its calls, against the same program with the function written in."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

import dsgejax.linalg  # noqa: F401 (it switches JAX to 64-bit floats)
from dsgejax.backend import compiling
from dsgejax.backend.coroutine import call, with_one_call
from dsgejax.backend.kernel import one_kernel

ITEMS = np.array([[n, m, 0.1 * n - m] for n in range(4) for m in range(3)])


def function(x):
    return [jnp.cos(x) + x / 3]


def marker(x):
    return call((jax.ShapeDtypeStruct((), float),), x)


def program(ask):
    """Calls in nested loops that may not run, in a loop's test, in branches and in `jit`; and a swap."""

    @jax.jit
    def twice(x):
        return ask(ask(x)[0])[0]

    def run(item):
        outer, inner, start = item[0].astype(int), item[1].astype(int), item[2]

        def step(i, pair):
            summed = lax.fori_loop(0, inner + i % 2, lambda j, x: x + ask(x * j + start)[0], pair[0])
            return pair[1], lax.switch(i, [twice, jnp.negative, lambda x: ask(x + pair[0])[0]], summed)

        a, b = lax.fori_loop(0, outer, step, (start, 1.0))
        return jnp.stack([a, b, lax.while_loop(lambda x: ask(x)[0] < 1.5, lambda x: x + 1, start)])

    return run


@pytest.mark.parametrize("form", ["kernels", "vectorised"])
def test_the_results_are_the_same_and_the_function_is_compiled_once(form):
    if form == "kernels":
        whole = with_one_call(program(marker), one_kernel(function), one_kernel)
        compiled = compiling.prepare(whole, jax.devices("cpu")[:1], ITEMS, marked=True)()
    else:
        compiled = (
            jax.jit(jax.vmap(with_one_call(program(marker), function, lambda f: f))).lower(ITEMS).compile()
        )
    assert_allclose(compiled(ITEMS), jax.jit(jax.vmap(program(function)))(ITEMS), rtol=1e-12)
    assert compiled.as_text().count(" cosine(") == 1


def test_vectorised_items_do_not_wait_for_each_others_inner_loops():
    """Each item asks 6 questions: 5 and then 1, or the reverse. In step, they would take 10 rounds."""
    rounds = []

    def counted(x):
        jax.debug.callback(lambda: rounds.append(0))
        return [x + 1]

    def two_loops(first):
        def loop(count, x):
            return lax.fori_loop(0, count, lambda _, x: marker(x)[0], x)

        return loop(6 - first, loop(first, 0.0))

    found = jax.jit(
        jax.vmap(with_one_call(two_loops, jax.custom_batching.sequential_vmap(counted), lambda f: f))
    )(np.array([5, 1]))
    jax.effects_barrier()
    assert found.tolist() == [6, 6] and len(rounds) == 2 * (6 + 1)


def test_a_call_that_cannot_be_cut_out_is_refused():
    def scanned(x):
        return lax.map(lambda x: marker(x)[0], x)

    with pytest.raises(NotImplementedError, match="inside `scan`"):
        with_one_call(scanned, function, one_kernel)(np.zeros(2))
