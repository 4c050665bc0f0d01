"""A compiled density is trusted only once it has agreed with the same density evaluated in NumPy.

The fast kernel rests on undocumented parts of XLA, and a wrong setting there gives wrong numbers in silence.
"""

import os
import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import jax
import numpy as np
from jaxtyping import Float

from dsgejax.backend.interpreter import Interpreter
from dsgejax.backend.parallel import devices, one_blas_thread
from dsgejax.errors import SolutionError, warn

Program = TypeVar("Program")
Numbers = Float[np.ndarray, " numbers"]
"""A log density, followed by its gradient if it has one."""

TOLERANCE = 1e-7
"""Of `Reference.discrepancy`."""
_NOISE, _MARGIN = 1e-15, 1000
"""A larger difference passes if it is within `_MARGIN` times the effect of relative errors of `_NOISE`."""
_NUDGE = 1e-13
"""The relative change of the parameters that goes with those errors, to tell a point on an edge."""


class _Unreadable(Exception):
    """The interpreter failed, as it may if a release of JAX changes a primitive's parameters."""


class Reference:
    """`function(theta, *data)` at one point, in NumPy."""

    def __init__(self, function: Callable[..., Any], theta: np.ndarray, *data: object) -> None:
        self.theta, self._data = theta, jax.tree.leaves(data)
        self._traced = jax.jit(function).trace(theta, *data).jaxpr  # JAX has kept it from the compilation
        platform = devices()[0].platform
        self._platform = "cuda" if platform == "gpu" else platform
        self.numbers = self._evaluate(Interpreter(self._platform), theta)

    def _evaluate(self, interpreter: Interpreter, theta: np.ndarray) -> Numbers:
        with one_blas_thread():
            try:
                return np.hstack(interpreter(self._traced, theta, *self._data))
            except (AttributeError, LookupError, TypeError, ValueError) as error:
                raise _Unreadable(repr(error)) from error

    def discrepancy(self, found: Numbers) -> Numbers:
        """Each difference, relative to one plus the number's size.

        A derivative is taken in proportion to its parameter, so that the parameter's unit does not matter.
        """
        units = np.append(1.0, np.where(self.theta == 0, 1.0, np.abs(self.theta)))[: len(found)]
        return np.abs(found - self.numbers) / (1 / units + np.abs(self.numbers))

    def disturbed(self) -> Float[np.ndarray, "runs numbers"]:
        """What other roundings might have given."""
        interpreter = Interpreter(self._platform, _NOISE)
        nudges = _NUDGE * interpreter.rng.uniform(-1, 1, (2, len(self.theta)))
        return np.array([self._evaluate(interpreter, self.theta * (1 + x)) for x in (*nudges, *-nudges)])

    def objection(self, found: Numbers) -> str | None:
        """What is wrong with those numbers: "" if nothing is, and None if this point cannot tell."""
        if not (_finite(found) and _finite(self.numbers)):
            if _finite(found) == _finite(self.numbers) or (_finite(self.disturbed()) == _finite(found)).any():
                return None
            return self._describe(found, np.isfinite(found) != np.isfinite(self.numbers))
        wrong = self.discrepancy(found) > TOLERANCE
        if wrong.any():  # as in an ill-conditioned model, or at a mode, where a derivative's terms cancel
            others = self.disturbed()
            if not _finite(others).any():
                return None
            rounding = np.abs(others[_finite(others)] - self.numbers).max(axis=0)
            wrong &= np.abs(found - self.numbers) > _MARGIN * rounding
        return self._describe(found, wrong) if wrong.any() else ""

    def _describe(self, found: Numbers, wrong: np.ndarray) -> str:
        first = int(wrong.argmax())
        subject = f"its derivative in parameter {first}" if first else "its value"
        return f"{subject} is {found[first]:.10g}, where NumPy finds {self.numbers[first]:.10g}"


class Guard(Generic[Program]):
    """A compiled program of a density, which is checked at the first point that has a density.

    `function(theta, *data)` is the value at one point, or a pair of it and its gradient. `build(plain)`
    starts to compile it, and `evaluate(program, rows, *data)` gives the program's results by row.
    """

    def __init__(
        self, function: Callable[..., Any], build: Callable[[bool], Program], evaluate: Callable[..., Any]
    ) -> None:
        self._function, self._build, self._evaluate = function, build, evaluate
        self.program, self.settled = build(False), False
        self._plain, self._calls, self._lock = False, 0, threading.Lock()

    def checked(self, rows: Float[np.ndarray, "points parameters"], *data: object) -> Program:
        """The program to use at these points. Until it has passed, it is tried on them first."""
        if not self.settled and len(rows):
            with self._lock:
                try:
                    if not self.settled:
                        self._check(np.asarray(rows, float), data)
                except _Unreadable as error:
                    self.settled = True
                    warn(f"the compiled log density cannot be checked under JAX {jax.__version__} ({error})")
        return self.program

    def _check(self, rows: np.ndarray, data: tuple[object, ...]) -> None:
        self._calls += 1
        objection = self._objection(rows, data)
        if objection and not self._plain:
            warn(
                f"the compiled log density is wrong ({objection}), "
                "so it is compiled again in a plain form, which runs more slowly"
            )
            self.program, self._plain, self._calls = self._build(True), True, 1
            objection = self._objection(rows, data)
        if objection:
            raise SolutionError(
                f"JAX {jax.__version__} compiles the log density wrongly, even in plain form: {objection}",
                hint=_remedy(),
            )
        self.settled = objection is not None

    def _objection(self, rows: np.ndarray, data: tuple[object, ...]) -> str | None:
        # The first row is evaluated while XLA compiles. During a search for a point with a density, that is
        # done ever more rarely: it still finds out a program that gives no point a density.
        first = Reference(self._function, rows[0], *data) if self._calls.bit_count() == 1 else None
        found = np.column_stack(jax.tree.leaves(self._evaluate(self.program, rows, *data)))
        if first and (objection := first.objection(found[0])) is not None:
            return objection
        for row in [row for row in np.flatnonzero(_finite(found)) if row or not first][:1]:
            return Reference(self._function, rows[row], *data).objection(found[row])
        return None


def _remedy() -> str:
    others = "the compilation cache, or install another release of jax and jaxlib."
    if flags := os.environ.get("XLA_FLAGS"):
        return (
            f"XLA_FLAGS is '{flags}'. Set it to an empty string and run again. Failing that, delete {others}"
        )
    return f"Delete {others}"


def _finite(numbers: np.ndarray) -> Any:
    return np.isfinite(numbers).all(axis=-1)
