"""Formulas as a table of instructions, against the same formulas as JAX's own operations."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import dsgejax.linalg  # noqa: F401 (it turns on double precision)
from dsgejax.backend.interpreter import in_numpy
from dsgejax.language.expression import apply, symbol
from dsgejax.model.instructions import VectorFormula, trace

A, B, C = LEAVES = tuple(symbol("parameter", name) for name in "abc")
SHARED = A * B
OUTPUTS = (
    (SHARED + C, SHARED * SHARED - A / B, A * C + B * C, -A, (-A) ** 3, A**B, (A - 0.7) ** 2, B),
    (
        apply("maximum", A, C) * apply("log", B),
        apply("ndtr", A - C),
        apply("where", apply("less", A, B), C, A * 5),
    ),
)
POINTS = np.array([[0.7, 1.3, 0.4], [2.0, 0.5, 2.5]])


def table(x):
    return jnp.concatenate(VectorFormula(LEAVES, OUTPUTS)(x))


def written(x):
    return jnp.stack(trace([*OUTPUTS[0], *OUTPUTS[1]], dict(zip(LEAVES, x, strict=True))))


TRANSFORMS = {
    "value": lambda f: f,
    "forward": jax.jacfwd,
    "reverse": jax.jacrev,
    "reverse of a batch": lambda f: jax.jacrev(lambda x: jax.vmap(f)(jnp.stack([x, 2 * x]))),
    "forward twice": lambda f: jax.jacfwd(jax.jacfwd(f)),
    "reverse twice": lambda f: jax.jacrev(jax.jacrev(f)),
}


@pytest.mark.parametrize("name", TRANSFORMS)
def test_values_and_derivatives_agree(name):
    found, expected = (jax.vmap(TRANSFORMS[name](f)) for f in (table, written))
    expected = in_numpy(expected)(POINTS)
    assert_allclose(jax.jit(found)(POINTS), expected, rtol=1e-12, atol=1e-14)
    assert_allclose(in_numpy(found)(POINTS), expected, rtol=1e-12, atol=1e-14)


def test_an_unused_result_without_a_derivative_spoils_no_other():
    formula = VectorFormula(LEAVES, ((A * B,), (apply("sqrt", A),)))
    assert in_numpy(jax.grad(lambda x: formula(x)[0][0]))(np.array([0.0, 2, 1])).tolist() == [2, 0, 0]


def test_a_power_of_zero_has_a_derivative_in_its_exponent():
    formula = VectorFormula(LEAVES, ((A**B,),))
    assert in_numpy(jax.grad(lambda x: formula(x)[0][0]))(np.array([0.0, 2, 1])).tolist() == [0, 0, 0]


@pytest.mark.parametrize("count", [4000, 100_000])
def test_many_points_are_computed_whole(count):
    points = np.random.default_rng(0).uniform(0.1, 2, (count, 3))
    assert_allclose(jax.jit(jax.vmap(table))(points), in_numpy(jax.vmap(written))(points), atol=1e-12)
