"""Which likelihood the options ask for."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dsgejax.language.specification import Estimated
from dsgejax.likelihood.dsge_var import VarLikelihood
from dsgejax.likelihood.kalman import KalmanLikelihood
from dsgejax.likelihood.protocol import Likelihood
from dsgejax.likelihood.settings import Settings
from dsgejax.likelihood.var_design import is_var_parameter, read_design
from dsgejax.model.model import Model


def choose_likelihood(model: Model, settings: Settings) -> type[Likelihood[Any]]:
    if read_design(model, settings):
        return VarLikelihood
    return KalmanLikelihood


def with_own_parameters(model: Model, own: Sequence[Estimated]) -> Model:
    """The model that estimates the chosen likelihood's `own` parameters, and those of no other likelihood.

    One that the file lists keeps its place in the order. The rest come last.
    """
    spec, added = model.spec, {each.name: each for each in own}
    kept = {
        each.name: each for each in spec.estimated if each.name in added or not is_var_parameter(each.name)
    }
    if (estimated := tuple((kept | added).values())) == spec.estimated:
        return model
    parameters = {each.name: math.nan for each in estimated} | model.parameters
    spec = replace(spec, estimated=estimated, calibration=replace(spec.calibration, parameters=parameters))
    return Model(spec, model.dynamics, model.overrides)
