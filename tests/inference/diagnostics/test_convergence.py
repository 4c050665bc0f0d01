"""The diagnostics of many short chains, on an autoregression."""

import numpy as np
import pytest
from scipy.signal import lfilter

from dsgejax.inference.diagnostics.convergence import diagnose, standard_errors, superchains


def test_nested_r_hat_passes_short_chains_only_once_they_have_forgotten_their_start():
    rng, groups = np.random.default_rng(0), superchains(1003)
    assert np.all(np.bincount(groups) == [125] * 8 + [1] * 3)
    noise = rng.normal(size=(1003, 108, 1)) * np.sqrt(1 - 0.9**2)
    noise[:, 0] = 2 * rng.normal(size=(11, 1))[groups]
    paths = lfilter([1], [1, -0.9], noise, axis=1)
    early, late = diagnose(paths[:, 10:18]), diagnose(paths[:, 100:])
    assert early.r_hat_nested > 1.05 and not early.converged
    assert late.r_hat > 1.5 and late.converged

    # The variance of the mean of 8 such draws is known. Autocorrelations cut at two lags would miss it.
    variance = np.mean(0.9 ** np.abs(np.subtract.outer(range(8), range(8)))) / 1003
    assert late.ess_bulk == pytest.approx(1 / variance, rel=0.1)
    assert standard_errors(paths[:, 100:]) == pytest.approx(np.sqrt(variance), rel=0.1)
    assert diagnose(paths[:16]).r_hat_nested is None
