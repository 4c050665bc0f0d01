"""What the likelihoods of a first-order solution have in common."""

from collections.abc import Mapping, Sequence
from typing import NoReturn

import numpy as np
from jaxtyping import Array, Float

from dsgejax.errors import InputError, SolutionError
from dsgejax.language.specification import Estimated
from dsgejax.likelihood.checks import check_regular, structural_unit_roots, warn_of_mismatch
from dsgejax.likelihood.filter_start import FilterStart, read_lik_init
from dsgejax.likelihood.measurement import estimated_names, estimated_values, state_space
from dsgejax.likelihood.observations import Data, Observations, observations
from dsgejax.likelihood.protocol import Likelihood, Prepared, Solved
from dsgejax.likelihood.settings import Settings
from dsgejax.likelihood.var_design import read_lags
from dsgejax.model.model import Model
from dsgejax.model.stability import require_stable


class LinearLikelihood(Likelihood[Prepared]):
    """A subclass needs only `name`, `signature`, `prepare`, `__call__`, `by_row` and `describe`."""

    differentiable = True

    @staticmethod
    def read_sample(model: Model, data: Data, settings: Settings) -> Observations:
        read_lik_init(settings)  # a slip in it is found before any fault of the data
        return observations(model.spec, data, settings, read_lags(settings, 0))

    @staticmethod
    def parameters(model: Model, sample: Observations, settings: Settings) -> tuple[Estimated, ...]:
        return ()

    def __init__(
        self, model: Model, sample: Observations, settings: Settings, start: FilterStart | None = None
    ) -> None:
        self.model, self.settings, self.filter_start = model, settings, start or FilterStart()
        self.names, self.demeaned = estimated_names(model), sample.demeaned
        self.lik_init = 2 if self.filter_start.wide else 1
        self.check(sample)
        self.unit_roots = None if self.filter_start.wide else structural_unit_roots(model)
        self._linearize = model.linearizer(self.names)

    def check(self, sample: Observations) -> None:
        patterns, counts = np.unique(sample.observed, axis=0, return_counts=True)
        # Tied series may share a few rows: the unknown start of the state gives those a density.
        check_regular(self.model, patterns[counts > len(self.model.dynamics.timing.states)])
        warn_of_mismatch(self.model, sample)

    def check_prior(self, terms: Sequence[str]) -> None:
        self._refuse_endogenous_prior(self.name)

    def solve(self, theta: Float[Array, " parameters"]) -> Solved:
        model, point = self.model, self._linearize(theta)
        radius = model.radius if self.filter_start.wide or self.unit_roots else model.stationary_radius
        rule = model.solve_fast(point, radius)
        initial = stated(theta, point.steady_state) if (stated := self.filter_start.initial) else None
        return Solved(point, rule, state_space(model, point, rule), initial)

    def explain(self, model: Model, sample: Observations) -> NoReturn:
        self._require_density(model, sample)
        expected = self.unit_roots.number if self.unit_roots else 0
        if not self.filter_start.wide and (found := model.unit_roots.number) != expected:
            raise SolutionError(
                f"the model has {found} unit roots at these values, but {expected} at the starting values"
            )
        raise SolutionError(
            "the model has a solution at these values, but its likelihood cannot be computed",
            hint="Look for a steady state far from that of the starting values, "
            "or for variances of very different sizes.",
        )

    @property
    def options(self) -> Mapping[str, object]:
        return {"lik_init": self.lik_init, "prefilter": self.demeaned}

    @property
    def attributes(self) -> Mapping[str, float | str]:
        wide = self.filter_start.wide
        return {"lik_init": self.lik_init, **({"wide_variance": wide} if wide else {})}

    def _require_density(self, model: Model, sample: Observations) -> None:
        """Raise the error of any particular cause that there is none at this model's calibration."""
        require_stable(model)
        if self.filter_start.initial:
            self.filter_start.initial.check(estimated_values(model))
        check_regular(model, np.unique(sample.observed, axis=0))

    def _refuse_endogenous_prior(self, obstacle: str) -> None:
        if self.settings.get("endogenous_prior"):
            raise InputError(
                f"endogenous_prior cannot be used with {obstacle}",
                self.settings.place,
                "It needs the Kalman filter, started from the stationary distribution.",
            )
