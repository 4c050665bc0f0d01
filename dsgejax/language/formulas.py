"""Formulas and equations of the parameters that a user types, for a model in any language.

They are written as in Stata, whose arithmetic is the ordinary one; a parameter's braces may be left out.
"""

import re
from collections.abc import Collection, Iterable

from dsgejax.errors import as_texts
from dsgejax.language.constraints import Constraint
from dsgejax.language.expression import Expression
from dsgejax.language.stata.formulas import of_parameters, read_constraint
from dsgejax.language.stata.scanner import Span


def labelled(text: str, parameters: Collection[str]) -> tuple[str, Expression]:
    """A formula of the parameters and its label, from `1/{psi}`, `slope: 1/psi` or `(slope: 1/psi)`."""
    span = Span.of(text, "the expression")
    if re.fullmatch(r"\(\s*\w+\s*:.*\)", span.text):
        span = span.cut(1, -1)
    label, rest = span.word()
    if label and rest.text.startswith(":"):
        return label, of_parameters(rest.cut(1), parameters)
    return str(span).replace("{", "").replace("}", ""), of_parameters(span, parameters)


def by_label(texts: str | Iterable[str], parameters: Collection[str]) -> dict[str, Expression]:
    """Several such formulas. Another formula under a label that is taken gets "label (2)", and so on."""
    formulas: dict[str, Expression] = {}
    for text in as_texts("the formulas", texts):
        label, formula = labelled(text, parameters)
        numbered = [label, *(f"{label} ({n + 2})" for n in range(len(formulas)))]
        formulas[next(name for name in numbered if formulas.get(name, formula) is formula)] = formula
    return formulas


def linear_constraint(text: str, parameters: Collection[str]) -> Constraint:
    """From text such as `beta = 0.96` or `a + 2*b = 1`."""
    return read_constraint(Span.of(text, "the constraint"), parameters)


def difference_of_sides(hypothesis: str) -> str:
    """The formula that is zero where the equation holds. One without a right side is set to zero."""
    left, right = Span.of(hypothesis, "the hypothesis").split("==?")
    return f"({left}) - ({right or 0})"
