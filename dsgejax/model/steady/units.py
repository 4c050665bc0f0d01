"""How large each static equation and each variable is, so that the steady state's tolerances can follow."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dsgejax.language.derivative import gradients
from dsgejax.language.expression import Expression, evaluate, substitute, symbols
from dsgejax.language.specification import Specification
from dsgejax.linalg.balance import Balance, balance_if_needed


class Sizes(NamedTuple):
    equations: np.ndarray
    """The change in each residual if every variable in it moved by its own size; NaN if there is none."""
    variables: np.ndarray
    """The level of each, or the unit that balances it if that is larger."""
    badly_scaled: bool

    @property
    def units(self) -> Balance:
        """The nearest powers of two; or ones, if the model needs no others."""
        sizes = (np.nan_to_num(each, nan=1.0) for each in self[:2])
        return Balance(*(np.ldexp(1.0, np.frexp(each)[1] * self.badly_scaled) for each in sizes))


def sizes_at(spec: Specification, parameters: Mapping[str, float], levels: np.ndarray) -> Sizes:
    """Of all the equations and variables, auxiliary ones too.

    They come from the dynamic equations, because a unit root cancels in the static ones.
    """
    column = {name: index for index, name in enumerate(spec.all_variables)}
    entries = _slopes(tuple(equation.residual for equation in spec.equations))
    variances = {pair[0]: x for pair, x in spec.calibration.covariance.items() if pair[0] == pair[1]}
    formulas = [*entries.values(), *variances.values()]

    def value(leaf: Expression) -> float:
        if leaf.op == "parameter":
            return parameters.get(leaf.name, np.nan)
        return (
            spec.calibration.initval.get(leaf.name, 0.0) if leaf.op == "shock" else levels[column[leaf.name]]
        )

    values = np.abs(evaluate(formulas, {leaf: value(leaf) for leaf in symbols(formulas)}))
    values[~np.isfinite(values)] = 0.0
    deviations = dict(zip(variances, np.sqrt(values[len(entries) :]), strict=True))
    slopes, anchors = np.zeros((len(column), len(column))), np.zeros(len(column))
    for (row, leaf), slope in zip(entries, values, strict=False):
        if leaf.op == "shock":
            anchors[row] = max(anchors[row], slope * deviations.get(leaf.name, 0.0))
        else:
            slopes[row, column[leaf.name]] = max(slopes[row, column[leaf.name]], slope)
    units = balance_if_needed(slopes, anchors)
    variables = np.fmax(np.abs(levels), units.columns)
    with np.errstate(all="ignore"):
        equations = slopes @ variables
    known = np.isfinite(equations) & (equations > 0)
    return Sizes(np.where(known, equations, np.nan), variables, bool((np.hstack(units) != 1).any()))


def rescaled(
    residuals: Sequence[Expression], unknowns: Sequence[Expression], units: Balance
) -> list[Expression]:
    """The residuals in their units, where each unknown now stands for a multiple of its own."""
    scaled = {leaf: leaf * float(unit) for leaf, unit in zip(unknowns, units.columns, strict=False)}
    residuals = substitute(residuals, lambda leaf: scaled.get(leaf, leaf))
    return [residual / float(unit) for residual, unit in zip(residuals, units.rows, strict=False)]


@lru_cache(maxsize=4)
def _slopes(residuals: tuple[Expression, ...]) -> dict[tuple[int, Expression], Expression]:
    wanted = {leaf for leaf in symbols(residuals) if leaf.op in ("variable", "shock")}
    return {(i, leaf): x for i, row in enumerate(gradients(residuals, wanted)) for leaf, x in row.items()}
