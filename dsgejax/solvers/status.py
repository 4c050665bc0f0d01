"""Result codes. Under `jit` a failure is one of these; at the edge it becomes a message."""

from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np

from dsgejax.arrays import AnyArray, Flag


class Status(IntEnum):
    """Whether a model was solved, or why not. It is what a failure gives under `jit`, in place of an error.

    Examples:
        >>> dsgejax.Status(int(model.solve().status))
        <Status.OK: 0>
    """

    OK = 0
    """There is a unique stable solution."""
    NO_STEADY_STATE = 1
    """No steady state was found."""
    NOT_FINITE = 2
    """A coefficient of the linearised model is infinite or undefined."""
    SINGULAR = 3
    """The equations do not determine the variables, whatever the expectations."""
    NO_STABLE_SOLUTION = 4
    """More unstable roots than forward-looking variables."""
    INDETERMINATE = 5
    """Fewer unstable roots than forward-looking variables, so that many solutions are stable."""
    RANK_FAILURE = 6
    """As many unstable roots as forward-looking variables, but those variables cannot offset them."""
    NO_UNIQUE_SOLUTION = 7
    """The doubling solver's only kind of failure. The QZ solver tells which of the four above it is."""
    INVALID_COVARIANCE = 8
    """The variances and correlations do not make a covariance matrix."""
    INACCURATE = 9
    """The solver's result does not satisfy the equations, because of rounding."""


Code: TypeAlias = AnyArray | np.integer
"""A `Status`, which may be traced."""


def first_failure(*checks: tuple[Flag, Code | Status]) -> Code:
    """The code of the first (passed, code) that did not pass, or OK; for NumPy and JAX values alike."""
    status: Any = 0
    for passed, code in reversed(checks):
        status = passed * status + (1 - passed) * (code + 0)
    return status
