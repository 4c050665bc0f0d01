"""What a file's `histval` and its paths of deterministic shocks add to the variables.

At first order each adds a path of its own to any forecast or simulation, and leaves the variances alone.
"""

import math

import numpy as np
from jaxtyping import Float
from scipy.linalg import lu_factor, lu_solve

from dsgejax.errors import InputError, warn
from dsgejax.language.derivative import gradients
from dsgejax.language.experiment import Given, Paths
from dsgejax.language.expression import ZERO, Expression, evaluate, substitute, symbol, symbols
from dsgejax.language.shifts import DeterministicEquation, undated
from dsgejax.model.model import Model
from dsgejax.model.steady.source import steady_values


def announced_effect(model: Model, paths: Paths, horizon: int) -> Float[np.ndarray, "periods variables"]:
    """The effect of deterministic shocks whose whole paths become known in period 1.

    With A y₊ + B y + C y₋ + f = 0, where f is the shocks' term, the solution is y = X y₋ + z, and
    z = -(B + AX)⁻¹(f + A z₊) runs back from the last period in which f is not zero.
    """
    model.require_solution()
    forcing, timing = _forcing(model, paths, horizon), model.dynamics.timing
    lead, current = (np.array(matrix) for matrix in model.calibrated[0].jacobians[:2])
    forward, states = list(timing.forward), list(timing.states)
    current[:, states] += lead @ np.asarray(model.qz_rule.policy)[forward]
    scale = np.abs(current).max(axis=1)
    factors, pushes = lu_factor(current / scale[:, None]), np.zeros((len(forcing) + 1, len(current)))
    for period in reversed(range(len(forcing))):
        pushes[period] = -lu_solve(factors, (forcing[period] + lead @ pushes[period + 1, forward]) / scale)
    return _propagated(model, np.zeros(len(states)), pushes[:horizon])


def history_effect(model: Model, history: Paths, horizon: int) -> Float[np.ndarray, "periods variables"]:
    """The way back to the steady state from the levels of `histval`."""
    model.require_solution()
    spec, past = model.spec, _Past(model, history)
    start = []
    for row in model.dynamics.timing.states:
        state = symbol("variable", spec.all_variables[row])
        level, steady = past.level(state, 0), past.steady[state]
        if not spec.loglinear or spec.auxiliaries.get(state.name, state).op != "variable":
            start.append(level - steady)
        else:
            start.append(math.log(level / steady))
    if past.unset:
        first = next((value.place for path in history.values() for value in path.values()), None)
        warn(
            f"histval gives no value for {', '.join(list(past.unset)[:10])}, so as in Dynare the start is "
            f"{'a log of ' * spec.loglinear}zero there, and not the steady state",
            first,
        )
    return _propagated(model, np.array(start), np.zeros((horizon, len(spec.all_variables))))


def levels_of(model: Model, name: str, paths: Paths, periods: range) -> np.ndarray:
    """A deterministic shock in those periods: its steady state, where the file gives it no value."""
    steady, path = model.calibrated[1][name], paths.get(name, {})
    return np.array(
        [
            finite(name, t, path[t]) * (steady if path[t].relative else 1) if t in path else steady
            for t in periods
        ]
    )


def finite(name: str, period: int, value: Given) -> float:
    if not math.isfinite(value.known()):
        hint = "Look for a parameter that has no value yet."
        raise InputError(f"the value of '{name}' in period {period} is {value.number}", value.place, hint)
    return value.number


def _steady_values(model: Model) -> dict[Expression, float]:
    point, parameters = model.calibrated
    return steady_values(model.spec, np.asarray(point.steady_state), parameters)


def _forcing(model: Model, paths: Paths, horizon: int) -> Float[np.ndarray, "periods equations"]:
    """The first-order term in the deterministic shocks."""
    equations, steady = model.spec.equations, _steady_values(model)
    dated = {i: each for i, each in enumerate(equations) if isinstance(each, DeterministicEquation)}
    residuals = [equation.dated for equation in dated.values()]
    leaves = {leaf for leaf in symbols(residuals) if leaf.op == "deterministic" and leaf.name in paths}
    length = max([horizon, *(max(paths[leaf.name], default=0) - leaf.shift for leaf in leaves)])
    forcing = np.zeros((length, len(equations)))
    for row, slopes in zip(dated, gradients(residuals, leaves), strict=True):
        for leaf, slope in zip(slopes, evaluate(undated(list(slopes.values())), steady), strict=True):
            if not np.isfinite(slope):
                message = f"this equation has no finite derivative in '{leaf.name}' at the steady state"
                raise InputError(message, equations[row].place, "Give it another level in initval.")
            path = levels_of(model, leaf.name, paths, range(1 + leaf.shift, length + 1 + leaf.shift))
            forcing[:, row] += slope * (path - model.calibrated[1][leaf.name])
    return forcing


def _propagated(model: Model, state: np.ndarray, pushes: np.ndarray) -> np.ndarray:
    policy, states, path = np.asarray(model.qz_rule.policy), list(model.dynamics.timing.states), pushes.copy()
    for variables in path:
        variables += policy @ state
        state = variables[states]
    return path


class _Past:
    """The levels of period 0 and before, with those of the auxiliaries worked out from their definitions."""

    def __init__(self, model: Model, history: Paths) -> None:
        spec = model.spec
        self.steady, self._history, self._loglinear = _steady_values(model), history, spec.loglinear
        self.unset: dict[str, None] = {}
        self._definitions: dict[str, Expression] = {}
        for name, equation in zip(spec.auxiliaries, spec.equations[len(spec.variables) :], strict=True):
            own = symbol("variable", name)
            (rest,) = substitute([equation.residual], lambda leaf: ZERO if leaf is own else leaf)  # noqa: B023
            self._definitions[name] = -rest

    def level(self, leaf: Expression, period: int) -> float:
        """An expectation of what comes after period 0 is the steady state."""
        period += leaf.shift
        while (meaning := self._definitions.get(leaf.name)) and meaning.name and period <= 0:
            leaf, period = meaning, period + meaning.shift
        steady = self.steady[undated([leaf])[0]]
        if period > 0 or leaf.op not in ("variable", "shock"):
            return steady
        if meaning:
            return float(evaluate([meaning], {s: self.level(s, period) for s in symbols([meaning])})[0])
        is_logged = self._loglinear and leaf.op == "variable"
        if (value := self._history.get(leaf.name, {}).get(period)) is None:
            if abs(steady - is_logged) > 1e-10:
                self.unset[f"{leaf.name}({period})"] = None
            return float(is_logged)
        if finite(leaf.name, period, value) <= 0 and is_logged:
            message = f"loglinear takes the log of {leaf.name}({period}), which is {value.number:g}"
            raise InputError(message, value.place, "Give histval the levels, not their logs.")
        return value.number
