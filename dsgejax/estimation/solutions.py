"""A model solved at one or many values of its parameters: all that an analysis needs, as plain arrays."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from dsgejax.arguments import positions
from dsgejax.backend.parallel import Batched
from dsgejax.errors import InputError, SolutionError, as_numbers
from dsgejax.estimation.result import draws_of, long_names, names_of, observed_data, stored_group
from dsgejax.language.experiment import may_announce
from dsgejax.likelihood.var_design import VarDesign, stored_design
from dsgejax.linalg.balance import rescale
from dsgejax.model.model import Model, at_point
from dsgejax.posterior.identification.sensitivity import ReducedForm
from dsgejax.posterior.posterior import BY_NAME, Posterior, check_posterior
from dsgejax.solvers.first_order import Rule
from dsgejax.solvers.linearization import Linearization
from dsgejax.solvers.status import Status

WORKSPACE = 2**23
"""About how many numbers an analysis holds at once, in each of its few large arrays: 64 MB."""

_DIMENSIONS = {
    "steady_state": ("variable",),
    "policy": ("variable", "state"),
    "impact": ("variable", "shock"),
    "shock_covariance": ("shock", "other_shock"),
    "noise_covariance": ("series", "other_series"),
    "trends": ("series",),
    "initial_state": ("state",),
}


@dataclass(frozen=True, repr=False)
class Solutions:
    """Made by `solve_at`, to be passed to any analysis. Its fields are not public."""

    arrays: ReducedForm
    """By draw first. `steady_state` is in levels even under `loglinear`."""
    variables: tuple[str, ...]
    """The first `declared` are the user's own, and the rest are auxiliary."""
    declared: int
    states: list[int]
    shocks: tuple[str, ...]
    observables: tuple[str, ...]
    noisy: list[int]
    """The observables that have a measurement error."""
    loglinear: bool
    labels: Mapping[str, str]
    sample: xr.Dataset | None
    var: np.ndarray | None = None
    """If they come from a DSGE-VAR: by draw, its λ and then its standardised levels."""
    initial_state: np.ndarray | None = None
    """Under `filter_initial_state`: by draw, the states' mean deviations before the sample."""
    model_text: str = ""
    balance: np.ndarray | None = None
    """A unit for each variable, if the model is badly scaled."""

    def __len__(self) -> int:
        return len(self.arrays.policy)

    def __repr__(self) -> str:
        return f"<Solutions: {self.declared} variables at {len(self)} point{'s' * (len(self) > 1)}>"

    steady_state = property(lambda self: self.arrays.steady_state)
    policy = property(lambda self: self.arrays.policy)
    impact = property(lambda self: self.arrays.impact)
    shock_covariance = property(lambda self: self.arrays.shock_covariance)
    noise_covariance = property(lambda self: self.arrays.noise_covariance)
    trends = property(lambda self: self.arrays.trends)
    state_rows = property(lambda self: self.states)
    announces = property(lambda self: may_announce(self.model_text))

    def replace(self, **arrays: np.ndarray) -> "Solutions":
        return replace(self, arrays=self.arrays._replace(**arrays))

    def with_sample(self, sample: xr.Dataset) -> "Solutions":
        return replace(self, sample=sample)

    def take(self, draws: slice | np.ndarray) -> "Solutions":
        arrays = ReducedForm(*(array[draws] for array in self.arrays))
        var, initial = (None if x is None else x[draws] for x in (self.var, self.initial_state))
        return replace(self, arrays=arrays, var=var, initial_state=initial)

    @property
    def design(self) -> VarDesign | None:
        """That of the DSGE-VAR, if they come from one."""
        if self.var is None or self.sample is None:
            return None
        return stored_design(self.sample.attrs, self.observables)

    @property
    def model_alone(self) -> "Solutions":
        """The state-space model at the same parameters, without any VAR."""
        return replace(self, var=None)

    @property
    def units(self) -> np.ndarray:
        return np.ones(len(self.variables)) if self.balance is None else self.balance

    @cached_property
    def balanced(self) -> "Solutions":
        """With the rule for the variables measured in their `units`, as a test for rounding error needs it.

        The steady state, the trends, the measurement errors and the data keep the model's units.
        """
        if self.balance is None:
            return self
        units, arrays = self.balance, self.arrays
        policy, impact = rescale(arrays.policy, units, units[self.states]), rescale(arrays.impact, units, 1.0)
        return replace(self, arrays=arrays._replace(policy=policy, impact=impact), balance=None)

    def chunks(self, numbers: int) -> Iterator["Solutions"]:
        """Runs of draws that fit the workspace, if each draw needs so many numbers."""
        size = max(1, WORKSPACE // max(numbers, self.arrays.policy[0].size, 1))
        return (self.take(slice(first, first + size)) for first in range(0, len(self), size))

    def rows(self, variables: Sequence[str] | None) -> list[int]:
        return positions(variables, self.variables[: self.declared], "variable")

    @property
    def observed_rows(self) -> list[int]:
        return [self.variables.index(name) for name in self.observables]

    @cached_property
    def shock_factor(self) -> np.ndarray:
        return lower_factor(self.arrays.shock_covariance)

    @cached_property
    def impulses(self) -> np.ndarray:
        """The impact of shocks that are made independent, of variance one, in the order of declaration."""
        return self.arrays.impact @ self.shock_factor

    @property
    def levels(self) -> np.ndarray:
        """What the deviations are measured from: the steady state, or its log. Auxiliaries are not logged."""
        levels = self.arrays.steady_state.copy()
        if self.loglinear:
            levels[:, : self.declared] = np.log(levels[:, : self.declared])
        return levels

    def baseline(self, steps: np.ndarray) -> np.ndarray:
        """By draw, step and variable: the path without shocks, so many steps after the sample's first row.

        An observable has its trend; and if the data were demeaned, their mean in place of its steady state.
        """
        path, rows = np.repeat(self.levels[:, None], len(steps), axis=1), self.observed_rows
        if self.sample is not None and self.sample.attrs["prefilter"]:
            path[..., rows] = self.sample["removed_mean"].values
        time = steps + (1 if self.sample is None else self.sample["trend_time"].values[0])
        path[..., rows] += time[:, None] * self.arrays.trends[:, None]
        return path

    def to_dataset(self) -> xr.Dataset:
        """The `solutions` group of a stored run."""
        names = {"variable": self.variables, "state": [self.variables[i] for i in self.states]}
        names |= {"shock": self.shocks, "series": self.observables}
        arrays = self.arrays._asdict() | {"initial_state": self.initial_state}
        stored = {name: (("sample", *_DIMENSIONS[name]), x) for name, x in arrays.items() if x is not None}
        return xr.Dataset(
            stored | ({} if self.balance is None else {"units": (("variable",), self.balance)}),
            {name: np.array(values, dtype=str) for name, values in names.items()},
            {"declared": self.declared, "loglinear": int(self.loglinear)},
        )


Source = Model | Posterior | xr.DataTree | Solutions


def solutions_of(source: Source) -> Solutions:
    """A model at its calibration, a posterior at its starting values, or a result at its stored draws."""
    if isinstance(source, Solutions):
        return source
    if isinstance(source, Model):
        return _named(source, _at_calibration(source), None, source)
    if isinstance(source, Posterior):
        return solve_at(source, source.initial)
    if not isinstance(source, xr.DataTree):
        raise InputError(
            "an analysis takes a model, a posterior, or the result of estimate or solve_at, "
            f"not {source!r:.40}",
            hint="Open a saved run with load_run.",
        )
    group = stored_group(source, "solutions")
    variables, states, shocks, series = (
        tuple(map(str, group[name].values)) for name in ("variable", "state", "shock", "series")
    )
    arrays = ReducedForm(*(group[name].values for name in ReducedForm._fields))
    var = None
    if design := stored_design(source["observed_data"].attrs, series):
        theta = draws_of(source)[group["from_chain"].values, group["from_draw"].values]
        var = _var_parameters(design, names_of(source), theta)
    return Solutions(
        arrays,
        variables,
        int(group.attrs["declared"]),
        [variables.index(name) for name in states],
        shocks,
        series,
        _noisy(arrays),
        bool(group.attrs["loglinear"]),
        long_names(source),
        source["observed_data"].to_dataset(),
        var,
        group["initial_state"].values if "initial_state" in group else None,
        source.attrs.get("model_text", ""),
        group["units"].values if "units" in group else None,
    )


def solve_at(posterior: Posterior, theta: Any) -> Solutions:
    """The model solved at theta, or at each row of a matrix of them, with the posterior's data."""
    check_posterior(posterior)
    points = as_numbers("theta", theta, np.asarray, BY_NAME)
    if (
        points.ndim not in (1, 2)
        or points.shape[-1] != len(posterior.names)
        or not len(np.atleast_2d(points))
    ):
        raise InputError(
            f"theta has the shape {points.shape}, but each row must hold {len(posterior.names)} parameters"
        )
    if not np.isfinite(points).all():
        raise InputError("theta holds a value that is not a finite number")
    if points.ndim == 2:
        return PosteriorSolver(posterior).solutions(points)
    model = at_point(posterior.model, posterior.names, points)
    return _with_data(posterior, _at_calibration(model), points[None], model)


class PosteriorSolver:
    """The likelihood's own solver over many points. It starts to compile, in the background, when made."""

    def __init__(self, posterior: Posterior) -> None:
        self._posterior = posterior
        self._solve = batched_solver(lambda x: posterior.likelihood.solve(x)[:2], 8, posterior.initial)
        self.size = len(posterior.model.spec.all_variables) * (
            1 + len(posterior.model.dynamics.timing.states) + len(posterior.model.shocks)
        )
        """About how many numbers one solution takes."""

    def given(self, posterior: Posterior) -> "PosteriorSolver":
        """The same compiled solver, for a posterior of the same model on other data."""
        other = copy(self)
        other._posterior = posterior
        return other

    def solvable(self, theta: np.ndarray) -> np.ndarray:
        """Whether the model has a steady state and a unique stable solution, within any restrictions."""
        parts = np.array_split(theta, min(len(theta), 1 + len(theta) * self.size // WORKSPACE))
        solved = np.concatenate([self._solve(part)[0] for part in parts])
        return solved & (self._posterior.terms.violations(theta) == 0)

    def solutions(self, theta: np.ndarray) -> Solutions:
        solved, arrays = self._solve(theta)
        if not solved.all():
            raise SolutionError(
                f"the model has no unique stable solution at {np.sum(~solved)} of {len(theta)} points, "
                f"the first in row {np.argmin(solved)}",
                hint="Keep the rows at which the likelihood is finite.",
            )
        return _with_data(self._posterior, arrays, theta, self._posterior.likelihood.model)


Solver = PosteriorSolver


def design_of(solutions: Solutions) -> VarDesign | None:
    """That of the DSGE-VAR, if they come from one."""
    return solutions.design


def solutions_group(solutions: Solutions) -> xr.Dataset:
    """The `solutions` group of a stored run."""
    return solutions.to_dataset()


def in_units_of(reference: Solutions, found: ReducedForm) -> Solutions:
    """What a `batched_solver` found, with the units that balance the reference."""
    finite = found._replace(noise_covariance=np.nan_to_num(found.noise_covariance))
    return replace(reference, arrays=found, noisy=_noisy(finite))


def batched_solver(
    solve: Callable[[Any], tuple[Linearization, Rule]], width: int, theta: np.ndarray
) -> Batched:
    """From rows like theta to whether each has a steady state and a unique stable solution, and its form."""

    def reduced(theta: Any) -> tuple[Any, ReducedForm]:
        point, rule = solve(theta)
        return (point.status == Status.OK) & (rule.status == Status.OK), _reduced_form(point, rule)

    return Batched(reduced, width, theta)


def evenly_spaced(count: int, total: int) -> np.ndarray:
    """The middles of `count` equal parts of `total` draws. They repeat if there are more parts than draws."""
    return (2 * np.arange(count) + 1) * total // (2 * count)


def lower_factor(covariance: np.ndarray) -> np.ndarray:
    """Cholesky factors by draw, with a column of zeros for a shock that the earlier ones determine."""
    rest, factor = covariance.copy(), np.zeros_like(covariance)
    for k in range(covariance.shape[-1]):
        free = rest[:, k, k] > 1e-13 * covariance[:, k, k]
        factor[free, k:, k] = rest[free, k:, k] / np.sqrt(rest[free, k, k, None])
        rest -= factor[:, :, k, None] * factor[:, None, :, k]
    return factor


def _at_calibration(model: Model) -> ReducedForm:
    model.require_solution()
    return ReducedForm(*(np.asarray(x)[None] for x in _reduced_form(model.calibrated[0], model.qz_rule)))


def _reduced_form(point: Linearization, rule: Rule) -> ReducedForm:
    covariances = point.shock_covariance, point.noise_covariance
    arrays: tuple[Any, ...] = point.steady_state, rule.policy, rule.impact, *covariances, point.trends
    return ReducedForm(*arrays)


def _noisy(arrays: ReducedForm) -> list[int]:
    return np.flatnonzero(np.diagonal(arrays.noise_covariance, 0, 1, 2).any(axis=0)).tolist()


def _with_data(posterior: Posterior, arrays: ReducedForm, theta: np.ndarray, reference: Model) -> Solutions:
    solutions = _named(posterior.model, arrays, observed_data(posterior), reference)
    if initial := posterior.filter_start.initial:
        solutions = replace(solutions, initial_state=initial.by_draw(theta, arrays.steady_state))
    if not posterior.var:
        return solutions
    return replace(solutions, var=_var_parameters(posterior.var, posterior.names, theta))


def _var_parameters(design: VarDesign, names: Sequence[str], theta: np.ndarray) -> np.ndarray:
    weight, levels = design.split(names, theta, design.weight)
    return np.column_stack([np.broadcast_to(weight, len(theta)), levels])


def _named(model: Model, arrays: ReducedForm, sample: xr.Dataset | None, reference: Model) -> Solutions:
    """The units are those that balance the `reference`."""
    spec, units = model.spec, reference.units.columns
    return Solutions(
        arrays,
        spec.all_variables,
        len(spec.variables),
        list(model.dynamics.timing.states),
        spec.shocks,
        spec.observables,
        _noisy(arrays),
        spec.loglinear,
        dict(spec.labels),
        sample,
        model_text=spec.text,
        balance=None if (units == 1).all() else units,
    )
