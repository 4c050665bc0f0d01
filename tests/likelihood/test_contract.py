"""What every likelihood must do. A new one joins with a line in `CASES`."""

import gc
import json
import re

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import dsgejax
from dsgejax.language.specification import Estimated, PriorStatement
from dsgejax.likelihood.linear import LinearLikelihood
from dsgejax.likelihood.measurement import deviations
from dsgejax.model.loading import model_from_text
from dsgejax.model.model import at_point

MODEL = """
var z q dy dc; varexo ez eq; parameters phi mu;
phi = 0.5; mu = 0.4;
model(linear);
  z = phi*z(-1) + ez;
  q = {root}*q(-1) + eq;
  dy = mu + z;
  dc = mu + z + q - {difference}*q(-1);
end;
shocks; var ez; stderr 0.8; var eq; stderr 0.5; end;
estimated_params; phi, beta_pdf, 0.5, 0.2; mu, normal_pdf, 0.4, 0.3; end;
varobs dy dc;
estimation({options});
"""


def sample(seed):
    return pd.DataFrame(np.random.default_rng(seed).normal(0.6, 0.9, (24, 2)), columns=["dy", "dc"])


def build(options="order=1", root=0.7, **arguments):
    """With `root=1`, the series dc has a unit root."""
    text = MODEL.format(options=options, root=root, difference=int(root < 1))
    return dsgejax.Posterior(model_from_text(text, "contract"), sample(0), **arguments)


def case(description, *marks, **arguments):
    """`description` is part of the posterior's own, to show that the arguments chose this likelihood."""
    return pytest.param((description, arguments), id=description, marks=marks)


slow = pytest.mark.slow
CASES = [
    case("stationary start"),
    case("wide start", slow, lik_init=2),
    case("exact diffuse start", slow, root=1, lik_init=3),
    case("conditional_likelihood", slow, options="conditional_likelihood"),
    case("DSGE-VAR", dsge_var=0.7, lags=1),
    case("DSGE-VECM", slow, dsge_var="estimate", lags=1, cointegration=["dc - dy"]),
]


@pytest.fixture(scope="module", params=CASES)
def posterior(request):
    description, arguments = request.param
    posterior = build(**arguments)
    assert description in posterior.description
    return posterior


def batched(likelihood):
    function = jax.value_and_grad(likelihood) if likelihood.differentiable else lambda *x: (likelihood(*x), 0)
    return jax.jit(jax.vmap(function, (0, None)))


@pytest.fixture(scope="module")
def evaluated(posterior):
    """Three points near the start and then one without a solution, with their values and gradients."""
    points = posterior.initial + np.random.default_rng(0).uniform(-0.1, 0.1, (4, len(posterior.names)))
    points[-1, posterior.names.index("phi")] = 1.2
    gc.freeze()  # the search for leaks would visit all that earlier tests have left, dozens of times
    try:
        with jax.checking_leaks():
            return points, *batched(posterior.likelihood)(points, posterior.data)
    finally:
        gc.unfreeze()


def test_a_batch_gives_what_each_point_gives_alone(posterior, evaluated):
    points, values, _ = evaluated
    alone = [posterior.terms.log_likelihood(point, posterior.data) for point in points[::-1]]
    assert np.isfinite(values[:-1]).all() and len(set(values.tolist())) == len(points)
    np.testing.assert_allclose(values, alone[::-1], rtol=1e-11)


def test_the_gradient_agrees_with_differences(posterior, evaluated):
    if not posterior.likelihood.differentiable:
        pytest.skip("it has no gradient")
    (point, *_), _, (gradient, *_) = evaluated
    function, steps = posterior.terms.log_likelihood, 1e-5 * np.eye(len(point))
    slopes = [function(point + h, posterior.data) - function(point - h, posterior.data) for h in steps]
    np.testing.assert_allclose(gradient, np.array(slopes) / 2e-5, rtol=1e-6, atol=1e-7)


def test_without_a_solution_it_is_minus_infinity_and_says_why(posterior, evaluated):
    points, values, _ = evaluated
    assert values[-1] == -np.inf
    with pytest.raises(dsgejax.SolutionError, match="no stable solution"):
        posterior.likelihood.explain(at_point(posterior.model, posterior.names, points[-1]), posterior.sample)


def test_the_rows_sum_to_the_whole(posterior, evaluated):
    points, values, _ = evaluated
    traced = jax.jit(jax.vmap(lambda x: posterior.likelihood.by_row(x, posterior.sample))).trace(points)
    rows = traced.lower().compile()(points)
    assert rows.shape == (len(points), posterior.counted)
    np.testing.assert_allclose(rows.sum(axis=1), values, rtol=1e-11)
    assert "callback" not in traced.lower(lowering_platforms=("cuda",)).as_text()


def test_samples_of_one_signature_share_a_trace(posterior):
    other, traces = posterior.with_data(sample(1)), []
    assert other.likelihood is posterior.likelihood
    counting = jax.jit(lambda *x: traces.append(1) or posterior.likelihood(*x))
    for each in (posterior, other):
        counting.trace(each.initial, each.data)
    assert len(traces) == 1


def test_nothing_of_the_first_sample_stays_in_the_compiled_code(posterior):
    fresh = dsgejax.Posterior(posterior.stated, sample(1), **posterior.options)
    assert repr(fresh.signature) == repr(posterior.signature)
    shared, own = (each.terms.log_likelihood(fresh.initial, fresh.data) for each in (posterior, fresh))
    assert shared == own != posterior.terms.log_likelihood(fresh.initial, posterior.data)


def test_a_shorter_sample_is_as_if_it_had_come_first(posterior):
    other = posterior.with_data(sample(1), nobs=20)
    fresh = dsgejax.Posterior(posterior.stated, sample(1), **posterior.options | {"nobs": 20})
    assert (other.signature, other.description) == (fresh.signature, fresh.description)
    np.testing.assert_equal(*([*jax.tree.leaves(x.data), *x.priors.bounds] for x in (other, fresh)))
    assert (other.likelihood.model is posterior.likelihood.model) != ("dsge_prior_weight" in other.names)


def test_its_stored_options_ask_for_it_again(posterior):
    again = dsgejax.Posterior(posterior.stated, sample(0), **json.loads(json.dumps(posterior.options)))
    assert (again.names, again.description) == (posterior.names, posterior.description)
    assert again.likelihood.attributes == posterior.likelihood.attributes


def test_it_lowers_for_cuda_without_a_callback(posterior):
    traced = batched(posterior.likelihood).trace(np.stack([posterior.initial] * 2), posterior.data)
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.while" in text
    assert all(call.startswith("cu") for call in re.findall(r"custom_call @(\w+)", text))


class Independent(LinearLikelihood):
    """A toy: the values are independent and normal around the steady state, with a deviation of its own."""

    name = "a toy"

    @staticmethod
    def parameters(model, sample, settings):
        return (Estimated("spread", settings.place, prior=PriorStatement("gamma", 1.0, 0.5)),)

    def __init__(self, model, sample, settings):
        super().__init__(model, sample, settings)
        self.sample = sample

    def signature(self, sample):
        return sample.values.shape

    def prepare(self, sample):
        return sample.values

    def describe(self, sample):
        return "independent values"

    def __call__(self, theta, data, solved=None):
        return self._rows(theta, data, solved or self.solve(theta)).sum()

    def by_row(self, theta, sample):
        return self._rows(theta, sample.values, self.solve(theta))

    def _rows(self, theta, data, solved):
        errors, spread = deviations(self.model, solved.point, self.sample, data), theta[-1]
        return solved.density(jax.scipy.stats.norm.logpdf(errors, scale=spread).sum(axis=1))


def test_a_new_likelihood_needs_no_change_in_the_posterior_or_the_mode_search(monkeypatch):
    monkeypatch.setattr("dsgejax.posterior.problem.choose_likelihood", lambda *_: Independent)
    posterior = build()
    assert posterior.names == ("phi", "mu", "spread")
    assert posterior.description == "contract: 2 series, independent values"

    def log_posterior(theta):
        phi, mu, spread = theta
        priors = stats.beta(2.625, 2.625).logpdf(phi) + stats.norm(0.4, 0.3).logpdf(mu)
        return (
            priors
            + stats.gamma(4, scale=0.25).logpdf(spread)
            + stats.norm(mu, spread).logpdf(sample(0)).sum()
        )

    expected = optimize.minimize(lambda x: -log_posterior(x), [0.4, 0.4, 1], method="Nelder-Mead", tol=1e-10)
    mode = dsgejax.find_mode(posterior, starts=2)
    np.testing.assert_allclose(mode.theta, expected.x, atol=1e-4)
    assert mode.log_posterior == pytest.approx(-expected.fun, abs=1e-7)
    with pytest.raises(dsgejax.SolutionError, match="no stable solution"):
        posterior.explain([1.2, 0.4, 1.0])
    with pytest.raises(dsgejax.InputError, match="endogenous_prior cannot be used with a toy"):
        build("endogenous_prior")
