"""The evidence against dense Gaussian formulas, written in the data's own units from the manual's priors."""

import json

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from dsgejax.estimation.evidence import log_evidence
from dsgejax.estimation.tvp.result import evidence_of
from dsgejax.inference.evidence.from_draws import Estimate
from dsgejax.var.tvp.evidence import combine_halves
from dsgejax.var.tvp.priors import DEFAULTS, VARIANTS


class Dense:
    """Two series with one lag and an intercept."""

    def __init__(self, frame):
        rows = frame.to_numpy() - frame.to_numpy()[1:].mean(axis=0)
        self.y, self.x = rows[1:], np.column_stack([np.ones(len(rows) - 1), rows[:-1]])
        self.spread = self.y.std(axis=0)
        fits = [np.polyfit(series[:-1], series[1:], 1, full=True)[1][0] for series in self.y.T]
        self.scale, self.per = np.sqrt(np.array(fits) / (len(self.y) - 1)), 1 / np.append(1, self.spread)

    def log_likelihood(self, start, variances, a, h):
        """By point: the variances by equation and regressor, a by period, and h by series and period."""
        periods = np.arange(len(self.y))
        covariance = np.zeros((len(a), 2, len(periods), 2, len(periods)))
        for i in range(2):
            first = self.x * (start * self.spread[i] * self.per) ** 2 @ self.x.T
            later = (self.x * variances[:, i, None]) @ self.x.T * np.minimum.outer(periods, periods)
            covariance[:, i, :, i] = first + later
        one, two = np.exp(h).swapaxes(0, 1)
        for i, j, value in ((0, 0, one), (0, 1, -a * one), (1, 0, -a * one), (1, 1, a**2 * one + two)):
            covariance[:, i, :, j] += value[..., None] * np.eye(len(periods))
        covariance, y = covariance.reshape(len(a), self.y.size, -1), self.y.T.ravel()
        return -(np.linalg.slogdet(2 * np.pi * covariance)[1] + np.linalg.solve(covariance, y) @ y) / 2


def test_the_constant_variant_agrees_with_quadrature(tiny, run_of, loose):
    dense, result, z = Dense(tiny), run_of("constant"), np.linspace(-4.5, 4.5, 31)
    points = np.stack(np.meshgrid(z, z, z), axis=-1).reshape(-1, 3)
    a = points[:, :1] * loose["relation_start"] * dense.scale[1] / dense.scale[0]
    h = (points[:, 1:] * loose["volatility_start"] + 2 * np.log(dense.scale))[..., None]
    logs = dense.log_likelihood(1.0, np.zeros((len(a), 2, 3)), a, h) + norm.logpdf(points).sum(axis=1)
    found = log_evidence(result).loc["bridge"]
    assert found["mcse"] < 0.02
    assert abs(found["log_evidence"] - logsumexp(logs) - 3 * np.log(z[1] - z[0])) < 3 * found["mcse"]
    weights = np.exp(logs - logsumexp(logs))
    for name, values in (("a[<b>=r,gdp∕pop]", a[:, 0]), ("sigma[<b>=r]", np.exp(h[:, 1, 0] / 2))):
        draws = result["posterior"][name].values
        assert draws.mean() == pytest.approx(weights @ values, abs=0.1 * draws.std())


@pytest.mark.parametrize("variant", ["volatility", "coefficients", "all"])
def test_a_varying_variant_agrees_with_brute_force(tiny, run_of, estimate, loose, variant):
    """Three runs are averaged, as one heavy weight can triple the error of a single one."""
    dense, prior, rng, count = Dense(tiny), DEFAULTS | loose, np.random.default_rng(1), 40_000
    moves = dict(zip(("coefficient", "relation", "volatility"), VARIANTS[variant], strict=True))

    def variances(block, *shape):
        gamma = rng.gamma(prior[f"{block}_shape"], size=(count, *shape))
        return moves[block] * prior[f"{block}_shape"] * prior[f"{block}_drift"] ** 2 / gamma

    def walks(block, rows):
        steps = np.sqrt(variances(block, rows, 1)) * np.ones(len(dense.y))
        steps[..., 0] = prior[f"{block}_start"]
        return np.cumsum(steps * rng.normal(size=steps.shape), axis=-1)

    logs = dense.log_likelihood(
        prior["coefficient_start"],
        variances("coefficient", 2, 3) * np.outer(dense.scale, dense.per) ** 2,
        walks("relation", 1)[:, 0] * dense.scale[1] / dense.scale[0],
        np.clip(walks("volatility", 2), -25, 25) + 2 * np.log(dense.scale)[:, None],
    )
    others = [estimate(tiny, variant=variant, draws=1000, prior=loose, seed=seed) for seed in (1, 2)]
    weights, found = np.exp(logs - logs.max()), [evidence_of(run) for run in (run_of(variant), *others)]
    own_error = np.linalg.norm([each["mcse"] for each in found]) / len(found)
    error = np.hypot(own_error, weights.std() / weights.mean() / count**0.5)
    assert all(each["reliable"] for each in found) and error < 0.04
    value = np.mean([each["log_evidence"] for each in found])
    assert abs(value - logsumexp(logs) + np.log(count)) < 3 * error
    assert all(each["biased_harmonic_mean"] > value + 10 * error for each in found)


def test_uneven_weights_and_too_few_draws_are_reported(tiny, estimate):
    assert combine_halves(Estimate(-5.0, 0.06), Estimate(-5.1, 0.08)) == (pytest.approx((-5.05, 0.05)), "")
    assert "too uneven" in combine_halves(Estimate(-5.0, 0.5), Estimate(-5.0, 0.6)).doubt
    assert combine_halves(Estimate(-5.0, 0.1), Estimate(-7.0, 0.1)).estimate.error == 1
    assert np.isnan(combine_halves(Estimate(), Estimate(-5.0, 0.1)).estimate.value)
    short = estimate(tiny)
    assert np.isnan(evidence_of(short)["log_evidence"]) and not evidence_of(short)["reliable"]
    assert "cannot be estimated: it takes at least 200 draws" in json.loads(short.attrs["warnings"])[-1]


@pytest.mark.slow
def test_the_monte_carlo_error_is_the_spread_between_seeds(tiny, estimate, loose):
    runs = [evidence_of(estimate(tiny, draws=200, prior=loose, seed=seed)) for seed in range(20)]
    ratio = np.std([run["log_evidence"] for run in runs], ddof=1) / np.mean([run["mcse"] for run in runs])
    assert 0.6 < ratio < 1.5
