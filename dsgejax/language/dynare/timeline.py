"""The file's commands, each with the calibration in force when it runs."""

import math
from collections.abc import Container
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

from dsgejax.errors import InputError, Place, warn
from dsgejax.language.dynare.estimated import Estimation
from dsgejax.language.dynare.experiments import Experiments
from dsgejax.language.dynare.options import InForce, Options
from dsgejax.language.dynare.scalars import UNSET, Value
from dsgejax.language.dynare.shocks import Shocks
from dsgejax.language.dynare.syntax import Statement, options_of
from dsgejax.language.dynare.table import options_for
from dsgejax.language.dynare.vocabulary import KEYWORDS
from dsgejax.language.dynare.workspace import Workspace
from dsgejax.language.experiment import SETUP_OF, Experiment
from dsgejax.language.specification import Calibration, Command

_WEIGHT = "dsge_prior_weight"


@dataclass(frozen=True)
class _Moment:
    """A command, and a copy of the workspace when it was read."""

    name: str
    place: Place
    in_force: InForce
    arguments: tuple[str, ...]
    parameters: dict[str, Value]
    levels: dict[str, Value]
    shocks: Shocks
    refusal: InputError | None
    assigned: tuple[tuple[str, frozenset[str]], ...]
    experiment: Experiment


class Timeline:
    def __init__(
        self, workspace: Workspace, shocks: Shocks, estimation: Estimation, experiments: Experiments
    ) -> None:
        self._workspace, self._shocks, self._estimation = workspace, shocks, estimation
        self._experiments = experiments
        self.options = Options(workspace)
        self._moments: list[_Moment] = []
        self.results: dict[str, Place] = {}
        """Where the first `stoch_simul` and the first `estimation` stand, once they are read."""

    def record(self, statement: Statement) -> None:
        _, tree, *arguments = statement.parse("command")
        name, options, workspace = statement.keyword, options_of(tree), self._workspace
        size = len(workspace.names.kinds) + len(self._shocks) + len(workspace.options.assigned)
        workspace.spend(statement, 100 + 10 * size)
        if "dsge_var" in options:
            workspace.names.kinds.setdefault(_WEIGHT, "parameter")
            weight = options["dsge_var"]
            if not isinstance(weight, bool | str | tuple) or weight == "Inf" or weight == "inf":
                workspace.parameters[_WEIGHT] = Value(float(weight))
        for token in arguments:
            if token in KEYWORDS and token not in workspace.names.kinds:
                raise statement.error(f"a ';' is missing before '{token}'", token)
        self._moments.append(self._moment(name, statement.place(), options, tuple(map(str, arguments))))
        self._estimation.note_command()
        if name == "estimation":
            self._estimation.note_estimation()
        if name in ("stoch_simul", "estimation"):
            self.results.setdefault(name, statement.place())

    def _moment(
        self, name: str, place: Place, options: dict[str, Any], arguments: tuple[str, ...]
    ) -> _Moment:
        workspace, in_force = self._workspace, self.options.at(name, options, place)
        if name == "estimation" and _WEIGHT in workspace.parameters and "dsge_var" not in in_force.options:
            in_force.options["dsge_var"] = True  # to Dynare, a parameter of that name asks for a DSGE-VAR
            in_force.inherited.add("dsge_var")
        if name == "steady" and in_force.options.get("homotopy_mode"):
            workspace.finish_homotopy()
        self._experiments.note_command(name, in_force.options, place, in_force.refusal)
        parameters, levels = dict(workspace.parameters), dict(workspace.levels)
        assigned, workspace.assigned = tuple(workspace.assigned), []
        shocks = self._shocks.copy()
        return _Moment(
            name,
            place,
            in_force,
            arguments,
            parameters,
            levels,
            shocks,
            workspace.refusal or in_force.refusal,
            assigned,
            self._experiments.in_force(),
        )

    def commands(self, needed: Container[str], file: str) -> tuple[tuple[Command, ...], Command]:
        """Every command, and the one that gives the model's calibration.

        That is the first `stoch_simul`, else the end of the file. Where MATLAB hides that point but an
        estimation comes before it, or any computation before the end, that command serves instead.
        `needed` are the parameters and levels that the model uses.
        """
        commands = [self._command(moment, needed) for moment in self._moments]
        end = self._command(self._moment("end", Place(""), {}, ()), needed)
        main = next((command for command in commands if command.name == "stoch_simul"), end)
        if main.refusal:
            earlier = takewhile(lambda command: command.name != "stoch_simul", commands)
            results = [c for c in earlier if not c.refusal and c.name not in ("steady", "check", "resid")]
            if results := [c for c in results if main is end or c.name == "estimation"]:
                reason = f"{main.refusal.place} cannot be followed"
                main = results[-1]
                warn(
                    f"outside an estimation, the calibration is that at this {main.name}, as {reason}",
                    main.place,
                )
            elif main.awaits_steady_state and any(command.name in SETUP_OF for command in commands):
                main = _before_the_change(commands, main)
        if all(command.name != "estimation" for command in commands):
            commands += self._implied_estimation(main, file)
        if refusal := self._estimation.refusal:
            commands = [
                replace(c, refusal=c.refusal or refusal) if c.name == "estimation" else c for c in commands
            ]
        return tuple(commands), main

    def _implied_estimation(self, main: Command, file: str) -> list[Command]:
        """For a file with no estimation: one on no line, if the file says something about its likelihood."""
        found, entries = self.options.at("estimation", {}, Place("")), options_for("estimation")
        stated = {name: found.options[name] for name in found.stated if entries[name].changes == "likelihood"}
        if not (stated or found.refusal or self._estimation.refusal):
            return []
        options = {n: x for n, x in main.options.items() if n in entries and entries[n].changes == "solution"}
        if "kalman_algo" in stated and "lik_init" in found.options:
            stated["lik_init"] = found.options["lik_init"]
        place, refusal = Place(file), main.refusal or found.refusal
        return [Command("estimation", place, main.calibration, options | stated, refusal=refusal)]

    def _command(self, moment: _Moment, needed: Container[str]) -> Command:
        names = self._workspace.names
        parameters = {name: moment.parameters.get(name, UNSET) for name in names.of_kind("parameter")}
        parameters |= {n: moment.levels.get(n, Value(0.0)) for n in names.of_kind("deterministic shock")}
        levels = {n: value for n, value in moment.levels.items() if n not in parameters}
        scalars, covariance, fixed = moment.shocks.calibration(
            self._estimation.subjects.values(), for_estimation=moment.name == "estimation"
        )
        used = [value for name, value in (parameters | levels).items() if name in needed]
        used += [*scalars.values(), *fixed]
        others = [*(x for name, x in moment.parameters.items() if name in needed), *scalars.values(), *fixed]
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
            too_early={name: value.too_early for name, value in parameters.items() if value.too_early},
        )
        refusal = moment.refusal or next((value.doubt for value in used if value.doubt), None)
        return Command(
            moment.name,
            moment.place,
            calibration,
            moment.in_force.options,
            moment.arguments,
            refusal,
            moment.assigned,
            moment.experiment,
            inherited=frozenset(moment.in_force.inherited),
            awaits_steady_state=bool(refusal) and not (moment.refusal or any(x.doubt for x in others)),
        )


def _before_the_change(commands: list[Command], main: Command) -> Command:
    """The last `steady` whose levels are numbers, where later ones are computed from a steady state."""
    known = [command for command in commands if command.name == "steady" and not command.refusal]
    if not known or not main.refusal:
        return main
    warn(
        "outside the file's simulation, the calibration is that at this steady, as later levels are "
        "computed from what it finds",
        known[-1].place,
    )
    return known[-1]
