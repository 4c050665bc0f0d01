"""Calls of a model's own MATLAB functions: its steady state, its prior restrictions, external functions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from dsgejax.errors import InputError, Place, SolutionError, warn
from dsgejax.language.dynare import structures
from dsgejax.language.dynare.structures import GLOBALS, Names, column
from dsgejax.language.expression import ZERO, Expression, apply, number, ordered, substitute, symbol
from dsgejax.language.matlab.branching import completes
from dsgejax.language.matlab.faults import Fault, MatlabError, Unsupported, check_terms
from dsgejax.language.matlab.files import Files, Unit
from dsgejax.language.matlab.interpreter import Interpreter
from dsgejax.language.matlab.lexer import Token
from dsgejax.language.matlab.machine import Record, State
from dsgejax.language.matlab.operators import both, condition, negation
from dsgejax.language.matlab.parser import Function, Node
from dsgejax.language.matlab.steps import Block, Step, block
from dsgejax.language.matlab.values import Value, boxed, expressions, is_symbolic, numeric, partial, wrap
from dsgejax.language.specification import Calibration


@dataclass(frozen=True)
class Context:
    """What the model's file has left in MATLAB for its functions to find."""

    files: Files
    names: Names
    parts: dict[str, dict[str, Value]] = field(default_factory=dict)
    """`base`, `globals`, `saved`, and the file's own fields of `M_`, `oo_` and `options_`."""

    def machine(self, record: Record | None = None) -> Interpreter:
        machine = Interpreter(self.files, record)
        machine.frame.variables, machine.frame.links = dict(self.part("base")), {n: n for n in GLOBALS}
        machine.globals, machine.saved = dict(self.part("globals")), dict(self.part("saved"))
        machine.globals["options_"] = structures.options_structure(self.part("options_"))
        return machine

    def part(self, name: str) -> dict[str, Value]:
        return self.parts.get(name, {})

    def model(self, calibration: Calibration, parameters: Mapping[str, Expression], as_cells: bool) -> Value:
        """`M_`, with these values of all named scalars."""
        shocks = self.names.shocks
        covariance = np.full((len(shocks), len(shocks)), ZERO)
        pairs = {pair: x for pair, x in calibration.covariance.items() if set(pair) <= set(shocks)}
        for pair, entry in zip(pairs, substitute(pairs.values(), lambda s: parameters[s.name]), strict=True):
            i, j = map(shocks.index, pair)
            covariance[i, j] = covariance[j, i] = entry
        extras = self.part("M_") | ({"Sigma_e": wrap(covariance)} if calibration.covariance else {})
        vector = wrap(boxed(parameters[name] for name in self.names.parameters).T)
        return structures.model_structure(self.names, vector, as_cells, extras)


def _outcome(machine: Interpreter, token: Token, action: Callable[[], list[Value]]) -> list[np.ndarray]:
    """The action's results as numbers, once all that is undecided about them is a `where`."""
    results: list[Value] = []
    machine.trail.append(Node("call", token))
    with machine.running(token.place):
        if not completes(machine, lambda: results.extend(machine.settled(each) for each in action())):
            errors = [error for error, _ in machine.pending if isinstance(error, Fault)]
            raise (errors + machine.gaps + [MatlabError("this fails whatever the parameters")])[0]
        return [numeric(each) for each in results]


def _finished(machine: Interpreter, place: Place, outputs: Sequence[Expression]) -> Block:
    for where, gap in {gap.place: gap for gap in machine.gaps}.items():
        warn(
            "parameters that lead into this branch get no density. The starting values do not, "
            f"and it cannot be differentiated: {gap.message}",
            where,
        )
    result = block(machine.steps, outputs)
    with machine.running(place):
        check_terms(len(ordered(result.outputs)) + sum(step.size for step in result.steps))
    return result


def _inputs(calibration: Calibration) -> str:
    """As text, in which NaN equals itself."""
    covariance = [(pair, entry.op, entry.value) for pair, entry in calibration.covariance.items()]
    return repr([calibration.parameters, calibration.initval, covariance])


def _as_expressions(calibration: Calibration, free: Sequence[str] = ()) -> dict[str, Expression]:
    fixed = {name: number(value) for name, value in calibration.parameters.items()}
    return fixed | {name: symbol("parameter", name) for name in free}


@dataclass
class SteadyFunction:
    """`[ys, params, check] = f(ys, exo, M_, options_)`, or `[ys, check] = f(ys, exo)` with globals."""

    context: Context
    unit: Unit
    function: Function

    def __post_init__(self) -> None:
        self.place = self.function.token.place
        self._as_cells = len(self.function.outputs) > 2
        self._last: tuple[str, dict[Expression, float], Record] | None = None
        if len(self.function.outputs) not in (2, 3) or len(self.function.inputs) > 4:
            hint = (
                f"Start it with: function [ys, params, check] = {self.function.name}(ys, exo, M_, options_)"
            )
            raise InputError("these are not the arguments of a steady-state file", self.place, hint)

    def _targets(self) -> list[Expression]:
        names = self.context.names
        return [
            *(symbol("variable", n) for n in names.variables),
            *(symbol("parameter", n) for n in names.parameters),
        ]

    def _call(self, machine: Interpreter, calibration: Calibration, free: Sequence[str]) -> list[np.ndarray]:
        """Whether it reports a failure, and then the levels and the parameters."""
        names, function = self.context.names, self.function
        model = self.context.model(calibration, _as_expressions(calibration, free), self._as_cells)
        levels, shocks = (column([calibration.initval.get(n, 0.0) for n in each]) for each in names[1:3])
        machine.globals |= {
            "M_": model,
            "oo_": structures.results_structure(levels, shocks, self.context.part("oo_")),
        }

        def has_failed(state: State) -> bool:
            check = state.variables.get(function.outputs[-1])
            return isinstance(check, np.ndarray) and not is_symbolic(check) and condition(check) is True

        def call() -> list[Value]:
            inputs = [levels, shocks, model, machine.globals["options_"]][: len(function.inputs)]
            *results, check = machine.call_function(
                self.unit, function, inputs, len(function.outputs), has_failed
            )
            for name, value in zip(function.outputs[::-1], [check, *results[::-1]], strict=True):
                if value is None and (len(results) == 1 or name != function.outputs[1]):
                    raise MatlabError(f"{function.name} gives no value to its output '{name}'")
                if not machine.tracing and condition(machine.resolve(check)):
                    return [check]
            after = machine.resolve(machine.globals["M_"])
            if not isinstance(after, dict) or any(after.get(n) is not model.get(n) for n in ("Sigma_e", "H")):
                hint = "Multiply the shocks by parameters in the equations, and set those."
                raise Unsupported("this steady-state file changes the variances in M_", hint=hint)
            # A file that was only half brought up to date has the new outputs, but sets the global M_.
            return [
                check,
                results[0],
                after.get("params") if len(results) == 1 or results[1] is None else results[1],
            ]

        outputs = _outcome(machine, function.token, call)
        wanted = {"variables": len(names.variables), "parameters": len(names.parameters)}
        for (kind, count), found in zip(wanted.items(), outputs[1:], strict=False):
            if found.size < count:
                raise MatlabError(
                    f"this gives {found.size} values for the model's {count} {kind}", self.place
                )
        return [
            outputs[0],
            *(x.ravel(order="F")[:n] for x, n in zip(outputs[1:], wanted.values(), strict=False)),
        ]

    def run(self, calibration: Calibration) -> dict[Expression, float]:
        if self._last and self._last[0] == _inputs(calibration):
            return self._last[1]
        failures = []
        for _ in range(2):  # the signature does not always tell which form of names is meant
            machine = self.context.machine()
            try:
                return self._run(machine, calibration)
            except (MatlabError, Unsupported, SolutionError) as error:
                failures.append((machine.work, error))
            self._as_cells = not self._as_cells
        first = max(failures, key=lambda failure: failure[0])[1]  # the attempt that got further
        if isinstance(first, MatlabError) and first.text:
            raise SolutionError(f"there is no steady state: {first.message}", first.place)
        raise first

    def _run(self, machine: Interpreter, calibration: Calibration) -> dict[Expression, float]:
        check, *parts = self._call(machine, calibration, ())
        if condition(check):
            hint = (
                f"It caught this error: {machine.caught.place}: {machine.caught.message}"
                if machine.caught
                else ""
            )
            raise SolutionError(
                f"at these parameters this reports no steady state: {self.function.outputs[-1]} is not zero",
                self.place,
                hint,
            )
        found = dict(zip(self._targets(), np.concatenate(parts).tolist(), strict=True))
        for target, value in found.items():
            if value.imag:
                hint = "Look for the log or a power of a negative number."
                raise SolutionError(
                    f"this gives '{target.name}' the complex value {value:.6g}", self.place, hint
                )
        for place in machine.unsolved:
            warn("this solver has found no solution, and the program goes on with its last point", place)
        self._last = (
            _inputs(calibration),
            {target: value.real for target, value in found.items()},
            machine.record,
        )
        return self._last[1]

    def trace(self, calibration: Calibration, free: Sequence[str]) -> tuple[list[Expression], Block]:
        self.run(calibration)
        assert self._last
        machine = self.context.machine(self._last[2])
        check, *parts = self._call(machine, calibration, free)
        failed = condition(check)
        succeeds = both(machine.path, negation(failed if isinstance(failed, Expression) else number(failed)))
        outputs = [x for part in parts for x in expressions(part)]
        return self._targets(), _finished(machine, self.place, [*outputs, succeeds])


@dataclass
class RestrictionFunction:
    """Dynare 5 passes `M_, oo_, options_`, and Dynare 6 `M_, dr`, three steady states and `options_`."""

    context: Context
    unit: Unit
    function: Function

    def __post_init__(self) -> None:
        self.place = self.function.token.place

    def trace(
        self,
        calibration: Calibration,
        values: Mapping[str, np.ndarray],
        symbols: Callable[[str, np.ndarray], np.ndarray],
    ) -> Block:
        machine = self.context.machine()
        self._call(machine, calibration, values)
        machine = self.context.machine(machine.record)
        term = self._call(machine, calibration, {name: symbols(name, x) for name, x in values.items()})
        return _finished(machine, self.place, [apply("where", machine.path, term, -np.inf)])

    def _call(
        self, machine: Interpreter, calibration: Calibration, values: Mapping[str, np.ndarray]
    ) -> Expression:
        context, function = self.context, self.function
        scalars = dict(zip(calibration.parameters, expressions(values["params"]).flat, strict=True))
        rule = partial("oo_.dr", {name: wrap(x) for name, x in values.items() if name != "params"})
        shocks = column([calibration.initval.get(name, 0.0) for name in context.names.shocks])
        model, options = context.model(calibration, scalars, as_cells=True), machine.globals["options_"]
        results = structures.results_structure(rule["ys"], shocks, context.part("oo_"))
        results["dr"] = rule
        machine.globals |= {"M_": model, "oo_": results}
        middle = [rule, rule["ys"], shocks, column([])] if len(function.inputs) > 5 else [results]
        inputs = [model, *middle, options, partial("dataset_", {}), partial("dataset_info", {})]
        (term,) = _outcome(
            machine,
            function.token,
            lambda: machine.call_function(self.unit, function, inputs[: len(function.inputs)], 1),
        )
        if term.size != 1:
            raise MatlabError(f"this must give one number, but gives {term.size}", self.place)
        return expressions(term).item()


def external_value(
    context: Context, name: str, token: Token, arguments: list[Expression], steps: list[Step]
) -> Expression:
    """A function that an equation calls, as a formula. Any steps that it needs are added to `steps`."""
    machine = context.machine(Record())
    machine.symbols = 1_000_000 * (len(steps) + 1)  # apart from those of other programs
    parameters = wrap(boxed(symbol("parameter", name) for name in context.names.parameters).T)
    machine.globals["M_"] = structures.model_structure(context.names, parameters, True, context.part("M_"))
    (result,) = _outcome(machine, token, lambda: machine.call(name, [wrap(each) for each in arguments], 1))
    if result.size != 1:
        raise MatlabError(f"'{name}' must give one number, but gives {result.size}", token.place)
    for gap in machine.gaps:
        raise gap
    formula = _finished(
        machine, token.place, [apply("where", machine.path, expressions(result).item(), np.nan)]
    )
    if any(
        leaf.op != "parameter"
        for leaf in block(formula.steps, [x for s in formula.steps for x in s.results]).inputs
    ):
        raise Unsupported(
            f"an equation calls '{name}', which solves or iterates in the variables here",
            formula.steps[0].place,
            "Make its result a variable, with an equation of its own.",
        )
    steps += formula.steps
    return formula.outputs[0]
