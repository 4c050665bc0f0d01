import jax
import numpy as np
import pytest
from jax.test_util import check_grads
from numpy.testing import assert_array_equal

from dsgejax.backend.selection import diagonal, place, take_rows

MATRIX = np.random.default_rng(0).normal(size=(4, 4))
SPREAD = np.eye(6)[[5, 0, 2, 3]]
CASES = [
    (lambda x: take_rows(x, [3, 0]), lambda x: x[[3, 0]]),
    (lambda x: take_rows(x, []), lambda x: x[:0]),
    (lambda x: place(x, [5, 0, 2, 3], 6), lambda x: SPREAD.T @ x),
    (lambda x: place(x, [5, 0, 2, 3], 6, axis=1), lambda x: x @ SPREAD),
    (lambda x: place(x[:, :0], [], 3, axis=1), lambda x: np.zeros((4, 3))),
    (diagonal, np.diagonal),
]


@pytest.mark.parametrize(("function", "expected"), CASES)
def test_numpy_jax_and_every_batch_axis_agree_with_indexing(function, expected):
    assert_array_equal(function(MATRIX), expected(MATRIX))
    assert_array_equal(function(jax.device_put(MATRIX)), expected(MATRIX))
    for axis in range(3):
        both = jax.jit(jax.vmap(function, axis))(np.stack([MATRIX, -MATRIX], axis))
        assert_array_equal(both, [expected(MATRIX), expected(-MATRIX)])


def test_derivatives_are_right_and_need_no_scatter():
    def function(x):
        return (diagonal(place(take_rows(x, [3, 0, 1]), [2, 0, 3], 4) @ x) ** 2).sum()

    check_grads(jax.jit(function), (MATRIX,), order=2, eps=1e-6)
    assert "scatter" not in jax.jit(jax.hessian(function)).lower(MATRIX).as_text()
