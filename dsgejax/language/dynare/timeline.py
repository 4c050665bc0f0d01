"""The file's commands, each with the calibration in force when it runs."""

import math
from collections.abc import Container
from dataclasses import dataclass, replace
from typing import Any

from dsgejax.errors import InputError, Place
from dsgejax.language.dynare.estimated import Estimation
from dsgejax.language.dynare.shocks import Shocks
from dsgejax.language.dynare.syntax import Statement, options_of
from dsgejax.language.dynare.workspace import UNSET, Value, Workspace
from dsgejax.language.specification import Calibration, Command

MAX_COMMANDS = 2000
_LASTING_OPTIONS = {
    "loglinear": ("stoch_simul", "estimation", "end"),
    **dict.fromkeys(
        (
            "first_obs",
            "nobs",
            "presample",
            "prefilter",
            "lik_init",
            "diffuse_filter",
            "logdata",
            "noconstant",
        ),
        ("estimation",),
    ),
}
"""Options that `options_.NAME = ...` or an earlier command can set, with the commands that they affect."""
_REFUSED_OPTIONS = {"partial_information": "solution under partial information is not supported"}


@dataclass(frozen=True)
class _Moment:
    """A command, and a copy of the workspace when it was read."""

    name: str
    place: Place
    options: dict[str, Any]
    arguments: tuple[str, ...]
    parameters: dict[str, Value]
    levels: dict[str, Value]
    shocks: Shocks
    refusal: InputError | None


class Timeline:
    def __init__(self, workspace: Workspace, shocks: Shocks, estimation: Estimation) -> None:
        self._workspace, self._shocks, self._estimation = workspace, shocks, estimation
        self._moments: list[_Moment] = []
        self._estimation_refusal: InputError | None = None

    def refuse_estimation(self, statement: Statement, subject: str) -> None:
        self._estimation_refusal = self._estimation_refusal or statement.error(f"{subject} not supported")

    def record(self, statement: Statement) -> None:
        if len(self._moments) == MAX_COMMANDS:
            raise statement.error(f"a file may hold at most {MAX_COMMANDS:,} commands")
        _, tree, *arguments = statement.parse("command")
        name, options, workspace = statement.keyword, options_of(tree), self._workspace
        for option in options.keys() & _REFUSED_OPTIONS:
            workspace.refusal = workspace.refusal or statement.error(_REFUSED_OPTIONS[option])
        if "dsge_var" in options:
            workspace.names.kinds.setdefault("dsge_prior_weight", "parameter")
            if type(options["dsge_var"]) in (int, float):
                workspace.parameters["dsge_prior_weight"] = Value(float(options["dsge_var"]))
        self._moments.append(self._moment(name, statement.place(), options, tuple(map(str, arguments))))
        for option in options.keys() & _LASTING_OPTIONS:
            if isinstance(options[option], int):
                workspace.remember(f"options_.{option}", Value(options[option]))
        if name == "unit_root_vars":
            workspace.remember("options_.diffuse_filter", Value(1))
        if name in ("osr", "method_of_moments"):
            hint = "dsgejax does not run it. Remove it, or write its result into the file."
            error = statement.error(f"{name} changes the parameters that later commands use", hint=hint)
            workspace.refusal = workspace.refusal or error

    def _moment(
        self, name: str, place: Place, options: dict[str, Any], arguments: tuple[str, ...]
    ) -> _Moment:
        workspace, refusal = self._workspace, self._workspace.refusal
        for option, commands in _LASTING_OPTIONS.items():
            value = workspace.scalars.get(f"options_.{option}")
            if value and name in commands and option not in options:
                refusal = refusal or value.doubt
                if math.isfinite(value.number):
                    options = options | {option: int(value.number)}
        parameters, levels = dict(workspace.parameters), dict(workspace.levels)
        return _Moment(name, place, options, arguments, parameters, levels, self._shocks.copy(), refusal)

    def commands(self, needed: Container[str]) -> tuple[tuple[Command, ...], Command]:
        """Every command, and the one that gives the model's calibration.

        That is the first `stoch_simul`, else the end of the file, unless MATLAB after the last
        command hides the end. `needed` are the parameters that the model uses.
        """
        commands = tuple(self._command(moment, needed) for moment in self._moments)
        main = next((command for command in commands if command.name == "stoch_simul"), None)
        if main is None:
            main = self._command(self._moment("end", Place(""), {}, ()), needed)
            final = [command for command in commands if command.name not in ("steady", "check", "resid")]
            if main.refusal and final:
                main = next((command for command in reversed(final) if not command.refusal), main)
        return tuple(
            replace(command, refusal=command.refusal or self._estimation_refusal)
            if command.name == "estimation"
            else command
            for command in commands
        ), main

    def _command(self, moment: _Moment, needed: Container[str]) -> Command:
        names = self._workspace.names
        parameters = {name: moment.parameters.get(name, UNSET) for name in names.of_kind("parameter")}
        parameters |= {n: moment.levels.get(n, Value(0.0)) for n in names.of_kind("deterministic shock")}
        levels = {n: value for n, value in moment.levels.items() if n not in parameters}
        scalars, covariance, fixed = moment.shocks.calibration(
            self._estimation.subjects.values(), for_estimation=moment.name == "estimation"
        )
        used = [
            *(v for n, v in parameters.items() if n in needed),
            *scalars.values(),
            *fixed,
            *levels.values(),
        ]
        parameters |= scalars
        calibration = Calibration(
            parameters={
                name: math.nan if value.doubt else value.number for name, value in parameters.items()
            },
            covariance=covariance,
            initval={name: value.number for name, value in levels.items()},
            derived={
                name: (value.inputs - {name}, value.place)
                for name, value in parameters.items()
                if value.inputs - {name} and value.place
            },
        )
        refusal = moment.refusal or next((value.doubt for value in used if value.doubt), None)
        return Command(moment.name, moment.place, calibration, moment.options, moment.arguments, refusal)
