"""Every mode that matters is reported, and one on an edge is reached. The answers are closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import dsgejax
from dsgejax.errors import collecting
from dsgejax.inference.bijection import Bounds
from dsgejax.inference.optimize.search import find_global_mode
from dsgejax.inference.target import Target
from dsgejax.model.loading import model_from_text

SHOCKS = np.random.default_rng(3).normal(size=121)
TWINS = """var y; varexo e; parameters th; th = 0.3; model(linear); y = e + th*e(-1); end; varobs y;
estimated_params; stderr e, 1, uniform_pdf, , , 0.01, 3; th, 0.3, uniform_pdf, , , 0, 5; end;
estimation(datafile='y.csv', mh_replic=0);"""


@pytest.fixture
def twins(write, tmp_path):
    pd.DataFrame({"y": SHOCKS[1:] + 0.4 * SHOCKS[:-1]}).to_csv(tmp_path / "y.csv", index=False)
    return write("ma.mod", TWINS)


def assert_twins(modes, height):
    """(σ, θ) and (σθ, 1/θ) have the same autocovariances."""
    (sd, theta), second = (list(mode["parameters"].values()) for mode in modes)
    assert_allclose(second, [sd * theta, 1 / theta], rtol=1e-5)
    assert modes[0][height] == pytest.approx(modes[1][height], abs=1e-6)
    assert [mode["from_start"] for mode in modes] == [True, False]
    return theta


@pytest.mark.parametrize("start", [0.3, 4.5])
def test_of_equal_modes_the_starting_values_choose(cli, twins, start):
    outcome = cli("mode", twins, "--set", f"th={start}", "--json")
    theta = assert_twins(outcome.json["modes"], "log_posterior")
    assert outcome.json["parameters"]["th"]["estimate"] == theta and "of equal height" in outcome.err
    assert (theta < 1) == (start < 1)
    # The map between the twins has the Jacobian 1/θ.
    assert outcome.json["modes"][0]["laplace_share"] == pytest.approx(theta / (1 + theta), abs=1e-4)


@pytest.mark.slow
def test_maximum_likelihood_lists_them_and_one_start_is_a_local_search(cli, twins):
    assert_twins(cli("mode", twins, "--ml", "--json").json["modes"], "log_likelihood")
    assert "mode 1 (from the start)" in cli("mode", twins).out
    alone = cli("mode", twins, "--starts", 1, "--json")
    assert len(alone.json["modes"]) == 1 and "second mode" not in alone.err


@pytest.mark.slow
def test_a_run_shows_them_in_its_table_its_summary_and_its_report(cli, twins, tmp_path):
    assert "share of the draws" in cli("estimate", twins, "--out", tmp_path / "run", "--draws", 100).out
    modes = json.loads((tmp_path / "run/summary.json").read_text())["modes"]
    assert_twins(modes, "log_posterior")
    inverted = (dsgejax.load_run(tmp_path / "run")["posterior"]["th"] > 1).mean()
    assert modes[1]["share"] == pytest.approx(float(inverted), abs=0.01)
    assert "has 2 modes" in (tmp_path / "run/report.html").read_text(encoding="utf-8")


def peak_of(log_density, candidates):
    size = len(candidates[0])
    target = Target(log_density, Bounds(np.full(size, -np.inf), np.full(size, np.inf)))
    with collecting() as said:
        arguments = tuple("abc"[:size]), np.array(candidates), len(candidates), lambda *_, **__: None
        return find_global_mode(target, *arguments, own_start=True), " ".join(said)


def test_a_far_lower_mode_is_listed_only_if_the_starting_values_lead_to_it():
    def log_density(x):
        return (-((x[0] ** 2 - 25) ** 2) + 10 * x[0]).sum()

    highest, said = peak_of(log_density, [[-4.0], [4.0]])
    assert (
        highest.theta[0] > 5
        and not highest.rivals
        and [mode.from_start for mode in highest.modes] == [False, True]
    )
    assert "the starting values lead to another mode, 99.99 lower" in said
    highest, said = peak_of(log_density, [[4.0], [-4.0]])
    assert len(highest.modes) == 1 and not said


def test_a_curved_ridge_is_one_mode():
    starts = np.random.default_rng(0).uniform(0.3, 4, (12, 2))
    highest, said = peak_of(lambda x: -50 * (x[0] * x[1] - 2) ** 2, starts)
    assert len(highest.modes) == 1 and "not identified" in said and "second mode" not in said


def test_a_mode_on_the_edge_of_determinacy():
    """y = (a + b) E y(+1) + e is white noise if a + b < 1. The priors pull beyond that."""
    text = """var y; varexo e; parameters a b; a = 0.2; b = 0.1;
    model(linear); y = (a + b)*y(+1) + e; end; varobs y; estimated_params;
    stderr e, 1, uniform_pdf, , , 0, 5; a, 0.5, gamma_pdf, 0.9, 0.1; b, 0.1, normal_pdf, 0.6, 0.2; end;"""
    posterior = dsgejax.Posterior(model_from_text(text), pd.DataFrame({"y": SHOCKS}))
    with collecting() as said:
        mode = dsgejax.find_mode(posterior)
    a = minimize_scalar(lambda a: 90 * a - 80 * np.log(a) + (0.4 - a) ** 2 / 0.08, (0.5, 1)).x
    sd = np.sqrt(np.mean(SHOCKS**2))
    assert_allclose(mode.theta, [sd, a, 1 - a], atol=2e-4)
    assert_allclose(mode.parameters["se"], [sd / np.sqrt(2 * len(SHOCKS)), np.nan, np.nan], rtol=1e-3)
    assert len(mode.modes) == 1 and np.isnan(mode.laplace) and "on the edge" in said[-1]
