"""A model: its names, its calibration, and its solution at any parameters."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from dsgejax.backend.selection import take_rows
from dsgejax.errors import InputError, SolutionError, as_dict, suggestion, warn, wrong_type
from dsgejax.language.expression import symbols
from dsgejax.language.specification import Specification
from dsgejax.model.blanchard_kahn import explain
from dsgejax.solvers.calibrated import CalibratedDynamics
from dsgejax.solvers.jacobians import balanced
from dsgejax.solvers.linear import SOLVERS
from dsgejax.solvers.linearization import Dynamics
from dsgejax.solvers.solution import Solution
from dsgejax.solvers.status import Status
from dsgejax.statespace.flat_prior import Scales


class Model(CalibratedDynamics):
    """A model at a calibration. `load_model` and `define_model` make one.

    It never changes: `with_parameters` gives a new one. The attributes below are public, with `parameters`,
    `with_parameters` and `solve`.

    Attributes:
        name: The name of its file, without the extension.
        variables: The endogenous variables, in the order of declaration.
        shocks: The exogenous shocks.
        observables: The variables that the data measure.

    Examples:
        >>> model.shocks
        ('e_r', 'e_g', 'e_z')
        >>> model.parameters["psi1"]
        1.9
    """

    def __init__(
        self, spec: Specification, dynamics: Dynamics, overrides: Mapping[str, float] | None = None
    ) -> None:
        self.overrides = dict(overrides or {})
        calibration = replace(spec.calibration, parameters={**spec.calibration.parameters, **self.overrides})
        super().__init__(replace(spec, calibration=calibration), dynamics)
        self.name, self.variables, self.shocks = spec.name, spec.variables, spec.shocks
        self.observables = spec.observables

    def __repr__(self) -> str:
        return f"<Model {self.name}: {len(self.variables)} variables, {len(self.shocks)} shocks>"

    @property
    def parameters(self) -> dict[str, float]:
        """The calibration by name, with `stderr e` and `corr u, v`; NaN where the file sets none."""
        return dict(self.spec.calibration.parameters)

    def with_parameters(self, values: Mapping[str, ArrayLike]) -> "Model":
        """The same model at another calibration.

        Args:
            values: New values by name, spelled as in `parameters`. The others stay as they are.

        Returns:
            A new model.

        Examples:
            >>> model.with_parameters({"psi1": 2.5, "stderr e_r": 0.1}).parameters["psi1"]
            2.5
        """
        changed = {
            self.parameter_name(name): finite_value(name, value)
            for name, value in as_dict("values", values).items()
        }
        self.warn_of_stale(changed)
        return Model(self.spec, self.dynamics, self.overrides | changed)

    def solve(
        self, parameters: Mapping[str, ArrayLike] | None = None, solver: Literal["qz", "doubling"] = "qz"
    ) -> Solution[Array]:
        """The first-order solution.

        With plain numbers, a failure raises a `SolutionError` that says why. Under `jax.jit`, `jax.vmap` or
        `jax.grad` this is a pure function, and a failure shows in the result's `status`.

        Args:
            parameters: Values by name that take the place of the calibration's.
            solver: "qz", which explains a failure and gives the eigenvalues; or "doubling", which is faster.
                Traced parameters on a GPU are solved by doubling in either case, and the eigenvalues are NaN.

        Returns:
            A `Solution`, which any analysis that needs no data accepts.

        Examples:
            >>> model.solve({"psi1": 2.5}).impact[:3, 0].round(2).tolist()  # of e_r on the first variables
            [-0.63, -0.85, 0.51]
        """
        if solver not in list(SOLVERS):
            raise InputError(f"unknown solver '{solver}'", hint=f"Choose {' or '.join(SOLVERS)}.")
        parameters = as_dict("parameters", parameters)
        self._warn_of_constraints()
        if any(isinstance(value, jax.core.Tracer) for value in parameters.values()):
            free = tuple(map(self.parameter_name, parameters))
            self.warn_of_stale(free)
            return SOLVERS[solver].prepare(self, free)(jnp.array(list(parameters.values()), dtype=float))
        model = self.with_parameters(parameters) if parameters else self
        with jax.core.eval_context():
            solution = SOLVERS[solver].prepare(model, ())(jax.device_put(np.zeros(0)))
            if solution.status != Status.OK:
                model.require_solution()
                raise SolutionError(
                    f"the {solver} solver did not converge", hint="Use solver='qz', which solves this model."
                )
        public = "steady_state", "policy", "impact", "shock_covariance"
        return solution.replace(**{name: jnp.asarray(getattr(solution, name)) for name in public})

    @property
    def scales(self) -> Scales:
        """The units of the states and of the observables."""
        observed = [self.variables.index(name) for name in self.observables]
        return Scales(self.state_units, take_rows(self.units.columns, observed))

    def require_solution(self) -> None:
        """Raise the error that says why the calibration has no unique stable solution, if it has none."""
        self._warn_of_constraints()
        status, eigenvalues = Status(int(self.qz_rule.status)), np.asarray(self.qz_rule.eigenvalues)
        if status != Status.OK:
            jacobians = balanced(self.calibrated[0].jacobians, self.timing, self.units)
            raise explain(self.spec, jacobians, self.timing, status, eigenvalues)

    def _warn_of_constraints(self) -> None:
        for constraint in self.spec.constraints:
            message = f"as in Dynare, the first-order solution leaves out the constraint '{constraint.name}'"
            warn(f"{message}. Only a simulation by OccBin respects it", constraint.place)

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


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise wrong_type("the first argument", "a model, from load_model or define_model", model)


def finite_value(name: str, value: object) -> float:
    number = np.asarray(value)
    if number.ndim or number.dtype.kind not in "fiu" or not np.isfinite(number):
        raise InputError(f"the value of '{name}' must be a finite number, not {value!r:.40}")
    return float(number)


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
