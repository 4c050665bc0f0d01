"""A model's regimes under its OccBin constraints, and its path after a series of surprises."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from dsgejax.errors import InputError, Place, SolutionError, warn
from dsgejax.language.derivative import gradients
from dsgejax.language.expression import Expression, evaluate, symbol, symbols
from dsgejax.language.shifts import undated
from dsgejax.language.specification import Specification, switch
from dsgejax.model.foresight.scenario import count_of
from dsgejax.model.model import Model
from dsgejax.model.steady.source import steady_values
from dsgejax.solvers.occbin import Binding, Expectation, Regimes, Verdict, expected_path, guess_and_verify

_TIE = 1e-11
"""Two sides of a condition that differ by less, relative to their size, are equal."""
_PATIENCE = 200
"""The guesses of a second search, which relaxes one period at a time."""
_LONGEST_HORIZON = 1600
"""Up to which the horizon is doubled while a constraint binds at its end."""


@dataclass(frozen=True)
class Settings:
    periods: int = 100
    iterations: int = 30
    horizon: int = 200
    foresight: int | None = None
    """If given: agents ignore the constraints beyond so many periods."""
    curb: bool = False
    accepts_cycles: bool = False

    @staticmethod
    def of(options: Mapping[str, Any], place: Place) -> "Settings":
        most = "simul_max_check_ahead_periods"
        is_endless = str(options.get(most, "inf")).lower() == "inf"
        return Settings(
            count_of(options, "simul_periods", Settings.periods, place),
            min(count_of(options, "simul_maxit", Settings.iterations, place), 1000),
            count_of(options, "simul_check_ahead_periods", Settings.horizon, place),
            None if is_endless else count_of(options, most, None, place),
            bool(options.get("simul_curb_retrench")),
            bool(options.get("simul_periodic_solution")),
        )


class PiecewisePath(NamedTuple):
    levels: Float[np.ndarray, "periods variables"]
    linear: Float[np.ndarray, "periods variables"]
    """The levels without the constraints."""
    binding: Bool[np.ndarray, "periods constraints"]


class Piecewise:
    def __init__(self, model: Model, settings: Settings) -> None:
        spec = self._spec = model.spec
        # The reference regime alone, and in levels, as the conditions are.
        model = Model(replace(spec, constraints=(), loglinear=False), model.dynamics, model.overrides)
        model.require_solution()
        self._settings = settings
        self.steady_state = np.asarray(model.calibrated[0].steady_state)
        self._steady = steady_values(model.spec, self.steady_state, model.calibrated[1])
        self._steady |= {symbol("steady", s.name): x for s, x in self._steady.items() if s.op == "variable"}
        self.regimes = _regimes(spec, model, self._steady)
        self._tests = [test for each in spec.constraints for test in (each.bind, each.relax)]
        sides = [side for test in self._tests for side in (test.low, test.high)]
        for leaf in symbols([*sides, *(test.error for test in self._tests)]):
            if not np.isfinite(self._steady.get(leaf, np.nan)):
                raise InputError(
                    f"'{leaf.name}' has no value, but a constraint uses it", spec.constraints[0].place
                )

    def path(self, surprises: Float[np.ndarray, "dates shocks"]) -> PiecewisePath:
        """From the steady state. Each period's shocks are unforeseen, and agents expect no more."""
        regimes, settings = self.regimes, self._settings
        periods = max(settings.periods, len(surprises))
        horizon = 1 + min(
            max(settings.horizon, periods - len(surprises)), settings.foresight or periods + settings.horizon
        )
        binding = np.zeros((horizon, len(self._spec.constraints)), dtype=bool)
        levels, linear = np.zeros((2, periods, len(self.steady_state)))
        history, quiet = np.zeros((periods, binding.shape[1]), dtype=bool), np.zeros(surprises.shape[1])
        state = unbound = np.zeros(len(regimes.selection))
        path = levels[:0]
        for period in range(periods):
            shocks = surprises[period] if period < len(surprises) else quiet
            if not period or shocks.any():
                binding, path = self._expect(binding, state, shocks, period + 1)
            elif not len(path):
                path = np.asarray(expected_path(regimes, binding, state, quiet)[0])
            levels[period], history[period] = path[0], binding[0]
            linear[period] = regimes.rule[:, :-1] @ np.concatenate([unbound, shocks])
            state, unbound = regimes.selection @ path[0], regimes.selection @ linear[period]
            path, binding = path[1:], np.vstack([binding[1:], np.zeros_like(binding[:1])])
        levels, linear = ((x + self.steady_state)[:, : len(self._spec.variables)] for x in (levels, linear))
        return PiecewisePath(levels, linear, history)

    def _expect(
        self, guess: np.ndarray, state: np.ndarray, shocks: np.ndarray, period: int
    ) -> tuple[Any, Any]:
        """The regimes and the path. Any guess that its path bears out will do, so a failure tries others."""
        settings = self._settings
        while True:
            with np.errstate(all="ignore"):
                found = first = guess_and_verify(
                    self.regimes, self._test, guess, state, shocks, settings.iterations, settings.curb
                )
                if first.verdict != Verdict.VERIFIED and not first.binding[-1].any():
                    found = guess_and_verify(
                        self.regimes, self._test, np.zeros_like(guess), state, shocks, _PATIENCE, curb=True
                    )
            if found.verdict == Verdict.VERIFIED:
                return found.binding, found.path
            if first.verdict == Verdict.CYCLING and settings.accepts_cycles:
                return self._least_wrong(first, state, shocks, period)
            if first.verdict != Verdict.NEVER_RELAXES or len(guess) > _LONGEST_HORIZON:
                raise self._failure(first, period)
            guess = np.vstack([guess, np.zeros_like(guess)])

    def _values(self, formulas: list[Expression], path: np.ndarray) -> Float[np.ndarray, "formulas horizon"]:
        levels = zip(self._spec.all_variables, (path + self.steady_state).T, strict=True)
        known = self._steady | {symbol("variable", name): x for name, x in levels}
        return np.array([np.broadcast_to(evaluate([each], known)[0], len(path)) for each in formulas])

    def _test(self, path: Any) -> tuple[Binding, Binding]:
        low = self._values([test.low for test in self._tests], path)
        high = self._values([test.high for test in self._tests], path)
        # A rate that its equation holds at the bound must not leave it by a rounding error.
        tie = _TIE * np.max(np.nan_to_num(np.abs(low) + np.abs(high), posinf=0.0), axis=1, keepdims=True)
        tie = np.maximum(tie, 1e-4 * _TIE * np.abs(path).max())
        strict = np.array([[test.strict] for test in self._tests])
        holds = np.where(strict, low < high - tie, low <= high + tie)
        binds, relaxes = holds[0::2].T, holds[1::2].T
        if (foresight := self._settings.foresight) is not None:
            binds[foresight:], relaxes[foresight:] = False, True
        return binds, relaxes

    def _least_wrong(
        self, last: Expectation, state: np.ndarray, shocks: np.ndarray, period: int
    ) -> tuple[Any, Any]:
        """Of the guesses in a cycle, one that breaks no constraint if there is one, with the least error."""
        candidates = []
        for binding in _cycle(last):
            path = np.asarray(expected_path(self.regimes, binding, state, shocks)[0])
            (binds, relaxes), errors = self._test(path), self._values([t.error for t in self._tests], path)
            error = max(
                errors[0::2].T[binds & ~binding].max(initial=0),
                errors[1::2].T[relaxes & binding].max(initial=0),
            )
            candidates.append((bool((binds & ~binding).any()), error, binding, path))
        _, error, binding, path = min(candidates, key=lambda candidate: candidate[:2])
        fault = self._failure(last, period)
        warn(
            f"{fault.message}. As simul_periodic_solution allows, one is kept, which is off by {error:.3g}",
            fault.place,
        )
        return binding, path

    def _failure(self, last: Expectation, period: int) -> SolutionError:
        verdict, binding = Verdict(int(last.verdict)), np.asarray(last.binding)
        if verdict is not Verdict.CYCLING and binding[-1].any():
            verdict = Verdict.NEVER_RELAXES
        blamed = {
            Verdict.CYCLING: (_cycle(last) != binding).any(axis=0),
            Verdict.UNFINISHED: np.asarray(last.revised) != binding,
            Verdict.NEVER_RELAXES: binding & (np.arange(len(binding)) == len(binding) - 1)[:, None],
            Verdict.SINGULAR: binding,
        }[verdict]
        ahead, index = divmod(int(np.argmax(blamed)), binding.shape[1])
        constraint, when = self._spec.constraints[index], period + ahead
        message, hint = {
            Verdict.CYCLING: (
                f"the guesses of whether '{constraint.name}' binds in period {when} go round in a cycle",
                "Check that the relax condition reads a variable that is free while the constraint binds, "
                "such as a shadow rate or a multiplier. If it does, the shock may be too large.",
            ),
            Verdict.UNFINISHED: (
                f"whether '{constraint.name}' binds in period {when} is open after {last.guesses} guesses",
                "Raise simul_maxit, or try a smaller shock.",
            ),
            Verdict.NEVER_RELAXES: (
                f"'{constraint.name}' never lets go: it is expected to bind still in period {when}",
                "The reference regime must hold in the steady state, and the economy must return to it. "
                "Check the bind and relax conditions, or try a smaller shock.",
            ),
            Verdict.SINGULAR: (
                f"the variables have no finite path if '{constraint.name}' binds from period {when}",
                "Check that the equations with bind tags determine every variable, or try a smaller shock.",
            ),
        }[verdict]
        return SolutionError(f"after the shocks of period {period}, {message}", constraint.place, hint)


def _cycle(last: Expectation) -> Bool[np.ndarray, "guesses horizon constraints"]:
    tried = np.asarray(last.tried)
    return tried[: 1 + int(np.argmax((tried == np.asarray(last.revised)).all(axis=(1, 2))))]


def _regimes(spec: Specification, model: Model, steady: Mapping[Expression, float]) -> Regimes:
    """Every regime's equations, to first order around the reference regime's steady state."""
    names, equations = spec.all_variables, spec.switching_equations
    residuals, column = [each.residual for each in equations], {name: k for k, name in enumerate(names)}
    dated = {leaf for leaf in symbols(residuals) if leaf.op in ("variable", "shock")}
    states = sorted({column[leaf.name] for leaf in dated if leaf.shift < 0} | set(model.timing.states))
    size, count = len(names), 2 ** len(spec.constraints)
    starts = {1: 0, 0: size, -1: 2 * size}
    places, formulas = [(row, -1) for row in range(size)], list(residuals)
    for row, slopes in enumerate(gradients(residuals, dated)):
        for leaf, slope in slopes.items():
            if leaf.op == "shock":
                at = 2 * size + len(states) + spec.shocks.index(leaf.name)
            else:
                at = starts[leaf.shift] + (
                    states.index(column[leaf.name]) if leaf.shift < 0 else column[leaf.name]
                )
            places.append((row, at))
            formulas.append(slope)
    formulas, table = (
        undated(formulas),
        np.zeros((count, size, 2 * size + len(states) + len(spec.shocks) + 1)),
    )
    for regime, matrix in enumerate(table):
        switches = {switch(each.name): float(regime >> k & 1) for k, each in enumerate(spec.constraints)}
        known = {leaf: np.nan for leaf in symbols(formulas)} | {**steady, **switches}
        matrix[tuple(np.transpose(places))] = evaluate(formulas, known)
    for row in np.flatnonzero(~np.isfinite(table).all(axis=(0, 2))).tolist():
        raise SolutionError(
            f"a version of '{equations[row].name}' has no finite value or derivative at the steady state",
            equations[row].place,
            "Look for a parameter that has no value, a division by zero, or the log of zero.",
        )
    table[:, :, -1] -= table[0, :, -1].copy()  # what the reference regime misses by is rounding error
    largest = np.abs(table[:, :, : 2 * size]).max(axis=2, keepdims=True)
    table /= np.where(largest > 0, largest, 1.0)
    rule = np.zeros((size, table.shape[2] - 2 * size))
    rule[:, [states.index(row) for row in model.timing.states]] = np.asarray(model.qz_rule.policy)
    rule[:, len(states) : -1] = np.asarray(model.qz_rule.impact)
    lead, current, given = np.split(table, [size, 2 * size], axis=2)
    return Regimes(lead, current, given, np.eye(size)[states], rule)
