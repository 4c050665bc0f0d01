"""One kernel for a group: the same numbers as NumPy's, and a way out where there can be none."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

from dsgejax import DsgeWarning
from dsgejax.backend import compiling
from dsgejax.backend.compiling import prepare
from dsgejax.backend.kernel import one_kernel
from dsgejax.backend.selection import read

CPU = jax.devices("cpu")[:1]


def products(a, b):
    """Each way of transposing, a result that is used twice, and one that is cut into tiles."""
    twice = a.T @ b
    return a @ b.T, twice, twice.T @ twice, (a.T @ b).T, (a @ b.T).T, a.T @ (b @ a.T).T, a[:0] @ b.T, a @ b[0]


@pytest.mark.parametrize("shape", [(3, 5), (70, 33), (131, 5)])
def test_every_form_of_product_agrees_with_numpy(shape):
    *group, b = np.random.default_rng(0).normal(size=(4, *shape))
    compiled = prepare(products, CPU, np.array(group), b)()
    for i, a in enumerate(group):
        for found, expected in zip(compiled(np.array(group), b), products(a, b), strict=True):
            assert_allclose(found[i], expected, rtol=1e-11, atol=1e-11)


def test_a_product_of_any_width_agrees_with_numpy():
    """XLA covers the columns with ever narrower tiles, and each remainder takes its own path."""
    rng = np.random.default_rng(5)
    pairs = [
        (rng.normal(size=(2, 2 + n % 9, 2 + n % 7)), rng.normal(size=(2, 2 + n % 7, n))) for n in range(2, 41)
    ]
    compiled = prepare(lambda pairs: [a @ b for a, b in pairs], CPU, pairs)()
    for found, (a, b) in zip(compiled(pairs), pairs, strict=True):
        assert_allclose(found, a @ b, atol=1e-13)


def test_a_gradient_is_one_kernel_whose_products_are_all_plain():
    a, b = np.random.default_rng(1).normal(size=(2, 6, 6))
    compiled = prepare(jax.grad(lambda x: jnp.sum(jnp.sin(a @ x @ b @ x))), CPU, np.eye(6)[None])()
    slope = np.cos(a @ b)
    assert_allclose(compiled(np.eye(6)[None])[0], a.T @ slope @ b.T + (a @ b).T @ slope, rtol=1e-12)
    text = compiled.as_text()
    assert "xla_cpu_small_call" in text
    assert set(re.findall(r"lhs_contracting_dims=\{(\d)\}, rhs_contracting_dims=\{(\d)\}", text)) == {
        ("1", "0")
    }


def test_a_long_loop_is_computed_whole():
    x = np.random.default_rng(2).normal(size=(2, 400_000))
    assert_allclose(prepare(jnp.exp, CPU, x)()(x), np.exp(x), rtol=1e-14)


def test_a_function_that_needs_the_runtime_is_left_to_it():
    x = np.random.default_rng(3).normal(size=(3, 9))
    compiled = prepare(jnp.sort, CPU, x)()
    assert np.array_equal(compiled(x), np.sort(x)) and "inlineable" not in compiled.as_text()


def test_a_large_product_is_left_to_the_library():
    x = np.random.default_rng(4).normal(size=(1, 400, 400))
    compiled = prepare(lambda a: a @ a.T, CPU, x)()
    assert_allclose(compiled(x), x @ x.mT, atol=1e-11)
    assert "inlineable" not in compiled.as_text()


def test_a_kernel_that_xla_refuses_is_reported_and_replaced(monkeypatch):
    monkeypatch.setattr(compiling, "_KERNEL_OPTIONS", {"no_such_option": True})
    with pytest.warns(DsgeWarning, match="runs more slowly"):
        compiled = prepare(jnp.square, CPU, np.arange(3.0))()
    assert compiled(np.arange(3.0)).tolist() == [0, 1, 4]


def test_a_kernel_may_ignore_an_argument_or_be_handed_a_constant():
    """XLA aborts the process on either, unless the kernel is built against it."""

    def total(table, count, ignored):
        return lax.fori_loop(0, count, lambda k, x: x + read(table, k), 0.0)

    table = np.arange(300.0)
    assert jax.jit(lambda count, x: one_kernel(total)(table, count, x))(4, np.ones(3)) == 6
