"""A model's equations in all periods at once, and their sparse Jacobian.

A *table* has a row for each period, from the longest lag before period 1 to the longest lead after the last.
Its columns are the variables and then the shocks. The unknowns are the variables of periods 1 to T.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float
from scipy import sparse
from scipy.sparse.linalg import splu

from dsgejax.language.derivative import gradients
from dsgejax.language.expression import Expression, symbols
from dsgejax.model.steady.newton import Tape

DATED = ("variable", "shock", "deterministic")
Table = Float[np.ndarray, "rows columns"]
ByPeriod = Float[np.ndarray, "periods equations"]
Constants = Mapping[Expression, Any]

_PERIODS_AT_ONCE = 256
_RIDGE = 1e-14
_LARGEST_INVERSE = 1e14
"""Of the balanced Jacobian. Beyond it, rounding errors decide the path."""


class Stacked:
    def __init__(
        self, residuals: Sequence[Expression], columns: Sequence[str], reach: tuple[int, int] | None = None
    ) -> None:
        """`reach` is the number of a table's rows before period 1 and after the last, if not the least."""
        self.formulas, self.columns, self.size = list(residuals), tuple(columns), len(residuals)
        leaves, position = symbols(residuals), {name: k for k, name in enumerate(columns)}
        self.dated = [leaf for leaf in leaves if leaf.op in DATED]
        self.constants = [leaf for leaf in leaves if leaf.op not in DATED]
        self._shifts = np.array([leaf.shift for leaf in self.dated], dtype=int)
        self._columns = np.array([position[leaf.name] for leaf in self.dated], dtype=int)
        self.lags, self.leads = reach or (
            -int(self._shifts.min(initial=-1)),
            int(self._shifts.max(initial=1)),
        )
        own = self._shifts[self._columns < self.size]
        self.looks_back, self.looks_ahead = bool((own < 0).any()), bool((own > 0).any())
        self._residuals = self.tape(self.formulas)
        self._rows, self._leaves, self._slopes = self._derivatives(
            {s for s in self.dated if s.op == "variable"}
        )
        entries = np.arange(len(self._rows))
        self._sum_by_equation = sparse.csr_array(
            (np.ones(len(entries)), (self._rows, entries)), shape=(self.size, len(entries))
        )

    def tape(self, formulas: Sequence[Expression]) -> Tape:
        return Tape(formulas, [*self.dated, *self.constants])

    def periods(self, table: Table) -> int:
        return len(table) - self.lags - self.leads

    def unknowns(self, table: Table) -> Float[np.ndarray, "periods variables"]:
        """A view."""
        return table[self.lags : len(table) - self.leads, : self.size]

    def evaluate(
        self, tape: Tape, table: Table, constants: Constants
    ) -> Float[np.ndarray, "periods outputs"]:
        fixed = np.array([constants[leaf] for leaf in self.constants], dtype=float)[:, None]
        rows, parts = self.lags + np.arange(self.periods(table)), []
        for some in np.array_split(rows, -(-len(rows) // _PERIODS_AT_ONCE)):
            moving = table[some + self._shifts[:, None], self._columns[:, None]]
            parts.append(tape(np.vstack([moving, np.broadcast_to(fixed, (len(fixed), len(some)))])).T)
        return np.vstack(parts)

    def residuals(self, table: Table, constants: Constants) -> ByPeriod:
        return self.evaluate(self._residuals, table, constants)

    def slopes(self, table: Table, constants: Constants) -> Float[np.ndarray, "periods entries"]:
        """The derivatives in the variables. Those in a given initial or terminal value are zero."""
        slopes = self.evaluate(self._slopes, table, constants)
        dates = np.arange(len(slopes))[:, None] + self._shifts[self._leaves]
        return np.where((dates >= 0) & (dates < len(slopes)), slopes, 0.0)

    def by_equation(
        self, slopes: Float[np.ndarray, "periods entries"], sizes: Table | None = None
    ) -> ByPeriod:
        """How much each equation moves at most, if each variable moves by its size, or else by one."""
        moves = np.abs(slopes).T
        if sizes is not None:
            dates = self.lags + np.arange(len(slopes)) + self._shifts[self._leaves, None]
            moves = moves * sizes[dates, self._columns[self._leaves, None]]
        return (self._sum_by_equation @ moves).T

    def jacobian(self, slopes: Float[np.ndarray, "periods entries"]) -> sparse.csc_array:
        period, entry = np.nonzero(slopes)
        leaf, size = self._leaves[entry], len(slopes) * self.size
        at = (
            period * self.size + self._rows[entry],
            (period + self._shifts[leaf]) * self.size + self._columns[leaf],
        )
        return sparse.csc_array((slopes[period, entry], at), shape=(size, size))

    def change(
        self,
        table: Table,
        constants: Constants,
        table_change: Float[np.ndarray, "directions rows columns"],
        constants_change: Constants,
    ) -> Float[np.ndarray, "directions periods equations"]:
        """The residuals' derivative in each direction."""
        rows, leaves, tape = self._all_derivatives
        slopes, periods = self.evaluate(tape, table, constants), self.periods(table)
        total = np.zeros((len(table_change), periods, self.size))
        for row, leaf, slope in zip(rows, leaves, slopes.T, strict=True):
            if leaf < len(self.dated):
                first = self.lags + self._shifts[leaf]
                moved = table_change[:, first : first + periods, self._columns[leaf]]
            else:
                moved = constants_change[self.constants[leaf - len(self.dated)]][:, None]
            total[:, :, row] += np.where(moved == 0, 0.0, slope) * moved
        return total

    @cached_property
    def _all_derivatives(self) -> tuple[np.ndarray, np.ndarray, Tape]:
        return self._derivatives({*self.dated, *self.constants})

    def _derivatives(self, wanted: set[Expression]) -> tuple[np.ndarray, np.ndarray, Tape]:
        """For each that is not zero: its equation, the position of its symbol, and its value."""
        position = {leaf: k for k, leaf in enumerate([*self.dated, *self.constants])}
        rows = gradients(self.formulas, wanted)
        places = np.array([(i, position[leaf]) for i, row in enumerate(rows) for leaf in row], dtype=int)
        equations, leaves = places.reshape(-1, 2).T
        return equations, leaves, self.tape([slope for row in rows for slope in row.values()])


class Factor:
    """The sparse LU factors of a Jacobian J, with its rows and columns balanced.

    A singular J gives the least-squares solution of least norm, from [[I, J], [Jᵀ, -μI]].
    """

    def __init__(self, jacobian: sparse.csc_array) -> None:
        self._rows = _reciprocal(abs(jacobian).max(axis=1))
        scaled = sparse.diags_array(self._rows) @ jacobian
        self._columns = _reciprocal(abs(scaled).max(axis=0))
        scaled = (scaled @ sparse.diags_array(self._columns)).tocsc()
        try:
            # In the order of time the matrix is banded, so the fill grows linearly with the periods.
            # A general fill-reducing order can be many times worse.
            self._lu, self.is_singular = splu(_with_diagonal(scaled), permc_spec="NATURAL"), False
        except RuntimeError:  # a pivot is zero
            self.is_singular = True
        if self.is_singular:
            identity = sparse.eye_array(len(self._rows))
            self._lu = splu(
                sparse.block_array([[identity, scaled], [scaled.T, -_RIDGE * identity]], format="csc")
            )

    def solve(self, right: Float[np.ndarray, "*directions periods equations"]) -> np.ndarray:
        """J⁻¹ times each direction's array, by period and variable."""
        columns = (right.reshape(-1, len(self._rows)) * self._rows).T
        if self.is_singular:
            columns = np.vstack([columns, np.zeros_like(columns)])
        return (self._lu.solve(columns)[-len(self._rows) :].T * self._columns).reshape(right.shape)

    def undetermined(self) -> int | None:
        """The first unknown that the equations leave free, to rounding, if there is one."""
        probe = np.random.default_rng(0).uniform(1, 2, len(self._rows))
        if self.is_singular:
            probe = np.concatenate([np.zeros_like(probe), probe])
        response = np.nan_to_num(np.abs(self._lu.solve(probe)[-len(self._rows) :]), nan=np.inf)
        if not self.is_singular and response.max() < _LARGEST_INVERSE:
            return None
        return int(np.argmax(response >= 0.1 * response.max()))


def _with_diagonal(matrix: sparse.csc_array) -> sparse.csc_array:
    """With any zeros on the diagonal stored, so that SuperLU has a candidate for every pivot."""
    entries, index = matrix.tocoo(), np.arange(matrix.shape[0])
    at = np.append(entries.row, index), np.append(entries.col, index)
    return sparse.csc_array((np.append(entries.data, 0.0 * index), at), shape=matrix.shape)


def _reciprocal(sizes: sparse.coo_array) -> np.ndarray:
    dense = sizes.toarray().ravel()
    return 1 / np.where(dense > 1e-300, dense, 1.0)
