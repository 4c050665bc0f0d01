"""The `steady_state_model` block."""

from graphlib import CycleError, TopologicalSorter

from lark import Token

from dsgejax.errors import InputError
from dsgejax.language.dynare.declarations import Declarations
from dsgejax.language.dynare.formulas import Scope
from dsgejax.language.dynare.syntax import Statement
from dsgejax.language.expression import Expression, ordered, symbol
from dsgejax.language.specification import Assignment

PYTHON_REMEDY = "Pass a Python function instead: dsgejax.load_model(path, steady_state=function)."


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
        return self.statement.error(
            f"the steady state calls the MATLAB function '{token}'", token, PYTHON_REMEDY
        )


def read_steady_state_model(body: list[Statement], names: Declarations) -> tuple[Assignment, ...]:
    """One assignment for each target, in terms of the parameters as they stand before the block.

    A parameter is set only after every value that reads it, so the assignments give the same
    result whether they are run in order or all at once.
    """
    known: dict[str, Expression] = {}
    lines: dict[str, Assignment] = {}
    for statement in body:
        if statement.text.startswith("["):
            raise statement.error("the steady state calls a MATLAB function", hint=PYTHON_REMEDY)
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
