import jax
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from dsgejax.linalg.qz import ordered_qz

jitted = jax.jit(ordered_qz)


@pytest.mark.parametrize("decompose", [jitted, ordered_qz], ids=["jax", "lapack"])
@pytest.mark.parametrize("seed", range(10))
def test_decomposition_is_triangular_unitary_and_ordered(decompose, seed):
    e, f = np.random.default_rng(seed).normal(size=(2, 9, 9))
    e[:, : seed % 3] = f[:, 9 - seed % 4 :] = 0  # infinite and zero roots
    s, t, q, z, eigenvalues, stable, regular = jax.device_get(decompose(e, f, 1.0))
    assert regular
    assert_allclose(q @ s @ z.conj().T, e, atol=1e-12)
    assert_allclose(q @ t @ z.conj().T, f, atol=1e-12)
    assert_allclose([q @ q.conj().T, z @ z.conj().T], [np.eye(9)] * 2, atol=1e-13)
    assert not np.tril(s, -1).any() and not np.tril(t, -1).any()
    expected = np.abs(scipy.linalg.eigvals(f, e))
    assert_allclose(np.sort(np.arctan(np.abs(eigenvalues))), np.sort(np.arctan(expected)), atol=1e-10)
    assert np.array_equal(stable, np.arange(9) < np.sum(expected < 1))
    assert np.array_equal(stable, np.abs(eigenvalues) < 1)


@pytest.mark.parametrize("decompose", [jitted, ordered_qz], ids=["jax", "lapack"])
def test_a_repeated_equation_makes_the_pencil_singular(decompose):
    e, f = np.random.default_rng(0).normal(size=(2, 9, 9))
    e[3], f[3] = 0.3 * e[1], 0.3 * f[1]
    assert not decompose(e, f, 1.0).regular
