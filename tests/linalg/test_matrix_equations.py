import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
from jax.test_util import check_grads
from numpy.testing import assert_allclose

from dsgejax.linalg.cholesky import cholesky, is_semidefinite, semidefinite_cholesky
from dsgejax.linalg.inverse import LARGEST_WITHOUT_LAPACK, invert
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


SIZES = [1, 6, 23, LARGEST_WITHOUT_LAPACK, LARGEST_WITHOUT_LAPACK + 1]


@pytest.mark.parametrize("size", SIZES)
def test_inverses_agree_with_numpy_whatever_the_units(size):
    rng = np.random.default_rng(3)
    matrices = rng.normal(size=(6, size, size))
    matrices[:, 1:2, 1:2] = matrices[:, 1:2, :1] = 0  # so that the pivots must be chosen
    matrices[0] = np.eye(size)[rng.permutation(size)]
    rows, columns = 10 ** rng.uniform(-3, 3, (6, size, 1)), 10 ** rng.uniform(-3, 3, (6, 1, size))
    inverse, log_det = jax.jit(jax.vmap(invert))(rows * matrices * columns)
    assert_allclose(columns.mT * inverse * rows.mT, np.linalg.inv(matrices), rtol=1e-8, atol=1e-9)
    assert_allclose(log_det, np.linalg.slogdet(rows * matrices * columns)[1], atol=1e-9)


@pytest.mark.parametrize("bad", [0.0, np.nan, np.inf])
def test_a_singular_matrix_or_one_that_is_not_finite_has_no_inverse(bad):
    matrix = np.random.default_rng(3).normal(size=(5, 5))
    matrix[2] *= bad
    assert not np.isfinite(invert(matrix)[0]).all() and not np.isfinite(invert(matrix)[1])


def test_an_exactly_singular_matrix_has_no_finite_inverse():
    """Small whole numbers cancel exactly, so a row is left with zeros in every column that is still free."""
    matrices = np.random.default_rng(6).choice([-2.0, -1.0, 0.0, 1.0, 2.0], size=(500, 3, 3))
    matrices[:, 1] = 2 * matrices[:, 0]
    inverse, log_det = jax.jit(jax.vmap(invert))(matrices)
    assert not np.isfinite(inverse).all(axis=(1, 2)).any() and not np.isfinite(log_det).any()


@pytest.mark.parametrize("size", SIZES)
def test_cholesky_agrees_with_numpy_and_refuses_a_singular_covariance(size):
    roots = np.random.default_rng(4).normal(size=(5, size, 2 * size))
    roots[-1, :, size - 1 :] = 0
    covariances = roots @ roots.mT
    lower, whitener, log_det = jax.jit(jax.vmap(cholesky))(covariances)
    expected = np.linalg.cholesky(covariances[:-1])
    assert_allclose(lower[:-1], expected, rtol=1e-9, atol=1e-12)
    assert_allclose(whitener[:-1], np.linalg.inv(expected), rtol=1e-9, atol=1e-12)
    assert_allclose(log_det[:-1], np.linalg.slogdet(covariances[:-1])[1], atol=1e-11)
    assert np.isnan(log_det[-1])


def test_cholesky_has_two_derivatives():
    root = np.random.default_rng(5).normal(size=(3, 5))
    check_grads(jax.jit(lambda x: cholesky(x @ x.T)), (root,), order=2, eps=1e-6)


def test_no_lapack_call_is_batched_on_a_cpu():
    """Batched ones deadlock when every core runs one."""
    text = jax.jit(jax.vmap(jax.vmap(invert))).lower(np.ones((3, 5, 199, 199))).as_text()
    calls = [line for line in text.splitlines() if "lapack_" in line]
    assert calls and not any("5x199x" in line for line in calls)


def test_cholesky_allows_a_zero_variance_and_a_perfect_correlation():
    root = np.array([[2.0, 0, 0, 0], [0, 0, 0, 0], [-1, 0, 0, 0], [0.3, 0, 0, 0.5]])
    assert_allclose(semidefinite_cholesky(root @ root.T), root, atol=1e-15)


@pytest.mark.parametrize("xp", [np, jnp])
def test_factors_of_singular_matrices_in_any_units_by_draw(xp):
    rng = np.random.default_rng(0)
    roots = np.tril(rng.uniform(0.5, 1, (20, 5, 5))) * (rng.random((20, 1, 5)) < 0.7)
    units = 10.0 ** rng.integers(-8, 8, (20, 5, 1))
    covariances = xp.asarray((units * roots) @ (units * roots).mT)
    factors = semidefinite_cholesky(covariances)
    assert isinstance(factors, xp.ndarray)
    assert_allclose(factors / units, roots, atol=1e-12)
    assert all(map(is_semidefinite, covariances))


@pytest.mark.parametrize("xp", [np, jnp])
@pytest.mark.parametrize(
    "matrix",
    [np.eye(4) * 1.5 - 0.5, [[0, 1e-20], [1e-20, 1]], [[-1e-30]], [[np.nan]], [[1, 1], [1, 1 - 1e-11]]],
)
def test_what_is_no_covariance_matrix(xp, matrix):
    assert not is_semidefinite(xp.asarray(matrix, dtype=float))


@pytest.mark.parametrize("xp", [np, jnp])
def test_stein_by_draw_against_the_kronecker_system(xp):
    """A draw that is not finite spoils no other."""
    rng = np.random.default_rng(0)
    left, right = (np.array([with_radius(rng, size, r) for r in (0.5, 0.1, 0.999)]) for size in (3, 2))
    left[0], constant = np.nan, rng.normal(size=(3, 3, 2))
    found = solve_stein(*map(xp.asarray, (left, right, constant)))
    assert isinstance(found, xp.ndarray)
    assert np.isnan(found[0]).all()
    for a, b, q, x in list(zip(left, right, constant, found, strict=True))[1:]:
        assert_allclose(x.ravel(), np.linalg.solve(np.eye(6) - np.kron(a, b.T), q.ravel()), rtol=1e-10)
