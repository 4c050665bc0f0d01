"""Functions that look at or change the variables, run text, or raise errors."""

import re
from collections.abc import Callable
from fnmatch import fnmatchcase
from functools import partial
from typing import TypeVar

from dsgejax.language.expression import ONE
from dsgejax.language.matlab.branching import branch
from dsgejax.language.matlab.faults import MatlabError, Unsupported
from dsgejax.language.matlab.library.registry import FUNCTIONS, Call, Outputs, define, pure, special
from dsgejax.language.matlab.library.strings import formatted
from dsgejax.language.matlab.machine import Frame, Machine
from dsgejax.language.matlab.operators import ELEMENTWISE, condition
from dsgejax.language.matlab.values import EMPTY, Either, Value, is_text, scalar, text, wrap

special("nargin")(lambda call: call.machine.frame.inputs)
special("nargout")(lambda call: call.machine.frame.outputs)
special("eval")(lambda call, code: tuple(call.machine.evaluate_text(text(code), call.outputs)))
special("str2num")(lambda call, code: tuple(call.machine.evaluate_text(f"[{text(code)}]", 1)))
define(
    narginchk=lambda *_: None,
    nargoutchk=lambda *_: None,
    gcp=lambda *_: EMPTY,  # there is no pool of workers
    ispc=lambda: False,
    ismac=lambda: False,
    isunix=lambda: True,
    verLessThan=lambda *_: False,
)

T = TypeVar("T")


def _frame(machine: Machine, which: Value) -> Frame:
    return machine.frames[{"base": 0, "caller": max(len(machine.frames) - 2, 0)}[text(which)]]


def _elsewhere(machine: Machine, which: Value, action: Callable[[], T], changes: bool) -> T:
    if changes and machine.path is not ONE and _frame(machine, which) is not machine.frames[0]:
        raise Unsupported("another workspace cannot be changed in a branch on an estimated parameter")
    with machine.entering(_frame(machine, which)):
        return action()


@special("evalin")
def _evaluate_in(call: Call, which: Value, code: Value) -> Outputs:
    action = partial(call.machine.evaluate_text, text(code), call.outputs)
    return tuple(_elsewhere(call.machine, which, action, changes=not call.outputs))


@special("assignin")
def _assign_in(call: Call, which: Value, name: Value, value: Value) -> None:
    machine = call.machine

    def assign() -> None:
        if not machine.intercepts(text(name), [], value):
            machine.set(text(name), machine.charge(value))

    _elsewhere(machine, which, assign, changes=True)


@special("exist")
def _exists(call: Call, name: Value, kind: Value | None = None) -> int:
    machine, word, only = call.machine, text(name), "" if kind is None else text(kind)
    if only in ("", "var") and (value := machine.lookup(word)) is not None:
        try:
            machine.resolve(value if isinstance(value, Either) else wrap(1))
        except MatlabError:
            return 0
        return 1
    if only in ("", "var") and machine.frame.doubt:
        raise machine.frame.doubt
    if only in ("", "file") and (
        machine.files.key(word) in machine.saved or any(map(machine.files.exists, (word, f"{word}.m")))
    ):
        return 2
    if only in ("", "file", "dir") and machine.files.is_folder(word):
        return 7
    return 2 * (only in ("", "file", "builtin") and word in FUNCTIONS)


special("isfile")(lambda call, name: call.machine.files.exists(text(name)))
special("isfolder isdir")(lambda call, name: call.machine.files.is_folder(text(name)))


def matching(names: list[str], patterns: list[str]) -> list[str]:
    """Without any pattern, all the names."""
    if any(pattern.count("*") > 3 or not re.fullmatch(r"[\w*]+", pattern) for pattern in patterns):
        raise ValueError
    return [name for name in names if not patterns or any(fnmatchcase(name, each) for each in patterns)]


@special("clear clearvars")
def _clear(call: Call, *arguments: Value) -> None:
    words, variables = [text(each) for each in arguments], call.machine.frame.variables
    call.machine.spend(len(variables) * len(words) / 10)
    kept = []
    if "-except" in words:
        words, kept = (
            words[: words.index("-except")],
            matching(list(variables), words[words.index("-except") + 1 :]),
        )
    for name in matching(list(variables), [] if words in (["all"], ["-all"], ["variables"]) else words):
        if name not in kept and name.isidentifier():
            del variables[name]


@special("mfilename")
def _own_name(call: Call, form: Value | None = None) -> str:
    key = unit.key.removesuffix(".m") if (unit := call.machine.frame.unit) else "model"
    return key.rpartition("/")[2] if form is None else call.machine.files.absolute(key)


special("pwd")(lambda call: call.machine.files.absolute(call.machine.files.current))


def _error(message: str, identifier: str = "") -> MatlabError:
    error = MatlabError(f"the program stops with the error: {message.strip():.300}")
    error.identifier, error.text = identifier, message
    return error


@pure("MException")
def _exception(identifier: Value, *message: Value) -> Value:
    return {"message": wrap(formatted(*message)), "identifier": identifier}


@special("error rethrow throw")
def _raise(call: Call, first: Value, *rest: Value) -> None:
    if isinstance(first, dict):
        raise _error(*(text(call.machine.resolve(first[name])) for name in ("message", "identifier")))
    identifier = text(first) if rest and re.fullmatch(r"[\w-]+(:[\w-]+)+", text(first)) else ""
    form, *values = rest if identifier else (first, *rest)
    if form.size:
        raise _error(text(form) if call.machine.tracing or not rest else formatted(form, *values), identifier)


def require(call: Call, test: Value, message: str, identifier: str = "") -> None:
    def fail() -> None:
        raise _error(message, identifier)

    branch(call.machine, condition(test), lambda: None, fail, None)


@special("assert")
def _assert(call: Call, test: Value, *message: Value) -> None:
    require(call, test, next((text(each) for each in message[::-1] if is_text(each)), "an assertion failed"))


def _validate(name: str, sign: str, bound: float | None, call: Call, x: Value, *limit: Value) -> None:
    (level,) = limit if bound is None else [wrap(bound)]
    subject = FUNCTIONS["abs"](call, x) if name == "Finite" else x
    shown = f" {scalar(level):g}" if limit and not call.machine.tracing else ""
    require(
        call,
        ELEMENTWISE[sign](subject, level),
        f"mustBe{name}{shown} fails",
        f"MATLAB:validators:mustBe{name}",
    )


_VALIDATORS = {
    "Finite": ("<", float("inf")),
    "NonNan": ("<=", float("inf")),
    "Positive": (">", 0.0),
    "Nonnegative": (">=", 0.0),
    "Negative": ("<", 0.0),
    "Nonzero": ("~=", 0.0),
    "GreaterThan": (">", None),
    "GreaterThanOrEqual": (">=", None),
    "LessThan": ("<", None),
    "LessThanOrEqual": ("<=", None),
}
for _name, _test in _VALIDATORS.items():
    special(f"mustBe{_name}")(partial(_validate, _name, *_test))
special("mustBeReal")(
    lambda call, x: require(
        call, wrap(FUNCTIONS["isreal"](call, x)), "mustBeReal fails", "MATLAB:validators:mustBeReal"
    )
)
special("mustBeNumeric")(
    lambda call, x: require(
        call, wrap(FUNCTIONS["isnumeric"](call, x)), "mustBeNumeric fails", "MATLAB:validators:mustBeNumeric"
    )
)
