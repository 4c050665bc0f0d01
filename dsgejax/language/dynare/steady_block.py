"""The `steady_state_model` block."""

import re
from graphlib import CycleError, TopologicalSorter

from lark import Token

from dsgejax.errors import InputError
from dsgejax.language.dynare.declarations import Declarations
from dsgejax.language.dynare.expressions import Scope
from dsgejax.language.dynare.syntax import Statement
from dsgejax.language.dynare.translation import token_at, translate
from dsgejax.language.expression import Expression, ordered, symbol
from dsgejax.language.matlab.lexer import tokens_of
from dsgejax.language.matlab.parser import Function, Node, parse
from dsgejax.language.source import Line, Source
from dsgejax.language.specification import Assignment


class CallsMatlab(Exception):
    """The block is no set of formulas, and must run as `steady_block_function`."""


class _SteadyScope(Scope):
    def __init__(self, statement: Statement, names: Declarations, known: dict[str, Expression]) -> None:
        super().__init__(statement)
        self._names, self._known = names, known

    def name(self, token: Token) -> Expression:
        if token in self._known:
            return self._known[token]
        match self._names.kinds.get(token):
            case "parameter" | "deterministic shock":
                return symbol("parameter", str(token))
            case "shock":
                return symbol("shock", str(token))
            case "variable":
                raise self.statement.error(f"'{token}' is used before this block gives it a value", token)
        return super().name(token)

    def unknown(self, token: Token) -> InputError:
        return self._names.undeclared(self.statement, token, self._known)

    def unknown_function(self, token: Token) -> InputError:
        if token in self._names.kinds:
            return self.statement.error(f"'{token}' cannot have a lead or lag in the steady state", token)
        raise CallsMatlab


def read_steady_state_model(body: list[Statement], names: Declarations) -> tuple[Assignment, ...]:
    """One assignment for each target, in terms of the parameters as they stand before the block.

    A parameter is set only after every value that reads it, so the assignments give the same
    result whether they are run in order or all at once.
    """
    known: dict[str, Expression] = {}
    lines: dict[str, Assignment] = {}
    for statement in body:
        if statement.text.startswith("["):
            raise CallsMatlab
        token, formula = statement.parse("assignment")
        name = str(token)
        known[name] = _SteadyScope(statement, names, known).build(formula)
        if name in names.kinds:
            names.require(statement, token, "variable", "parameter")
            lines[name] = Assignment(symbol(names.kinds[name], name), known[name], statement.place())
    parameters = {name: line for name, line in lines.items() if line.target.op == "parameter"}
    order: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(parameters, ()))
    reads: dict[Expression, frozenset[str]] = {}
    for node in ordered(line.value for line in parameters.values()):
        own = [node.name] if node.name in parameters else []
        reads[node] = frozenset(own).union(*(reads[arg] for arg in node.args))
    for name, line in parameters.items():
        for other in sorted(reads[line.value] - {name}):
            order.add(other, name)
    try:
        last = [parameters[name] for name in order.static_order()]
    except CycleError as error:
        first, second, *_ = error.args[1]
        message = f"the parameters '{first}' and '{second}' are each set from the other's earlier value"
        raise InputError(message, lines[first].place, "Give the new values names of their own.") from None
    return (*(line for name, line in lines.items() if name not in parameters), *last)


def steady_block_function(body: list[Statement], names: Declarations) -> Function:
    """The block as the steady-state file that does the same."""
    place = body[0].place()

    def matlab(code: str) -> list[Node]:
        source = Source([Line(place.file, place.line, code)])
        return parse(tokens_of(code, source))[0]

    def declared(name: str) -> None:
        if names.kinds.get(name) == "variable" and name not in assigned:
            raise statement.error(f"'{name}' is used before this block gives it a value")
        if names.kinds.get(name) == "deterministic shock":
            raise statement.error(f"a block that calls MATLAB cannot use the deterministic shock '{name}'")

    vectors = {"parameter": "M_.params", "shock": "exo_", "variable": "ys_"}
    slots = {n: f"{v}({k})" for kind, v in vectors.items() for k, n in enumerate(names.of_kind(kind), 1)}
    statements = matlab("check_ = 0;" + "".join(f"{name} = {slot};" for name, slot in slots.items()))
    assigned: dict[str, None] = {}
    for statement in body:
        if several := re.match(r"\[([\w\s,]+)\]\s*=", statement.text):
            statement, targets = statement.part(several.end()), re.findall(r"\w+", several[1])
            (formula,) = statement.parse("value")
        else:
            token, formula = statement.parse("assignment")
            targets = [str(token)]
        value = translate(statement, formula, declared)
        statements.append(Node("assign", token_at(statement), [(name, []) for name in targets], value))
        assigned |= dict.fromkeys(targets)
    code = "".join(f"{slots[name]} = {name};" for name in assigned if name in slots)
    statements += matlab(f"{code} params_ = M_.params;")
    inputs, outputs = ["ys_", "exo_", "M_"], ["ys_", "params_", "check_"]
    return Function("steady_state_model", inputs, outputs, statements, token_at(body[0]))
