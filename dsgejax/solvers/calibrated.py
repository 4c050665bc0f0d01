"""A model's dynamics at its calibration, from which every solver starts."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property

import jax
import numpy as np
from jax import Array
from jaxtyping import Float

from dsgejax.backend.selection import take_rows
from dsgejax.errors import SolutionError
from dsgejax.language.experiment import may_announce
from dsgejax.language.specification import Specification
from dsgejax.linalg.balance import Balance, rescale
from dsgejax.solvers.first_order import (
    STABLE,
    STATIONARY,
    Matrices,
    arbitrary_guess,
    solve_doubling,
    solve_sims_form,
)
from dsgejax.solvers.jacobians import balanced, find_units
from dsgejax.solvers.linearization import Dynamics, Linearization
from dsgejax.solvers.reduction import solve_reduced
from dsgejax.solvers.solution import Solution
from dsgejax.solvers.status import Status
from dsgejax.statespace.unit_roots import UnitRoots, find_unit_roots

_doubling = jax.jit(solve_doubling, static_argnames=("timing", "radius", "repeated"))


class CalibratedDynamics:
    """The part of a `Model` that solvers see. What the calibration shows is worked out once, on first use."""

    def __init__(self, spec: Specification, dynamics: Dynamics) -> None:
        self.spec, self.dynamics, self.timing = spec, dynamics, dynamics.timing

    @cached_property
    def calibrated(self) -> tuple[Linearization, Mapping[str, float]]:
        """The model linearised at its calibration, and the parameters once the steady state has set any."""
        with jax.core.eval_context():
            return self.dynamics.at_calibration(self.spec)

    @property
    def settled_parameters(self) -> dict[str, float]:
        """Those of `calibrated` that the file names. The others hold what its MATLAB functions solve for."""
        return {name: value for name, value in self.calibrated[1].items() if not name.startswith("#")}

    def linearizer(self, free: tuple[str, ...]) -> Callable[[Array], Linearization]:
        """A pure function of the `free` parameters. It may be asked for while JAX is tracing."""
        with jax.core.eval_context():
            return self.dynamics.as_function(self.spec, free)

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
        return find_units(point.jacobians, self.timing, point.shock_covariance)

    @property
    def state_units(self) -> Float[np.ndarray, " states"]:
        return take_rows(self.units.columns, self.timing.states)

    @cached_property
    def qz_rule(self) -> Solution:
        """The QZ solver's result at the calibration, failed or not."""
        point = self.calibrated[0]
        return self.solution(point, solve_sims_form(point.jacobians, self.timing, self.radius, self.units))

    @property
    def balanced_policy(self) -> Float[np.ndarray, "variables states"]:
        """That of `qz_rule`, with the variables measured in their `units`."""
        return rescale(np.asarray(self.qz_rule.policy), self.units.columns, self.state_units)

    @cached_property
    def guess(self) -> Float[np.ndarray, "forward states"]:
        """Where the doubling solver starts: at the calibration's solution, or else at an arbitrary matrix."""
        timing, solved = self.timing, self.qz_rule.status == Status.OK
        return self.balanced_policy[list(timing.forward)] if solved else arbitrary_guess(timing)

    @cached_property
    def unit_roots(self) -> UnitRoots:
        """Those of the calibration's solution; none if there is no solution."""
        states = self.timing.states if self.qz_rule.status == Status.OK else ()
        # As in Dynare, they reach as far inside the unit circle as the stable roots reach outside it.
        least = min(2 - self.radius, STATIONARY)
        return find_unit_roots(self.balanced_policy[list(states), : len(states)], least)

    @property
    def repeated_roots(self) -> UnitRoots | None:
        """The unit roots, if the doubling solver must leave them out of its test of stability."""
        return self.unit_roots if len(self.unit_roots.polynomial) > 2 else None

    def solve_fast(self, point: Linearization, radius: float | None = None) -> Solution:
        """The doubling solver, started from what the calibration shows, and in its units."""
        timing, units = self.timing, self.units
        arguments = timing, self.guess, radius or self.radius, self.repeated_roots
        if point.reduced:
            rule = solve_reduced(point.reduced.balanced(timing, units), *arguments)
        else:
            rule = _doubling(balanced(point.jacobians, timing, units), *arguments)
        return self.solution(point, rule.unbalanced(timing, units.columns))

    def solution(self, point: Linearization, matrices: Matrices) -> Solution:
        """What a first-order solver found at that point, with its names. The status is the solver's alone."""
        spec, names = self.spec, self.spec.all_variables
        return Solution(
            variables=names,
            states=tuple(names[i] for i in self.timing.states),
            shocks=spec.shocks,
            steady_state=point.steady_state,
            shock_covariance=point.shock_covariance,
            noise_covariance=point.noise_covariance,
            trends=point.trends,
            balance=self._variable_units,
            observables=spec.observables,
            auxiliaries=len(spec.auxiliaries),
            loglinear=spec.loglinear,
            long_names=tuple(spec.labels.items()),
            announces=may_announce(spec.text),
            **matrices._asdict(),
        )

    @cached_property
    def _variable_units(self) -> np.ndarray | None:
        """None if the calibration has no derivatives: the QZ solver can still solve at other points."""
        with suppress(SolutionError):
            return self.units.columns
        return None
