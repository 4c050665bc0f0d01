"""The posterior that a stored run sampled."""

import inspect
import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dsgejax.errors import DsgeError, InputError
from dsgejax.estimation.result import names_of, periods_of
from dsgejax.likelihood.observations import prepared
from dsgejax.likelihood.var_design import with_values
from dsgejax.model.loading import model_from_text
from dsgejax.model.model import Model
from dsgejax.posterior.posterior import Posterior, problem_of
from dsgejax.posterior.problem import Problem

_OPTIONS = inspect.getfullargspec(Posterior).kwonlyargs


def rebuild_posterior(result: xr.DataTree) -> Posterior:
    """From the text, the data and the options in the run."""
    options: dict[str, Any] = {"dsge_var": False} | json.loads(result.attrs["options"])
    # With every starting value given, a mode file is not looked for.
    starts = dict(zip(names_of(result), result["parameters"]["start"].to_numpy(), strict=True))
    model = model_from_text(result.attrs["model_text"], result.attrs["model_name"])
    if number := options.get("estimation command"):  # a later one of the file, with its own priors
        command = [each for each in model.spec.commands if each.name == "estimation"][number - 1]
        model = Model(replace(model.spec, commands=(command,)), model.dynamics, model.overrides)
    stored, skipped = result["observed_data"], options["first_obs"] - 1
    # Trends count from the top of the data, so rows stand in for those before the sample.
    rows = np.pad(stored["data"].to_numpy(), ((skipped, 0), (0, 0)))
    frame = pd.DataFrame(rows, columns=list(map(str, stored["series"].to_numpy())))
    if stored.attrs["frequency"]:
        frame.index = pd.period_range(end=periods_of(stored)[-1], periods=len(frame))
    return Posterior(
        with_values(model, json.loads(result.attrs["model_overrides"]) | starts),
        prepared(frame),
        **{name: options[name] for name in _OPTIONS if name in options},
    )


def problem_of_run(result: xr.DataTree, posterior: Posterior | None, hint: str) -> Problem:
    """That of the given posterior, if it has the run's parameters. Without one, it is rebuilt."""
    try:
        posterior = rebuild_posterior(result) if posterior is None else posterior
    except DsgeError as error:
        raise InputError(
            f"the model cannot be rebuilt from the text in the run: {error}", hint=hint
        ) from None
    problem = problem_of(posterior, "posterior")
    if list(problem.names) != names_of(result):
        raise InputError("the posterior has other parameters than the run", hint=hint)
    return problem
