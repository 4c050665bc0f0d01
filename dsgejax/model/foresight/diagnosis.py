"""Why no path was found, and what is doubtful about one that was."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from dsgejax.errors import InputError, Place, SolutionError, warn
from dsgejax.language.expression import Expression, evaluate, ordered, symbols
from dsgejax.language.specification import Bounds, Command, Equation, Specification
from dsgejax.model.foresight.search import KINKS, Attempt
from dsgejax.model.foresight.stacked import Constants, Stacked, Table
from dsgejax.model.steady.newton import DYNARE_TOLERANCE, Tape

_UNSETTLED = 0.02
"""Of a variable's range: how far from its terminal value it may be in the last period."""
_LONGER = "The path depends on where it is cut off: raise {}."


class Diagnosis:
    def __init__(self, spec: Specification, system: Stacked, command: Command, is_bounded: bool) -> None:
        self._equations, self._system, self._command = spec.dated_equations, system, command
        self._is_bounded, self._named = is_bounded, set[str]()
        self._longer = _LONGER.format("solver_periods" if command.name == "extended_path" else "periods")

    def check(self, attempt: Attempt, constants: Constants, first: int) -> None:
        """Raise for a failure, and warn once of each doubt. The attempt's periods count from `first`."""
        if not attempt.converged:
            raise self._failure(attempt, first)
        for kind, message, place in self._doubts(attempt, constants, first):
            if kind not in self._named:
                self._named.add(kind)
                warn(message, place)

    def _failure(self, attempt: Attempt, first: int) -> SolutionError:
        undefined = ~np.isfinite(attempt.misses)
        worst = np.argmax(undefined) if undefined.any() else np.argmax(attempt.misses)
        period, row = divmod(int(worst), self._system.size)
        where = f"{self._label(row)} in period {first + period}"
        subject = "no path was found" + f" for what agents know in period {first}" * (first > 1)
        if 0 < attempt.share < 1:
            subject += f", though there is one for {np.floor(1000 * attempt.share) / 10:g}% of the shocks"
        if undefined.any():
            message = f"{subject}: {where} has no finite value or derivative"
            hint = (
                "Look for a division by zero, or the log or power of zero or of a negative number. "
                "What initval, endval or histval leaves out is zero, unless steady follows."
            )
        else:
            message = f"{subject}: {where} is furthest from holding"
            hint = (
                "The model may have no solution for shocks of this size. Try smaller ones, check that the "
                "path ends in a steady state, and see whether `check` finds it stable."
            )
        return SolutionError(message, self._equations[row].place, hint)

    def _doubts(self, attempt: Attempt, constants: Constants, first: int) -> Iterator[tuple[str, str, Place]]:
        system, table, place = self._system, attempt.table, self._command.place
        if attempt.factor and (free := attempt.factor.undetermined()) is not None:
            period, column = divmod(free, system.size)
            message = (
                f"the equations do not determine '{system.columns[column]}' in period {first + period}, "
                "so this path is one of many"
            )
            yield "undetermined", message, place
        if not self._is_bounded:
            yield from self._broken_bounds(table, constants, first)
        rest = np.tile(table[-1], (system.lags + 1 + system.leads, 1))
        misses = np.abs(system.residuals(rest, constants)[0])
        if not np.all(misses <= DYNARE_TOLERANCE):
            if self._command.options.get("linear_approximation"):
                row = int(np.argmax(misses))
                message = f"linear_approximation needs a steady state, but at the end {self._label(row)}"
                raise InputError(
                    f"{message} is off by {misses[row]:.3g}", place, "Put steady; after those values."
                )
            if self._command.name == "extended_path":
                yield (
                    "unsteady",
                    "agents expect to end at levels that are no steady state: add steady;",
                    place,
                )
        elif system.looks_ahead:
            last = first + system.periods(table) - 1
            yield from self._held(table, rest, constants, last)
            yield from self._unsettled(table, last)

    def _broken_bounds(
        self, table: Table, constants: Constants, first: int
    ) -> Iterator[tuple[str, str, Place]]:
        for equation in self._equations:
            if isinstance(bounds := equation.bounds, Bounds):
                path = self._system.unknowns(table)[:, self._system.columns.index(bounds.variable)]
                for sign, bound in ((1, bounds.lower), (-1, bounds.upper)):
                    if bound and (broken := sign * (path - evaluate([bound], constants)[0]) < -1e-9).any():
                        message = (
                            f"the path breaks '{bounds.text}' in period {first + np.argmax(broken)}. "
                            "As in Dynare, the condition is imposed only under the option lmmcp"
                        )
                        yield bounds.text, message, equation.place

    def _held(
        self, table: Table, rest: Table, constants: Constants, last: int
    ) -> Iterator[tuple[str, str, Place]]:
        """The kinks that are on another side in the last period than in the steady state."""
        rows, tape = self._kinks
        now, after = (self._system.evaluate(tape, x[-len(rest) :], constants)[0] for x in (table, rest))
        for row, gap, steady in zip(rows, now, after, strict=True):
            if gap * steady < 0 and min(abs(gap), abs(steady)) > 1e-8:
                bounds = self._equations[row].bounds
                bound = (
                    f"'{bounds.text}'" if self._is_bounded and isinstance(bounds, Bounds) else "max or min"
                )
                message = (
                    f"the bound ({bound}) of {self._label(row)} has not let go by period {last}, the last."
                )
                yield f"held {row}", f"{message} {self._longer}", self._equations[row].place

    def _unsettled(self, table: Table, last: int) -> Iterator[tuple[str, str, Place]]:
        """A unit root may leave a variable away from its terminal value, but at rest and with no lead."""
        system = self._system
        path, terminal = system.unknowns(table), table[-1, : system.size]
        span = np.abs(path - terminal).max(axis=0)
        span = np.maximum(span, 1e-4 * (np.abs(terminal) + np.clip(span.max(), 1e-6, 1.0)))
        matters = np.abs(path[-1] - table[-system.leads - 2, : system.size]) > _UNSETTLED / 10 * span
        matters[
            [system.columns.index(s.name) for s in system.dated if s.op == "variable" and s.shift > 0]
        ] = True
        gaps = np.abs(path[-1] - terminal) / span * matters
        if gaps[column := int(np.argmax(gaps))] > _UNSETTLED:
            message = (
                f"'{system.columns[column]}' has not settled by period {last}, the last: it is "
                f"{path[-1, column]:.6g}, and its terminal value is {terminal[column]:.6g}. {self._longer}"
            )
            yield "unsettled", message, self._command.place

    @cached_property
    def _kinks(self) -> tuple[list[int], Tape]:
        """For each max or min: its first equation, and the difference of its two sides."""
        rows: dict[Expression, int] = {}
        for row, formula in enumerate(self._system.formulas):
            for node in ordered([formula]):
                if node.op in KINKS and any(leaf.op == "variable" for leaf in symbols([node])):
                    rows.setdefault(node, row)
        return list(rows.values()), self._system.tape([node.args[0] - node.args[1] for node in rows])

    def _label(self, row: int) -> str:
        equation: Equation = self._equations[row]
        return f"equation {row + 1}" + f" ('{equation.name}')" * bool(equation.name)
