"""Each row's density against dense Gaussian densities, Student's t, statsmodels and Dynare's totals."""

import json
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dsgejax
from dsgejax.model.loading import model_from_text

HERE, slow = Path(__file__).parent, pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore::dsgejax.DsgeWarning")

PAIR = """
var x y c; varexo e u;
model(linear); x = 0.7*x(-1) + e; y = 1 + x; c = 0.5*x + u; end;
shocks; var e; stderr 0.8; var u; stderr 0.5; end;
varobs y c;
"""
TREND = """
var level drift y; varexo u v;
model(linear); level = level(-1) + drift(-1) + u; drift = drift(-1) + v; y = level; end;
shocks; var u; stderr 0.5; var v; stderr 0.1; var y; stderr 0.3; end;
varobs y;
"""
WALKS = """
var y c; varexo e u;
model(linear); y = y(-1) + e; c = c(-1) + u; end;
shocks; var e; stderr 0.8; var u; stderr 0.5; end;
varobs y c;
"""
LOADING, MEAN = np.array([1, 0.5]), np.array([1.0, 0.0])


def values():
    return np.random.default_rng(0).normal(size=(14, 2))


def rows_of(posterior):
    return np.asarray(jax.jit(lambda x: posterior.likelihood.by_row(x, posterior.sample))(posterior.initial))


def rows(text, data, **options):
    frame = pd.DataFrame(data, columns=["y", "c"][: data.shape[1]])
    return rows_of(dsgejax.Posterior(model_from_text(text, "rows"), frame, **options))


def pair_covariance(periods, first_variance=0.64 / 0.51):
    """Of all the values, row after row, given the variance of the first x."""
    lags = np.subtract.outer(np.arange(periods), np.arange(periods))
    responses = np.tril(0.7 ** np.abs(lags)) * np.sqrt([first_variance] + [0.64] * (periods - 1))
    own = np.kron(np.eye(periods), np.diag([0, 0.25]))
    return np.kron(responses @ responses.T, np.outer(LOADING, LOADING)) + own


def dense_rows(errors, covariance):
    """The differences between the joint densities of longer and longer samples."""
    flat, totals = errors.ravel(), [0.0]
    for end in range(2, len(flat) + 1, 2):
        seen = np.flatnonzero(np.isfinite(flat[:end]))
        totals.append(stats.multivariate_normal(cov=covariance[np.ix_(seen, seen)]).logpdf(flat[seen]))
    return np.diff(totals)


def test_gaps_a_trend_and_a_presample_against_a_dense_density():
    data = values()
    data[[0, 4, 7], 0] = data[[7, 13], 1] = np.nan
    errors = data - MEAN - np.outer(np.arange(1, 15), [0.05, 0])
    found = rows(PAIR + "observation_trends; y (0.05); end;", data, presample=2)
    np.testing.assert_allclose(found, dense_rows(errors, pair_covariance(14))[2:], atol=1e-11)


@slow
def test_demeaned_data_against_a_dense_density():
    expected = dense_rows(values() - values().mean(axis=0), pair_covariance(14))
    np.testing.assert_allclose(rows(PAIR, values(), prefilter=True), expected, atol=1e-11)


@slow
def test_a_start_at_the_steady_state_against_a_dense_density():
    found = rows(PAIR + "estimation(conditional_likelihood);", values(), presample=1)
    np.testing.assert_allclose(found, dense_rows(values() - MEAN, pair_covariance(14, 0.64))[1:], atol=1e-11)


@slow
def test_a_wide_start_against_a_dense_density():
    """The first row is independent of the state, which has a variance of 10 too."""
    errors = values() - MEAN
    later = dense_rows(errors[1:], pair_covariance(13, 0.49 * 10 + 0.64))
    expected = [stats.norm(scale=10**0.5).logpdf(errors[0]).sum(), *later]
    np.testing.assert_allclose(rows(PAIR, values(), lik_init=2), expected, atol=1e-11)


def test_a_series_that_starts_late_leaves_the_other_its_own_densities():
    data = 1e3 + values().cumsum(axis=0)
    data[0, 0] = data[:5, 1] = np.nan
    expected = stats.norm(scale=[0.8, 0.5]).logpdf(np.diff(data, axis=0, prepend=np.nan))
    expected[1, 0] = expected[5, 1] = -np.log(2 * np.pi) / 2  # the flat prior
    np.testing.assert_allclose(rows(WALKS, data, lik_init=3), np.nansum(expected, axis=1), atol=1e-8)


@slow
def test_a_double_unit_root_against_statsmodels():
    from statsmodels.tsa.api import UnobservedComponents

    data = 100 + values()[:, :1].cumsum(axis=0)
    data[[1, 6]] = np.nan
    other = UnobservedComponents(data, "local linear trend", use_exact_diffuse=True)
    expected = other.loglikeobs(np.square([0.3, 0.5, 0.1]))
    found = rows(TREND, data, lik_init=3)
    np.testing.assert_allclose(found[3:], expected[3:], atol=1e-8)
    assert found[:3].sum() == pytest.approx(expected[:3].sum(), abs=1e-8)


@pytest.mark.parametrize("weight", [0.7, pytest.param(np.inf, marks=slow)])
def test_a_dsge_var_against_students_t(weight):
    """With one lag. The regression of z = (1, y₋₁, y) has λT artificial rows, and gains one at a time."""
    data, mean = values(), np.r_[1, MEAN, MEAN]
    moments = np.pad(pair_covariance(2), (1, 0)) + np.outer(mean, mean)
    total, expected = min(weight, 1.0) * 13 * moments, []
    for count, z in enumerate(np.column_stack([np.ones(13), data[:-1], data[1:]])):
        coefficients = np.linalg.solve(total[:3, :3], total[:3, 3:])
        scale, error = total[3:, 3:] - total[3:, :3] @ coefficients, z[3:] - z[:3] @ coefficients
        if weight == np.inf:
            expected.append(stats.multivariate_normal(cov=scale / 13).logpdf(error))
            continue
        degrees, leverage = weight * 13 + count - 3 - 1, z[:3] @ np.linalg.solve(total[:3, :3], z[:3])
        expected.append(
            stats.multivariate_t(shape=scale * (1 + leverage) / degrees, df=degrees).logpdf(error)
        )
        total = total + np.outer(z, z)
    np.testing.assert_allclose(rows(PAIR, data, dsge_var=weight, lags=1), expected, atol=1e-10)


@slow
@pytest.mark.parametrize(
    ("walk", "options"),
    [
        (False, "lik_init=2, presample=3"),
        (False, "prefilter=1, first_obs=3"),
        (True, "diffuse_filter"),
        (True, "diffuse_filter, presample=4"),
    ],
)
def test_the_rows_sum_to_the_likelihood_with_every_feature(walk, options):
    defines = {"trend": True, "walk": walk, "options": f'"{options}"'}
    posterior = dsgejax.Posterior(dsgejax.load_model(HERE / "features.mod", defines=defines))
    expected = float(posterior.log_likelihood(posterior.initial))
    assert rows_of(posterior).sum() == pytest.approx(expected, abs=1e-9)


@slow
@pytest.mark.parametrize(
    ("name", "observed", "presample"),
    [("two trends in one series", "y", 0), ("a presample that reveals one trend", "y c", 1)],
)
def test_the_rows_sum_to_dynares_diffuse_likelihood(name, observed, presample):
    text = f"""
    var y c t1 t2 gap; varexo e1 e2 e3 e4;
    model(linear); y = t1 + 0.6*t2 + gap; c = 2*t1 - t2 + e4;
    t1 = t1(-1) + 0.3*gap(-1) + e1; t2 = t2(-1) + e2; gap = 0.6*gap(-1) + e3; end;
    shocks; var e1; stderr 0.4; var e2; stderr 0.55; var e3; stderr 0.7; var e4; stderr 0.85; end;
    varobs {observed};
    """
    data = np.random.default_rng(0).normal(size=(30, 3)).cumsum(axis=0).round(4)[:, :2] + 5
    if presample:
        data[[0, 1, 9], 0] = data[[1, 2, 3, 29], 1] = np.nan
    expected = json.loads((HERE / "diffuse_dynare.json").read_text())[name]
    assert rows(text, data, lik_init=3, presample=presample).sum() == pytest.approx(expected, abs=1e-7)
