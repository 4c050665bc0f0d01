"""The `model` block."""

import re
from collections.abc import Callable, Container, Sequence
from dataclasses import replace
from functools import partial

from lark import Token

from dsgejax.errors import InputError, Place, warn
from dsgejax.language.dynare.complementarity import read_bounds, split_condition, tagged_bounds
from dsgejax.language.dynare.declarations import Declarations
from dsgejax.language.dynare.expressions import FUNCTIONS, Scope
from dsgejax.language.dynare.occbin import Version, merged, version_of
from dsgejax.language.dynare.syntax import Statement, options_of
from dsgejax.language.expression import ONE, ZERO, Expression, substitute, symbol, symbols
from dsgejax.language.shifts import MAX_SHIFT, Auxiliaries, shifted, undated
from dsgejax.language.specification import Constraint, Equation

_UNSUPPORTED = re.compile(r"\b(?:adl|var_expectation|pac_expectation)(?=\s*\()")
_CONSTANT_PASSES = 20

External = Callable[[Statement, Token, list[Expression]], Expression | None]
"""The value of a call to a MATLAB function; None if there is no such function."""


class ModelScope(Scope):
    """Names in an equation. A trend is a `variable` until it is removed."""

    def __init__(self, statement: Statement, model: "ModelBlock") -> None:
        super().__init__(statement)
        self._model, self._names = model, model.names

    def name(self, token: Token) -> Expression:
        name = str(token)
        match self._names.kinds.get(name):
            case "variable" | "trend":
                return symbol("variable", name, -(name in self._names.predetermined))
            case "shock":
                return symbol("shock", name)
            case "deterministic shock":
                return symbol("deterministic", name)
            case "parameter":
                return symbol("parameter", name)
        return self._model.locals[name] if name in self._model.locals else super().name(token)

    def unknown(self, token: Token) -> InputError:
        return self._names.undeclared(self.statement, token, self._model.locals)

    def unknown_function(self, token: Token) -> InputError:
        hint = self.unknown(token).hint
        return self.statement.error(f"'{token}' is neither declared nor a known function", token, hint)

    def call(self, token: Token, arguments: list[Expression]) -> Expression:
        if len(arguments) == 1:
            if token in self._names.kinds or token in self._model.locals:
                return self._shifted(token, self.name(token), self._periods(token, arguments[0]))
            if token.lower() == "steady_state":
                return substitute(arguments, lambda leaf: self._steady(token, leaf))[0]
            if token.lower() == "diff":
                return arguments[0] - self._shifted(token, arguments[0], -1)
        elif token in self._names.kinds and token.lower() not in FUNCTIONS:
            raise self.statement.error(f"'{token}' takes one lead or lag, such as {token}(-1)", token)
        if token.lower() not in FUNCTIONS and (
            external := self._model.external(self.statement, token, arguments)
        ):
            return external
        return super().call(token, arguments)

    def expectation(self, token: Token, date: Expression, argument: Expression) -> Expression:
        periods = self._periods(token, date)
        future = self._shifted(token, argument, -periods)
        return self._model.auxiliaries.standing_for(future, periods, self.statement.place(token))

    def _periods(self, token: Token, shift: Expression) -> int:
        if shift.op != "number" or not shift.value.is_integer():
            hint = f"For a product, write {token}*(...)."
            raise self.statement.error(f"the lead or lag of '{token}' must be a whole number", token, hint)
        return int(shift.value)

    def _shifted(self, token: Token, expression: Expression, periods: int) -> Expression:
        moved = shifted(expression, periods)
        if abs(periods) > MAX_SHIFT or any(abs(leaf.shift) > MAX_SHIFT for leaf in symbols([moved])):
            raise self.statement.error(f"a lead or lag may be at most {MAX_SHIFT} periods", token)
        return moved

    def _steady(self, token: Token, leaf: Expression) -> Expression:
        if leaf.op == "shock" or self._names.kinds.get(leaf.name) == "trend":
            raise self.statement.error(f"'{leaf.name}' is not allowed inside STEADY_STATE()", token)
        return symbol("steady", leaf.name) if leaf.op in ("variable", "steady") else undated([leaf])[0]


class ModelBlock:
    """The equations of all `model` blocks together."""

    def __init__(self, names: Declarations, external: External) -> None:
        self.names, self.external = names, external
        self.locals: dict[str, Expression] = {}
        self.auxiliaries = Auxiliaries()
        self.linear = False
        self.place: Place | None = None
        self._equations: list[Equation] = []
        self._static: list[Equation] = []
        self._dynamic: list[int] = []
        self._versions: dict[str, tuple[int, list[Version]]] = {}
        """By its name, where an equation that differs between regimes stands, and its versions."""

    def read(self, head: Statement, body: list[Statement]) -> None:
        self.place = self.place or head.place()
        self.linear |= "linear" in options_of(head.parse("command")[1])
        for statement in body:
            if (match := _UNSUPPORTED.search(statement.text)) and match[0] not in self.names.kinds:
                message = f"the operator '{match[0]}' is not supported"
                raise statement.part(match.start()).error(message, hint="Write the equation out without it.")
            if statement.text.startswith("#"):
                self._local(statement)
            else:
                self._equation(statement)

    def _local(self, statement: Statement) -> None:
        if script := re.fullmatch(r"#\s*(\w+)", statement.text):
            hint = f"Write each line of {script[1]}.m here as a local: # name = formula;"
            raise statement.error("a local needs a formula. Only early Dynare ran a script here", hint=hint)
        token, formula = statement.parse("local")
        if token in self.names.kinds or token in self.locals:
            kind = self.names.kinds.get(token, "local variable")
            raise statement.error(f"'{token}' is already a {kind}", token, "Give the local another name.")
        self.locals[str(token)] = ModelScope(statement, self).build(formula)

    def _equation(self, statement: Statement) -> None:
        statement, condition = split_condition(statement)
        *tag_lists, left, right = statement.parse("equation")
        tags = {key: value for each in tag_lists for key, value in options_of(each).items()}
        scope = ModelScope(statement, self)
        residual = scope.build(left) - (scope.build(right) if right else ZERO)
        place = statement.part(statement.text.rfind("]") + 1).place()
        scope_of = partial(ModelScope, model=self)
        tagged = tagged_bounds(statement, scope_of) if "mcp" in tags else None
        bounds = read_bounds(condition, scope_of) if condition else tagged
        equation = Equation(residual, place, str(tags.get("name", "")), bounds=bounds)
        if tags.keys() & {"bind", "relax"}:
            _, versions = self._versions.setdefault(equation.name, (len(self._equations), []))
            versions.append(version_of(statement, tags, equation))
            if len(versions) > 1:
                return
        if "dynamic" in tags:
            self._dynamic.append(len(self._equations))
        (self._static if "static" in tags else self._equations).append(equation)

    def equations(
        self, file: str, constraints: Sequence[Constraint]
    ) -> tuple[list[Equation], list[Equation]]:
        """The equations with their own leads and lags, and with short ones. The auxiliaries' come last."""
        if self.place is None:
            raise InputError(
                "there is no model block", Place(file), "Put the equations in 'model; ... end;'."
            )
        if len(self._static) != len(self._dynamic):
            counts = f"{len(self._static)} [static] and {len(self._dynamic)} [dynamic] equations"
            raise InputError(f"the model has {counts}, but they must come in pairs", self.place)
        for index, versions in self._versions.values():
            self._equations[index] = merged(versions, constraints)
        equations = self._detrended(self._equations)
        for index, static in zip(self._dynamic, self._detrended(self._static), strict=True):
            equations[index] = replace(equations[index], static=undated([static.residual])[0])
        self.auxiliaries.equations = self._detrended(self.auxiliaries.equations)
        self._check_square(equations)
        # Under complementarity `x = 0` need not hold, though at first order it does.
        bounded = {index for index, equation in enumerate(equations) if equation.bounds}
        simplified = _with_constants(equations)
        dated = (_with_constants(equations, bounded) if bounded else simplified) + self.auxiliaries.equations
        return dated, self.auxiliaries.shorten(simplified)

    def _check_square(self, equations: list[Equation]) -> None:
        variables = self.names.of_kind("variable")
        used = {leaf.name for leaf in symbols(e.residual for e in equations + self.auxiliaries.equations)}
        unused = [name for name in variables if name not in used]
        if len(equations) != len(variables) - len(unused) or not equations:
            hint = f"No equation uses {', '.join(unused[:10])}." if unused else ""
            counts = f"{len(equations)} equation(s) for {len(variables) - len(unused)} variable(s) in use"
            raise InputError(f"the model has {counts}", self.place, hint)
        if unused:
            warn(f"no equation uses {', '.join(unused)}: left out", self.names.places[unused[0]])
            self.names.kinds |= dict.fromkeys(unused, "variable that no equation uses")

    def _detrended(self, equations: list[Equation]) -> list[Equation]:
        """Multiply each variable by its deflator, then measure each trend from its current level."""
        if not self.names.growth:
            return list(equations)
        growth = {
            name: (ModelScope(statement, self).build(formula), additive)
            for name, (statement, formula, additive) in self.names.growth.items()
        }
        residuals = [equation.residual for equation in equations]
        for name in reversed(growth):  # a deflator may hold variables that were declared before
            if self.names.kinds[name] == "variable":
                residuals = _inflated(residuals, name, *growth[name])

        def level(leaf: Expression) -> Expression:
            if self.names.kinds.get(leaf.name) != "trend":
                return leaf
            factor, additive = growth[leaf.name]
            total = ZERO if additive else ONE
            for date in range(1, leaf.shift + 1):
                total = total + shifted(factor, date) if additive else total * shifted(factor, date)
            for date in range(0, leaf.shift, -1):
                total = total - shifted(factor, date) if additive else total / shifted(factor, date)
            return total

        return [replace(e, residual=r) for e, r in zip(equations, substitute(residuals, level), strict=True)]


def _with_constants(equations: list[Equation], exempt: Container[int] = ()) -> list[Equation]:
    """After `x = 0`, write the number for `x` elsewhere, as Dynare does, so that `x(-1)` is no state."""
    values: dict[str, Expression] = {}
    definitions: set[int] = set()
    for _ in range(_CONSTANT_PASSES):
        count = len(values)
        for index, equation in enumerate(equations):
            left, right = (
                equation.residual.args if equation.residual.op == "subtract" else (equation.residual, ZERO)
            )
            is_constant = (left.op, left.shift, right.op) == ("variable", 0, "number") and not equation.static
            if is_constant and left.name not in values and index not in exempt:
                values[left.name] = right
                definitions.add(index)
        if len(values) == count:
            break
        residuals = substitute(
            (e.residual for e in equations), lambda s: values.get(s.name, s) if s.op == "variable" else s
        )
        equations = [
            equation if index in definitions else replace(equation, residual=residual)
            for index, (equation, residual) in enumerate(zip(equations, residuals, strict=True))
        ]
    return equations


def _inflated(
    residuals: list[Expression], name: str, deflator: Expression, additive: bool
) -> list[Expression]:
    def inflate(leaf: Expression) -> Expression:
        if (leaf.op, leaf.name) != ("variable", name):
            return leaf
        return leaf + shifted(deflator, leaf.shift) if additive else leaf * shifted(deflator, leaf.shift)

    return substitute(residuals, inflate)
