"""Why a model has no unique stable solution, in words."""

import numpy as np

from dsgejax.errors import Place, SolutionError
from dsgejax.language.specification import Specification
from dsgejax.solvers.first_order import STABLE
from dsgejax.solvers.jacobians import Jacobians, Timing
from dsgejax.solvers.status import Status

_REMEDIES = {
    Status.NO_STABLE_SOLUTION: (
        "there is no stable solution",
        "Look for an autoregressive root above one, a wrong sign, "
        "or a forward-looking variable without its lead.",
    ),
    Status.INDETERMINATE: (
        "the solution is indeterminate",
        "Look for a passive policy rule, or for a stock written with a lead: capital that is chosen today "
        "is k and the capital in use is k(-1), unless k is among the predetermined_variables.",
    ),
    Status.RANK_FAILURE: (
        "the count of roots is right, but the rank condition fails",
        "An unstable root belongs to a state that no forward-looking variable can offset, "
        "and a stable one to a "
        "forward-looking variable. Look for an explosive process, and for a lead that should be a lag.",
    ),
}


class Unsolvable(SolutionError):
    """A failure of the solver, with what it found."""

    status: Status
    eigenvalues: np.ndarray


def explain(
    spec: Specification, jacobians: Jacobians, timing: Timing, status: Status, eigenvalues: np.ndarray
) -> Unsolvable:
    """The Jacobians must be balanced."""
    if status in _REMEDIES:
        error = _blanchard_kahn(spec, timing, status, eigenvalues)
    elif status == Status.INACCURATE:
        error = Unsolvable(
            "the solution is lost in rounding error: it does not satisfy the linearised equations",
            _model_place(spec),
            "Look for equations that nearly repeat one another, or for a parameter at an extreme value.",
        )
    else:
        error = _singular(spec, jacobians, timing)
    error.status, error.eigenvalues = status, eigenvalues
    return error


def _blanchard_kahn(
    spec: Specification, timing: Timing, status: Status, eigenvalues: np.ndarray
) -> Unsolvable:
    moduli, radius = np.abs(eigenvalues), spec.qz_criterium or STABLE
    circle = f"qz_criterium ({radius:.10g})" if spec.qz_criterium else "the unit circle"
    nearest = np.sort(moduli[np.argsort(np.abs(moduli - 1))[:6]])
    forward = [spec.all_variables[i] for i in timing.forward]
    declared = [name for name in forward if name in spec.variables]
    if added := len(forward) - len(declared):
        kind = "added for longer leads" if spec.equations else "for the expectation errors"
        declared.append(f"{'and ' * bool(declared)}{added} {kind}")
    failure, hint = _REMEDIES[status]
    return Unsolvable(
        f"the Blanchard-Kahn conditions fail: {failure}.\n"
        f"  roots outside {circle}: {np.sum(moduli >= radius)}\n"
        f"  forward-looking variables: {len(forward)}{f' ({listed(declared)})' if forward else ''}\n"
        f"  moduli of the roots nearest one: {', '.join(f'{x:.6g}' if x < 1e10 else 'inf' for x in nearest)}",
        _model_place(spec),
        hint,
    )


def _singular(spec: Specification, jacobians: Jacobians, timing: Timing) -> Unsolvable:
    """Name the null vectors of A z + B + C / z at an arbitrary z."""
    z = np.exp(2j)
    polynomial = np.array(jacobians.current, dtype=complex)
    polynomial[:, list(timing.forward)] += np.asarray(jacobians.lead) * z
    polynomial[:, list(timing.states)] += np.asarray(jacobians.lag) / z
    largest = np.abs(polynomial).max(axis=1, keepdims=True)
    left, _, right = np.linalg.svd(polynomial / np.where(largest > 0, largest, 1))
    rows, columns = (np.flatnonzero(np.abs(vector) > 1e-6) for vector in (left[:, -1], right[-1]))
    equations = [
        f"{i + 1} (line {spec.equations[i].place.line})" if spec.equations else str(i + 1) for i in rows
    ]
    return Unsolvable(
        "the linearised equations do not determine the variables.\n"
        f"  equations that repeat one another, or vanish: {listed(equations)}\n"
        f"  variables left free: {listed([spec.all_variables[i] for i in columns])}",
        _model_place(spec),
        "Look for a redundant equation (Walras's law), or a parameter of zero that removes a variable.",
    )


def _model_place(spec: Specification) -> Place:
    return Place(spec.equations[0].place.file if spec.equations else spec.name)


def listed(names: list[str], most: int = 30) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def printable_roots(eigenvalues: np.ndarray) -> list[dict[str, float]]:
    """Each root's real and imaginary part and modulus. One beyond 1e10 is infinite, to rounding."""
    roots = np.where(np.abs(eigenvalues) < 1e10, eigenvalues, np.inf)
    imaginary = np.where(np.abs(roots.imag) > 1e-10 * np.maximum(1, np.abs(roots)), roots.imag, 0.0)
    return [
        {"real": z.real, "imaginary": y, "modulus": abs(z)} for z, y in zip(roots, imaginary, strict=True)
    ]
