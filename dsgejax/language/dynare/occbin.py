"""The `occbin_constraints` block, and the equations that `bind` and `relax` tags give to each regime."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from dsgejax.errors import InputError, suggestion
from dsgejax.language.dynare.expressions import Scope
from dsgejax.language.dynare.syntax import Statement
from dsgejax.language.expression import ONE, ZERO, Expression, apply, substitute, symbols
from dsgejax.language.specification import Constraint, Equation, Inequality, OptionValue, switch

_FORM = "Write each as: name 'zlb'; bind r <= 0; relax shadow > 0;"
_WORDS = ("bind", "relax", "error_bind", "error_relax")


class Version(NamedTuple):
    """An equation as it reads in some regimes."""

    equation: Equation
    binds: Mapping[str, bool]
    """The constraints that its tags name."""


def read_constraints(
    blocks: Sequence[tuple[Statement, list[Statement]]], scope_of: Callable[[Statement], Scope]
) -> tuple[Constraint, ...]:
    entries: dict[str, dict[str, Statement]] = {}
    for head, body in blocks:
        if not body:
            raise head.error("this block names no constraint", hint=_FORM)
        entry = None
        for statement in body:
            if named := re.fullmatch(r"""name\s*(['"])\s*(\w+)\s*\1""", statement.text, re.IGNORECASE):
                if named[2] in entries:
                    raise statement.error(f"there is already a constraint '{named[2]}'")
                if len(entries) == 2:
                    raise statement.error("OccBin takes at most two constraints")
                entry = entries[named[2]] = {"name": statement}
            elif entry is None or statement.keyword not in _WORDS or statement.keyword in entry:
                raise statement.error("this is not expected in occbin_constraints", hint=_FORM)
            else:
                entry[statement.keyword] = statement
    return tuple(_constraint(name, entry, scope_of) for name, entry in entries.items())


def _constraint(
    name: str, entry: Mapping[str, Statement], scope_of: Callable[[Statement], Scope]
) -> Constraint:
    if "bind" not in entry:
        raise entry["name"].error(f"the constraint '{name}' has no bind condition", hint=_FORM)
    formulas = {word: _formula(entry[word], scope_of) for word in _WORDS if word in entry}

    def inequality(word: str) -> Inequality:
        formula = formulas.get(word, formulas["bind"])
        if formula.op not in ("less", "less_equal"):
            raise entry[word].error("this condition must be one inequality in the variables", hint=_FORM)
        (low, high), strict = formula.args, formula.op == "less"
        if word not in formulas:
            low, high, strict = high, low, not strict
        return Inequality(low, high, strict, apply("abs", formulas.get(f"error_{word}", high - low)))

    return Constraint(name, inequality("bind"), inequality("relax"), entry["name"].place())


def _formula(statement: Statement, scope_of: Callable[[Statement], Scope]) -> Expression:
    statement = statement.part(len(statement.word))
    formula = scope_of(statement).build(statement.parse("value")[0])
    for leaf in symbols([formula]):
        if leaf.shift or leaf.op in ("shock", "deterministic"):
            raise statement.error(
                f"a constraint can use only this period's variables, and not '{leaf.name}' as it stands here",
                hint="Define a variable for that lead, lag or shock in the model block.",
            )
    return formula


def version_of(statement: Statement, tags: Mapping[str, OptionValue], equation: Equation) -> Version:
    if not equation.name:
        hint = "Give all its versions the same one, as in [name='policy', bind='zlb']."
        raise statement.error("an equation with a bind or relax tag needs a name", hint=hint)
    if tags.keys() & {"static", "dynamic"}:
        raise statement.error("an equation with a bind or relax tag cannot be static or dynamic too")
    binds: dict[str, bool] = {}
    for tag in ("bind", "relax"):
        for name in str(tags[tag]).split(",") if tag in tags else ():
            if binds.setdefault(name.strip(), tag == "bind") != (tag == "bind"):
                raise statement.error(f"'{name.strip()}' is under both bind and relax")
    return Version(equation, binds)


def merged(versions: Sequence[Version], constraints: Sequence[Constraint]) -> Equation:
    """One equation for all regimes, with the place of the reference regime's. Each must have one version."""
    names, residual = [constraint.name for constraint in constraints], ZERO
    for equation, binds in versions:
        term = equation.residual
        for name, is_binding in binds.items():
            if name not in names:
                hint = suggestion(name, names) or "Name it in an occbin_constraints block."
                raise InputError(
                    f"there is no occasionally binding constraint '{name}'", equation.place, hint
                )
            term = term * (switch(name) if is_binding else ONE - switch(name))
        residual = residual + term
    first = versions[0].equation
    for regime in product((True, False), repeat=len(names)):
        state = dict(zip(names, regime, strict=True))
        found = [equation for equation, binds in versions if binds.items() <= state.items()]
        if len(found) != 1:
            words = " and ".join(f"{name} {'binds' if x else 'is relaxed'}" for name, x in state.items())
            count = f"{len(found)} versions" if found else "no version"
            raise InputError(
                f"the equation '{first.name}' has {count} for when {words}",
                (found[-1] if found else first).place,
                "Its bind and relax tags must cover each regime once.",
            )
    return replace(found[0], residual=residual)


def in_reference_regime(equations: list[Equation], constraints: Sequence[Constraint]) -> list[Equation]:
    if not constraints:
        return equations
    switches = {switch(constraint.name) for constraint in constraints}

    def relaxed(formula: Expression) -> Expression:
        return substitute([formula], lambda leaf: ZERO if leaf in switches else leaf)[0]

    formulas = [{k: x for k, x in vars(each).items() if isinstance(x, Expression)} for each in equations]
    return [
        replace(equation, **{field: relaxed(x) for field, x in fields.items()})  # type: ignore[arg-type]
        for equation, fields in zip(equations, formulas, strict=True)
    ]


def likelihood_refusal(constraints: Sequence[Constraint]) -> InputError:
    return InputError(
        f"the likelihood under an OccBin constraint, here '{constraints[0].name}', is not supported",
        constraints[0].place,
        "`dsgejax simulate` respects the constraint. To estimate without it, remove this block, "
        "the equations with bind tags, and the relax tags.",
    )
