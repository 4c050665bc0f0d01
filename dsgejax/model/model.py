"""A model: its names, its calibration, and its solution at any parameters."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dsgejax.backend.selection import take_rows
from dsgejax.errors import InputError, SolutionError, as_dict, suggestion, warn, wrong_type
from dsgejax.language.expression import symbols
from dsgejax.language.specification import Specification
from dsgejax.linalg.balance import Balance, rescale
from dsgejax.model.blanchard_kahn import explain
from dsgejax.solvers.first_order import (
    STABLE,
    STATIONARY,
    Rule,
    arbitrary_guess,
    solve_doubling,
    solve_qz,
    solve_sims_form,
)
from dsgejax.solvers.jacobians import balanced, find_units
from dsgejax.solvers.linearization import Dynamics, Linearization
from dsgejax.solvers.reduction import solve_reduced
from dsgejax.solvers.solution import Solution
from dsgejax.solvers.status import Status, first_failure
from dsgejax.statespace.flat_prior import Scales
from dsgejax.statespace.unit_roots import UnitRoots, find_unit_roots

_qz = jax.jit(solve_qz, static_argnums=(1, 2))
_doubling = jax.jit(solve_doubling, static_argnames=("timing", "radius", "repeated"))


class Model:
    """Made by `load_model` or `define_model`, and never changed: `with_parameters` gives a new one.

    Only `name`, `variables`, `shocks`, `observables`, `parameters`, `with_parameters` and `solve` are public.
    """

    def __init__(
        self, spec: Specification, dynamics: Dynamics, overrides: Mapping[str, float] | None = None
    ) -> None:
        self.overrides = dict(overrides or {})
        calibration = replace(spec.calibration, parameters={**spec.calibration.parameters, **self.overrides})
        self.spec, self.dynamics = replace(spec, calibration=calibration), dynamics
        self.name, self.variables, self.shocks = spec.name, spec.variables, spec.shocks
        self.observables = spec.observables

    def __repr__(self) -> str:
        return f"<Model {self.name}: {len(self.variables)} variables, {len(self.shocks)} shocks>"

    @property
    def parameters(self) -> dict[str, float]:
        """The calibration by name, with `stderr e` and `corr u, v`; NaN where the file sets none."""
        return dict(self.spec.calibration.parameters)

    def with_parameters(self, values: Mapping[str, Any]) -> "Model":
        """The same model with these parameters changed."""
        changed = {
            self.parameter_name(name): finite_value(name, value)
            for name, value in as_dict("values", values).items()
        }
        self.warn_of_stale(changed)
        return Model(self.spec, self.dynamics, self.overrides | changed)

    def solve(
        self, parameters: Mapping[str, Any] | None = None, solver: Literal["qz", "doubling"] = "qz"
    ) -> Solution:
        """The first-order solution at the calibration, changed by `parameters`.

        With plain numbers, a failure raises a `SolutionError` that says why. Under `jit`, `vmap` or `grad`
        this is a pure function, and a failure shows in the result's `status`.
        """
        if solver not in ("qz", "doubling"):
            raise InputError(f"unknown solver '{solver}'", hint="Choose qz or doubling.")
        parameters = as_dict("parameters", parameters)
        if any(isinstance(value, jax.core.Tracer) for value in parameters.values()):
            free = tuple(map(self.parameter_name, parameters))
            self.warn_of_stale(free)
            with jax.core.eval_context():
                linearize = self.dynamics.as_function(self.spec, free)
                units = None
                with suppress(SolutionError):  # the QZ solver needs nothing of the calibration
                    units = self.units.columns
            point = linearize(jnp.array(list(parameters.values()), dtype=float))
            rule = self._rule(point, solver)
            status = first_failure(
                (point.status == Status.OK, point.status), (rule.status == Status.OK, rule.status)
            )
            failed = jnp.where(status == Status.OK, 0.0, jnp.nan)
            rule = Rule(rule.policy + failed, rule.impact + failed, status, rule.eigenvalues)
            return self._solution(point, rule, units)
        model = self.with_parameters(parameters) if parameters else self
        with jax.core.eval_context():
            point = model.calibrated[0]
            rule = model.qz_rule if solver == "qz" else model._rule(point, solver)
            if rule.status != Status.OK:
                model.require_solution()
                raise SolutionError(
                    "the doubling solver did not converge", hint="Use solver='qz', which solves this model."
                )
        return self._solution(point, rule, model.units.columns)

    @cached_property
    def calibrated(self) -> tuple[Linearization, Mapping[str, float]]:
        """The model linearised at its calibration, and the parameters once the steady state has set any."""
        return self.dynamics.at_calibration(self.spec)

    @property
    def radius(self) -> float:
        """The modulus up to which a root counts as stable."""
        return self.spec.qz_criterium or STABLE

    @property
    def stationary_radius(self) -> float:
        """The same, where a stationary distribution is needed."""
        return self.radius if self.radius < 1 else STATIONARY

    @cached_property
    def units(self) -> Balance:
        """Those that balance the equations and the variables at the calibration; ones if they need none."""
        point = self.calibrated[0]
        return find_units(point.jacobians, self.dynamics.timing, point.shock_covariance)

    @property
    def state_units(self) -> np.ndarray:
        return take_rows(self.units.columns, self.dynamics.timing.states)

    @property
    def scales(self) -> Scales:
        """The units of the states and of the observables."""
        observed = [self.variables.index(name) for name in self.observables]
        return Scales(self.state_units, take_rows(self.units.columns, observed))

    @cached_property
    def qz_rule(self) -> Rule:
        """The QZ solver's result at the calibration, failed or not."""
        return solve_sims_form(self.calibrated[0].jacobians, self.dynamics.timing, self.radius, self.units)

    @property
    def balanced_policy(self) -> np.ndarray:
        """That of the verdict, with the variables measured in their `units`."""
        return rescale(np.asarray(self.qz_rule.policy), self.units.columns, self.state_units)

    @cached_property
    def guess(self) -> np.ndarray:
        """Where the doubling solver starts: at the calibration's solution, or else at an arbitrary matrix."""
        timing = self.dynamics.timing
        solved = self.qz_rule.status == Status.OK
        return self.balanced_policy[list(timing.forward)] if solved else arbitrary_guess(timing)

    @cached_property
    def unit_roots(self) -> UnitRoots:
        """Those of the calibration's solution; none if there is no solution."""
        states = self.dynamics.timing.states if self.qz_rule.status == Status.OK else ()
        # As in Dynare, they reach as far inside the unit circle as the stable roots reach outside it.
        least = min(2 - self.radius, STATIONARY)
        return find_unit_roots(self.balanced_policy[list(states), : len(states)], least)

    def solve_fast(self, point: Linearization, radius: float | None = None) -> Rule:
        """The doubling solver, started from what the calibration shows, and in its units."""
        repeated = self.unit_roots if len(self.unit_roots.polynomial) > 2 else None
        timing, units = self.dynamics.timing, self.units
        arguments = timing, self.guess, radius or self.radius, repeated
        if point.reduced:
            rule = solve_reduced(point.reduced.balanced(timing, units), *arguments)
        else:
            rule = _doubling(balanced(point.jacobians, timing, units), *arguments)
        return rule.unbalanced(timing, units.columns)

    def require_solution(self) -> None:
        """Raise the error that says why the calibration has no unique stable solution, if it has none."""
        status, eigenvalues = Status(int(self.qz_rule.status)), np.asarray(self.qz_rule.eigenvalues)
        if status != Status.OK:
            timing = self.dynamics.timing
            jacobians = balanced(self.calibrated[0].jacobians, timing, self.units)
            raise explain(self.spec, jacobians, timing, status, eigenvalues)

    def at(self, command: str) -> "Model":
        """The model as it stands at the file's first command of that name, if it has one."""
        found = self.spec.command(command)
        return Model(self.spec.at(found), self.dynamics, self.overrides) if found else self

    def parameter_name(self, name: str) -> str:
        """The model's own spelling of a name, which may differ in spaces or a correlation's order."""
        known = self.spec.calibration.parameters
        spelled = " ".join(str(name).replace(",", ", ").split()).replace(" ,", ",")
        first, _, second = spelled.removeprefix("corr ").partition(", ")
        for candidate in (name, spelled, f"corr {second}, {first}"):
            if candidate in known:
                return candidate
        raise InputError(f"{self.name} has no parameter '{name}'", hint=suggestion(str(name), known))

    def warn_of_stale(self, changed: Iterable[str]) -> None:
        """Warn of parameters that the file computed once from those that now change."""
        spec, changed = self.spec, set(changed)
        formulas = [equation.residual for equation in spec.equations]
        formulas += [*(line.value for line in spec.steady_state_model), *spec.calibration.covariance.values()]
        formulas += spec.trends.values()
        stale = {name: source for name, source in spec.calibration.derived.items() if source[0] & changed}
        updated = changed | {line.target.name for line in spec.steady_state_model} | set(self.overrides)
        updated |= spec.programs.assigned
        used = {leaf.name for leaf in symbols(formulas)} | spec.programs.mentioned if stale else set()
        for name, (sources, place) in stale.items():
            if name in used - updated:
                moved = ", ".join(sorted(sources & changed))
                warn(
                    f"'{name}' is computed once from {moved} and, "
                    f"as in Dynare, is not updated. To tie them, {_how_to_tie(spec, name, moved)}.",
                    place,
                )

    def _rule(self, point: Linearization, solver: str) -> Rule:
        if solver == "doubling":
            return self.solve_fast(point)
        return _qz(point.jacobians, self.dynamics.timing, self.radius, point.shock_covariance)

    def _solution(self, point: Linearization, rule: Rule, units: Any) -> Solution:
        names = self.spec.all_variables
        states = tuple(names[i] for i in self.dynamics.timing.states)
        arrays: tuple[Array, ...] = (point.steady_state, rule.policy, rule.impact, point.shock_covariance)
        steady, policy, impact, covariance = map(jnp.asarray, arrays)
        return Solution(
            names,
            states,
            self.shocks,
            steady,
            policy,
            impact,
            covariance,
            rule.status,
            rule.eigenvalues,
            units,
        )


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise wrong_type("the first argument", "a model, from load_model or define_model", model)


def finite_value(name: str, value: Any) -> float:
    is_number = np.ndim(value) == 0 and np.asarray(value).dtype.kind in "fiu"
    if not is_number or not math.isfinite(value):
        raise InputError(f"the value of '{name}' must be a finite number, not {value!r:.40}")
    return float(value)


def _how_to_tie(spec: Specification, name: str, sources: str) -> str:
    """Advice that the file's language allows for this kind of parameter."""
    kind, _, subject = name.partition(" ")
    names = subject.split(", ")
    if not subject:
        elsewhere = symbols([*spec.trends.values(), *(line.value for line in spec.steady_state_model)])
        if name in {leaf.name for leaf in elsewhere}:  # where a model-local name is not known
            return f"set it at the top of steady_state_model ({name} = ...;)"
        return (
            f"take it out of the parameters and define it in the model block (# {name} = ...;), "
            "or set it in steady_state_model"
        )
    if kind == "corr":
        remedy = f"write the common part of {' and '.join(names)} as a shock of its own in the equations"
    elif subject in spec.shocks:
        remedy = f"give {subject} a stderr of 1 and multiply it by its deviation in the equations"
    else:
        remedy = f"add the measurement error of {subject} to its equation, as a shock times its deviation"
    return f"{remedy}. Or estimate or set '{name}' itself, in place of {sources}"


def at_point(model: Model, names: tuple[str, ...], theta: np.ndarray) -> Model:
    return Model(
        model.spec, model.dynamics, model.overrides | dict(zip(names, map(float, theta), strict=True))
    )
