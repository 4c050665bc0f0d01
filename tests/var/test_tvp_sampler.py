"""Geweke's (2004) joint-distribution test of the whole sweep, and proof that it can fail."""

from itertools import combinations

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from dsgejax.var.tvp import gibbs, variances, volatility
from dsgejax.var.tvp.chains import Thinned
from dsgejax.var.tvp.model import Blocks, TvpModel, Walk, WalkPrior
from dsgejax.var.tvp.noise import as_noise, draw_numbers
from dsgejax.var.tvp.priors import VARIANTS
from dsgejax.var.tvp.scan import scan_chain, starting_state

SERIES, PERIODS, CHAINS, ROUNDS, SHAPE = 3, 6, 1000, 6, 4.0
LIMIT = 4.0
"""Of about 60 standard normal statistics, one is larger once in 250 times."""
BUGS = ("none", "later equations ignored", "one step too many", "wrong mixture, uncorrected", "wrong mixture")


def prior_of(variant):
    masks = np.ones((SERIES, SERIES + 1)), np.tri(SERIES - 1), np.ones((SERIES, 1))
    sizes = zip(masks, (0.3, 1.5, 0.8), (0.15, 0.3, 0.5), VARIANTS[variant], strict=True)
    return Blocks(
        *(
            WalkPrior(mask * start**2, np.full(mask.shape, SHAPE), moves * mask * SHAPE * drift**2)
            for mask, start, drift, moves in sizes
        )
    )


def draw_state(prior, rng):
    walks = []
    for start, _, scale in prior:
        variance = scale / rng.gamma(SHAPE, size=(CHAINS, *scale.shape))
        steps = np.repeat(variance[:, :, None], PERIODS, axis=2)
        steps[:, :, 0] = start
        walks.append(Walk(np.cumsum(np.sqrt(steps) * rng.normal(size=steps.shape), axis=2), variance))
    return Blocks(*walks)


def structure(state, t):
    """B, A and the shocks' deviations in one period."""
    matrix = np.tile(np.eye(SERIES), (CHAINS, 1, 1))
    matrix[:, 1:, :-1] += state.relations.path[:, :, t]
    return state.coefficients.path[:, :, t], matrix, np.exp(state.volatility.path[:, :, t] / 2)


def draw_data(state, rng):
    now, values, regressors = np.ones((CHAINS, SERIES, 1)), [], []
    for t in range(PERIODS):
        b, a, deviations = structure(state, t)
        regressors.append(np.hstack([np.ones((CHAINS, 1, 1)), now]))
        now = b @ regressors[-1] + np.linalg.solve(a, deviations * rng.normal(size=now.shape))
        values.append(now)
    return np.concatenate(values, axis=2), np.concatenate(regressors, axis=2).mT


def moments(state, prior, values, regressors):
    """By chain, functions of the state and the data whose means under the joint distribution are zero."""
    shocks = []
    for t in range(PERIODS):
        b, a, deviations = structure(state, t)
        shocks.append(a @ (values[..., t, None] - b @ regressors[:, t, :, None]) / deviations)
    normals = list(np.concatenate(shocks, axis=2).swapaxes(0, 1))
    products = [first * second for first, second in combinations(normals, 2)]
    for (path, variance), (start, _, scale) in zip(state, prior, strict=True):
        for row, free in enumerate(start > 0):
            own, steps = path[:, row][..., free], variance[:, row, free]
            normals.append(own[:, 0] / np.sqrt(start[row, free]))
            if scale.any():
                normals.append(np.diff(own, axis=1) / np.sqrt(steps[:, None]))
                normals.append(stats.norm.ppf(stats.invgamma.cdf(steps, SHAPE, scale=scale[row, free])))
            else:
                assert not steps.any() and np.abs(np.diff(own, axis=1)).max() < 1e-12
    return [x.reshape(CHAINS, -1).mean(axis=1) for x in (*normals, *(z**2 - 1 for z in normals), *products)]


@pytest.fixture(scope="module")
def largest_statistic():
    """Alternate sweeps and new data. The sweep is compiled once, with a switch for each planted bug."""

    def planted(bug, numbers, state, model):
        conditional, gamma, exact = gibbs.conditional_moments, variances.try_gamma, volatility._log_likelihood
        draw_path = volatility.draw_path

        def from_earlier_equations(precision, residuals, equation):
            """The mistake that Carriero, Chan, Clark and Marcellino corrected: own row of A alone."""
            row = jnp.pad(state.relations.path, ((1, 0), (0, 0), (0, 1)))[equation]
            wrong = -jnp.sum(row.T * residuals, axis=0), jnp.exp(state.volatility.path[equation, :, 0])
            right = conditional(precision, residuals, equation)
            return tuple(jnp.where(bug == 1, *pair) for pair in zip(wrong, right, strict=True))

        def with_another_mixture(squares, walk, prior, normals, log_uniforms, variates):
            """The mixture is shifted, which the acceptance step must make good unless it is switched off."""
            factor = jnp.where(bug >= 3, 1.7, 1.0)
            log_uniforms = log_uniforms.at[-1].add(jnp.where(bug == 3, -jnp.inf, 0.0))
            with pytest.MonkeyPatch.context() as inner:
                inner.setattr(volatility, "_log_likelihood", lambda x, path: exact(x / factor, path))
                return draw_path(squares * factor, walk, prior, normals, log_uniforms, variates)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(gibbs, "conditional_moments", from_earlier_equations)
            patch.setattr(
                variances, "try_gamma", lambda shape, variates: gamma(shape + (bug == 2) / 2, variates)
            )
            patch.setattr(volatility, "draw_path", with_another_mixture)
            return gibbs.sweep(as_noise(numbers, model), state, model)[0]

    step = jax.jit(jax.vmap(planted, (None, 0, 0, TvpModel(0, 0, None))))

    def run(variant, bug):
        rng, prior, found = np.random.default_rng(0), prior_of(variant), []
        state = draw_state(prior, rng)
        for _ in range(ROUNDS):
            values, regressors = draw_data(state, rng)
            numbers = draw_numbers(rng, TvpModel(values[0], regressors[0], prior), 1, CHAINS)[:, 0]
            state = step(BUGS.index(bug), numbers, state, TvpModel(values, regressors, prior))
            state = jax.tree.map(np.asarray, state)
            found.append(moments(state, prior, values, regressors))
        return np.abs(stats.ttest_1samp(np.mean(found, axis=0), 0, axis=1).statistic).max()

    return run


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_sweep_keeps_the_joint_distribution(largest_statistic, variant):
    assert largest_statistic(variant, "none") < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("bug", BUGS[1:4])
def test_the_joint_distribution_test_catches_a_planted_bug(largest_statistic, bug):
    assert largest_statistic("all", bug) > 1.5 * LIMIT


@pytest.mark.slow
def test_the_acceptance_step_makes_even_a_wrong_mixture_exact(largest_statistic):
    assert largest_statistic("all", "wrong mixture") < LIMIT


def test_the_mixture_is_close_to_the_log_of_a_chi_square():
    x = np.linspace(-15, 3, 200)
    mixture = stats.norm.pdf(x[:, None], volatility.MEANS, np.sqrt(volatility.VARIANCES)) @ volatility.WEIGHTS
    np.testing.assert_allclose(mixture, stats.chi2.pdf(np.exp(x), 1) * np.exp(x), atol=5e-4)


def test_the_scan_lowers_for_cuda():
    rng = np.random.default_rng(0)
    model = TvpModel(np.ones((SERIES, PERIODS)), np.ones((PERIODS, SERIES + 1)), prior_of("all"))
    chains = starting_state(model, 2, rng), draw_numbers(rng, model, 5, 2)
    lowered = (
        jax.jit(jax.vmap(scan_chain, (0, None))).trace(chains, model).lower(lowering_platforms=("cuda",))
    )
    assert "cusolver" in lowered.as_text() and "lapack" not in lowered.as_text()


def test_thinning_keeps_a_bounded_and_even_set_of_draws():
    thinned = Thinned(16)
    for draw in range(5000):
        if thinned.wants(draw):
            thinned.add([np.array([draw])])
        assert len(thinned.draws) <= 16
    np.testing.assert_array_equal(thinned.stacked()[0][0], np.arange(0, 5000, 512))
