"""A model that is given by a Python function from its parameters to its matrices."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from dsgejax.arrays import AnyArray, Flag
from dsgejax.errors import InputError, Place, SolutionError, as_dict, as_numbers, as_texts, suggestion
from dsgejax.language.expression import ZERO
from dsgejax.language.specification import Calibration, Estimated, PriorStatement, Specification
from dsgejax.model.model import Model
from dsgejax.model.steady.given import call_with_parameters
from dsgejax.solvers.jacobians import Jacobians, Timing
from dsgejax.solvers.linearization import Linearization, check_covariances, covariances_hold
from dsgejax.solvers.sims import as_structural
from dsgejax.solvers.status import Code, Status, first_failure

System = Callable[[dict[str, Any]], Mapping[str, Any]]
_STRUCTURAL, _SIMS = ("lead", "current", "lag", "shock"), ("gamma0", "gamma1", "psi", "pi")


def define_model(
    system: System,
    *,
    variables: Sequence[str],
    shocks: Sequence[str],
    parameters: Mapping[str, float],
    observables: Sequence[str] = (),
    priors: Mapping[str, tuple[Any, ...]] | None = None,
    name: str = "model",
) -> Model:
    """A linear model with no file, from a Python function that gives its matrices.

    Args:
        system: From a dict of the parameters to a dict of arrays, written with `jax.numpy`. It gives either
            `lead`, `current`, `lag` and `shock`, for lead E[y₊] + current y + lag y₋ + shock ε = 0; or Sims's
            `gamma0`, `gamma1`, `psi` and `pi`. Here y is the deviation from `steady_state` (by default zero).
            It may also give `shock_covariance` (by default the identity) and `measurement_covariance`.
        variables: The names of y.
        shocks: The names of ε.
        parameters: The calibration, which is also where estimation starts.
        observables: The variables that the data measure.
        priors: For each estimated parameter, (shape, mean, deviation), then optionally lower and upper,
            as in Dynare. The shapes are beta, gamma, normal, uniform, inv_gamma1, inv_gamma2 and weibull.
        name: What messages and reports call the model.

    Returns:
        The model, to be used like one from `load_model`.

    Examples:
        A price p = 0.9 E[p₊] + d, where the dividend is d = rho d₋ + ε:

        >>> import jax.numpy as jnp
        >>> def system(p):
        ...     return {
        ...         "lead": jnp.array([[-0.9, 0], [0, 0]]),
        ...         "current": jnp.array([[1, -1], [0, 1]]),
        ...         "lag": jnp.array([[0, 0], [0, -p["rho"]]]),
        ...         "shock": jnp.array([[0], [-1]]),
        ...     }
        >>> asset = dsgejax.define_model(system, variables=["p", "d"], shocks=["e"], parameters={"rho": 0.5})
        >>> round(float(asset.solve().impact[0, 0]), 3)  # 1 / (1 - 0.9 rho)
        1.818
    """
    for names in (variables, shocks, observables):
        if isinstance(names, str) or len(set(as_texts("the names", names))) < len(names):
            raise InputError(f"expected a list of distinct names, not {names!r}")
    parameters, priors = as_dict("parameters", parameters), as_dict("priors", priors)
    numbers = as_numbers("the parameters' values", list(parameters.values()), np.asarray)
    values = dict(zip(parameters, map(float, numbers), strict=True))
    for what, chosen, known in (("observable", observables, variables), ("prior", priors, values)):
        if unknown := [each for each in chosen if each not in known]:
            raise InputError(
                f"the {what} '{unknown[0]}' names nothing in the model", hint=suggestion(unknown[0], known)
            )
    estimated = []
    for key, prior in priors.items():
        if not isinstance(prior, tuple | list) or not 3 <= len(prior) <= 5 or str in map(type, prior[1:]):
            raise InputError(f"the prior of '{key}' must be a tuple such as ('beta', 0.5, 0.2)")
        estimated.append(Estimated(key, Place(name), values[key], prior=PriorStatement(*prior)))
    spec = Specification(
        name,
        "",
        None,
        tuple(variables),
        {},
        tuple(shocks),
        (),
        Calibration(values, {}),
        observables=tuple(observables),
        estimated=tuple(estimated),
    )
    dynamics = _Matrices(system, spec)
    return Model(replace(spec, auxiliaries={f"eta.{i + 1}": ZERO for i in range(dynamics.errors)}), dynamics)


class _Matrices:
    def __init__(self, system: System, spec: Specification) -> None:
        self._system, self._spec = system, spec
        calibration = dict(spec.calibration.parameters)
        # An entry that depends on a parameter may be zero at the calibration, but not nearby too.
        rng = np.random.default_rng(0)
        moved = {name: value + rng.uniform(0.01, 0.02) for name, value in calibration.items()}
        first, second = self._arrays(calibration), self._arrays(moved)
        states, forward = (
            tuple(np.flatnonzero((first[key] != 0).any(axis=0) | (second[key] != 0).any(axis=0)).tolist())
            for key in ("lag", "lead")
        )
        self.timing = Timing(states, forward)
        self.errors = len(first["current"]) - len(spec.variables)

    def at_calibration(self, spec: Specification) -> tuple[Linearization, Mapping[str, float]]:
        arrays = self._arrays(spec.calibration.parameters)
        for key, array in arrays.items():
            if not np.isfinite(array).all():
                raise SolutionError(f"the model's function gives a '{key}' that is not finite")
        check_covariances(arrays["shock_covariance"], arrays["measurement_covariance"])
        if not self._keeps_timing(arrays):
            raise InputError(
                "at these values a variable has a lead or a lag that it lacked near the model's calibration",
                hint="Define the model with a calibration at which every lead and lag is present.",
            )
        return self._linearization(arrays, np.int32(0)), spec.calibration.parameters

    def as_function(self, spec: Specification, free: tuple[str, ...]) -> Callable[[Array], Linearization]:
        def linearize(theta: Array) -> Linearization:
            arrays = self._arrays({**spec.calibration.parameters, **dict(zip(free, theta, strict=True))}, jnp)
            status = first_failure(
                (jnp.isfinite(arrays["steady_state"]).all(), Status.NO_STEADY_STATE),
                (self._keeps_timing(arrays), Status.NOT_FINITE),
                (
                    covariances_hold(arrays["shock_covariance"], arrays["measurement_covariance"]),
                    Status.INVALID_COVARIANCE,
                ),
            )
            return self._linearization(arrays, status)

        return linearize

    def _keeps_timing(self, arrays: Mapping[str, AnyArray]) -> Flag:
        columns = np.arange(len(arrays["current"]))
        others = (
            arrays["lag"] * ~np.isin(columns, self.timing.states),
            arrays["lead"] * ~np.isin(columns, self.timing.forward),
        )
        return (others[0] == 0).all() & (others[1] == 0).all()

    def _linearization(self, arrays: Mapping[str, Any], status: Code) -> Linearization:
        states, forward = (np.array(rows, dtype=int) for rows in self.timing)
        jacobians = Jacobians(
            arrays["lead"][:, forward], arrays["current"], arrays["lag"][:, states], arrays["shock"]
        )
        covariances = arrays["shock_covariance"], arrays["measurement_covariance"]
        return Linearization(
            arrays["steady_state"], jacobians, *covariances, np.zeros(len(self._spec.observables)), status
        )

    def _arrays(self, parameters: Mapping[str, Any], xp: ModuleType = np) -> dict[str, Any]:
        """The function's arrays, checked and completed, in the structural form."""
        given = call_with_parameters(self._system, parameters)
        if not isinstance(given, Mapping):
            raise InputError("the model's function must return a dict of arrays")
        n, e, p = map(len, (self._spec.variables, self._spec.shocks, self._spec.observables))
        form = _SIMS if "gamma0" in given else _STRUCTURAL
        arrays = {
            "steady_state": xp.zeros(n),
            "shock_covariance": xp.eye(e),
            "measurement_covariance": xp.zeros((p, p)),
        }
        shapes = {key: array.shape for key, array in arrays.items()} | dict.fromkeys(form, (n, n))
        for key, value in given.items():
            if key not in shapes:
                raise InputError(
                    f"the model's function returns '{key}', which is not one of {', '.join(shapes)}"
                )
            arrays[key] = as_numbers(f"the function's '{key}'", value, xp.asarray)
            expected = {"shock": (n, e), "psi": (n, e), "pi": (n, (*arrays[key].shape, 1, 1)[1])}.get(
                key, shapes[key]
            )
            if arrays[key].shape != expected:
                raise InputError(
                    f"the model's function gives '{key}' the shape {arrays[key].shape}, not {expected}"
                )
        if missing := [key for key in form if key not in given]:
            raise InputError(f"the model's function returns no {', '.join(missing)}")
        if form is _SIMS:
            arrays |= dict(zip(_STRUCTURAL, as_structural(*(arrays[key] for key in _SIMS)), strict=True))
            arrays["steady_state"] = xp.pad(arrays["steady_state"], (0, arrays["pi"].shape[1]))
        return arrays
