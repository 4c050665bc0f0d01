"""A steady state that the user gives as a Python function, in place of Dynare's `_steadystate.m`."""

from collections.abc import Callable, Mapping
from typing import Any

import jax

from dsgejax.errors import InputError, suggestion, wrong_type
from dsgejax.language.expression import Expression, symbol
from dsgejax.language.specification import Specification

SteadyState = Callable[[dict[str, Any]], Mapping[str, Any]]
"""From the parameters by name to every variable's level, and to any parameters that it sets."""


def call_with_parameters(function: Callable[[dict[str, Any]], Any], parameters: Mapping[str, Any]) -> Any:
    """Call a user's function of the parameters, and explain it if JAX cannot trace it."""
    if not callable(function):
        raise wrong_type("a model's system or steady_state", "a function of the parameters", function)
    try:
        return function(dict(parameters))
    except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError) as error:
        raise InputError(
            f"{getattr(function, '__name__', 'the function')} cannot be differentiated with respect to "
            "the parameters",
            hint="Write it with jax.numpy in place of numpy, math or scipy, "
            "and with jnp.where in place of `if`.",
        ) from error


def given_steady_state(
    function: SteadyState, spec: Specification, parameters: Mapping[str, Any]
) -> dict[Expression, Any]:
    """The function's results, by the symbol of each."""
    results = call_with_parameters(function, parameters)
    if not isinstance(results, Mapping):
        raise InputError("the steady-state function must return a dict from names to values")
    if missing := [name for name in spec.variables if name not in results]:
        raise InputError(f"the steady-state function gives no value to {', '.join(missing)}")
    kinds = dict.fromkeys(parameters, "parameter") | dict.fromkeys(spec.variables, "variable")
    for name in results:
        if name not in kinds:
            raise InputError(
                f"the steady-state function returns '{name}', which is neither a variable nor a parameter",
                hint=suggestion(str(name), kinds),
            )
    return {symbol(kinds[name], name): value for name, value in results.items()}
