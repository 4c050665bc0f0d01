"""From a model, a posterior or a run to its solution by draw, which is all that an analysis needs."""

from collections.abc import Callable, Sequence
from copy import copy

import jax
import numpy as np
import xarray as xr
from jax import Array
from numpy.typing import ArrayLike

from dsgejax.backend.parallel import Batched
from dsgejax.errors import InputError, SolutionError, as_numbers
from dsgejax.estimation.result import draws_of, long_names, names_of, observed_data, stored_group
from dsgejax.language.experiment import may_announce
from dsgejax.likelihood.var_design import VarDesign, stored_design
from dsgejax.model.model import Model, at_point
from dsgejax.posterior.posterior import Posterior, problem_of
from dsgejax.posterior.problem import BY_NAME, Problem
from dsgejax.solvers.linear import with_status
from dsgejax.solvers.linearization import Linearization
from dsgejax.solvers.protocols import DecisionRule
from dsgejax.solvers.sample import Sample
from dsgejax.solvers.solution import Solution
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
}
_NAMED = "variable", "state", "shock", "series"

Source = Model | Posterior | xr.DataTree | DecisionRule


def solve_at(posterior: Posterior, theta: ArrayLike) -> Solution[np.ndarray]:
    """The model solved at given values of the estimated parameters, with the posterior's data.

    Any analysis takes the result. This is the way to analyse a mode, or draws of your own choice.

    Args:
        posterior: The model and its data.
        theta: The parameters in the order of `posterior.names`, or a matrix with one such row for each draw.

    Returns:
        A `Solution`, whose arrays have a leading axis of draws if `theta` is a matrix.

    Raises:
        SolutionError: If the model has no unique stable solution at some point.

    Examples:
        >>> solution = dsgejax.solve_at(posterior, posterior.theta({"rho_g": 0.9}))
        >>> g = solution.states.index("spending")
        >>> round(float(solution.transition[g, g]), 2)
        0.9
        >>> dsgejax.smoothed_shocks(solution).dims
        ('statistic', 'shock', 'period')
    """
    problem = problem_of(posterior)
    points = as_numbers("theta", theta, np.asarray, BY_NAME)
    if points.ndim not in (1, 2) or points.shape[-1] != len(problem.names) or not len(np.atleast_2d(points)):
        raise InputError(
            f"theta has the shape {points.shape}, but each row must hold {len(problem.names)} parameters"
        )
    if not np.isfinite(points).all():
        raise InputError("theta holds a value that is not a finite number")
    if points.ndim == 2:
        return PosteriorSolver(problem).solutions(points)
    solved = solutions_of(at_point(problem.model, problem.names, points))
    return _with_data(problem, solved, points[None]).take(0)


def solutions_of(source: Source, analysis: str = "this analysis") -> Solution[np.ndarray]:
    """The `rule_of` the source as matrices. Every analysis in closed form gets them here."""
    rule = rule_of(source)
    solutions = rule.linear()
    if solutions is None:
        raise InputError(
            f"{analysis} needs a linear decision rule, which this {type(rule).__name__} is not",
            hint="Use simulate, which follows any rule.",
        )
    return solutions


def rule_of(source: Source) -> DecisionRule:
    """A model at its calibration, a posterior at its starting values, or a result at its stored draws.

    The arrays are NumPy's, with one leading axis of draws, at none of which the solver has failed.
    """
    if isinstance(source, Model):
        source.require_solution()
        return _by_draw(source.qz_rule)
    if isinstance(source, Posterior):
        return _by_draw(solve_at(source, source.initial))
    if isinstance(source, xr.DataTree):
        return _by_draw(_stored(source))
    if isinstance(source, DecisionRule):
        return _by_draw(source)
    raise InputError(
        f"an analysis takes a model, a posterior, or the result of estimate or solve_at, not {source!r:.40}",
        hint="Open a saved run with load_run.",
    )


def design_of(solutions: Solution) -> VarDesign | None:
    """That of the DSGE-VAR, if they come from one."""
    if solutions.var is None or solutions.sample is None:
        return None
    return stored_design(solutions.sample.attrs, solutions.observables)


def solutions_group(solutions: Solution) -> xr.Dataset:
    """The `solutions` group of a stored run."""
    stored = {name: (("sample", *axes), getattr(solutions, name)) for name, axes in _DIMENSIONS.items()}
    if solutions.initial_state is not None:
        stored["initial_state"] = ("sample", "state"), solutions.initial_state
    if (solutions.units != 1).any():
        stored["units"] = ("variable",), solutions.units
    names = solutions.variables, solutions.states, solutions.shocks, solutions.observables
    return xr.Dataset(
        stored,
        {axis: np.array(each, dtype=str) for axis, each in zip(_NAMED, names, strict=True)},
        {"declared": solutions.declared, "loglinear": int(solutions.loglinear)},
    )


class PosteriorSolver:
    """The likelihood's own solver over many points. It starts to compile, in the background, when made."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._solve = batched_solver(lambda x: problem.likelihood.solve(x)[:2], 8, problem.initial)
        self.size = len(problem.model.spec.all_variables) * (
            1 + len(problem.model.dynamics.timing.states) + len(problem.model.shocks)
        )
        """About how many numbers one solution takes."""

    def given(self, problem: Problem) -> "PosteriorSolver":
        """The same compiled solver, for a posterior of the same model on other data."""
        other = copy(self)
        other._problem = problem
        return other

    def solvable(self, theta: np.ndarray) -> np.ndarray:
        """Whether the model has a steady state and a unique stable solution, within any restrictions."""
        parts = np.array_split(theta, min(len(theta), 1 + len(theta) * self.size // WORKSPACE))
        solved = np.concatenate([self._solve(part)[0] for part in parts])
        return solved & (self._problem.terms.violations(theta) == 0)

    def solutions(self, theta: np.ndarray) -> Solution:
        solved, found = self._solve(theta)
        if not solved.all():
            raise SolutionError(
                f"the model has no unique stable solution at {np.sum(~solved)} of {len(theta)} points, "
                f"the first in row {np.argmin(solved)}",
                hint="Keep the rows at which the likelihood is finite.",
            )
        reference = self._problem.likelihood.model.qz_rule
        return _with_data(self._problem, in_units_of(reference, found), theta)


def batched_solver(
    solve: Callable[[Array], tuple[Linearization, Solution]], width: int, theta: np.ndarray
) -> Batched:
    """From rows like theta to whether each has a steady state and a unique stable solution, and to that."""

    def solved(theta: Array) -> tuple[Array, Solution]:
        solution = with_status(*solve(theta)).replace(balance=None)
        return solution.status == Status.OK, solution

    return Batched(solved, width, theta)


def in_units_of(reference: Solution, found: Solution) -> Solution:
    """What a `batched_solver` found, with the names and units of a reference: models share compiled code."""
    arrays = {name: getattr(found, name) for name in (*_DIMENSIONS, "status", "eigenvalues", "noisy_series")}
    return reference.replace(**arrays, balance=np.broadcast_to(reference.units, found.steady_state.shape))


def evenly_spaced(count: int, total: int) -> np.ndarray:
    """The middles of `count` equal parts of `total` draws. They repeat if there are more parts than draws."""
    return (2 * np.arange(count) + 1) * total // (2 * count)


def _by_draw(rule: DecisionRule) -> DecisionRule:
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(rule)):
        raise InputError(
            "an analysis cannot run under jit, vmap or grad",
            hint="Return the solution and analyse it outside, or use its method responses().",
        )
    status, axes = np.ravel(rule.status), np.ndim(rule.status)
    if not len(status):
        raise InputError("this solution has no draws")
    if len(failed := np.flatnonzero(status != Status.OK)):
        where = f" at {len(failed)} of {len(status)} draws. In row {failed[0]}" if axes else ":"
        keep = "Keep the others with solution.take(solution.status == Status.OK). " * bool(axes)
        raise SolutionError(
            f"the model was not solved{where} the status is {Status(status[failed[0]]).name}",
            hint=f"{keep}With plain numbers, model.solve says what is wrong.",
        )
    rule = jax.tree.map(lambda x: np.asarray(x).reshape(len(status), *np.shape(x)[axes:]), rule)
    return jax.tree.map(
        lambda part: part.replace(noisy_series=tuple(part.noisy)) if isinstance(part, Solution) else part,
        rule,
        is_leaf=lambda part: isinstance(part, Solution),
    )


def _stored(result: xr.DataTree) -> Solution:
    group = stored_group(result, "solutions")
    sample = result["observed_data"].to_dataset()
    variables, states, shocks, series = (tuple(map(str, group[axis].values)) for axis in _NAMED)
    arrays = {name: group[name].values for name in _DIMENSIONS}
    var, shape = None, arrays["steady_state"].shape
    if design := stored_design(sample.attrs, series):
        theta = draws_of(result)[group["from_chain"].values, group["from_draw"].values]
        var = _var_parameters(design, names_of(result), theta)
    return Solution(
        variables,
        states,
        shocks,
        **arrays,
        data=Sample.of(sample, shape[:1]),
        noisy_series=None,
        status=np.full(shape[0], Status.OK),
        balance=np.broadcast_to(group["units"].values, shape) if "units" in group else None,
        initial_state=group["initial_state"].values if "initial_state" in group else None,
        var=var,
        observables=series,
        auxiliaries=len(variables) - int(group.attrs["declared"]),
        loglinear=bool(group.attrs["loglinear"]),
        long_names=tuple(long_names(result).items()),
        announces=may_announce(result.attrs.get("model_text", "")),
    )


def _with_data(problem: Problem, solutions: Solution, theta: np.ndarray) -> Solution:
    sample, initial = observed_data(problem), problem.likelihood.filter_start.initial
    design = stored_design(sample.attrs, solutions.observables)
    return solutions.replace(
        initial_state=initial.by_draw(theta, solutions.steady_state) if initial else None,
        var=_var_parameters(design, problem.names, theta) if design else None,
        noisy_series=None,
    ).with_sample(sample)


def _var_parameters(design: VarDesign, names: Sequence[str], theta: np.ndarray) -> np.ndarray:
    weight, levels = design.split(names, theta, design.weight)
    return np.column_stack([np.broadcast_to(weight, len(theta)), levels])
