"""Substituting out the variables with neither a lead nor a lag, once, in the formulas of the Jacobians."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dsgejax.language.expression import ZERO, Expression, evaluate
from dsgejax.model.tracing import Formulas
from dsgejax.solvers.jacobians import Jacobians, Timing, balanced, find_units

_SMALLEST_PIVOT = 1e-3
"""As a share of the largest coefficient of its balanced equation, at the calibration."""


_MOST_TERMS = 64
"""The products that one substitution may add to the formulas, each of which must be compiled."""


@np.errstate(invalid="ignore")  # A row that is not finite at the calibration gives no pivot.
def substitute_statics(
    jacobians: Sequence[Formulas], timing: Timing, calibration: Mapping[Expression, float]
) -> tuple[tuple[int, ...], tuple[int, ...], list[Formulas]]:
    """The variables and equations that are kept, and the four Jacobians of the core and of the definitions.

    Gauss-Jordan elimination, with only numbers as pivots: no value of the parameters can make one vanish.
    """
    size, edges = jacobians[1].shape[0], np.cumsum([0, *(each.shape[1] for each in jacobians)])
    table, values = np.full((size, edges[-1]), ZERO), np.zeros((size, edges[-1]))
    entries = {(i, edges[k] + j): x for k, each in enumerate(jacobians) for (i, j), x in each.entries.items()}
    for at, value in zip(entries, evaluate(entries.values(), calibration), strict=True):
        table[at], values[at] = entries[at], value
    numbers: list[Any] = np.split(values, edges[1:-1], axis=1)
    units = find_units(Jacobians(*numbers), timing)
    values = np.hstack(balanced(Jacobians(*numbers), timing, units))
    compared = slice(None) if (units.columns == 1).all() else slice(edges[3])  # shocks have no units here

    defining: dict[int, int] = {}
    for variable in sorted(set(range(size)) - {*timing.states, *timing.forward}):
        column = edges[1] + variable
        users = np.flatnonzero(table[:, column] != ZERO)
        choices = {
            int(row): np.flatnonzero(table[row] != ZERO)
            for row in users
            if row not in defining.values()
            and table[row, column].op == "number"
            and abs(values[row, column]) > _SMALLEST_PIVOT * np.abs(values[row, compared]).max()
        }
        if not choices:
            continue
        row, terms = min(choices.items(), key=lambda choice: len(choice[1]))
        if (len(users) - 1) * (len(terms) - 1) <= _MOST_TERMS:
            defining[variable], others = row, users[users != row]
            for matrix in (table, values):
                matrix[row, terms] /= matrix[row, column]
                matrix[np.ix_(others, terms)] -= np.outer(matrix[others, column], matrix[row, terms])

    kept = tuple(i for i in range(size) if i not in defining)
    lead, current, lag, shock = np.split(table, edges[1:-1], axis=1)
    groups = sorted(set(range(size)) - set(defining.values())), list(defining.values())
    formulas = [_formulas(x[rows]) for rows in groups for x in (lead, current[:, list(kept)], lag, shock)]
    return kept, tuple(groups[0]), formulas


def _formulas(table: np.ndarray) -> Formulas:
    return Formulas(table.shape, {at: entry for at, entry in np.ndenumerate(table) if entry is not ZERO})
