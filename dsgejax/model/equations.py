"""The dynamics of a model that is given by its equations."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import jax.numpy as jnp
import numpy as np
from jax import Array

from dsgejax.errors import SolutionError
from dsgejax.language.derivative import gradients
from dsgejax.language.expression import ONE, ZERO, Expression, number, substitute, symbol, symbols
from dsgejax.language.specification import Specification
from dsgejax.model.statics import substitute_statics
from dsgejax.model.steady import search as steady_search
from dsgejax.model.steady.given import SteadyState
from dsgejax.model.steady.source import SteadySource, steady_values
from dsgejax.model.tracing import Formulas, fill
from dsgejax.solvers.jacobians import Jacobians, Timing
from dsgejax.solvers.linearization import Linearization, check_covariances, covariances_hold
from dsgejax.solvers.reduction import Reduced
from dsgejax.solvers.status import Status, first_failure


class Equations:
    """Jacobians by symbolic differentiation, at a steady state from a closed form, a function or a search."""

    def __init__(self, spec: Specification, steady_state: SteadyState | None = None) -> None:
        self._spec, self.steady_source = spec, SteadySource(steady_state)
        self._used = set(symbols(equation.residual for equation in spec.equations))
        states, forward = (
            tuple(
                i
                for i, name in enumerate(spec.all_variables)
                if symbol("variable", name, shift) in self._used
            )
            for shift in (-1, 1)
        )
        self.timing = Timing(states, forward)

    def at_calibration(self, spec: Specification) -> tuple[Linearization, Mapping[str, float]]:
        levels, parameters = self.steady_source.at_calibration(spec)
        known = steady_values(spec, levels, parameters)
        arrays = fill(_replace(self._formulas(spec), lambda leaf: number(known[_undated(leaf)])), {})
        jacobians = Jacobians(*arrays[:4])
        _check_finite(spec, jacobians)
        check_covariances(*arrays[4:6])
        return Linearization(levels, jacobians, arrays[4], arrays[5], arrays[6], np.int32(0)), parameters

    def as_function(self, spec: Specification, free: tuple[str, ...]) -> Callable[[Array], Linearization]:
        levels, parameters = self.steady_source.at_calibration(spec)
        unknowns = [symbol("parameter", name) for name in free]
        variables = [symbol("variable", name) for name in spec.all_variables]
        # What each symbol stands for. Those that stand for themselves get their values when tracing.
        calibration = steady_values(spec, levels, parameters)
        meaning = {leaf: number(x) for leaf, x in calibration.items()}
        meaning |= {leaf: leaf for leaf in unknowns}

        def resolve(formulas: Sequence[Expression]) -> list[Expression]:
            return substitute(formulas, lambda leaf: meaning[_undated(leaf)])

        residuals = steady_search.static_residuals(spec)
        open_values = self.steady_source.enter(spec, levels, parameters, unknowns, meaning, resolve)
        meaning |= dict(
            zip(variables[len(spec.variables) :], resolve(list(spec.auxiliaries.values())), strict=True)
        )
        checked = steady_search.beyond_rounding(residuals) if steady_search.is_checked(spec) else []
        limits = steady_search.residual_limits(spec, parameters, levels)[: len(checked)]
        formulas = [*self._formulas(spec), _vector(variables), _vector(checked)]
        formulas = _replace(formulas, lambda leaf: meaning[_undated(leaf)])
        kept, rows, smaller = substitute_statics(formulas[:4], self.timing, calibration)
        logged = np.flatnonzero([spec.loglinear and name in spec.variables for name in spec.all_variables])
        correlated = any(first != second for first, second in spec.calibration.covariance)

        def linearize(theta: Array) -> Linearization:
            values = dict(zip(unknowns, jnp.unstack(theta), strict=True)) | open_values(theta)
            *arrays, shocks, noise, trends, steady, misses = fill([*smaller, *formulas[4:]], values)
            core, definitions = Jacobians(*arrays[:4]), Jacobians(*arrays[4:])
            jacobians = Jacobians(*fill(formulas[:4], values))  # apart, so that they cost nothing if unused
            found = jnp.all(misses <= limits) & jnp.isfinite(steady).all() & jnp.all(steady[logged] > 0)
            status = first_failure(
                (found, Status.NO_STEADY_STATE),
                (
                    covariances_hold(shocks, noise) if correlated else jnp.array(True),
                    Status.INVALID_COVARIANCE,
                ),
            )
            reduced = Reduced(kept, rows, core, definitions)
            return Linearization(steady, jacobians, shocks, noise, trends, status, reduced)

        return linearize

    @cached_property
    def _slopes(self) -> list[dict[Expression, Expression]]:
        wanted = {leaf for leaf in self._used if leaf.op in ("variable", "shock")}
        return gradients([equation.residual for equation in self._spec.equations], wanted)

    def _formulas(self, spec: Specification) -> list[Formulas]:
        """The four Jacobians, the two covariance matrices and the trends."""
        names = spec.all_variables
        blocks = [
            [symbol("variable", names[i], 1) for i in self.timing.forward],
            [symbol("variable", name) for name in names],
            [symbol("variable", names[i], -1) for i in self.timing.states],
            [symbol("shock", name) for name in spec.shocks],
        ]
        formulas = [Formulas((len(names), len(block)), {}) for block in blocks]
        home = {leaf: (formulas[k], j) for k, block in enumerate(blocks) for j, leaf in enumerate(block)}
        for i, row in enumerate(self._slopes):
            for leaf, slope in row.items():
                matrix, j = home[leaf]
                matrix.entries[i, j] = slope * _unit(spec, leaf)
        for group in (spec.shocks, spec.observables):
            position = {name: i for i, name in enumerate(group)}
            formulas.append(Formulas((len(group), len(group)), {}))
            for (first, second), entry in spec.calibration.covariance.items():
                if first in position and second in position:
                    i, j = position[first], position[second]
                    formulas[-1].entries[i, j] = formulas[-1].entries[j, i] = entry
        return [*formulas, _vector([spec.trends.get(name, ZERO) for name in spec.observables])]


def _unit(spec: Specification, leaf: Expression) -> Expression:
    """The change in a variable for a unit of its deviation: its level where deviations are in logs."""
    level = spec.auxiliaries.get(leaf.name, leaf)
    return level if spec.loglinear and level.op == "variable" else ONE


def _undated(leaf: Expression) -> Expression:
    return symbol("variable" if leaf.op == "steady" else leaf.op, leaf.name)


def _vector(entries: Sequence[Expression]) -> Formulas:
    return Formulas((len(entries),), {(i,): entry for i, entry in enumerate(entries)})


def _replace(arrays: Sequence[Formulas], replace: Callable[[Expression], Expression]) -> list[Formulas]:
    new = iter(substitute([entry for array in arrays for entry in array.entries.values()], replace))
    return [Formulas(array.shape, {at: next(new) for at in array.entries}) for array in arrays]


def _check_finite(spec: Specification, jacobians: Jacobians) -> None:
    for equation, row in zip(spec.equations, np.hstack(jacobians), strict=True):
        if not np.isfinite(row).all():
            raise SolutionError(
                "this equation has no finite derivative at the steady state",
                equation.place,
                "Look for a division by zero, or the log or root of zero or of a negative number.",
            )
