"""Shocks that agents do not know in period 1: those with `learnt_in`, and `shocks(surprise)`."""

import re
from collections.abc import Iterator

from dsgejax.language.dynare.levels import given
from dsgejax.language.dynare.paths import read_path
from dsgejax.language.dynare.syntax import Statement, options_of
from dsgejax.language.dynare.workspace import Workspace
from dsgejax.language.experiment import Given, News, Paths

_EXOGENOUS = ("shock", "deterministic shock")
_OPERATIONS = {"": "values", "+": "add", "*": "multiply"}


def surprises(workspace: Workspace, earlier: Paths, head: Statement, body: list[Statement]) -> Paths:
    """The earlier surprises with this block's."""
    paths = {} if "overwrite" in options_of(head.parse("command")[1]) else dict(earlier)
    for name, _, path in _entries(workspace, head, body, 1, ("values",), ("shock",)):
        paths[name] = {**paths.get(name, {}), **path}
    return paths


def learnt(
    workspace: Workspace, earlier: tuple[News, ...], head: Statement, body: list[Statement]
) -> tuple[News, ...]:
    """The earlier news with this block's."""
    options = options_of(head.parse("command")[1])
    if type(period := options["learnt_in"]) is not int or period < 1:
        raise head.error(f"learnt_in takes the number of a period, from 1 up, not {period}")
    if head.keyword == "endval":
        return (*earlier, *(_permanent(workspace, statement, period) for statement in body))
    news = [
        each for each in earlier if "overwrite" not in options or each.learnt_in != period or each.permanent
    ]
    operations = ("values",) if head.keyword == "mshocks" else tuple(_OPERATIONS.values())
    for name, operation, path in _entries(workspace, head, body, period, operations, _EXOGENOUS):
        path = {t: x._replace(to_initval="relative_to_initval" in options) for t, x in path.items()}
        news.append(News(period, name, operation, path))
    return tuple(news)


def _entries(
    workspace: Workspace,
    head: Statement,
    body: list[Statement],
    earliest: int,
    operations: tuple[str, ...],
    kinds: tuple[str, ...],
) -> Iterator[tuple[str, str, dict[int, Given]]]:
    form = "each entry of this block must read 'var e; periods 4:6; values 0.01;'"
    for start in range(0, len(body), 3):
        entry = body[start : start + 3]
        if [each.keyword for each in entry] not in [["var", "periods", word] for word in operations]:
            raise entry[0].error(form)
        first, periods, values = entry
        _, token, *rest = first.parse("shock")
        if any(rest):
            raise first.error(form)
        path = read_path(workspace, periods, values, relative=head.keyword == "mshocks")
        if min(path, default=earliest) < earliest:
            raise periods.error(
                f"period {min(path)} is already past when this is learnt, in period {earliest}"
            )
        yield workspace.names.require(first, token, *kinds), values.keyword, path


def _permanent(workspace: Workspace, statement: Statement, period: int) -> News:
    match = re.match(r"\w+\s*([+*])=", statement.text)
    if match:
        text = f"{statement.text[: match.start(1)]} {statement.text[match.end(1) :]}"
        statement = Statement(statement.source, statement.start, text)
    token, formula = statement.parse("assignment")
    name = workspace.names.require(statement, token, *_EXOGENOUS)
    value = given(workspace, statement, formula, workspace.value(statement, formula))
    return News(period, name, _OPERATIONS[match[1] if match else ""], {period: value}, permanent=True)
