"""A model's steady state, from whichever source it has: a closed form, a program or a search."""

from collections.abc import Callable, Mapping, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from dsgejax.backend.interpreter import in_numpy
from dsgejax.errors import InputError, SolutionError
from dsgejax.language.expression import Expression, evaluate, number, substitute, symbol, symbols
from dsgejax.language.specification import Specification
from dsgejax.model.instructions import trace
from dsgejax.model.matlab.steps import block_function, stack
from dsgejax.model.steady import search as steady_search
from dsgejax.model.steady.given import SteadyState, given_steady_state
from dsgejax.model.steady.implicit import steady_state_function
from dsgejax.model.steady.program import enter_program


class SteadySource:
    def __init__(self, given: SteadyState | None) -> None:
        self._given = given
        self._calls: Callable[[np.ndarray], np.ndarray] | None = None
        self._last: tuple[Specification, np.ndarray, Mapping[str, float]] | None = None

    @property
    def is_given(self) -> bool:
        """Whether a Python function supplies it."""
        return self._given is not None

    def enter(
        self,
        spec: Specification,
        levels: np.ndarray,
        parameters: Mapping[str, float],
        unknowns: list[Expression],
        meaning: dict[Expression, Expression],
        resolve: Callable[[Sequence[Expression]], list[Expression]],
    ) -> Callable[[Array], dict[Expression, Array]]:
        """Enter the steady state in `meaning`, and give the function for the symbols left open."""
        calls = spec.programs.calls
        if set(calls.inputs).isdisjoint(unknowns):
            return self._enter(spec, levels, parameters, unknowns, meaning, resolve)
        # What the equations' MATLAB functions solve for moves with the parameters, as further unknowns.
        meaning |= {leaf: leaf for leaf in calls.outputs}
        inputs, function = resolve(calls.inputs), block_function(calls)
        inner = self._enter(spec, levels, parameters, [*unknowns, *calls.outputs], meaning, resolve)

        def values(theta: Array) -> dict[Expression, Array]:
            solved = function(stack(trace(inputs, dict(zip(unknowns, theta, strict=True)))))
            return dict(zip(calls.outputs, solved, strict=True)) | inner(jnp.concatenate([theta, solved]))

        return values

    def _enter(
        self,
        spec: Specification,
        levels: np.ndarray,
        parameters: Mapping[str, float],
        unknowns: list[Expression],
        meaning: dict[Expression, Expression],
        resolve: Callable[[Sequence[Expression]], list[Expression]],
    ) -> Callable[[Array], dict[Expression, Array]]:
        names = [leaf.name for leaf in unknowns]
        if given := self._given:
            meaning |= {leaf: leaf for leaf in given_steady_state(given, spec, spec.calibration.parameters)}
            return lambda theta: given_steady_state(
                given, spec, {**spec.calibration.parameters, **dict(zip(names, theta, strict=True))}
            )
        if program := spec.programs.steady_state:
            return enter_program(
                program, spec.calibration, [n for n in names if n in spec.calibration.parameters], meaning
            )
        if spec.steady_state_model:
            # The block starts from the calibration, not from the values that it sets itself.
            start = {symbol("parameter", name): x for name, x in spec.calibration.parameters.items()}
            meaning |= {leaf: number(x) for leaf, x in start.items() if leaf not in unknowns}
            for line in spec.steady_state_model:
                (meaning[line.target],) = resolve([line.value])
            return lambda theta: {}

        variables = [symbol("variable", name) for name in spec.variables]
        residuals = substitute(
            steady_search.static_residuals(spec)[: len(variables)], lambda s: spec.auxiliaries.get(s.name, s)
        )
        if all(miss.op == "number" for miss in resolve(residuals)):
            return lambda theta: {}  # the free parameters do not move the steady state
        meaning |= {leaf: leaf for leaf in variables}
        origin = np.array([parameters[name] for name in names])
        units = steady_search.steady_units(spec, parameters, levels)
        solve = steady_state_function(
            resolve(residuals), variables, unknowns, levels[: len(variables)], origin, units
        )
        return lambda theta: dict(zip(variables, jnp.unstack(solve(theta)), strict=True))

    def at_calibration(self, spec: Specification) -> tuple[np.ndarray, Mapping[str, float]]:
        """A search can take seconds, and a solution and a likelihood ask for the same one in turn."""
        last = self._last
        if last is None or last[0] is not spec:
            last = self._last = (spec, *self._search(spec))
        return last[1:]

    def _solved_for(self, spec: Specification) -> dict[str, float]:
        """The values of `Programs.calls`, under names that no parameter can have."""
        calls, calibrated = spec.programs.calls, spec.calibration.parameters
        if not calls.steps:
            return {}
        place, names = calls.steps[0].place, [leaf.name for leaf in calls.inputs]
        if late := set(names) & (
            spec.programs.assigned | {line.target.name for line in spec.steady_state_model}
        ):
            message = f"an equation's function solves this in '{min(late)}', which the steady state sets"
            raise InputError(message, place, "Call the function where the steady state is computed.")
        self._calls = self._calls or in_numpy(block_function(calls))
        found = self._calls(np.array([calibrated[name] for name in names], float))
        if np.isnan(found).any() and not np.isnan([calibrated[name] for name in names]).any():
            raise SolutionError("at these parameters no solution is found here", place)
        return {leaf.name: float(x) for leaf, x in zip(calls.outputs, found, strict=True)}

    def _given_values(self, spec: Specification) -> Mapping[Expression, Array | float]:
        if self._given:
            return given_steady_state(self._given, spec, spec.calibration.parameters)
        return program.run(spec.calibration) if (program := spec.programs.steady_state) else {}

    def _search(self, spec: Specification) -> tuple[np.ndarray, Mapping[str, float]]:
        parameters = {**spec.calibration.parameters, **self._solved_for(spec)}
        if given := self._given_values(spec):
            parameters |= {leaf.name: float(x) for leaf, x in given.items() if leaf.op == "parameter"}
            _check_calibrated(spec, parameters)
            levels = np.array([float(given[symbol("variable", name)]) for name in spec.variables])
            steady_search.check_steady_state(spec, parameters, levels)
            known = steady_values(spec, levels, parameters)
            levels = np.concatenate([levels, evaluate(spec.auxiliaries.values(), known)])
        else:
            _check_calibrated(spec, parameters)
            levels, parameters = steady_search.find_steady_state(spec, parameters)
        for name, level in zip(spec.variables, levels, strict=False):
            if spec.loglinear and level <= 0:
                raise SolutionError(
                    f"'{name}' has the steady state {level:.6g}, which has no logarithm",
                    hint="`loglinear` needs positive steady states: remove the option, "
                    "or redefine the variable.",
                )
        return levels, parameters


def parameter_function(
    spec: Specification, free: tuple[str, ...]
) -> tuple[set[str], Callable[[Array], Array]]:
    """The named scalars that the `free` ones move, and the function that gives them all."""
    unknowns = [symbol("parameter", name) for name in free]
    source = SteadySource(None)
    levels, parameters = source.at_calibration(spec)
    meaning = {leaf: number(x) for leaf, x in steady_values(spec, levels, parameters).items()}
    meaning |= {leaf: leaf for leaf in unknowns}
    opened: Callable[[Array], dict[Expression, Array]] = lambda theta: {}  # noqa: E731
    if spec.steady_state_model or spec.programs.steady_state:
        opened = source.enter(
            spec, levels, parameters, unknowns, meaning, lambda each: substitute(each, meaning.__getitem__)
        )
    formulas = {name: meaning[symbol("parameter", name)] for name in spec.calibration.parameters}

    def function(theta: Array) -> Array:
        return stack(trace(list(formulas.values()), dict(zip(unknowns, theta, strict=True)) | opened(theta)))

    return {name for name, formula in formulas.items() if formula.op != "number"}, function


def steady_values(
    spec: Specification, levels: np.ndarray, parameters: Mapping[str, float]
) -> dict[Expression, float]:
    return (
        {symbol("parameter", name): x for name, x in parameters.items()}
        | {symbol("shock", name): spec.calibration.initval.get(name, 0.0) for name in spec.shocks}
        | {symbol("variable", name): x for name, x in zip(spec.all_variables, levels, strict=False)}
    )


def _check_calibrated(spec: Specification, parameters: Mapping[str, float]) -> None:
    unset = {symbol("parameter", name) for name, value in parameters.items() if np.isnan(value)}
    unset -= {line.target for line in spec.steady_state_model}
    uses = [(equation.residual, equation.place) for equation in spec.equations] if unset else []
    uses += [(leaf, step.place) for step in spec.programs.calls.steps for leaf in step.inputs]
    missing = {
        leaf.name: place for residual, place in uses[::-1] for leaf in unset & set(symbols([residual]))
    }
    if missing:
        names = [name for name in spec.calibration.parameters if name in missing]
        for name in filter(spec.calibration.too_early.get, names):
            early, (_, place) = (
                spec.calibration.too_early[name],
                spec.calibration.derived.get(name, ((), None)),
            )
            raise InputError(
                f"'{name}' is computed from '{early}' before that has a value",
                place or missing[name],
                f"As in Dynare, assignments run once and in order: assign {early} on an earlier line.",
            )
        raise InputError(
            f"no value is set for the parameter{'s' * (len(names) > 1)} {', '.join(names)}",
            missing[names[0]],
            "They are estimated: with --params, pass a run's summary.json or the output of `mode --json`."
            if set(names) <= {each.name for each in spec.estimated}
            else f"Assign one in the file, or pass --set {names[0]}=VALUE.",
        )
