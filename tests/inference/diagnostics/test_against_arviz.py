"""The diagnostics and the kernel density against ArviZ's."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from dsgejax.inference.diagnostics import convergence
from dsgejax.inference.diagnostics.convergence import diagnose, standard_errors, superchains
from dsgejax.inference.diagnostics.kernel_density import kernel_density


def awkward_draws(chains, length):
    """Autoregressions of either sign, then ties, chains that lie apart, and one wider than the others."""
    noise = np.random.default_rng([chains, length]).normal(size=(8, chains, length))
    draws = [
        lfilter([1], [1, -rho], each) for rho, each in zip((-0.9, -0.3, 0, 0.6, 0.99), noise, strict=False)
    ]
    number = np.arange(chains)[:, None]
    return np.stack(
        [*draws, noise[5].round(1), noise[6] + number, noise[7] * (1 + 4 * (number == 0))], axis=-1
    )


@pytest.mark.parametrize(
    ("chains", "length"), [(1, 9), (1, 203), (2, 4), (3, 7), (4, 13), (4, 30), (4, 1001)]
)
def test_r_hat_sample_sizes_and_errors(chains, length, monkeypatch):
    monkeypatch.setattr(convergence, "_AT_ONCE", 3000)
    draws, axes, half = awkward_draws(chains, length), {"chain_axis": 0, "draw_axis": 1}, length // 2
    several = draws if chains > 1 else np.concatenate([draws[:, :half], draws[:, -half:]])
    expected = (
        array_stats.rhat(several, **axes),
        array_stats.ess(draws, method="bulk", **axes),
        array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes),
        array_stats.mcse(draws, method="mean", **axes),
    )
    np.testing.assert_allclose([*diagnose(draws)[:3], standard_errors(draws)], expected, rtol=1e-9)


@pytest.mark.parametrize("chains", [32, 43])
def test_nested_r_hat(chains):
    draws, groups = awkward_draws(chains, 11), superchains(chains)
    expected = [
        array_stats.rhat_nested(each[groups < 8], groups[groups < 8]) for each in np.moveaxis(draws, 2, 0)
    ]
    np.testing.assert_allclose(diagnose(draws).r_hat_nested, expected, rtol=1e-9)


@pytest.mark.parametrize("shape", ["normal", "at a bound", "two modes"])
def test_kernel_density(shape):
    noise = np.random.default_rng(0).normal(size=4000)
    draws = {
        "normal": 1e-4 * noise,
        "at a bound": abs(noise),
        "two modes": noise + 12 * (np.arange(4000) % 2),
    }[shape]
    (points, density), (grid, expected, _) = kernel_density(draws), array_stats.kde(draws, grid_len=128)
    np.testing.assert_allclose(points, grid, atol=1e-12)
    np.testing.assert_allclose(density, expected, atol=0.02 * expected.max())
