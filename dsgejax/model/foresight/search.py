"""The root of the stacked equations: Newton's method, and ways to bring it near enough."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsgejax.language.expression import Expression, apply, ordered, symbol
from dsgejax.model.foresight.stacked import ByPeriod, Constants, Factor, Stacked, Table

KINKS = ("maximum", "minimum")
_TOLERANCE = 1e-13
"""On a residual, relative to the size of its equation."""
_NEAR = 1e-7
"""From here on the Jacobian hardly changes, and its factors are used again."""
_SHORTEST_STRIDE = 1e-3
"""As a share of the way that is left."""
_MOST_STRIDES = 150
_SMOOTHING = symbol("parameter", "smoothing of kinks")


class Attempt(NamedTuple):
    table: Table
    """The root, or else the point that came nearest."""
    converged: bool
    misses: ByPeriod
    """The residuals there, relative to their largest derivatives. Not finite if either is not."""
    factor: Factor | None = None
    share: float = 0.0
    """Of the shocks, the most for which a homotopy that failed found a path."""


@np.errstate(all="ignore")
def newton(
    system: Stacked,
    table: Table,
    constants: Constants,
    target: ByPeriod | float = 0.0,
    iterations: int = 100,
    patience: int = 10,
) -> Attempt:
    """Move the unknowns until the residuals equal `target`.

    Steps are whole wherever the equations are defined, for `patience` steps without progress: at a kink the
    residuals often rise before they vanish. With no patience, each step is cut until they fall.
    """
    residuals, factor, is_settled, last_miss = (
        system.residuals(table, constants) - target,
        None,
        False,
        np.inf,
    )
    best, least, waited, weights = Attempt(table, False, residuals), np.inf, 0, None
    ceiling = np.maximum(np.minimum(np.abs(table[0]), np.abs(table[-1])), 1.0)
    for _ in range(iterations):
        slopes = system.slopes(table, constants)
        unit = system.by_equation(slopes)
        misses = np.where(np.isfinite(unit), np.abs(residuals) / np.where(unit > 0, unit, 1.0), np.nan)
        if not np.isfinite(misses).all():
            return best if factor else Attempt(table, False, misses)
        # Rounding spreads from other periods, but a guess that explodes there must not excuse a miss here.
        largest = np.minimum(np.abs(table).max(axis=0), ceiling)
        levels = np.abs(table) + largest + 1e-4 * min(largest[: system.size].max(), 1.0)
        sizes = system.by_equation(slopes, levels)
        miss = np.max(np.where(residuals == 0, 0.0, np.abs(residuals) / sizes))
        if miss <= _TOLERANCE or (is_settled and np.all(np.abs(residuals) <= _NEAR * sizes + 1e-13)):
            return Attempt(table, True, misses, factor)
        if weights is None or not patience:
            weights = 1 / np.where(unit > 0, unit, 1.0)
        merit = float(np.linalg.norm(weights * residuals))
        if merit < least or not patience:
            best, least, waited = Attempt(table, False, misses), merit, 0
        elif (waited := waited + 1) > patience:
            break
        if not factor or miss > min(_NEAR, last_miss / 100):
            factor = None  # so that two sets of factors are never held at once
            factor = Factor(system.jacobian(slopes))
        step, last_miss = factor.solve(residuals), miss
        is_settled = bool(np.all(np.abs(step) <= 1e-10 * system.unknowns(levels) + 1e-14))
        for length in 0.5 ** np.arange(20):
            trial = table.copy()
            system.unknowns(trial)[:] -= length * step
            after = system.residuals(trial, constants) - target
            norm = np.linalg.norm(weights * after)
            if np.isfinite(norm) and (patience or is_settled or norm < (1 - 1e-4 * length) * merit):
                break
        else:
            break
        table, residuals = trial, after
    return best


class Search:
    def __init__(self, system: Stacked, with_homotopy: bool = True) -> None:
        self._system, self._with_homotopy = system, with_homotopy

    def __call__(self, table: Table, constants: Constants) -> Attempt:
        """The first root that is found, or else the failure that says most."""
        failures = []
        for attempt in self._attempts(table, constants):
            if attempt.converged:
                return attempt
            failures.append(attempt._replace(factor=None))
        return max(failures, key=lambda failure: failure.share)

    def _attempts(self, table: Table, constants: Constants) -> Iterator[Attempt]:
        system = self._system
        is_recursive = not (system.looks_back and system.looks_ahead)
        yield newton(system, table, constants)
        if is_recursive:
            yield self._period_by_period(table, constants)
        if self._with_homotopy:
            yield self._homotopy(table, constants)
        yield newton(system, table, constants, patience=0)
        if self._with_homotopy and self._smoothed:
            yield self._unsmoothing(self._smoothed, table, constants)
        if not is_recursive:
            yield self._period_by_period(table, constants)

    def _period_by_period(self, table: Table, constants: Constants) -> Attempt:
        """Solve each period given the others, which is exact for a model that lacks leads or lags."""
        system, table = self._system, table.copy()
        periods, before = range(system.periods(table)), -1 if system.looks_back else 1
        for period in periods if system.looks_back else reversed(periods):
            window = table[period : period + system.lags + 1 + system.leads]
            start = window.copy()
            system.unknowns(start)[:] = window[system.lags + before, : system.size]
            tries = (newton(system, x, constants, patience=k) for k in (3, 0) for x in (start, window))
            if not (found := next((each for each in tries if each.converged), None)):
                misses = np.zeros_like(system.unknowns(table))
                misses[period] = newton(system, start, constants, patience=0).misses[0]
                # Where the order is exact, this is the period at fault.
                return Attempt(
                    table, False, misses, share=-1 if system.looks_back and system.looks_ahead else 1
                )
            window[:] = found.table
        return newton(system, table, constants)

    def _homotopy(self, table: Table, constants: Constants) -> Attempt:
        """From a path at the terminal values, bring in the shocks and the initial values by shares.

        If those values are no steady state, their residuals are taken away by the same shares.
        """
        system, base = self._system, np.tile(table[-1], (len(table), 1))
        offset, root, share, stride = system.residuals(base, constants), base, 0.0, 0.5
        for _ in range(_MOST_STRIDES):
            goal = min(share + stride, 1.0)
            trial = table + (1 - goal) * (base - table)
            system.unknowns(trial)[:] = system.unknowns(root)
            attempt = newton(system, trial, constants, (1 - goal) * offset, iterations=25, patience=2)
            if attempt.converged and goal == 1:
                return attempt
            if attempt.converged:
                root, share, stride = attempt.table, goal, 1.5 * stride
            elif (stride := (goal - share) / 3) < _SHORTEST_STRIDE * (1 - share):
                break
        return attempt._replace(converged=False, share=share)

    def _unsmoothing(self, smoothed: Stacked, table: Table, constants: Constants) -> Attempt:
        """Round the kinks off, and sharpen them by steps."""
        for width in 0.2 ** np.arange(12):
            attempt = newton(smoothed, table, {**constants, _SMOOTHING: width}, iterations=30, patience=0)
            table = attempt.table if attempt.converged else table
        return newton(self._system, table, constants)

    @cached_property
    def _smoothed(self) -> Stacked | None:
        """With max(a, b) as (a + b + √((a - b)² + ε²)) / 2. None if there is no max or min."""
        system, new = self._system, dict[Expression, Expression]()
        for node in ordered(system.formulas):
            args = [new[arg] for arg in node.args]
            if node.op in KINKS:
                gap = apply("sqrt", (args[0] - args[1]) ** 2 + _SMOOTHING**2)
                new[node] = (args[0] + args[1] + (gap if node.op == "maximum" else -gap)) / 2
            else:
                new[node] = apply(node.op, *args) if args else node
        formulas = [new[formula] for formula in system.formulas]
        return (
            None
            if formulas == system.formulas
            else Stacked(formulas, system.columns, (system.lags, system.leads))
        )
