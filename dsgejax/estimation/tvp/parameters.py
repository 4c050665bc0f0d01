"""The parameters of a time-varying VAR: their names, their priors, and the way back to the data's units."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dsgejax.errors import InputError
from dsgejax.var.tvp.chains import moving
from dsgejax.var.tvp.model import Blocks, TvpModel
from dsgejax.var.tvp.sample import VarSample

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen


class Parameter(NamedTuple):
    name: str
    prior: "rv_frozen"
    """A frozen distribution of SciPy's, in the data's units."""
    label: str


def units_of(sample: VarSample) -> Blocks[np.ndarray]:
    """By equation and element: what one standardised unit is in the data's units."""
    scale = sample.scale[:, None]
    return Blocks(scale / sample.regressor_scale, scale[1:] / sample.scale[:-1], np.ones_like(scale))


def natural_coefficients(sample: VarSample, standardised: np.ndarray) -> np.ndarray:
    """Of the series as they were given, from an array that ends in equation, period and regressor."""
    coefficients = standardised * units_of(sample).coefficients[:, None]
    if sample.intercept:
        coefficients[..., 0] += sample.centre[:, None] - coefficients[..., 1:] @ _lagged_centre(sample)
    return coefficients


def natural_parameters(sample: VarSample, model: TvpModel, standardised: np.ndarray) -> np.ndarray:
    """From draws in the order of `parameters_of`."""
    free, units, moves = [prior.start > 0 for prior in model.prior], units_of(sample), moving(model)
    raw = np.split(standardised, np.cumsum([mask.sum() for mask in free])[:-1], axis=-1)
    parts = [x * unit[mask] ** (1 + k) for x, unit, mask, k in zip(raw, units, free, moves, strict=True)]
    if not moves.coefficients:
        by_equation = raw[0].reshape(*raw[0].shape[:-1], len(sample.names), 1, len(sample.regressor_names))
        parts[0] = natural_coefficients(sample, by_equation).reshape(raw[0].shape)
    if not moves.volatility:
        parts[2] = np.exp(raw[2] / 2) * sample.scale
    return np.concatenate(parts, axis=-1)


def describe_parameters(sample: VarSample, model: TvpModel) -> list[Parameter]:
    from scipy import stats  # slow to load, and every command that opens a run comes through this module

    names, units, found = sample.names, units_of(sample), []
    elements = Blocks(
        [[f"{name},{regressor}" for regressor in sample.regressor_names] for name in names],
        [[f"{name},{other}" for other in names] for name in names[1:]],
        [[name] for name in names],
    )
    for symbol, prior, unit, element, moves in zip(
        ("beta", "a", "h"), model.prior, units, elements, moving(model), strict=True
    ):
        deviations = np.sqrt(prior.start) * unit
        for i, k in np.argwhere(prior.start > 0):
            # netCDF takes a slash for a group.
            where, mean, deviation = element[i][k].replace("/", "\N{DIVISION SLASH}"), 0.0, deviations[i, k]
            if moves:
                shape, scale = float(prior.shape[i, k]), float(prior.scale[i, k] * unit[i, k] ** 2)
                law, label = stats.invgamma(shape, scale=scale), f"IG({shape:g}, {scale:.3g})"
                found.append(Parameter(f"Sigma_{symbol}[{where}]", law, label))
            elif symbol == "h":
                law = stats.lognorm(deviation / 2, scale=sample.scale[i])
                label = f"log N({np.log(sample.scale[i]):.3g}, {deviation / 2:.3g}²)"
                found.append(Parameter(f"sigma[{where}]", law, label))
            else:
                if symbol == "beta" and sample.intercept and k == 0:
                    mean = sample.centre[i]
                    deviation = np.linalg.norm(deviations[i] * np.append(1, _lagged_centre(sample)))
                label = f"N({mean:.3g}, {deviation:.3g}²)"
                found.append(Parameter(f"{symbol}[{where}]", stats.norm(mean, deviation), label))
    if len({each.name for each in found}) < len(found):
        raise InputError("the series' names give two parameters the same name", hint="Rename a series.")
    return found


def _lagged_centre(sample: VarSample) -> np.ndarray:
    return np.tile(sample.centre, sample.lags)
