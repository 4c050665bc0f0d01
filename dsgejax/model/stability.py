"""A model's eigenvalues, and whether they make it saddle-path stable: Stata's `estat stable`."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dsgejax.errors import SolutionError
from dsgejax.model.blanchard_kahn import Unsolvable, printable_roots
from dsgejax.model.model import Model
from dsgejax.solvers.status import Status

if TYPE_CHECKING:
    import pandas as pd


class Stability(NamedTuple):
    roots: "pd.DataFrame"
    """By modulus, with the columns real, imaginary, modulus and stable."""
    states: int
    """As many roots must be stable."""
    saddle_path: bool


def eigenvalues(model: Model) -> np.ndarray:
    """By modulus. With declared states, each state and control has one: infinity, if it has no lead."""
    states = model.spec.declared_states
    forward = {model.spec.all_variables[i] for i in model.dynamics.timing.forward}
    static = set(model.variables) - {*states, *forward} if states else ()
    return np.append(np.asarray(model.qz_rule.eigenvalues), [np.inf] * len(static))


def stability(model: Model) -> Stability:
    """At the model's calibration, whether or not it has a solution there."""
    import pandas as pd  # `solve` imports this module, and starts half a second sooner without pandas

    roots = pd.DataFrame(printable_roots(eigenvalues(model)), columns=["real", "imaginary", "modulus"])
    roots["stable"] = roots["modulus"] < model.radius
    return Stability(roots, len(model.dynamics.timing.states), bool(model.qz_rule.status == Status.OK))


def require_stable(model: Model) -> None:
    """Say why there is no unique stable solution, if there is none, in the terms of the model's language."""
    spec, advice = model.spec, model.spec.advice
    try:
        status = Status(int(model.qz_rule.status))
    except SolutionError as failure:
        if not advice.no_steady_state:
            raise
        place = failure.place or spec.observables_place
        raise SolutionError(failure.message, place, advice.no_steady_state) from None
    if status not in (Status.INDETERMINATE, Status.NO_STABLE_SOLUTION) or not spec.declared_states:
        model.require_solution()
        return
    roots, states, _ = stability(model)
    finding, cause = "no stable solution", "an autoregressive root above one"
    if status == Status.INDETERMINATE:
        finding, cause = "many stable solutions", "a passive policy rule"
    error = Unsolvable(
        f"the model is not saddle-path stable: it has {finding}.\n"
        f"  stable eigenvalues: {roots['stable'].sum()}\n"
        f"  state variables: {states}\n"
        f"  moduli: {', '.join(f'{x:.4g}' for x in roots['modulus'])}",
        spec.observables_place,
        f"Look for {cause} or a wrong sign, or give other values with {advice.other_values}.",
    )
    error.status, error.eigenvalues = status, eigenvalues(model)
    raise error
