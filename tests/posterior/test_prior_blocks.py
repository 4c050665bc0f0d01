"""Prior restrictions, the endogenous prior and the filter's start, against Dynare 5.3 and closed forms."""

import json
import re

import jax
import numpy as np
import pandas as pd
import pytest
import scipy.stats

import dsgejax
from dsgejax.errors import DsgeError, DsgeWarning, InputError, SolutionError
from dsgejax.model.loading import model_from_text
from dsgejax.model.model import at_point
from dsgejax.posterior.problem import Problem
from dsgejax.posterior.terms.term import Evaluation

TEXT = """
var y p r a; varexo e u; parameters rho level kappa top;
rho = 0.6; level = 2; kappa = 0.3;
model;
  log(a) = rho*log(a(-1)) + 0.1*log(a(-2)) + e - 0.3*e(-1);
  y = level*a*(p/1.5)^(-0.2);
  log(p/1.5) = 0.4*log(p(+1)/1.5) + 0.3*log(p(-1)/1.5) + kappa*log(y/level) + u;
  r = top*y/p;
end;
steady_state_model; top = 2*rho; a = 1; y = level; p = 1.5; r = top*y/p; end;
shocks; var e; stderr 0.1; var u; stderr 0.05; corr e, u = 0.3; end;
varobs y p;
estimated_params;
  stderr e, 0.1, inv_gamma_pdf, 0.1, 0.05;
  rho, 0.5, beta_pdf, 0.5, 0.15;
  level, 2.1, normal_pdf, 2, 0.2;
end;
"""


def data(gap=False):
    t = np.arange(40)
    frame = pd.DataFrame(
        {
            "y": 2 + 0.2 * np.sin(t / 2) + 0.1 * np.cos(t * t),
            "p": 1.5 + 0.1 * np.sin(t / 3) + 0.1 * np.sin(2 * t * t),
        }
    )
    if gap:
        frame.loc[[3, 9], "p"] = np.nan
    return frame


def economy(blocks="", options="order=1", gap=False, after="", **choices):
    model = model_from_text(f"{TEXT}{blocks}\nestimation({options});\n{after}", "economy")
    return dsgejax.Posterior(model, data(gap), **choices)


INITIAL = "filter_initial_state; a(0) = top + 0.1; a(-1) = 0.9; p(0) = level - 0.3; end;"
NEARBY = np.array([0.1 * (1 - 0.008 / 3), 0.498, 2.0972])


def restricted_values(posterior):
    model = at_point(posterior.model, posterior.names, posterior.initial)
    at = Evaluation(posterior.initial, model.calibrated[0], model.qz_rule)
    return [np.asarray(jax.jit(term.values)(at)) for term in posterior.terms.terms]


def test_restricted_responses_and_moments_are_dynares():
    responses, moments = restricted_values(
        economy(
            """irf_calibration; y(1:3), e, [-9, 9]; r(5), u, [-inf, max(kappa, 2)]; y, e, +; end;
            moment_calibration; y, y, [0, 9]; y, p(-(1:2)), +; r, p(-1:2), -;
            r, p((-1:+2)), -; r, p(+2), +; end;"""
        )
    )
    assert responses[0] == pytest.approx([0.194625939173049, 0.0327587388085799, 0.03534120346294987])
    assert responses[1:, 0] == pytest.approx([-9.721382865128114e-04, 0.194625939173049])
    assert moments[0, 0] == pytest.approx(3.869664919137671e-02)
    assert moments[1, :2] == pytest.approx([0.169468433364997, 0.162729610330177])
    cross = [-0.294254876406295, -0.310153342124611, -0.060020114520965, 0.019562882149903]
    assert moments[2] == pytest.approx(cross) and moments[3] == pytest.approx(cross)
    assert moments[4, 0] == pytest.approx(cross[-1])


def test_a_block_replaces_the_last_and_relative_irf_lasts():
    blocks = "irf_calibration(relative_irf); y, e, -; end; irf_calibration; y, e, +; end;"
    posterior = economy(blocks, after="irf_calibration; nothing, e, +; end;")
    assert restricted_values(posterior)[0] == pytest.approx(np.array([[194.625939173049]]))
    assert posterior.assumptions == {"irf_calibration": "y, e, + (relative_irf)"}


AR = """
var y w; varexo e; parameters rho; rho = 0.3;
model(linear); y = rho*y(-1) + e; w = {walk}*w(-1) + y; end;
shocks; var e; stderr 1; end;
varobs y;
estimated_params; rho, 0.3, {prior}; end;
"""
SERIES = np.sin(np.arange(30) / 2) + np.cos(np.arange(30) ** 2)


def autoregression(blocks="", walk=0, prior="normal_pdf, 0.5, 0.3", **choices):
    model = model_from_text(AR.format(walk=walk, prior=prior) + blocks, "ar")
    return dsgejax.Posterior(model, pd.DataFrame({"y": SERIES}), **choices)


def ar_likelihood(rho):
    first = scipy.stats.norm.logpdf(SERIES[0], 0, (1 - rho**2) ** -0.5)
    return first + scipy.stats.norm.logpdf(SERIES[1:, None] - rho * SERIES[:-1, None]).sum(axis=0)


@pytest.mark.slow
def test_periods_join_by_or_and_lines_by_and_beside_a_unit_root():
    posterior = autoregression(
        """irf_calibration; y(2:3), e, [0.2, 0.5]; end;
        moment_calibration; y, y, [1.1, 1.9]; y, y(-1), +; end;""",
        walk=1,
    )
    rho = np.linspace(-0.9, 0.9, 53)
    held = ((rho > 0.2) & (rho < 0.5)) | ((rho**2 > 0.2) & (rho**2 < 0.5))
    held &= (1 / (1 - rho**2) > 1.1) & (1 / (1 - rho**2) < 1.9) & (rho > 0)
    expected = np.where(held, ar_likelihood(rho) + scipy.stats.norm.logpdf(rho, 0.5, 0.3), -np.inf)
    assert jax.vmap(posterior.log_density)(rho[:, None]) == pytest.approx(expected)
    with pytest.raises(SolutionError, match=r"'y, y, \[1.1, 1.9\]' .* the variance of y is 1.099"):
        posterior.explain(posterior.initial)
    with pytest.warns(DsgeWarning, match="starts elsewhere"):
        assert 0.3015 < posterior.solvable[0] < 0.35


def test_restrictions_that_nothing_meets_are_named():
    posterior = autoregression("moment_calibration; w, y, +; end;", walk=1)
    with pytest.raises(SolutionError, match=r"(?s)'w, y, \+'.*unit root.*found no values"):
        _ = posterior.solvable


def test_the_endogenous_prior_is_dynares_with_gaps_trends_and_measurement_errors():
    blocks = "shocks; var y; stderr 0.05; end; observation_trends; y(rho/100); end;"
    posterior = economy(blocks, "endogenous_prior, presample=3, first_obs=2", gap=True)
    for theta, likelihood, term in [
        (posterior.initial, 24.34376947089897, -0.1541709676008125),
        (NEARBY, 24.865999954372878, 0.23812786499925664),
    ]:
        assert posterior.terms.values(theta, posterior.data) == {"log_endogenous_prior": pytest.approx(term)}
        assert posterior.log_likelihood(theta) == pytest.approx(likelihood, abs=1e-8)
        assert posterior.log_density(theta) - posterior.log_prior(theta) == pytest.approx(likelihood + term)
    other = posterior.with_data(data(gap=True) * 1.01)
    assert other.terms is posterior.terms
    assert other.terms.values(NEARBY, other.data)["log_endogenous_prior"] != pytest.approx(term)


@pytest.mark.parametrize(
    ("scale", "options", "expected"),
    [
        ("", "order=1", [45.261965128335177, 45.531817706600584]),
        ("options_.Harvey_scale_factor = 0.01;", "lik_init=2", [45.45021645951411, 45.776896186741155]),
    ],
)
def test_filter_initial_state_is_dynares(scale, options, expected):
    posterior = economy(INITIAL + scale, options)
    assert [posterior.log_likelihood(x) for x in (posterior.initial, NEARBY)] == pytest.approx(
        expected, abs=1e-8
    )
    if scale:
        smoothed = dsgejax.smoothed_variables(posterior, variables=["a"], quantiles=None)
        assert smoothed.values[0, 0, :2] == pytest.approx([1.032920081594312, 1.040255770366222])
    else:
        smoothed = dsgejax.smoothed_shocks(posterior, quantiles=None)
        assert smoothed.values[0, :, 0] == pytest.approx([-2.651456697818766e-02, -4.874744883699903e-02])


@pytest.mark.slow
def test_filter_initial_state_is_in_levels_under_loglinear():
    text = TEXT.replace(" - 0.3*e(-1)", "") + INITIAL + "estimation(loglinear, presample=2);"
    posterior = dsgejax.Posterior(model_from_text(text, "economy"), data(gap=True))
    assert posterior.log_likelihood(NEARBY) == pytest.approx(83.68555509050401, abs=1e-8)


def test_the_conditional_likelihood_of_an_integrated_moving_average():
    text = """var y; varexo e; parameters theta; theta = 0.5;
    model(linear); y = y(-1) + e + theta*e(-1); end; shocks; var e; stderr 2; end;
    varobs y; estimated_params; theta, 0.5; end; estimation(conditional_likelihood, presample=2);"""
    posterior = dsgejax.Posterior(model_from_text(text, "ima"), pd.DataFrame({"y": SERIES}))
    for theta in (0.5, -0.9, 3.0):
        shocks = [0.0]
        for change in np.diff(SERIES, prepend=0):
            shocks.append(change - theta * shocks[-1])
        expected = scipy.stats.norm.logpdf(shocks[3:], 0, 2).sum()
        assert posterior.log_likelihood([theta]) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("blocks", "options", "part"),
    [
        ("irf_calibration; y(0), e, +; end;", "", "count from 1"),
        ("irf_calibration; y(3:1), e, +; end;", "", "rising order"),
        ("irf_calibration; y(1), p, +; end;", "", "'p' is a variable"),
        ("irf_calibration; y(1), e, [1, 0]; end;", "", "no value lies between 1 and 0"),
        ("irf_calibration; y(1), e, [1]; end;", "", "[lower, upper]"),
        ("irf_calibration; y(1), e, [0, unknown]; end;", "", "unknown"),
        ("moment_calibration; y, p; end;", "", "cannot be read"),
        ("filter_initial_state; y(0) = 1; end;", "", "no equation has y(-1)"),
        ("filter_initial_state; a(-2) = 1; end;", "", "no equation has a(-3)"),
        ("filter_initial_state; a(1) = 1; end;", "", "name(0) = value"),
        ("filter_initial_state; a(0) = -rho; end;", "loglinear", "gives 'a' the value -0.5"),
        ("", "lik_init=4", "Riccati"),
        ("", "lik_init=2, endogenous_prior", "cannot be used with lik_init=2"),
        ("", "endogenous_prior, nobs=20", "needs 12 complete rows"),
        ("", "conditional_likelihood", "'p' has gaps"),
        ("shocks; var y; stderr 0.1; end;", "conditional_likelihood", "y has one"),
        ("shocks; var u; stderr 0; end;", "conditional_likelihood", "there are 1 and 2"),
        ("", "prior_trunc=0.7", "below one half"),
    ],
)
def test_faults_are_named(blocks, options, part):
    with pytest.raises(DsgeError, match=re.escape(part)):
        economy(blocks, options or "order=1", gap=True)


def test_each_estimation_takes_the_blocks_before_it():
    later = """estimated_params(overwrite); kappa, gamma_pdf, 0.3, 0.1; end;
    estimated_params; corr e, u, normal_pdf, 0, 0.2; end;
    irf_calibration; y, e, +; end; estimation(order=1);"""
    spec = model_from_text(f"{TEXT} estimation(order=1); {later}", "economy").spec
    first, second = (spec.at(command) for command in spec.commands)
    assert [each.name for each in first.estimated] == ["stderr e", "rho", "level"]
    assert [each.name for each in second.estimated] == ["corr e, u", "kappa"]
    assert (len(first.blocks.irf_calibration), len(second.blocks.irf_calibration)) == (0, 1)
    assert spec.estimated == first.estimated == second.at(spec.commands[0]).estimated


def test_a_truncated_normal_is_cut_and_not_renormalised():
    priors = autoregression(prior="normal_pdf, 0.5, 0.3, 0, 0.4").priors
    normal = scipy.stats.norm(0.5, 0.3)
    assert priors.log_density(np.array([0.39])) == pytest.approx(normal.logpdf(0.39))
    assert priors.log_density(np.array([0.41])) == priors.log_density(np.array([-0.01])) == -np.inf
    assert priors.within_bounds == pytest.approx(normal.cdf(0.4) - normal.cdf(0))
    draws = priors.draw(np.random.default_rng(0), 2000)[:, 0]
    assert scipy.stats.kstest(draws, scipy.stats.truncnorm(-5 / 3, -1 / 3, 0.5, 0.3).cdf).pvalue > 0.01
    assert priors.qualifications() == {"rho": "truncated to [0, 0.4]"}
    assert not autoregression(prior="normal_pdf, 0.5, 0.3, -10, 10").assumptions


def test_a_shifted_inverse_gamma_has_its_stated_moments():
    (fitted,) = autoregression(prior="inv_gamma_pdf, 0.3, 0.05, 0.2").priors.distributions
    values = fitted.quantile((np.arange(200_000) + 0.5) / 200_000)
    assert (values.mean(), values.std()) == pytest.approx((0.3, 0.05), rel=0.02)


@pytest.mark.parametrize(
    ("prior", "part"),
    [
        ("gamma_pdf, 0.3, 0.1, 0, 0.9", "fourth parameter"),
        ("inv_gamma2_pdf, 0.2, 0.05, 0.1", "the mean 0.3 and the deviation 0.1"),
        ("weibull_pdf, 0.3, 0.05, 0.1", "only its bounds"),
        ("uniform_pdf, 0.3, 0.1, 0", "only one end"),
    ],
)
def test_surprising_prior_parameters_are_named(prior, part):
    with pytest.warns(DsgeWarning, match=part):
        autoregression(prior=prior)


RESTRICTED = "irf_calibration; y(2), e, [0.1, 0.45]; end;"


def exact_evidence(endogenous):
    """By the midpoint rule: the log evidence and the posterior mean under RESTRICTED."""
    rho = 0.1 + 0.35 * (np.arange(2000) + 0.5) / 2000
    logs = ar_likelihood(rho) + scipy.stats.norm.logpdf(rho, 0.5, 0.3)
    if endogenous:
        h = (SERIES - SERIES.mean()) ** 2 - SERIES.var()
        spread = h @ h / 30 + 4 / 3 * h[1:] @ h[:-1] / 29 + 2 / 3 * h[2:] @ h[:-2] / 28
        logs += scipy.stats.norm.logpdf(SERIES.var(), 1 / (1 - rho**2), np.sqrt(spread / 30))
    return np.log(np.exp(logs).mean() * 0.35), np.average(rho, weights=np.exp(logs))


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["mclmc", "nuts", "rwmh", "adaptive", "smc"])
def test_a_restricted_posterior_and_its_evidence(sampler):
    posterior = autoregression(RESTRICTED + "estimation(endogenous_prior);")
    result = dsgejax.estimate(posterior, sampler=sampler, seed=1, progress=False)
    evidence, mean = exact_evidence(endogenous=True)
    draws = result["posterior"]["rho"].values
    assert draws.min() > 0.1 and draws.max() < 0.45
    assert draws.mean() == pytest.approx(mean, abs=0.015)
    found = dsgejax.log_evidence(result)["log_evidence"]
    assert found.drop(["laplace", "harmonic_mean"]).to_numpy() == pytest.approx(evidence, abs=0.1)
    share = np.diff(scipy.stats.norm.cdf([0.1, 0.45], 0.5, 0.3))[0]
    assert float(result["evidence"]["prior_solvable"]) == pytest.approx(share, abs=0.025)
    assert json.loads(result.attrs["options"])["irf_calibration"] == "y(2), e, [0.1, 0.45]"


@pytest.mark.slow
def test_maximum_likelihood_stays_within_the_restrictions():
    grid = np.linspace(0.05, 0.1, 501)
    with pytest.warns(DsgeWarning, match="starts elsewhere"):
        fit = dsgejax.maximize_likelihood(autoregression("irf_calibration; y(2), e, [0.05, 0.1]; end;"))
    assert fit.theta[0] == pytest.approx(grid[ar_likelihood(grid).argmax()], abs=1e-3)
    assert fit.log_likelihood == pytest.approx(ar_likelihood(fit.theta)[0])


@pytest.mark.slow
def test_a_checkpoint_from_before_a_prior_was_honoured_is_refused(tmp_path, monkeypatch):
    posterior = autoregression(RESTRICTED)
    options = {"draws": 50, "warmup": 50, "seed": 1, "progress": False, "checkpoint": tmp_path}
    with monkeypatch.context() as earlier:
        earlier.setattr(Problem, "assumptions", {})
        dsgejax.estimate(posterior, **options)
    with pytest.raises(InputError, match="irf_calibration was not set and is now"):
        dsgejax.estimate(posterior, **options)


def test_a_smoother_takes_the_initial_state_before_it():
    spec = model_from_text(
        f"{TEXT} calib_smoother; estimation(order=1); {INITIAL} calib_smoother;", "economy"
    ).spec
    assert [len(spec.at(command).blocks.filter_initial_state) for command in spec.commands] == [0, 0, 3]
