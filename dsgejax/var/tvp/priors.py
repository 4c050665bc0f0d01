"""The variants of the time-varying VAR, and priors that follow the scale of the data."""

import math
from collections.abc import Mapping
from numbers import Real

import numpy as np

from dsgejax.errors import InputError, suggestion
from dsgejax.var.tvp.model import Blocks, TvpModel, WalkPrior
from dsgejax.var.tvp.sample import VarSample

VARIANTS = {
    "constant": Blocks(False, False, False),
    "volatility": Blocks(False, False, True),
    "coefficients": Blocks(True, True, False),
    "all": Blocks(True, True, True),
}
"""Which blocks move. Watanabe (2011) calls them CP, STVP1, STVP2 and TVP."""

DEFAULTS = {
    "coefficient_start": 1.0,
    "coefficient_drift": 0.02,
    "coefficient_shape": 10.0,
    "relation_start": 2.0,
    "relation_drift": 0.05,
    "relation_shape": 2.0,
    "volatility_start": 3.0,
    "volatility_drift": 0.1,
    "volatility_shape": 2.0,
}
"""A walk starts at N(0, start²), and the variance of its steps is IG(shape, shape · drift²), in the units of
the standardised data."""
_RANGE = (1e-6, 1e4)


def prior_settings(given: Mapping[str, float] | None) -> dict[str, float]:
    """The defaults, with the user's values in their place."""
    if not isinstance(given, Mapping | None):
        raise InputError('the prior must be a dictionary, such as {"volatility_drift": 0.2}')
    for name, value in (given or {}).items():
        if name not in DEFAULTS:
            hint = f"{suggestion(str(name), DEFAULTS)} The settings are {', '.join(DEFAULTS)}."
            raise InputError(f"the prior has no setting '{name}'", hint=hint.strip())
        if not isinstance(value, Real) or math.isnan(value) or not _RANGE[0] <= float(value) <= _RANGE[1]:
            raise InputError(
                f"the prior's {name} must be a number from {_RANGE[0]:g} to {_RANGE[1]:g}, not {value!r}",
                hint="To hold a block constant, choose another variant." * name.endswith("drift"),
            )
    return DEFAULTS | {name: float(value) for name, value in (given or {}).items()}


def build_model(sample: VarSample, variant: str, settings: Mapping[str, float]) -> TvpModel:
    series, regressors = len(sample.names), sample.regressors
    # A persistent series has coefficients near one, however small its shocks are beside its spread.
    persistence = np.outer(sample.spread / sample.scale, np.ones(regressors.shape[1]))
    units = {"coefficient": persistence, "relation": np.tri(series - 1), "volatility": np.ones((series, 1))}
    priors = []
    for (block, unit), moves in zip(units.items(), VARIANTS[variant], strict=True):
        start, drift, shape = (settings[f"{block}_{name}"] for name in ("start", "drift", "shape"))
        arrays = (start * unit) ** 2, np.full(unit.shape, shape), moves * shape * drift**2 * (unit > 0)
        priors.append(WalkPrior(*arrays))
    return TvpModel(sample.values.T, regressors, Blocks(*priors))
