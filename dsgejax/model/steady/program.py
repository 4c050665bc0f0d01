"""A steady-state file as part of the compiled density."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dsgejax.backend.interpreter import in_numpy
from dsgejax.errors import InputError, warn
from dsgejax.language.expression import ONE, Expression, apply, ordered, symbol
from dsgejax.language.matlab.steps import block
from dsgejax.language.programs import SteadyProgram
from dsgejax.language.specification import Calibration
from dsgejax.model.matlab.steps import block_function, stack

_AGREEMENT = 1e-6


def enter_program(
    program: SteadyProgram,
    calibration: Calibration,
    free: Sequence[str],
    meaning: dict[Expression, Expression],
) -> Callable[[Array], dict[Expression, Array]]:
    """Enter the results that are plain formulas in `meaning`, and give the function for the others."""
    targets, traced = program.trace(calibration, free)
    *outputs, succeeds = traced.outputs
    after = dict(zip(targets, outputs, strict=True))
    for name in free:
        if (leaf := symbol("parameter", name)) in after and leaf not in block(
            traced.steps, [after[leaf]]
        ).inputs:
            warn(
                f"this overwrites '{name}', so the model does not use the value that is estimated or set",
                program.place,
            )
    hard = {leaf for step in traced.steps for leaf in step.results}
    for node in ordered(outputs):
        if node.op == "where" or not hard.isdisjoint(node.args):
            hard.add(node)
    # A parameter's symbol cannot stand for its value both before and after the program.
    if any(after.get(leaf, leaf) is not leaf for leaf in (symbol("parameter", name) for name in free)):
        hard.update(x for x in outputs if x.op != "number")
    results = {target: x for target, x in after.items() if x in hard}
    if results or succeeds is not ONE:  # a failure shows as a level that is NaN
        marker = next((target for target in results if target.op == "variable"), targets[0])
        results = {marker: apply("where", succeeds, after[marker], np.nan)} | {
            t: x for t, x in results.items() if t is not marker
        }
    meaning |= after | {target: target for target in results}
    if not results:
        return lambda theta: {}
    rest = block(traced.steps, results.values())
    function, positions = block_function(rest), [free.index(leaf.name) for leaf in rest.inputs]
    values = jax.jit(lambda theta: function(stack([theta[k] for k in positions])))
    if rest.steps:
        expected, start = program.run(calibration), [calibration.parameters[name] for name in free]
        for target, value in zip(results, in_numpy(values)(np.array(start, float)), strict=True):
            if not np.isclose(value, expected[target], _AGREEMENT, 1e-3 * _AGREEMENT, equal_nan=True):
                raise InputError(
                    f"at the starting values this gives '{target.name}' the value {expected[target]:.8g}, "
                    f"but its compiled form gives {value:.8g}",
                    program.place,
                    "Look for a solver whose equations have no root, several roots or a singular Jacobian.",
                )
    return lambda theta: dict(zip(results, jnp.unstack(values(theta)), strict=True))
