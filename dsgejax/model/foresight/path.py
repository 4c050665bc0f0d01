"""The path of a perfect-foresight command, and its derivative in the parameters."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from jaxtyping import Float
from scipy.linalg import solve_triangular

from dsgejax.errors import InputError, warn
from dsgejax.language.derivative import gradients
from dsgejax.language.experiment import Given
from dsgejax.language.expression import Expression, apply, substitute, symbol, symbols
from dsgejax.language.specification import Bounds, Command, Equation
from dsgejax.linalg.cholesky import semidefinite_cholesky
from dsgejax.model.foresight.diagnosis import Diagnosis
from dsgejax.model.foresight.levels import Dual, Levels
from dsgejax.model.foresight.scenario import Dated, Stage, plan_of
from dsgejax.model.foresight.search import Search
from dsgejax.model.foresight.stacked import DATED, Factor, Stacked
from dsgejax.model.model import Model
from dsgejax.solvers.linearization import check_covariances

_MOST_VALUES = 2**27


class Foresight:
    """One command of a file, ready to be solved at any parameters."""

    def __init__(self, model: Model, command: Command, seed: int = 0) -> None:
        spec = self._spec = model.spec
        self._command, self._seed, self.plan = command, seed, plan_of(spec, command)
        self.exogenous = (*spec.shocks, *command.experiment.deterministic)
        self._columns = (*spec.all_variables[: len(spec.dated_equations)], *self.exogenous)
        self._position = {name: k for k, name in enumerate(self._columns)}
        options = command.options
        uses_solver = options.get("stack_solve_algo") == 7 and options.get("solve_algo") in (10, 11)
        self._is_bounded = bool(
            options.get("lmmcp") or uses_solver or options.get("ep.solve_algo") in (10, 11)
        )
        if spec.constraints:
            warn(f"as in Dynare, {command.name} leaves out the constraints of OccBin", command.place)

    def solve(self, levels: Levels) -> Float[np.ndarray, "dual periods columns"]:
        """The declared variables and then the `exogenous` ones, from period 1."""
        plan, system = self.plan, self._system
        warn_of_stale(levels.model, plan.given())
        horizon = plan.periods - 1 + plan.stages[0].last if plan.is_random else plan.periods
        shape = 1 + len(levels.free), system.lags + horizon + system.leads, len(self._columns)
        if np.prod(shape, dtype=float) > _MOST_VALUES:
            raise InputError(f"{horizon:,} periods of this model take too much memory", self._command.place)
        table = np.zeros(shape)
        search = Search(system, not self._command.options.get("no_homotopy"))
        diagnosis = Diagnosis(self._spec, system, self._command, self._is_bounded)
        for stage, terminal, constants, surprise in self._stages(levels):
            window = table[:, stage.first - 1 : system.lags + stage.last + system.leads]
            if stage.first == 1:
                table[:] = terminal[:, None]
                table[:, : system.lags] = self._row(levels, plan.initial, constants, self._lagged)[:, None]
                self._enter(table, levels, plan.history)
            window[:, system.lags :, system.size :] = terminal[:, None, system.size :]
            window[:, -system.leads :] = terminal[:, None]
            window[:, system.lags, system.size : system.size + surprise.shape[1]] += surprise
            self._enter(table, levels, stage.dated)
            point = {leaf: dual[0] for leaf, dual in constants.items()}
            attempt = search(window[0], point)
            diagnosis.check(attempt, point, stage.first)
            window[0] = attempt.table
            if levels.free:
                window[1:, system.lags : -system.leads, : system.size] = 0.0
                moved = {leaf: constants[leaf][1:] for leaf in system.constants}
                factor = Factor(system.jacobian(system.slopes(window[0], point)))
                change = factor.solve(system.change(window[0], point, window[1:], moved))
                window[1:, system.lags : -system.leads, : system.size] = -change
        kept = [self._position[name] for name in (*self._spec.variables, *self.exogenous)]
        return table[:, system.lags : system.lags + plan.periods, kept]

    @cached_property
    def _system(self) -> Stacked:
        equations = self._spec.dated_equations
        residuals = [equation.residual for equation in equations]
        if self._command.options.get("linear_approximation"):
            residuals = _linearized(residuals)
        if self._is_bounded:
            residuals = list(map(_with_bounds, residuals, equations))
        return Stacked(residuals, self._columns)

    @cached_property
    def _lagged(self) -> set[str]:
        return {leaf.name for leaf in self._system.dated if leaf.shift < 0}

    def _stages(
        self, levels: Levels
    ) -> Iterator[tuple[Stage, np.ndarray, dict[Expression, Dual], Float[np.ndarray, "dual shocks"]]]:
        """Each with its terminal row, its constants, and the random shocks of its first period."""
        plan, nothing = self.plan, np.zeros((1 + len(levels.free), 0))
        for stage in plan.stages:
            constants = {symbol("parameter", name): x for name, x in self._parameters(levels, stage).items()}
            self._check_parameters(constants)
            terminal = self._row(levels, stage.terminal, constants, set(self._columns))
            for name, dual in zip(self._columns, terminal.T, strict=True):
                constants[symbol("steady", name)] = constants[symbol("parameter", name)] = dual
            if not plan.is_random:
                yield stage, terminal, constants, nothing
                continue
            factor = self._shock_factor(levels, constants)
            draws = np.random.default_rng(self._seed).normal(size=(plan.periods, len(self._spec.shocks)))
            for period, draw in enumerate(draws):
                yield (
                    replace(stage, first=1 + period, last=stage.last + period),
                    terminal,
                    constants,
                    factor @ draw,
                )

    def _parameters(self, levels: Levels, stage: Stage) -> dict[str, Dual]:
        """As the last steady state has left them, unless the file has set them since."""
        experiment, stated = self._command.experiment, levels.parameters(self._command.calibration.parameters)
        if stage.settled_by is None:
            return stated
        settled = levels.steady_state(self.plan.steady_commands, stage.settled_by).parameters
        since = experiment.reassigned if stage.settled_by < len(experiment.steady_commands) else ()
        known = self.plan.steady_commands[stage.settled_by].parameters
        return stated | {
            n: x for n, x in settled.items() if n not in since and (n in known or n not in stated)
        }

    def _row(
        self,
        levels: Levels,
        stated: Mapping[str, Given],
        constants: Mapping[Expression, Dual],
        used: set[str],
    ) -> Float[np.ndarray, "dual columns"]:
        """A row of the table. Those of its values that are not `used` need not be known."""
        spec, auxiliaries = self._spec, [n for n in self._columns if n in self._spec.auxiliaries]
        used = used | {leaf.name for leaf in symbols(spec.auxiliaries[name] for name in auxiliaries)}
        stated = {name: value for name, value in stated.items() if name in used and name in self._position}
        row = levels.values(
            [levels.formula(stated, name) for name in self._columns], self.plan.steady_commands
        )
        for name, value in stated.items():
            require_finite(f"'{name}'", row[0, self._position[name]], value)
        own = {
            symbol("shock" if n in spec.shocks else "variable", n): row[:, k]
            for n, k in self._position.items()
        }
        own |= {symbol("parameter", name): row[:, self._position[name]] for name in self.exogenous}
        row[:, [self._position[name] for name in auxiliaries]] = levels.carry(
            [spec.auxiliaries[name] for name in auxiliaries], {**constants, **own}
        )
        return row

    def _enter(self, table: Float[np.ndarray, "dual rows columns"], levels: Levels, dated: Dated) -> None:
        dated = {
            (name, t): x
            for (name, t), x in dated.items()
            if t > -self._system.lags and name in self._position
        }
        duals = levels.values([value.expression() for value in dated.values()], self.plan.steady_commands)
        for ((name, period), value), dual in zip(dated.items(), duals.T, strict=True):
            require_finite(f"'{name}' in period {period}", dual[0], value)
            table[:, self._system.lags + period - 1, self._position[name]] = dual

    def _shock_factor(
        self, levels: Levels, constants: Mapping[Expression, Dual]
    ) -> Float[np.ndarray, "dual shocks shocks"]:
        """L with LLᵀ = Σ, and dL = L Φ(L⁻¹ dΣ L⁻ᵀ), where Φ is the lower triangle, diagonal halved."""
        shocks = self._spec.shocks
        covariance = np.zeros((1 + len(levels.free), len(shocks), len(shocks)))
        for (first, second), entry in self._command.calibration.covariance.items():
            if first in shocks and second in shocks:
                i, j = shocks.index(first), shocks.index(second)
                covariance[:, i, j] = covariance[:, j, i] = levels.carry([entry], constants)[:, 0]
        check_covariances(covariance[0], np.zeros((0, 0)))
        if not covariance[0].any():
            warn("no shock has a variance, so this path has no shocks", self._command.place)
        factor = semidefinite_cholesky(covariance[0])
        inverse = solve_triangular(
            factor + np.diag(np.diagonal(factor) == 0), np.eye(len(shocks)), lower=True
        )
        inner = np.tril(inverse @ covariance[1:] @ inverse.T) * (1 - np.eye(len(shocks)) / 2)
        return np.concatenate([factor[None], factor @ inner])

    def _check_parameters(self, constants: Mapping[Expression, Dual]) -> None:
        for leaf in self._system.constants:
            if leaf in constants and np.isnan(constants[leaf][0]):
                users = (e.place for e in self._spec.dated_equations if leaf in symbols([e.residual]))
                hint = f"Assign one in the file, or pass --set {leaf.name}=VALUE."
                raise InputError(f"no value is set for the parameter {leaf.name}", next(users, None), hint)


def warn_of_stale(model: Model, values: Sequence[Given]) -> None:
    """Of values that do not follow a parameter which the user has set. One is named for each parameter."""
    named: set[str] = set()
    for value in values:
        if moved := sorted(value.stale & model.overrides.keys() - named):
            named.update(moved)
            warn(
                f"this value is computed once from {', '.join(moved)}, by MATLAB or through another "
                "parameter, and is not updated. To tie them, write the whole formula here.",
                value.place,
            )


def require_finite(what: str, number: float, value: Given) -> None:
    if not np.isfinite(number):
        hint = "Look for a parameter that has no value yet, or the log of a level that is still zero."
        raise InputError(f"the value of {what} is {number}", value.place, hint)


def _with_bounds(residual: Expression, equation: Equation) -> Expression:
    """min(x - lower, max(x - upper, F)) is zero just where the complementarity condition holds."""
    if isinstance(bounds := equation.bounds, InputError):
        raise bounds
    if isinstance(bounds, Bounds):
        for kink, bound in (("maximum", bounds.upper), ("minimum", bounds.lower)):
            residual = (
                apply(kink, symbol("variable", bounds.variable) - bound, residual) if bound else residual
            )
    return residual


def _linearized(residuals: Sequence[Expression]) -> list[Expression]:
    """To first order around the terminal values."""

    def at_rest(leaf: Expression) -> Expression:
        return symbol("steady", leaf.name) if leaf.op in DATED else leaf

    linear = substitute(residuals, at_rest)
    for row, slopes in enumerate(gradients(residuals, {s for s in symbols(residuals) if s.op in DATED})):
        for leaf, slope in zip(slopes, substitute(slopes.values(), at_rest), strict=True):
            linear[row] = linear[row] + slope * (leaf - at_rest(leaf))
    return linear
