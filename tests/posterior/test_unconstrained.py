"""The density and the bijection that other libraries' samplers and optimisers take."""

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import dsgejax

MODEL = """
var y x; varexo e; parameters rho mu slope; rho = 0.5; mu = 0; slope = -1;
model(linear); x = rho*x(-1) + e; y = mu + slope*x; end;
shocks; var e; stderr 1; end;
varobs y;
estimated_params;
  stderr e, gamma_pdf, 1, 0.5; rho, uniform_pdf, , , -0.5, 1.5;
  mu, normal_pdf, 0, 1; slope, -1, , 0, normal_pdf, -1, 1;
end;
estimation(prior_trunc=0);
"""
POSITIONS = np.random.default_rng(0).normal(scale=0.4, size=(3, 4))


@pytest.fixture(scope="module")
def posterior(tmp_path_factory):
    """Its parameters have a lower bound, two bounds, none, and an upper bound."""
    (path := tmp_path_factory.mktemp("bounds") / "bounds.mod").write_text(MODEL)
    return dsgejax.Posterior(dsgejax.load_model(path), pd.DataFrame({"y": np.sin(np.arange(12.0))}))


def test_the_two_maps_are_inverses_under_jit_and_over_leading_axes(posterior):
    u = POSITIONS.T
    expected = np.array([np.exp(u[0]), -0.5 + 2 / (1 + np.exp(-u[1])), u[2], -np.exp(u[3])]).T
    np.testing.assert_allclose(jax.jit(posterior.constrain)(POSITIONS), expected, rtol=1e-13)
    np.testing.assert_allclose(jax.jit(jax.vmap(posterior.unconstrain))(expected), POSITIONS, atol=1e-13)
    round_trip = jax.jit(jax.jacrev(lambda x: posterior.unconstrain(posterior.constrain(x))))
    np.testing.assert_allclose(round_trip(POSITIONS[0]), np.eye(4), atol=1e-13)


def test_a_value_on_a_bound_maps_inside_it_as_in_our_samplers_and_one_beyond_it_to_nan(posterior):
    on = np.array([[0, -0.5, 0, 0], [0, 1.5, 0, 0]])
    np.testing.assert_allclose(posterior.unconstrain(on), posterior.priors.bounds.unconstrain(on), rtol=1e-9)
    assert np.isnan(posterior.unconstrain([-1, 1.6, 0, 0.1])).tolist() == [True, True, False, True]


def test_the_jacobian_is_that_of_the_map(posterior):
    density = jax.jit(jax.vmap(posterior.unconstrained_log_density, (0, None)))
    volumes = np.linalg.slogdet(jax.jit(jax.vmap(jax.jacfwd(posterior.constrain)))(POSITIONS))[1]
    natural = np.array([posterior.log_density(theta) for theta in posterior.constrain(POSITIONS)])
    assert np.isfinite(natural).all()
    np.testing.assert_allclose(density(POSITIONS, False), natural, rtol=1e-12)
    np.testing.assert_allclose(density(POSITIONS, True), natural + volumes, rtol=1e-12)
    explosive_or_far = np.array([[0, 3.0, 0, 0], [800, 0, 0, 0], [0, 0, 0, 800]])
    assert density(explosive_or_far, True).tolist() == [-np.inf] * 3


def test_a_wrong_shape_is_refused(posterior):
    with pytest.raises(dsgejax.InputError, match=r"(?s)position has the shape \(4, 3\).*last axis"):
        posterior.constrain(POSITIONS.T)
    with pytest.raises(dsgejax.InputError, match="jax.vmap"):
        posterior.unconstrained_log_density(POSITIONS)


def asset_log_density(p, sigma, rho, asset):
    """The AR(1) in closed form, over arrays of its parameters."""
    scale = sigma / (1 - rho / 2)
    later = stats.norm(rho[..., None] * p[:-1], scale[..., None]).logpdf(p[1:]).sum(axis=-1)
    prior = jax.jit(jnp.vectorize(asset.log_prior, signature="(n)->()"))(np.stack([sigma, rho], axis=-1))
    return stats.norm(scale=scale / np.sqrt(1 - rho**2)).logpdf(p[0]) + later + np.asarray(prior)


@pytest.mark.slow
def test_blackjax_draws_the_posterior_that_quadrature_gives(asset, asset_files):
    density, keys = asset.unconstrained_log_density, jax.random.split(jax.random.key(0), 2)
    warm_up = blackjax.window_adaptation(blackjax.nuts, density)
    (state, tuned), _ = warm_up.run(keys[0], asset.unconstrain(asset.initial), 500)
    _, (states, _) = blackjax.util.run_inference_algorithm(
        keys[1], blackjax.nuts(density, **tuned), 30_000, initial_state=state
    )
    draws = np.asarray(asset.constrain(states.position))

    grid = np.array(np.meshgrid(np.linspace(0.2, 2, 300), np.linspace(0.002, 0.998, 300)))
    weights = np.exp(asset_log_density(pd.read_csv(asset_files[1])["p"].to_numpy(), *grid, asset))
    mean, variance = (
        np.average(grid, (1, 2), weights),
        np.cov(grid.reshape(2, -1), aweights=weights.ravel()),
    )
    deviations = np.sqrt(np.diagonal(variance))
    np.testing.assert_array_less(np.abs(draws.mean(axis=0) - mean), 0.04 * deviations)
    np.testing.assert_allclose(draws.std(axis=0), deviations, rtol=0.03)


@pytest.mark.slow
def test_an_optimiser_finds_the_natural_mode_without_the_jacobian(asset, asset_files):
    loss = jax.jit(jax.value_and_grad(lambda x: -asset.unconstrained_log_density(x, jacobian=False)))
    found = optimize.minimize(loss, asset.unconstrain(asset.initial), jac=True, tol=1e-9)
    p = pd.read_csv(asset_files[1])["p"].to_numpy()
    expected = optimize.minimize(
        lambda x: -asset_log_density(p, *x[:, None], asset)[0], [0.6, 0.7], method="Nelder-Mead", tol=1e-8
    )
    np.testing.assert_allclose(asset.constrain(found.x), expected.x, atol=1e-6)
