"""The spectrum of a moving average, and its Kolmogorov-Smirnov distance from another, in NumPy."""

import numpy as np
from jaxtyping import Bool, Float


def fourier_frequencies(periods: int) -> Float[np.ndarray, " frequencies"]:
    """2πℓ/H for ℓ from 1 to H/2, H being the periods."""
    return 2 * np.pi * np.arange(1, periods // 2 + 1) / periods


def spectral_density(
    responses: Float[np.ndarray, "*batch horizon"], periods: int
) -> Float[np.ndarray, "*batch frequencies"]:
    """|Σ bⱼ exp(-ijω)|²/2π at the Fourier frequencies, for the b along the last axis."""
    # A transform pads or cuts its input. One over a multiple of H cuts nothing, and holds those frequencies.
    times = -(-responses.shape[-1] // periods)
    transform = np.fft.rfft(responses, times * periods)[..., times::times]
    return (transform.real**2 + transform.imag**2) / (2 * np.pi)


def in_band(periods: int, band: tuple[float, float]) -> Bool[np.ndarray, " frequencies"]:
    """Which Fourier frequencies have cycles from the band's shortest to its longest, both included."""
    cycles = periods / np.arange(1, periods // 2 + 1)
    return (cycles >= band[0]) & (cycles <= band[1])


def kolmogorov_smirnov(
    ratios: Float[np.ndarray, "*batch frequencies"], periods: int, band: tuple[float, float], normalize: bool
) -> Float[np.ndarray, "*batch 3"]:
    """Three statistics, on a new last axis, of the ratios R of two spectra at the Fourier frequencies.

    With V(κπ) = 2π/H Σ R over the frequencies up to κπ, the bridge B(κ) = √(2H)/2π [V(κπ) - κV(π)] is zero
    throughout just when the spectra are proportional. The statistics are the largest |B|: over all κ; over
    the κ of the band, where V(π) still brings in every frequency; and of a bridge built from the band alone.
    They are in proportion to R, unless `normalize` divides it by its mean over the frequencies of the bridge.
    """

    def bridge(part: np.ndarray) -> np.ndarray:
        mean = part.mean(axis=-1, keepdims=True)
        return np.sqrt(2 / periods) * np.abs(np.cumsum(part - mean, axis=-1)) / (mean if normalize else 1)

    whole, inside = bridge(ratios), in_band(periods, band)
    bridges = whole, whole[..., inside], bridge(ratios[..., inside])
    return np.stack([each.max(axis=-1) for each in bridges], axis=-1)
