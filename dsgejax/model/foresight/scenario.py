"""What agents know and when: a file's blocks as a plan of perfect-foresight problems, in formulas."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from dsgejax.errors import InputError, Place, warn
from dsgejax.language.experiment import (
    SETUP_OF,
    Experiment,
    Given,
    News,
    Paths,
    Setup,
    SteadyCommand,
    found_by,
)
from dsgejax.language.expression import ZERO, Expression, symbols
from dsgejax.language.specification import Command, Specification
from dsgejax.model.foresight.news_file import read_news

MOST_PERIODS = 100_000
Dated = dict[tuple[str, int], Given]


@dataclass(frozen=True)
class Stage:
    """One problem, from the period in which agents learn something to the end of their horizon."""

    first: int
    last: int
    terminal: Mapping[str, Given]
    """The levels after `last`, which the shocks have in every other period too, but for `dated`."""
    dated: Dated
    settled_by: int | None
    """The number of the steady state that has set the parameters, if one has."""


@dataclass
class Plan:
    periods: int
    """Of the result."""
    initial: Mapping[str, Given]
    """The levels of period 0 and before, but for `history`."""
    history: Dated
    steady_commands: list[SteadyCommand]
    stages: list[Stage] = field(default_factory=list)
    is_random: bool = False
    """Whether the one stage is repeated in each period, after a random shock."""

    def given(self) -> list[Given]:
        parts: list[Mapping[Any, Given]] = [self.initial, self.history]
        parts += [part for stage in self.stages for part in (stage.terminal, stage.dated)]
        parts += [{n: x for n, x in each.levels.items() if not x.formula} for each in self.steady_commands]
        return [value for part in parts for value in part.values()]


def setup_of(command: Command) -> Setup:
    """What the command works from, once nothing is known to stand in its way."""
    if command.refusal and not command.awaits_steady_state:
        raise command.refusal
    command.experiment.checked("levels")
    if (setup := command.experiment.setups.get(kind := SETUP_OF[command.name])) is None:
        raise InputError(f"{command.name} needs {kind} before it", command.place)
    if setup.fault:
        raise setup.fault
    return setup


def count_of(options: Mapping[str, Any], name: str, default: int | None, place: Place) -> int:
    if (value := options.get(name, default)) is None:
        raise InputError("the number of periods is not given", place, f"Add an option such as {name}=200.")
    if type(value) is not int or not 0 < value <= MOST_PERIODS:
        raise InputError(f"{name} must be a whole number from 1 to {MOST_PERIODS:,}, not {value}", place)
    return value


def plan_of(spec: Specification, command: Command) -> Plan:
    setup = setup_of(command)
    experiment, periods = setup.experiment, count_of(setup.options, "periods", None, setup.place)
    planner = _Planner(spec, command, setup, periods)
    if command.name == "extended_path":
        if experiment.shock_paths:
            names = ", ".join(experiment.shock_paths)
            warn(
                f"as in Dynare, the periods and values of {names} have no effect on extended_path",
                command.place,
            )
        planner.add(1, count_of(command.options, "solver_periods", 200, command.place), {})
        return replace(planner.plan, is_random=True)
    if "expectation_errors" in command.name:
        planner.add_news()
    elif news := experiment.checked("news"):
        raise InputError(
            f"{command.name} cannot use what is learnt in period {news[0].learnt_in}",
            command.place,
            "Use perfect_foresight_with_expectation_errors_setup and its solver.",
        )
    else:
        if setup.options.get("endval_steady"):
            planner.settle_terminal()
        planner.add(1, periods, planner.dated(experiment.checked("shock_paths")) | planner.edits())
    return planner.plan


class _Planner:
    def __init__(self, spec: Specification, command: Command, setup: Setup, periods: int) -> None:
        self._spec, self._command, self._setup, self._periods = spec, command, setup, periods
        experiment = self._experiment = setup.experiment
        self._terminal = dict(experiment.levels)
        self.plan = Plan(periods, {}, {}, list(command.experiment.steady_commands))
        self._settled_by = len(self.plan.steady_commands) - 1 if self.plan.steady_commands else None
        self._use_closed_form()
        self.plan.initial = dict(self._terminal) if experiment.initial is None else experiment.initial
        if (history := experiment.checked("history")) is not None:
            _warn_of_unset(spec, experiment, history)
            self.plan.initial = {}
            self.plan.history = {(name, t): x for name, path in history.items() for t, x in path.items()}

    def add(self, first: int, last: int, dated: Dated) -> None:
        self.plan.stages.append(Stage(first, last, dict(self._terminal), dict(dated), self._settled_by))

    def settle_terminal(self) -> None:
        """Put the terminal variables at the steady state of the terminal shocks."""
        number, place = self._settle(), self._command.place
        self._terminal |= {
            n: Given(math.nan, place, formula=found_by(number, n)) for n in self._spec.variables
        }

    def dated(self, paths: Paths) -> Dated:
        return {(name, t): self._level(name, t, x) for name, path in paths.items() for t, x in path.items()}

    def edits(self) -> Dated:
        """MATLAB's, where Dynare's matrices are known to have the shape that the reader took them to have."""
        spec, edits = self._spec, self._setup.edits
        shifts = {leaf.shift for leaf in symbols(equation.residual for equation in spec.equations)}
        # Dynare holds these in variables of its own, whose first and last values are apart from the others'.
        leaves = symbols(equation.residual for equation in spec.dated_equations)
        long = [leaf.shift for leaf in leaves if abs(leaf.shift) > (leaf.op == "variable")]
        for (_, period), value in edits.items():
            is_apart = any(period == (0 if shift < 0 else self._periods + 1) for shift in long)
            if not {-1, 1} <= shifts or is_apart:
                raise InputError(
                    "in a model that lacks leads or lags, or has longer ones, this change cannot be followed",
                    value.place,
                    "State the values in initval, endval, histval or shocks.",
                )
        return dict(edits)

    def add_news(self) -> None:
        """A stage for period 1, and for each later one that brings news. Each ends in a steady state."""
        setup, experiment, periods = self._setup, self._experiment, self._periods
        for value in setup.edits.values():
            raise InputError("with expectation errors, this change cannot be followed", value.place)
        news: Sequence[News]
        if file := setup.options.get("datafile"):
            if experiment.shock_paths or experiment.news:
                warn("as in Dynare, the datafile takes the place of the file's paths of shocks", setup.place)
            news, dated = read_news(self._spec, str(file), periods, setup.place), {}
        else:
            news, dated = experiment.checked("news"), self.dated(experiment.checked("shock_paths"))
        looks_ahead = any(leaf.shift > 0 for leaf in symbols(e.residual for e in self._spec.equations))
        for period in sorted({1, *(each.learnt_in for each in news)}):
            before, terminal = dict(dated), dict(self._terminal)
            for each in sorted((n for n in news if n.learnt_in == period), key=lambda n: not n.permanent):
                for t, value in each.path.items():
                    old = terminal.get(each.name) if each.permanent else before.get((each.name, t))
                    new = _revised(
                        old or terminal.get(each.name), each.operation, self._level(each.name, t, value)
                    )
                    if each.permanent:
                        self._terminal[each.name] = new
                        dated = {key: x for key, x in dated.items() if key[0] != each.name}
                    else:
                        dated[each.name, t] = new
            if looks_ahead and (period == 1 or terminal != self._terminal):
                self.settle_terminal()
            last = periods + (period - 1) * bool(self._command.options.get("constant_simulation_length"))
            self.add(period, last, {key: x for key, x in dated.items() if key[1] >= period or period == 1})
            self.plan.periods = last

    def _level(self, name: str, period: int, value: Given) -> Given:
        if period > self._periods:
            raise InputError(
                f"'{name}' has a value in period {period}, but the simulation ends in period {self._periods}",
                value.place,
                "Raise the option periods.",
            )
        if not value.relative:
            return value
        if (levels := self._experiment.initial if value.to_initval else self._terminal) is None:
            raise InputError("relative_to_initval needs an endval block", value.place)
        return _revised(levels.get(name), "multiply", value)

    def _settle(self) -> int:
        parameters = self._command.calibration.parameters
        self.plan.steady_commands.append(SteadyCommand(parameters, dict(self._terminal), self._command.place))
        self._settled_by = len(self.plan.steady_commands) - 1
        return self._settled_by

    def _use_closed_form(self) -> None:
        """Without `steady` the levels are as stated. A closed form serves if none is, and for parameters."""
        spec, stated = self._spec, [self._terminal.get(name) for name in self._spec.variables]
        is_closed = bool(spec.steady_state_model or spec.programs.steady_state)
        if is_closed and not any(stated):
            self.settle_terminal()
            return
        is_settled = self._setup.options.get("endval_steady") or "expectation_errors" in self._command.name
        last = self._experiment.steady_commands[-1:]
        if is_closed and not is_settled and not (last and _is_unchanged(self._terminal, last[0])):
            warn(
                "the path ends at the values as they are stated, since no steady follows them. "
                "Dynare 5.3 and earlier would end it at the closed-form steady state: for that, add steady;",
                self._setup.place,
            )
        sets_parameters = any(line.target.op == "parameter" for line in spec.steady_state_model)
        if self._settled_by is None and (
            sets_parameters or spec.programs.steady_state or spec.programs.calls.steps
        ):
            self._settle()


def _is_unchanged(levels: Mapping[str, Given], steady: SteadyCommand) -> bool:
    """Whether the levels are still those that the command left."""
    return all(x.place is steady.place or x is steady.levels.get(name) for name, x in levels.items())


def _revised(old: Given | None, operation: str, value: Given) -> Given:
    if operation == "values":
        return value
    base: Expression = old.expression() if old else ZERO
    formula = base + value.expression() if operation == "add" else base * value.expression()
    return value._replace(formula=formula, stale=value.stale | (old.stale if old else frozenset()))


def _warn_of_unset(spec: Specification, experiment: Experiment, history: Paths) -> None:
    """Of those that have a level, since zero is the natural start for the others."""
    lagged = (s for s in symbols(e.residual for e in spec.dated_equations) if s.name in experiment.levels)
    unset = {
        f"{leaf.name}({period})": None
        for leaf in lagged
        for period in range(0, leaf.shift, -1)
        if period not in history.get(leaf.name, {}) and experiment.levels[leaf.name].formula is not ZERO
    }
    if unset:
        first = next((value.place for path in history.values() for value in path.values()), None)
        warn(
            f"histval gives no value for {', '.join(list(unset)[:10])}, so as in Dynare the start is zero",
            first,
        )
