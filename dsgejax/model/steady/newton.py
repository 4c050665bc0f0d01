"""Roots of a system of expressions, with NumPy: damped Newton steps, and a homotopy."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from dsgejax.language.derivative import gradients
from dsgejax.language.expression import OPERATIONS, Expression, apply, ordered

TOLERANCE = 1e-9
"""On each residual at a root, relative to its equation's terms where they exceed one."""

DYNARE_TOLERANCE = np.finfo(float).eps ** (1 / 3)
_RANK_CUTOFF = 1e-13


class Tape:
    """Expressions laid out so that all equal operations of equal depth are one NumPy call."""

    def __init__(self, outputs: Sequence[Expression], inputs: Sequence[Expression]) -> None:
        nodes = ordered([*inputs, *outputs])
        slot = {node: index for index, node in enumerate(nodes)}
        depth: dict[Expression, int] = {}
        groups = defaultdict(list)
        for node in nodes:
            depth[node] = 1 + max((depth[arg] for arg in node.args), default=-1)
            if node.args:
                groups[depth[node], node.op].append([slot[each] for each in (node, *node.args)])
        self._steps = [(OPERATIONS[op], np.array(rows).T.copy()) for (_, op), rows in sorted(groups.items())]
        self._constants = np.array([node.value for node in nodes])
        self._outputs = np.array([slot[node] for node in outputs], dtype=int)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The outputs at `x`, which may hold one point in each column."""
        values = self._constants.copy() if x.ndim == 1 else np.tile(self._constants[:, None], x.shape[1])
        values[: len(x)] = x
        with np.errstate(all="ignore"):
            for operation, (result, *operands) in self._steps:
                values[result] = operation(*[values[operand] for operand in operands])
        return values[self._outputs]


def magnitudes(residuals: Sequence[Expression]) -> list[Expression]:
    """For each residual, the sum of the absolute values of its terms."""
    size: dict[Expression, Expression] = {}
    for node in ordered(residuals):
        if node.op in ("add", "subtract"):
            left, right = (size.get(arg) or apply("abs", arg) for arg in node.args)
            size[node] = left + right
    return [size.get(residual) or apply("abs", residual) for residual in residuals]


class System:
    """Residuals in the `unknowns` and no other symbol."""

    def __init__(self, residuals: Sequence[Expression], unknowns: Sequence[Expression]) -> None:
        self.residuals = Tape(residuals, unknowns)
        self.magnitudes = Tape(magnitudes(residuals), unknowns)
        column = {unknown: index for index, unknown in enumerate(unknowns)}
        rows = gradients(residuals, column)
        slopes = [slope for row in rows for slope in row.values()]
        self._slopes = Tape(slopes, unknowns)
        self._shape = len(residuals), len(unknowns)
        self._entries = [i * len(unknowns) + column[leaf] for i, row in enumerate(rows) for leaf in row]
        self.is_linear = all(slope.op == "number" for slope in slopes)

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        matrix = np.zeros(self._shape)
        matrix.flat[self._entries] = self._slopes(x)
        return matrix

    def is_root(self, x: np.ndarray) -> bool:
        size, misses = self.magnitudes(x), np.abs(self.residuals(x))
        if not np.all(np.isfinite(size) & (misses <= TOLERANCE * np.maximum(size, 1))):
            return False
        # exp(x) = -1e-12 is nearly met wherever exp underflows, and x then ceases to matter.
        return bool(self.is_linear or not misses.any() or self.jacobian(x).any() or np.all(np.abs(x) < 700))


def newton(
    system: System, start: np.ndarray, target: np.ndarray | float = 0.0, iterations: int = 60
) -> tuple[np.ndarray, bool]:
    """Move from `start` toward residuals equal to `target`; return the last point and whether it converged.

    A full Newton step is tried first, then shorter ones, then Levenberg-Marquardt steps. All have
    the least norm, so that directions which the equations leave free (unit roots) do not move.
    Convergence needs a short step as well as small residuals: exp(x) = 0 has no root.
    """
    x, residuals = start, system.residuals(start) - target
    slow_steps = 0
    with np.errstate(all="ignore"):
        for _ in range(iterations):
            jacobian = system.jacobian(x)
            if not (np.isfinite(residuals).all() and np.isfinite(jacobian).all()):
                break
            rows = np.abs(jacobian).max(axis=1, initial=0.0)
            weights = 1 / np.where(rows > 1e-12, rows, 1.0)
            steps = _steps(jacobian * weights[:, None], residuals * weights)
            if np.all(np.abs(steps[:, 0]) <= 1e-9 * (1e-3 + np.abs(x))):
                return x + steps[:, 0], True
            trials = system.residuals(x[:, None] + steps) - np.reshape(target, (-1, 1))
            ratios = np.linalg.norm(trials * weights[:, None], axis=0) / np.linalg.norm(residuals * weights)
            ratios[np.isnan(ratios)] = np.inf
            best = 0 if ratios[0] < 0.5 else int(np.argmin(ratios))
            slow_steps = slow_steps + 1 if ratios[best] > 0.99 else 0
            if ratios[best] >= 1 or slow_steps == 6:
                return x, bool(np.all(np.abs(steps[:, 0]) <= 1e-5 * (1 + np.abs(x))))
            x, residuals = x + steps[:, best], trials[:, best]
    return x, False


def dynare_newton(system: System, start: np.ndarray) -> np.ndarray:
    """Full Newton steps until the residuals are small, which is all that Dynare asks."""
    x = start
    for _ in range(50):
        residuals, jacobian = system.residuals(x), system.jacobian(x)
        if not (np.isfinite(jacobian).all() and DYNARE_TOLERANCE < np.abs(residuals).max() < np.inf):
            break
        x = x + np.linalg.lstsq(jacobian, -residuals)[0]
    return x


def _steps(jacobian: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Candidate steps as columns, the full Newton step first."""
    left, singular, right = np.linalg.svd(jacobian, full_matrices=False)
    largest = singular.max(initial=0.0)
    kept = singular > _RANK_CUTOFF * largest
    singular, pull = singular[kept, None], -(left.T @ residuals)[kept, None]
    shortened = pull / singular * 0.5 ** np.array([0, 1, 2, 3, 4, 6, 8, 11, 15])
    damped = pull * singular / (singular**2 + largest**2 * 10.0 ** np.arange(-10, 3))
    return right[kept].T @ np.hstack([shortened, damped])


def homotopy(system: System, start: np.ndarray) -> tuple[np.ndarray, bool]:
    """Follow the roots of F(x) = t F(start) from t = 1 to t = 0."""
    x, initial = start, system.residuals(start)
    remaining, stride = 1.0, 0.1
    for _ in range(40 if np.isfinite(initial).all() else 0):
        goal = max(remaining - stride, 0.0)
        trial, converged = newton(system, x, goal * initial, iterations=8)
        if converged and np.allclose(system.residuals(trial), goal * initial, atol=1e-6):
            x, remaining, stride = trial, goal, 2 * stride
        else:
            stride /= 4
        if remaining == 0 or stride < 1e-4:
            break
    return x, remaining == 0
