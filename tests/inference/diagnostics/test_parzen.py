"""The Parzen-window diagnostics, and the warning of chains at different modes."""

import numpy as np
from scipy.signal import lfilter

from dsgejax.inference.diagnostics.convergence import separate_modes
from dsgejax.inference.diagnostics.parzen import default_bandwidth, parzen_diagnostics


def autoregressions(shape, rho, seed=0):
    noise = np.random.default_rng(seed).normal(size=(shape[0], shape[1] + 200, shape[2]))
    return lfilter([1], [1, -rho], noise, axis=1)[:, 200:]


def test_one_chain_follows_the_printed_formulas():
    def variance(x, width=7):
        m, x = len(x), x - x.mean()
        kernel = [
            1 - 6 * z**2 + 6 * z**3 if z <= 0.5 else 2 * (1 - z) ** 3 for z in np.arange(1, width + 1) / width
        ]
        return (
            x @ x / m + 2 * m / (m - 1) * sum(k * x[i:] @ x[:-i] / m for i, k in enumerate(kernel, 1))
        ) / m

    draws = autoregressions((1, 200, 1), 0.6)
    found, x = parzen_diagnostics(draws, 7), draws.ravel()
    np.testing.assert_allclose(found.parzen_se**2, variance(x))
    np.testing.assert_allclose(
        found.cd, (x[:20].mean() - x[100:].mean()) / np.sqrt(variance(x[:20]) + variance(x[100:]))
    )


def test_stationary_chains_have_the_known_inefficiency_and_a_standard_cd():
    found = parzen_diagnostics(autoregressions((4, 2000, 400), 0.6), default_bandwidth(np.array(4.0)))
    assert abs(found.inefficiency.mean() / ((1 + 0.6) / (1 - 0.6)) - 1) < 0.05
    assert abs(found.cd.std() - 1) < 0.12 and 0.02 < np.mean(found.cd_p_value < 0.05) < 0.09


def test_a_drift_is_caught_and_a_constant_has_no_diagnostics():
    draws = autoregressions((2, 1000, 2), 0.3) + np.linspace(1, 0, 1000)[:, None]
    draws[..., 1] = 0.1
    found = np.array(parzen_diagnostics(draws, 20))
    assert found[1, 0] > 4 and np.isnan(found[:, 1]).all()


def test_chains_at_different_modes_are_named():
    draws, log_density = autoregressions((4, 300, 2), 0.5), np.zeros((4, 300))
    assert separate_modes(draws, log_density, ("a", "b")) == ""
    draws[2, :, 1] += 10
    log_density[2] = -3
    message = separate_modes(draws, log_density, ("a", "b"))
    assert "modes: b is about" in message and "in chains 0, 1, 3" in message
    assert "in chain 2 (mean log density -3.0)" in message
