"""The `periods` and `values` of a name in `shocks`, `mshocks` and `conditional_forecast_paths`."""

import re

from dsgejax.language.dynare.levels import given
from dsgejax.language.dynare.syntax import SIGNED_NUMBER, Statement
from dsgejax.language.dynare.workspace import Workspace
from dsgejax.language.experiment import LAST_PERIOD, Given

_RANGE = re.compile(r"([0-9]{1,9})(?:\s*:\s*([0-9]{1,9}))?(?![\w.])|[^\s,]+")
_PLAIN = re.compile(rf"(?:[-+]\s*)?(?:{SIGNED_NUMBER.pattern}|\w+)(?![\w.])")
_GAP = re.compile(r"[\s,]*")


def read_path(
    workspace: Workspace, periods: Statement, values: Statement, relative: bool = False
) -> dict[int, Given]:
    """Each period or range of periods has one value, which for a range may be a vector of its length."""
    ranges, formulas = _ranges(periods), _formulas(values)
    if len(ranges) != len(formulas):
        raise values.error(
            f"there are {len(formulas)} values for {len(ranges)} periods or ranges of periods",
            hint="A range such as 1:4 takes one value. Put a formula or a vector in brackets.",
        )
    path: dict[int, Given] = {}
    for span, formula in zip(ranges, formulas, strict=True):
        workspace.spend(periods, len(span))
        found = workspace.values(formula, tree := formula.parse("value")[0])
        if len(found) not in (1, len(span)):
            raise formula.error(f"this vector has {len(found)} elements, for {len(span)} periods")
        each = [given(workspace, formula, tree if len(found) == 1 else None, value) for value in found]
        path |= {t: each[k % len(each)]._replace(relative=relative) for k, t in enumerate(span)}
    return path


def _ranges(statement: Statement) -> list[range]:
    ranges = []
    for match in _RANGE.finditer(statement.text, len(statement.word)):
        if not match[1] or not int(match[1]) <= (last := int(match[2] or match[1])) <= LAST_PERIOD:
            raise statement.part(match.start()).error(
                f"'{match[0]}' is not a period, or a rising range of periods, up to {LAST_PERIOD:,}"
            )
        ranges.append(range(int(match[1]), last + 1))
    return ranges


def _formulas(statement: Statement) -> list[Statement]:
    text, end, formulas = statement.text, len(statement.word), []
    while (start := _GAP.match(text, end).end()) < len(text):  # type: ignore[union-attr]
        if plain := _PLAIN.match(text, start):
            end = plain.end()
        elif text[start] == "(":
            depth, end = 1, start + 1
            while depth and end < len(text):
                depth, end = depth + (text[end] == "(") - (text[end] == ")"), end + 1
        else:
            raise statement.part(start).error("a value is a number, or a formula in brackets")
        formulas.append(statement.part(start, end))
    return formulas
