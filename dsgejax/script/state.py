"""What a file's commands leave for those after them: options, estimates and stored results."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dsgejax.errors import DsgeError, InputError, Place
from dsgejax.estimation.maximum_likelihood import Fit
from dsgejax.estimation.solutions import solutions_of
from dsgejax.inference.priors.joint import Priors
from dsgejax.inference.priors.modes import prior_modes
from dsgejax.language.experiment import SETUP_OF, Paths
from dsgejax.language.specification import Command
from dsgejax.model.foresight.levels import Levels
from dsgejax.model.model import Model
from dsgejax.posterior.posterior import Posterior
from dsgejax.script.step import Step
from dsgejax.solvers.solution import Solution

_OF_THE_SAMPLE = (
    "datafile xls_sheet xls_range first_obs nobs presample prefilter lik_init diffuse_filter "
    "loglinear logdata harvey_scale_factor qz_criterium prior_trunc nocheck"
)


@dataclass
class Store:
    """What Stata keeps from one model of a file to the next."""

    fits: dict[str, Fit] = field(default_factory=dict)
    response_files: dict[str, dict[str, Callable[[Mapping[str, Any]], pd.DataFrame]]] = field(
        default_factory=dict
    )
    """By file and name, the responses as a function of a table's or a graph's options."""
    response_file: str = ""
    appended: int = 0
    forecasting: Fit | None = None


@dataclass
class State:
    model: Model
    store: Store
    estimation_options: dict[str, Any] = field(default_factory=dict)
    """The options of the last estimation."""
    estimates: dict[str, float] = field(default_factory=dict)
    """Those that have taken the place of the calibration."""
    parameter_sets: dict[str, dict[str, float]] = field(default_factory=dict)
    """The last estimation's points under Dynare's names, the default first."""
    obstacle: DsgeError | None = None
    """Why the parameters are not known from here on, if they are not."""
    estimated_at: Place | None = None
    fit: Fit | None = None
    draws: xr.DataTree | None = None
    outputs: dict[str, Any] = field(default_factory=dict)
    """By the name of a command, what its last run has left for a later one to draw or compare."""

    def options_at(self, command: Command) -> dict[str, Any]:
        if command.name == "estimation":
            self.estimation_options = dict(command.options)
        return dict(command.options)

    def follow(self, command: Command) -> None:
        """Take in the assignments before a command: an estimate holds until the file sets that parameter."""
        for name, inputs in command.assigned:
            if used := sorted(inputs & self.estimates.keys()):
                self.obstacle = self.obstacle or InputError(
                    f"after the estimation, '{name}' is computed from the estimate of {', '.join(used)}, "
                    "which dsgejax cannot follow",
                    hint="Write the number there, or define it in the model block with #.",
                )
            self.estimates.pop(name, None)

    def keep(self, names: tuple[str, ...], **points: np.ndarray) -> None:
        self.parameter_sets = {
            label: dict(zip(names, map(float, theta), strict=True)) for label, theta in points.items()
        }
        self.estimates = dict(next(iter(self.parameter_sets.values())))

    def parameter_set(self, step: Step, default: str) -> dict[str, float]:
        """The values that the option `parameter_set` asks for."""
        known = {"calibration": self.estimates, **self.parameter_sets}
        priors = Priors(self.model.spec.at(step.command).estimated)
        if priors.names and not priors.missing:
            known["prior_mean"] = dict(zip(priors.names, map(float, priors.means()), strict=True))
            known["prior_mode"] = dict(zip(priors.names, map(float, prior_modes(priors)), strict=True))
        if (label := step.options.get("parameter_set", default)) not in known:
            raise step.error(f"there is no parameter_set {label} here", f"Choose from {', '.join(known)}.")
        return known[label]

    def model_at(self, command: Command, values: Mapping[str, float] | None = None) -> Model:
        """At the command's calibration, with the estimates, or else these values, in place."""
        if self.obstacle:
            raise self.obstacle
        has_paths = any(each.name in SETUP_OF for each in self.model.spec.commands)
        if has_paths and (command.awaits_steady_state or command.name == "steady" and not command.refusal):
            command = self.levels().at(command)  # the steady states are those that the paths start and end in
        spec = self.model.spec.at(command)
        # Whatever reads the file's estimation is to find this one.
        spec = replace(spec, commands=(command, *spec.commands))
        changed = self.estimates if values is None else values
        return Model(spec, self.model.dynamics, self.model.overrides | dict(changed))

    def levels(self) -> Levels:
        """With the estimates in place. It keeps the steady states that it has found."""
        overrides, last = self.model.overrides | self.estimates, self.outputs.get("levels")
        if last is None or last.model.overrides != overrides:
            self.outputs["levels"] = Levels(Model(self.model.spec, self.model.dynamics, overrides))
        return self.outputs["levels"]

    def as_estimation(self, step: Step) -> Command:
        """The command in the part of an estimation, with the data and the sample that are in force."""
        kept = _OF_THE_SAMPLE.split()
        options = {name: value for name, value in step.command.options.items() if name in kept}
        return replace(step.command, name="estimation", options=options)

    def with_data(self, step: Step, values: Mapping[str, float]) -> Solution:
        """The model solved at these values, with the sample that is in force."""
        model = self.model_at(self.as_estimation(step), values)
        if self.estimation_options.get("dsge_var"):
            step.say("This uses the state-space model, without the VAR.")
        fixed = Model(replace(model.spec, estimated=()), model.dynamics, model.overrides)
        return solutions_of(Posterior(fixed, step.choices.data))

    def paths(self, step: Step, field: str) -> Paths | None:
        """That field of the command's experiment, unless one of its values needs an estimate."""
        paths, after = step.command.experiment.checked(field), self.estimated_at
        for value in (value for path in (paths or {}).values() for value in path.values()):
            is_later = after and (value.place.file != after.file or value.place.line >= after.line)
            if is_later and (used := sorted(value.reads & self.estimates.keys())):
                message = (
                    f"this value is computed from the estimate of {used[0]}, which dsgejax cannot follow"
                )
                raise InputError(message, value.place, "Write the number there.")
        return paths

    def output_of(self, name: str, step: Step) -> Any:
        if name not in self.outputs:
            raise self.obstacle or step.error(
                f"this draws the results of {name}, and none has been carried out before it"
            )
        return self.outputs[name]


Executor = tuple[Callable[[Step, State], None], str | None]
"""With the options that it honours; None if the reader lets no others through."""
