"""`irf_calibration`, `moment_calibration` and `filter_initial_state`. A block replaces one of its kind."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from lark import Token, Tree

from dsgejax.errors import InputError
from dsgejax.language.dynare.expressions import Scope
from dsgejax.language.dynare.scalars import Value
from dsgejax.language.dynare.syntax import Statement, options_of
from dsgejax.language.dynare.workspace import Workspace
from dsgejax.language.expression import Expression, number, symbol
from dsgejax.language.shifts import MAX_SHIFT
from dsgejax.language.specification import Assignment, EstimationBlocks, PriorRestriction

_NAME, _INTEGER = r"[A-Za-z_]\w*", r"[-+]?[0-9]{1,9}"
_WHEN, _RANGE = r"(?:\((?P<when>[-+:()0-9\s]*)\)\s*)?", r",\s*(?P<range>[-+]|\[.*\])"
_RESPONSE = re.compile(rf"(?P<variable>{_NAME})\s*{_WHEN},\s*(?P<other>{_NAME})\s*{_RANGE}", re.DOTALL)
_MOMENT = re.compile(rf"(?P<variable>{_NAME})\s*,\s*(?P<other>{_NAME})\s*{_WHEN}{_RANGE}", re.DOTALL)
_PERIODS = re.compile(rf"(?:([-+]?)\()?({_INTEGER})(?::({_INTEGER}))?\)?")
_INITIAL = re.compile(rf"({_NAME})\s*\(\s*([-+]?)\s*([0-9]{{1,9}})\s*\)\s*=")


class ParameterScope(Scope):
    """For a formula that follows the parameters as they are estimated."""

    def __init__(self, statement: Statement, workspace: Workspace) -> None:
        super().__init__(statement)
        self._workspace = workspace

    def name(self, token: Token) -> Expression:
        if token not in self._workspace.names.kinds and self._workspace.matlab.defines(token):
            return number(self._workspace.value(self.statement, Tree("name", [token])).known())
        return symbol("parameter", self._workspace.names.require(self.statement, token, "parameter"))


class PriorBlocks:
    """A fault in these blocks stops only the estimations that they bear on."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._names = workspace, workspace.names
        self._blocks = EstimationBlocks()
        self._faults: dict[str, InputError] = {}

    def readers(self) -> dict[str, Callable[[Statement, list[Statement]], None]]:
        return {
            "irf_calibration": partial(self._read, self._response),
            "moment_calibration": partial(self._read, self._moment),
            "filter_initial_state": partial(self._read, self._initial_value),
        }

    def in_force(self) -> EstimationBlocks:
        return replace(self._blocks, refusal=next(iter(self._faults.values()), None))

    def _read(self, line: Callable[[Statement], Any], head: Statement, body: list[Statement]) -> None:
        self._faults.pop(head.keyword, None)
        try:
            changes: dict[str, Any] = {head.keyword: tuple(map(line, body))}
            for option in options_of(head.parse("command")[1]):
                if (head.keyword, option) != ("irf_calibration", "relative_irf"):
                    raise head.error(f"{head.keyword} has no option {option}")
                changes["relative_irf"] = True  # As in Dynare, it lasts beyond the block.
                self._workspace.options.set("options_.relative_irf", Value(1))
            self._blocks = replace(self._blocks, **changes)
        except InputError as fault:
            self._faults[head.keyword] = fault

    def _response(self, statement: Statement) -> PriorRestriction:
        example = "'y(1:4), e, +;' or 'y(2), e, [0, 0.5];'"
        restriction = self._restriction(statement, _RESPONSE, "shock", "1", example)
        if min(restriction.periods) < 1:
            raise statement.error("the periods of a response count from 1, the period of the shock")
        return restriction

    def _moment(self, statement: Statement) -> PriorRestriction:
        example = "'y, x(-(1:4)), +;' or 'y, y, [0.5, 1.5];'"
        return self._restriction(statement, _MOMENT, "variable", "0", example)

    def _restriction(
        self, statement: Statement, form: re.Pattern[str], kind: str, default: str, example: str
    ) -> PriorRestriction:
        match = form.fullmatch(statement.text.strip())
        when = match and _PERIODS.fullmatch("".join((match["when"] or default).split()))
        if not match or not when:
            raise statement.error("this restriction cannot be read", hint=f"Write it as {example}.")
        statement = statement.part(0)
        first, last = int(when[2]), int(when[3] or when[2])
        if not -MAX_SHIFT <= first <= last <= MAX_SHIFT:
            raise statement.error(f"the periods must be in rising order, and at most {MAX_SHIFT} from zero")
        periods = tuple(-k if when[1] == "-" else k for k in range(first, last + 1))
        names = [
            self._names.require(statement, Token("NAME", match[key], match.start(key)), wanted)
            for key, wanted in (("variable", "variable"), ("other", kind))
        ]
        lower, upper = self._interval(statement.part(match.start("range")))
        text = " ".join(statement.text.split())
        return PriorRestriction(names[0], names[1], periods, lower, upper, text, statement.place())

    def _interval(self, text: Statement) -> tuple[float, float]:
        """Its ends are computed once, where the block stands."""
        if text.text in ("+", "-"):
            return (0.0, math.inf) if text.text == "+" else (-math.inf, 0.0)
        before = (text.text[: comma.start()] for comma in re.finditer(",", text.text))
        comma = next((len(each) for each in before if each.count("(") == each.count(")")), None)
        if comma is None:
            raise text.error("an interval must read '[lower, upper]'")
        ends = text.part(1, comma), text.part(comma + 1, -1)
        lower, upper = (self._workspace.value(end, end.parse("value")[0]).known() for end in ends)
        if not lower < upper:
            raise text.error(f"no value lies between {lower:g} and {upper:g}")
        return lower, upper

    def _initial_value(self, statement: Statement) -> Assignment:
        statement = statement.part(0)
        if not (match := _INITIAL.match(statement.text)) or (period := int(match[2] + match[3])) > 0:
            raise statement.error("the entry must read 'name(0) = value;', or have an earlier period")
        name = self._names.require(statement, Token("NAME", match[1], 0), "variable", "shock")
        formula = statement.part(match.end())
        value = ParameterScope(formula, self._workspace).build(formula.parse("value")[0])
        return Assignment(symbol(self._names.kinds[name], name, period), value, statement.place())
