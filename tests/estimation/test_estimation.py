"""The mode and the samplers against the closed-form density of a two-parameter model."""

import json
import re
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize
import scipy.stats
from numpy.testing import assert_allclose

import dsgejax
from dsgejax.estimation import draws as estimation
from dsgejax.inference.samplers.registry import SAMPLERS


def closed_form(asset, sigma, rho):
    series, scale = asset.sample.values[:, 0], sigma / (1 - rho / 2)
    squares = series[0] ** 2 * (1 - rho**2) + sum(
        (b - rho * a) ** 2 for a, b in zip(series, series[1:], strict=False)
    )
    return (
        jnp.log(1 - rho**2) / 2 - len(series) * jnp.log(2 * np.pi * scale**2) / 2 - squares / (2 * scale**2)
    )


def log_posterior(asset, sigma, rho):
    fitted = asset.priors.distributions[0]
    prior = scipy.stats.invgamma(fitted.a, scale=fitted.scale**2).logpdf(sigma**2) + np.log(2 * sigma)
    return np.asarray(closed_form(asset, sigma, rho)) + prior + scipy.stats.beta(2.625, 2.625).logpdf(rho)


@pytest.mark.parametrize("transform", [jax.grad, jax.jacfwd, jax.hessian])
def test_derivatives(asset, transform):
    theta = np.array([0.8, 0.6])
    expected = jax.jit(transform(lambda x: closed_form(asset, *x)))(theta)
    assert_allclose(jax.jit(transform(asset.log_likelihood))(theta), expected, rtol=1e-9)


def test_no_stable_solution_is_minus_infinity_and_can_be_explained(asset):
    assert asset.log_likelihood([1.0, 1.2]) == asset.log_prior([1.0, 1.2]) == -np.inf
    with pytest.raises(dsgejax.SolutionError, match="no stable solution"):
        asset.explain([1.0, 1.2])


def test_mode_standard_errors_and_laplace(asset):
    mode = dsgejax.find_mode(asset)
    best = scipy.optimize.minimize(
        lambda x: -log_posterior(asset, *x), [1, 0.5], method="Nelder-Mead", tol=1e-11
    )
    steps = 1e-4 * np.eye(2)
    corners = [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]
    hessian = [
        [
            sum(w * log_posterior(asset, *(best.x + i * a + j * b)) for i, j, w in corners) / 4e-8
            for a in steps
        ]
        for b in steps
    ]
    assert_allclose(mode.theta, best.x, atol=1e-6)
    assert_allclose(mode.covariance, -np.linalg.inv(hessian), rtol=1e-4)
    assert mode.laplace == pytest.approx(
        -best.fun + np.log(2 * np.pi) - np.log(np.linalg.det(hessian)) / 2, abs=1e-4
    )
    assert mode.log_likelihood == pytest.approx(float(closed_form(asset, *mode.theta)), abs=1e-9)


@pytest.mark.parametrize("sampler", ["mclmc", "nuts", "rwmh"])
def test_samplers_agree_with_quadrature(asset, sampler):
    result = dsgejax.estimate(
        asset,
        sampler=sampler,
        draws={"mclmc": 500, "nuts": 1000, "rwmh": 5000}[sampler],
        chains=8,
        progress=False,
    )
    grid = np.array(np.meshgrid(np.linspace(0.2, 1.6, 500), np.linspace(0.001, 0.999, 500))).reshape(2, -1)
    weights = np.exp(log_posterior(asset, *grid))
    table = dsgejax.summarize(result)
    assert result.attrs["converged"]
    assert np.all(np.abs(table["mean"] - np.average(grid, axis=1, weights=weights)) < 4 * table["mcse"])
    assert_allclose(table["sd"], np.sqrt(np.diagonal(np.cov(grid, aweights=weights))), rtol=0.05)
    assert float(result["sample_stats"]["acceptance_rate"].mean()) == pytest.approx(
        SAMPLERS[sampler].acceptance, abs=0.06
    )


def test_the_command_saves_a_run_that_its_seed_repeats_and_says_it_is_short(asset_files, cli, tmp_path):
    command = (
        "estimate",
        asset_files[0],
        "--data",
        asset_files[1],
        "--sampler",
        "rwmh",
        "--draws",
        30,
        "--seed",
        5,
        "--json",
        "--no-report",
    )
    first = cli(*command, "--out", tmp_path)
    assert first.json["converged"] is False and "HAVE NOT CONVERGED" in first.err and "--draws" in first.err
    assert first.json["parameters"]["rho"].keys() >= {"mean", "sd", "q05", "q95", "mcse", "ess_bulk", "r_hat"}
    assert json.loads((tmp_path / "summary.json").read_text()) == first.json

    run = dsgejax.load_run(tmp_path)
    assert run["posterior"]["stderr e"].shape == (4, 30) and run.attrs["seed"] == 5
    assert "0.5*p(+1)" in run.attrs["model_text"] and "jax" in json.loads(run.attrs["versions"])

    refused = cli(*command, "--out", tmp_path)
    assert refused.status == 2 and "--overwrite" in refused.err
    assert cli(*command, "--out", tmp_path, "--overwrite").json == first.json


def test_a_mode_on_a_bound_is_named_and_sampling_goes_on(asset_files, edited):
    posterior = dsgejax.Posterior(
        dsgejax.load_model(edited({"rho, beta": "rho, 0.2, 0, 0.3, beta"})), asset_files[1]
    )
    with pytest.warns(dsgejax.DsgeWarning, match="on a bound: rho = 0.3"):
        result = dsgejax.estimate(posterior, draws=500, progress=False)
    assert result.attrs["converged"] and result["posterior"]["rho"].max() < 0.3


def test_a_parameter_that_is_not_identified_is_named_and_sampling_goes_on(asset_files, edited):
    changes = {"parameters rho;": "parameters rho idle;", "0.5, 0.2;": "0.5, 0.2; idle, normal_pdf, 3, 2;"}
    posterior = dsgejax.Posterior(dsgejax.load_model(edited(changes)), asset_files[1])
    with pytest.warns(dsgejax.DsgeWarning, match="idle"):
        row = dsgejax.summarize(dsgejax.estimate(posterior, draws=500, progress=False)).loc["idle"]
    assert abs(row["mean"] - 3) < 4 * row["mcse"] and row["sd"] == pytest.approx(2, rel=0.06)


@pytest.mark.parametrize("what", ["density", "gradient"])
def test_lowers_for_cuda_without_a_callback(what):
    posterior = dsgejax.Posterior(dsgejax.load_model("sw07"))
    theta = np.stack([posterior.initial] * 2)
    function = posterior.density if what == "density" else jax.value_and_grad(posterior.density)
    traced = jax.jit(jax.vmap(function, in_axes=(0, None))).trace(theta, posterior.data)
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    calls = set(re.findall(r"custom_call @(\w+)", text))
    assert calls and all(call.startswith("cu") for call in calls), calls


@pytest.mark.slow
def test_smets_wouters_gradient_against_finite_differences():
    posterior = dsgejax.Posterior(dsgejax.load_model("sw07"))
    compiled, steps = jax.jit(jax.value_and_grad(posterior.log_density)), 1e-6 * np.eye(36)
    differences = [
        (compiled(posterior.initial + step)[0] - compiled(posterior.initial - step)[0]) / 2e-6
        for step in steps
    ]
    assert_allclose(compiled(posterior.initial)[1], differences, rtol=1e-5, atol=1e-4)


@pytest.mark.slow
def test_samplers_agree_on_an_schorfheide():
    posterior = dsgejax.Posterior(dsgejax.load_model("an_schorfheide"))
    with pytest.warns(dsgejax.DsgeWarning):
        default, walk = (
            dsgejax.summarize(dsgejax.estimate(posterior, sampler=s, progress=False))
            for s in ("mclmc", "rwmh")
        )
    assert np.all(np.abs(default["mean"] - walk["mean"]) < 4 * np.hypot(default["mcse"], walk["mcse"]))
    assert_allclose(default["sd"], walk["sd"], rtol=0.15)


def test_a_mode_that_the_chains_beat_is_sought_again(asset, monkeypatch):
    def stopped_short(*arguments, search=estimation.search):
        peak = search(*arguments)
        return replace(peak, theta=asset.initial, log_density=peak.log_density - 5)

    monkeypatch.setattr(estimation, "search", stopped_short)
    with pytest.warns(dsgejax.DsgeWarning, match="sought again"):
        result, _ = estimation.sample_posterior(asset, progress=False)
    assert_allclose(result["mode"]["estimate"], dsgejax.find_mode(asset).theta, atol=1e-6)
