"""`fzero`, `fsolve` and the minimisers. Each works to machine precision, whatever its options say."""

from collections.abc import Callable

import numpy as np

from dsgejax.language.expression import apply
from dsgejax.language.matlab import roots
from dsgejax.language.matlab.branching import completes
from dsgejax.language.matlab.faults import MatlabError, Unsupported
from dsgejax.language.matlab.library.containers import handle_of
from dsgejax.language.matlab.library.registry import Call, Outputs, define, special
from dsgejax.language.matlab.library.workspace import require
from dsgejax.language.matlab.machine import Machine
from dsgejax.language.matlab.operators import ELEMENTWISE, each
from dsgejax.language.matlab.steps import Root, block
from dsgejax.language.matlab.values import (
    Handle,
    Value,
    concrete,
    expressions,
    is_symbolic,
    is_text,
    numeric,
    real,
    text,
    wrap,
)

Function = Callable[[np.ndarray], Value]

define(optimset=lambda *_: {}, optimoptions=lambda *_: {})


def _function(machine: Machine, given: Value, extra: tuple[Value, ...]) -> Function:
    if is_text(given) and not text(given).isidentifier() and not text(given).startswith("@"):
        given = wrap(f"@(x) {text(given)}")
    handle: Handle = handle_of(machine, given)

    def function(x: np.ndarray) -> Value:
        machine.spend(5)
        results = handle.call(machine, [wrap(x), *extra], 1)
        if not results:
            raise MatlabError("the solver's function gives no value")
        return numeric(results[0])

    return function


def _solve(machine: Machine, method: str, function: Function, start: Value) -> tuple[Value, Value]:
    """The solution, and 1 if it is one or else 0. When tracing, what is no solution is NaN."""
    start = numeric(start)
    shape = (1, 1) if method in ("bracket", "interval") else start.shape
    if not 0 < start.size <= (2 if shape != start.shape else 500):
        raise Unsupported("the solver's start has no values, or too many", hint="")
    if machine.tracing:
        with machine.apart() as steps:
            unknowns = machine.fresh(shape)
            values: list[Value] = []
            if not completes(machine, lambda: values.append(function(unknowns))):
                raise Unsupported("the solver's function fails whatever its argument", hint="")
            path = machine.path
        outputs = (apply("where", path, x, np.nan) for x in expressions(values[0]).ravel(order="F"))
        residuals, flat = block(steps, outputs), tuple(unknowns.ravel(order="F"))
        known = machine.noted()
        if is_symbolic(start) or not set(residuals.inputs) <= set(flat):
            root = machine.fresh(shape)
            arguments = tuple(expressions(start).ravel(order="F"))
            step = Root(
                tuple(root.ravel(order="F")), arguments, machine.place, method, flat, residuals, known
            )
            machine.steps.append(step)
            return root, ELEMENTWISE["=="](wrap(root.flat[0]), wrap(root.flat[0]))

    def on_numbers(x: np.ndarray) -> np.ndarray:
        values = concrete(function(x.reshape(shape, order="F"))).ravel(order="F")
        return np.where(values.imag == 0, values.real, np.nan)

    solution, is_solved = roots.METHODS[method](on_numbers, real(start).ravel(order="F"))
    if is_solved and not machine.tracing:
        machine.note(solution)
    return solution.reshape(shape, order="F"), wrap(is_solved)


def _flag(is_solved: Value, success: float, failure: float) -> Value:
    return each(lambda test: apply("where", test, success, failure), is_solved)


def _finish(call: Call, function: Function, x: Value, is_solved: Value, flag_position: int = 3) -> Value:
    """The function at the solution. Its last call is there, as some programs keep its results in globals."""
    if call.outputs < flag_position and not is_symbolic(is_solved) and not is_solved.item():
        call.machine.unsolved[call.machine.place] = None
    return function(x) if is_symbolic(x) or np.isfinite(x).all() else x


@special("fzero")
def _fzero(call: Call, given: Value, start: Value, options: Value | None = None, *extra: Value) -> Outputs:
    function = _function(call.machine, given, extra)
    x, is_solved = _solve(call.machine, "bracket", function, start)
    if start.size == 2:
        require(
            call, is_solved, "the function of fzero does not change sign between the ends of its interval"
        )
    return x, _finish(call, function, x, is_solved), _flag(is_solved, 1, -6), {}


@special("fsolve")
def _fsolve(call: Call, given: Value, start: Value, options: Value | None = None, *extra: Value) -> Outputs:
    function = _function(call.machine, given, extra)
    x, is_solved = _solve(call.machine, "newton", function, start)
    return x, _finish(call, function, x, is_solved), _flag(is_solved, 1, -2), {}


@special("csolve")
def _csolve(
    call: Call, given: Value, start: Value, _slopes: Value, _tolerance: Value, _passes: Value, *extra: Value
) -> Outputs:
    function = _function(call.machine, given, extra)
    x, is_solved = _solve(call.machine, "newton", function, start)
    _finish(call, function, x, is_solved, flag_position=2)
    return x, _flag(is_solved, 0, 4)


@special("dynare_solve")
def _dynare_solve(call: Call, given: Value, start: Value, *rest: Value) -> Outputs:
    """The function's own arguments follow `options_`, wherever the version puts that."""
    after = [isinstance(value, dict) for value in rest].index(True) + 1
    function = _function(call.machine, given, rest[after:])
    x, is_solved = _solve(call.machine, "newton", function, start)
    return x, _flag(is_solved, 0, 1), _finish(call, function, x, is_solved, flag_position=2)


@special("lsqnonlin")
def _least_squares(call: Call, given: Value, start: Value, *rest: Value) -> Outputs:
    """As a solver of equations, whose root must be within the bounds."""
    function = _function(call.machine, given, rest[3:])
    x, is_solved = _solve(call.machine, "newton", function, start)
    for sign, bound in zip((">=", "<="), rest, strict=False):
        if bound.size:
            limit = bound if bound.size == 1 else bound.reshape(x.shape)
            is_solved = ELEMENTWISE["&"](
                is_solved, call.machine.call("all", [ELEMENTWISE[sign](x, limit), wrap("all")], 1)[0]
            )
    require(
        call,
        is_solved,
        "lsqnonlin is supported where the residuals are zero within the bounds, and they are not",
    )
    return x, 0.0, function(x), 1, {}


@special("fminsearch fminunc")
def _minimise(call: Call, given: Value, start: Value, options: Value | None = None, *extra: Value) -> Outputs:
    function = _function(call.machine, given, extra)
    x, is_solved = _solve(call.machine, "minimum", function, start)
    return x, _finish(call, function, x, is_solved), _flag(is_solved, 1, 0), {}


@special("fminbnd")
def _minimise_between(
    call: Call, given: Value, lower: Value, upper: Value, options: Value | None = None, *extra: Value
) -> Outputs:
    function = _function(call.machine, given, extra)
    ends = call.machine.call("horzcat", [lower, upper], 1)[0]
    x, is_solved = _solve(call.machine, "interval", function, ends)
    return x, _finish(call, function, x, is_solved), _flag(is_solved, 1, 0), {}
