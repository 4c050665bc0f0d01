"""Each option of the likelihood against Dynare 5.3 and statsmodels."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import dsgejax

FEATURES = Path(__file__).with_name("features.mod")
pytestmark = pytest.mark.filterwarnings("ignore::dsgejax.DsgeWarning")


def features(trend, walk, options):
    return dsgejax.Posterior(
        dsgejax.load_model(FEATURES, defines={"trend": trend, "walk": walk, "options": f'"{options}"'})
    )


# From Dynare 5.3's dsge_likelihood with riccati_tol=0. Every case has holes, an empty row, a ragged edge,
# measurement errors and an estimated correlation. The shifted inverse gamma in the prior is from Dynare 6.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("trend", "walk", "options", "expected"),
    [
        (False, False, "presample=0", -172.4139842488),
        (False, False, "lik_init=2, presample=3", -157.4260751571),
        (True, False, "first_obs=5, nobs=40", -143.6964727225),
        (True, False, "prefilter=1, first_obs=3", -156.7257458858),
        (False, True, "diffuse_filter", -174.8793552979),
        (True, True, "diffuse_filter, presample=4", -150.4773177843),
    ],
)
def test_estimation_options(trend, walk, options, expected):
    posterior = features(trend, walk, options)
    assert posterior.log_likelihood(posterior.initial) == pytest.approx(expected, abs=1e-8)
    assert posterior.log_prior(posterior.initial) == pytest.approx(1.7687461917, abs=1e-8)


@pytest.mark.slow
def test_every_feature_is_differentiable():
    posterior = features(True, True, "diffuse_filter, presample=4")
    steps = 1e-5 * np.eye(len(posterior.names))
    points = posterior.initial + np.vstack([0 * steps[:1], steps, -steps])
    compiled = jax.jit(jax.value_and_grad(posterior.log_density))
    values = np.array([compiled(point)[0] for point in points])
    up, down = np.split(values[1:], 2)
    np.testing.assert_allclose(compiled(points[0])[1], (up - down) / 2e-5, rtol=1e-6, atol=1e-6)


def test_local_linear_trend_against_statsmodels(write):
    """A double unit root, with a level so high that a careless filter would lose its digits."""
    text = """
    var level drift y; varexo u v;
    model(linear); level = level(-1) + drift(-1) + u; drift = drift(-1) + v; y = level; end;
    shocks; var u; stderr 0.5; var v; stderr 0.1; var y; stderr 0.3; end;
    varobs y;
    """
    rng = np.random.default_rng(0)
    series = np.cumsum(np.cumsum(0.1 * rng.normal(size=80)) + 0.5 * rng.normal(size=80)) + 0.3 * rng.normal(
        size=80
    )
    series[[1, 40]] = np.nan
    expected = sm.tsa.UnobservedComponents(series, "lltrend", use_exact_diffuse=True).loglike(
        [0.09, 0.25, 0.01]
    )
    with pytest.warns(dsgejax.DsgeWarning, match="exact diffuse filter is used"):
        posterior = dsgejax.Posterior(
            dsgejax.load_model(write("trend.mod", text)), pd.DataFrame({"y": series + 1000})
        )
    assert posterior.log_likelihood([]) == pytest.approx(expected, abs=1e-7)


def test_an_unobserved_unit_root_changes_nothing(write):
    text = "var p level; varexo e; model(linear); p = 0.6*p(-1) + e; level = level(-1) + p; end;"
    text += "shocks; var e = 1; end; varobs p;"
    series = np.random.default_rng(1).normal(size=30)
    posterior = dsgejax.Posterior(dsgejax.load_model(write("prices.mod", text)), pd.DataFrame({"p": series}))
    expected = sm.tsa.SARIMAX(series, order=(1, 0, 0)).loglike([0.6, 1.0])
    assert posterior.log_likelihood([]) == pytest.approx(expected, abs=1e-9)
