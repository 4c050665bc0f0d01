import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
from jax.test_util import check_grads
from numpy.testing import assert_allclose

from dsgejax.linalg.cholesky import semidefinite_cholesky
from dsgejax.linalg.inverse import invert, whiten
from dsgejax.linalg.stein import is_stable, solve_lyapunov, solve_stein


def with_radius(rng, size, radius):
    matrix = rng.normal(size=(size, size))
    return matrix * radius / np.abs(np.linalg.eigvals(matrix)).max()


@pytest.mark.parametrize("radius", [0.0, 0.5, 0.99, 0.99999])
def test_lyapunov_agrees_with_scipy(radius):
    rng = np.random.default_rng(0)
    transition, root = with_radius(rng, 5, radius), rng.normal(size=(5, 2))
    expected = scipy.linalg.solve_discrete_lyapunov(transition, root @ root.T)
    assert_allclose(solve_lyapunov(transition, root @ root.T), expected, rtol=1e-8)


def test_lyapunov_has_no_value_at_a_unit_root():
    assert np.isnan(solve_lyapunov(np.eye(5), np.eye(5))).all()


def test_stein_solves_its_equation_and_has_two_derivatives():
    rng = np.random.default_rng(1)
    a, b, q = with_radius(rng, 2, 1.1), with_radius(rng, 3, 0.6), rng.normal(size=(2, 3))
    expected = np.linalg.solve(np.eye(6) - np.kron(a, b.T), q.ravel())
    assert_allclose(solve_stein(a, b, q).ravel(), expected, rtol=1e-11)
    check_grads(solve_stein, (a, b, q), order=2, eps=1e-6)


def test_stability_agrees_with_the_eigenvalues():
    rng = np.random.default_rng(2)
    radii = 1 + rng.choice([-1, 1], 300) * 10 ** rng.uniform(-9, -0.1, 300)
    matrices = np.array([with_radius(rng, 4, radius) for radius in radii])
    assert np.array_equal(jax.jit(jax.vmap(lambda a: is_stable(a, 1.0)))(matrices), radii < 1)


def test_a_double_unit_root_is_stable_but_not_stationary():
    jordan = np.array([[1.0, 1.0], [0.0, 1.0]])
    assert is_stable(jordan, 1 + 1e-6) and not is_stable(jordan, 1 - 1e-6)


def test_inverses_agree_with_numpy():
    matrices = np.random.default_rng(3).normal(size=(20, 6, 6))
    matrices[:, 0, 0] = 0  # so that rows must be swapped
    covariances = matrices @ matrices.mT + np.eye(6)
    for function, inputs, inverted in (
        (invert, matrices, matrices),
        (whiten, covariances, np.linalg.cholesky(covariances)),
    ):
        inverse, log_det = jax.jit(jax.vmap(function))(inputs)
        assert_allclose(inverse, np.linalg.inv(inverted), rtol=1e-9, atol=1e-12)
        assert_allclose(log_det, np.linalg.slogdet(inputs)[1], atol=1e-11)


def test_a_singular_covariance_has_no_inverse():
    root = np.random.default_rng(4).normal(size=(3, 2))
    assert jnp.isnan(whiten(root @ root.T)[1])


def test_no_lapack_call_is_batched_on_a_cpu():
    """Batched ones deadlock when every core runs one."""
    text = jax.jit(jax.vmap(jax.vmap(invert))).lower(np.ones((3, 5, 7, 7))).as_text()
    calls = [line for line in text.splitlines() if "lapack_" in line]
    assert calls and not any("5x7x" in line for line in calls)


def test_cholesky_allows_a_zero_variance_and_a_perfect_correlation():
    root = np.array([[2.0, 0, 0, 0], [0, 0, 0, 0], [-1, 0, 0, 0], [0.3, 0, 0, 0.5]])
    assert_allclose(semidefinite_cholesky(root @ root.T), root, atol=1e-15)
    assert np.isnan(semidefinite_cholesky(np.eye(4) * 1.5 - 0.5)).all()
