"""The numbers behind a file's levels and steady states, with their derivatives in the free parameters.

A *dual* is an array that holds a value and then its derivative in each free parameter.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from dsgejax.errors import InputError, SolutionError
from dsgejax.language.derivative import gradients
from dsgejax.language.experiment import Given, SteadyCommand, settable
from dsgejax.language.expression import ZERO, Expression, evaluate, substitute, symbol, symbols
from dsgejax.language.shifts import undated
from dsgejax.language.specification import Command, Specification
from dsgejax.model.equations import Equations
from dsgejax.model.model import Model

Dual = Float[np.ndarray, " dual"]


class SteadyState(NamedTuple):
    variables: dict[str, Dual]
    parameters: dict[str, Dual]


class Levels:
    def __init__(self, model: Model, free: Sequence[str] = ()) -> None:
        """The `free` parameters must be among the model's overrides."""
        self.model, self.free = model, tuple(free)
        self._found: dict[SteadyCommand, SteadyState] = {}
        self._deterministic = {name for c in model.spec.commands for name in c.experiment.deterministic}

    def formula(self, levels: Mapping[str, Given], name: str) -> Expression:
        """The user may set the level of a deterministic shock, as if it were a parameter."""
        stated = levels[name].expression() if name in levels else ZERO
        return settable(name, stated) if name in self._deterministic else stated

    def parameters(self, stated: Mapping[str, float]) -> dict[str, Dual]:
        return {name: self._dual(x, name) for name, x in {**stated, **self.model.overrides}.items()}

    def values(
        self, formulas: Iterable[Expression], commands: Sequence[SteadyCommand] = ()
    ) -> Float[np.ndarray, "dual formulas"]:
        """Of formulas in `settable` parameters and in what the `commands` have found."""
        formulas, overrides, known = list(formulas), self.model.overrides, {}
        for leaf in symbols(formulas):
            if leaf.op == "steady":
                found = self.steady_state(commands, leaf.shift)
                known[leaf] = (found.variables if leaf.name in found.variables else found.parameters)[
                    leaf.name
                ]
            elif leaf.shift:
                known[leaf] = self._dual(leaf.name in overrides)
            else:
                known[leaf] = self._dual(overrides.get(leaf.name, 0.0), leaf.name)
        return self.carry(formulas, known)

    def carry(
        self, formulas: Sequence[Expression], known: Mapping[Expression, Dual]
    ) -> Float[np.ndarray, "dual formulas"]:
        """The chain rule."""
        point, duals = (
            {leaf: x[0] for leaf, x in known.items()},
            np.zeros((1 + len(self.free), len(formulas))),
        )
        duals[0] = evaluate(formulas, point)
        if moving := {leaf for leaf, x in known.items() if self.free and x[1:].any()}:
            entries = [
                (k, *entry) for k, row in enumerate(gradients(formulas, moving)) for entry in row.items()
            ]
            for (k, leaf, _), slope in zip(entries, evaluate([e[2] for e in entries], point), strict=True):
                duals[1:, k] += np.where(known[leaf][1:] == 0, 0.0, slope) * known[leaf][1:]
        return duals

    def steady_state(self, commands: Sequence[SteadyCommand], number: int) -> SteadyState:
        """Each starts from those before it, so they are found in order."""
        if commands[number] not in self._found:
            for command in commands[: number + 1]:
                if command not in self._found:
                    self._found[command] = self._solve(command, commands)
        return self._found[commands[number]]

    def at(self, command: Command) -> Command:
        """The command with the levels that the file's formulas and steady states give it."""
        experiment = command.experiment
        formulas = [self.formula(experiment.levels, name) for name in experiment.levels]
        values = self.values(formulas, experiment.steady_commands)[0]
        levels, stated = dict(zip(experiment.levels, values.tolist(), strict=True)), command.calibration
        shocks = {name: levels.pop(name) for name in self._deterministic & levels.keys()}
        calibration = replace(stated, initval=levels, parameters={**stated.parameters, **shocks})
        return replace(command, calibration=calibration, refusal=None)

    def _dual(self, value: float, name: str = "") -> Dual:
        return np.array([value, *(name == each for each in self.free)], dtype=float)

    def _solve(self, command: SteadyCommand, earlier: Sequence[SteadyCommand]) -> SteadyState:
        spec, dynamics = self.model.spec, self.model.dynamics
        assert isinstance(dynamics, Equations)  # only a file has commands
        source = dynamics.steady_source
        names = [*spec.variables, *spec.shocks, *self._deterministic]
        duals = self.values([self.formula(command.levels, name) for name in names], earlier)
        levels = dict(zip(names, duals.T, strict=True))
        parameters = self.parameters(command.parameters) | {
            name: levels.pop(name) for name in self._deterministic
        }
        for name in spec.shocks:
            if not np.isfinite(levels[name][0]):
                raise InputError(f"the level of '{name}' is {levels[name][0]}", command.levels[name].place)

        def moved(direction: Dual) -> Specification:
            def numbers(duals: Mapping[str, Dual]) -> dict[str, float]:
                return {name: float(x @ direction) for name, x in duals.items()}

            stated = {**spec.calibration.parameters, **numbers(parameters)}
            calibration = replace(spec.calibration, parameters=stated, initval=numbers(levels))
            return replace(spec, calibration=calibration, loglinear=False)

        def find(direction: Dual) -> dict[str, float]:
            try:
                found, settled = source.at_calibration(moved(direction))
            except SolutionError as error:
                raise SolutionError(error.message, error.place or command.place, error.hint) from None
            return {**settled, **dict(zip(spec.variables, found, strict=False))}

        found = {name: self._dual(x) for name, x in find(self._dual(1.0)).items()}
        if self.free and (source.is_given or spec.programs.steady_state or spec.programs.calls.steps):
            # A program has no formulas, so its derivatives are differences of the fourth order.
            for k, name in enumerate(self.free, 1):
                step = 1e-4 * (abs(self.model.overrides[name]) or 1e-2)
                for multiple, weight in ((-2, 1), (-1, -8), (1, 8), (2, -1)):
                    near = find(self._dual(1.0) + multiple * step * self._dual(0.0, name))
                    for key, dual in found.items():
                        dual[k] += weight * near[key] / (12 * step)
        elif self.free:
            known = {symbol("parameter", name): x for name, x in parameters.items()}
            known |= {symbol("shock" if n in spec.shocks else "variable", n): x for n, x in levels.items()}
            for leaf, dual in self._derivatives(known, found).items():
                if leaf.name in found:
                    found[leaf.name][1:] = dual[1:]
        return SteadyState({name: found.pop(name) for name in spec.variables}, found)

    def _derivatives(
        self, known: dict[Expression, Dual], found: Mapping[str, Dual]
    ) -> dict[Expression, Dual]:
        """Those of the closed form, or else those that keep the static equations at zero.

        What a unit root leaves free moves with the search's start, as far as it can.
        """
        spec = self.model.spec
        for line in spec.steady_state_model:
            known[line.target] = self.carry([line.value], {s: known[s] for s in symbols([line.value])})[:, 0]
        if spec.steady_state_model:
            return known
        unknowns = {symbol("variable", name): k for k, name in enumerate(spec.variables)}
        known |= {leaf: np.append(found[leaf.name][0], known[leaf][1:]) for leaf in unknowns}
        residuals = undated([each.static or each.residual for each in spec.equations[: len(unknowns)]])
        residuals = substitute(residuals, lambda leaf: spec.auxiliaries.get(leaf.name, leaf))
        point, jacobian = {leaf: x[0] for leaf, x in known.items()}, np.zeros((len(unknowns), len(unknowns)))
        for row, slopes in zip(jacobian, gradients(residuals, unknowns), strict=True):
            row[[unknowns[leaf] for leaf in slopes]] = evaluate(slopes.values(), point)
        rows = np.abs(jacobian).max(axis=1, keepdims=True)
        rows = np.where(rows > 1e-12, rows, 1.0)
        changes = np.linalg.lstsq(jacobian / rows, -self.carry(residuals, known)[1:].T / rows, 1e-13)[0]
        return known | {leaf: known[leaf] + np.append(0.0, changes[k]) for leaf, k in unknowns.items()}
