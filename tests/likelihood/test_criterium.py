"""`qz_criterium`, the modulus that parts stable from unstable roots."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import dsgejax

PROCESS = """var y; varexo e; parameters rho; rho = {rho};
model(linear); y = rho*y(-1) + e; end; shocks; var e = 1; end;
varobs y; estimated_params; rho, {rho}; end; options_.qz_criterium = {radius};
estimation({options});
"""
DATA = pd.DataFrame({"y": np.random.default_rng(0).normal(size=12)})


def solved(write, state, jump, radius, solver="qz"):
    """The roots are `state` and `jump`."""
    text = f"""var s j; varexo e; model(linear); s = {state}*s(-1) + e; j = j(+1)/{jump} + s; end;
    stoch_simul(qz_criterium={radius});"""
    return dsgejax.load_model(write("m.mod", text)).at("stoch_simul").solve(solver=solver)


@pytest.mark.parametrize("solver", ["qz", "doubling"])
@pytest.mark.parametrize(("state", "jump", "radius"), [(1.04, -1.2, 1.05), (-0.6, 0.9, 0.8)])
def test_both_solvers_part_the_roots_there(write, solver, state, jump, radius):
    solution = solved(write, state, jump, radius, solver)
    assert_allclose(solution.policy[:, 0], [state, state / (1 - state / jump)], rtol=1e-12)
    assert_allclose(solution.impact[:, 0], [1, 1 / (1 - state / jump)], rtol=1e-12)


@pytest.mark.parametrize(
    ("state", "jump", "radius", "message"),
    [(0.5, 1.02, 1.05, r"indeterminate.\n.*qz_criterium \(1.05\): 0"), (0.97, 2, 0.95, "no stable solution")],
)
def test_the_verdict_follows(write, state, jump, radius, message):
    with pytest.raises(dsgejax.SolutionError, match=message):
        solved(write, state, jump, radius)


def posterior_of(write, radius, options="nograph", rho=0.5):
    model = dsgejax.load_model(write("m.mod", PROCESS.format(rho=rho, radius=radius, options=options)))
    return dsgejax.Posterior(model, DATA)


def test_a_larger_root_has_no_density(write):
    posterior, y = posterior_of(write, 0.9), DATA["y"].to_numpy()
    exact = norm.logpdf(y[0], scale=(1 - 0.89**2) ** -0.5) + norm.logpdf(y[1:] - 0.89 * y[:-1]).sum()
    assert posterior.log_likelihood([0.89]) == pytest.approx(exact, abs=1e-10)
    assert posterior.log_likelihood([0.91]) == -np.inf
    with pytest.raises(dsgejax.SolutionError, match="qz_criterium"):
        posterior.explain([0.91])


@pytest.mark.slow
def test_a_wide_start_admits_an_explosive_root(write):
    posterior, y = posterior_of(write, 1.1, "lik_init=2"), DATA["y"].to_numpy()
    exact = norm.logpdf(y[0], scale=10**0.5) + norm.logpdf(y[1:] - 1.09 * y[:-1]).sum()
    assert posterior.log_likelihood([1.09]) == pytest.approx(exact, abs=1e-10)
    assert posterior.log_likelihood([1.11]) == -np.inf


@pytest.mark.parametrize(
    ("radius", "options", "fault"), [(1.01, "nograph", "large"), (0.4, "lik_init=2", "small")]
)
def test_one_that_does_not_suit_the_filter_is_named_and_dropped(write, radius, options, fault):
    with pytest.warns(dsgejax.DsgeWarning, match=f"qz_criterium={radius} is too {fault}"):
        assert posterior_of(write, radius, options).model.radius == 1 + 1e-6


def test_an_estimated_root_may_not_start_among_the_unit_roots(write):
    with pytest.raises(
        dsgejax.InputError, match=r"'rho' starts at 0\.995, which gives the model a unit root"
    ):
        posterior_of(write, 1.01, "diffuse_filter", 0.995)
