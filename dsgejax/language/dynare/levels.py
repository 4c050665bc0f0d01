"""The values of `initval`, `endval`, `histval` and shock paths, as numbers and as formulas.

A path starts and ends at these values, so they must follow a parameter that the user changes, and may be
computed from a steady state that is not known while the file is read.
"""

from contextlib import suppress

from lark import Token, Tree

from dsgejax.errors import InputError, warn
from dsgejax.language.dynare.expressions import Scope
from dsgejax.language.dynare.scalars import UNSET, Value
from dsgejax.language.dynare.syntax import Statement
from dsgejax.language.dynare.workspace import Workspace
from dsgejax.language.experiment import Given, found_by, settable
from dsgejax.language.expression import ZERO, Expression, number


def assign_levels(workspace: Workspace, body: list[Statement]) -> None:
    """An `initval` or `endval` block."""
    for statement in body:
        token, formula = statement.parse("assignment")
        if token not in workspace.names.kinds:
            warn(f"'{token}' is not declared, so its value here is ignored", statement.place(token))
            continue
        name = workspace.names.require(statement, token, "variable", "shock", "deterministic shock")
        value = workspace.value(statement, formula)
        stated = given(workspace, statement, formula, value)
        workspace.assign(name, value)
        workspace.stated[name] = stated


def given(workspace: Workspace, statement: Statement, formula: Tree | None, value: Value) -> Given:
    """The value of the formula, with the formula itself unless only MATLAB can compute it."""
    plain = Given(value.number, statement.place(), value.doubt, reads=value.reads, stale=value.inputs)
    if formula is not None and not workspace.branch:
        scope = _FormulaScope(statement, workspace)
        with suppress(InputError):  # the value says why, if it is not known either
            return plain._replace(formula=scope.build(formula), stale=frozenset(scope.stale))
    return plain


class _FormulaScope(Scope):
    def __init__(self, statement: Statement, workspace: Workspace) -> None:
        super().__init__(statement)
        self._workspace = workspace
        self.stale: set[str] = set()

    def name(self, token: Token) -> Expression:
        workspace, name = self._workspace, str(token)
        kind = workspace.names.kinds.get(name)
        if kind == "parameter" and not self._is_from_steady_state(name):
            value = workspace.parameters.get(name, UNSET)
            self.stale |= value.inputs - {name}
            return settable(name, value.known())
        if kind == "parameter":
            return found_by(len(workspace.steady_commands) - 1, name)
        if kind:
            return self._level(name)
        if not workspace.matlab.defines(name):
            return super().name(token)
        value = workspace.value(self.statement, Tree("name", [token]))
        self.stale |= value.inputs
        return number(value.known())

    def call(self, token: Token, arguments: list[Expression]) -> Expression:
        if token == "oo_.steady_state" and len(arguments) == 1 and arguments[0].op == "number":
            for position, name in enumerate(self._workspace.names.of_kind("variable"), 1):
                if position == arguments[0].value:
                    return self._level(name)
        return super().call(token, arguments)

    def _level(self, name: str) -> Expression:
        if (level := self._workspace.stated.get(name)) is None:
            return ZERO
        self.stale |= level.stale
        return level.expression()

    def _is_from_steady_state(self, parameter: str) -> bool:
        workspace = self._workspace
        if not workspace.steady_commands or parameter in workspace.reassigned:
            return False
        return workspace.may_set(parameter)
