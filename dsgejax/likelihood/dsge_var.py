"""From parameters to the moments of a VAR's regressors, and to the DSGE-VAR's density of the data."""

from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from dsgejax.backend.selection import take_rows
from dsgejax.data.sample import row_name
from dsgejax.errors import InputError, warn
from dsgejax.language.specification import Estimated
from dsgejax.likelihood.filter_start import FilterStart, read_initial_state, read_lik_init
from dsgejax.likelihood.linear import LinearLikelihood
from dsgejax.likelihood.measurement import counted_rows, observable_rows
from dsgejax.likelihood.observations import Data, Observations, observations
from dsgejax.likelihood.protocol import Likelihood, Solved
from dsgejax.likelihood.settings import Settings
from dsgejax.likelihood.var_design import WEIGHT, VarDesign, read_design, var_description, var_parameters
from dsgejax.likelihood.var_moments import check_design, check_moments, stationary_relations
from dsgejax.linalg.inverse import invert, symmetric
from dsgejax.linalg.stein import is_stable, solve_lyapunov
from dsgejax.model.model import Model
from dsgejax.statespace.system import StateSpace
from dsgejax.statespace.unit_roots import UNIT_ROOT_MARGIN, deflate
from dsgejax.var.marginal import SampleMoments, log_marginal, sample_moments
from dsgejax.var.population import Population, population_moments, relation_levels


class VarData(NamedTuple):
    """All that the density takes besides theta: a grid of weights, or of samples, shares one compilation."""

    weight: np.float64
    """λ if it is fixed, and otherwise unused."""
    moments: SampleMoments


class VarLikelihood(LinearLikelihood[VarData]):
    """Del Negro and Schorfheide (2004): the model is the prior of a VAR, which is integrated out."""

    name = "a DSGE-VAR"

    @staticmethod
    def read_sample(model: Model, data: Data, settings: Settings) -> Observations:
        design, lik_init = _asked_for(model, settings), read_lik_init(settings)
        sample = observations(model.spec, data, settings, design.lags)
        _require_complete(sample, design)
        if lik_init != 1 and "lik_init" in settings.chosen:
            warn("a DSGE-VAR runs no filter, so lik_init has no effect")
        return sample

    @staticmethod
    def parameters(model: Model, sample: Observations, settings: Settings) -> tuple[Estimated, ...]:
        return var_parameters(model, _asked_for(model, settings), counted_rows(sample), settings)

    def __init__(self, model: Model, sample: Observations, settings: Settings) -> None:
        self.design = _asked_for(model, settings)
        if settings.get("conditional_likelihood"):
            warn("a DSGE-VAR runs no filter, so conditional_likelihood has no effect", settings.place)
        for line in model.spec.blocks.filter_initial_state[:1]:
            warn("a DSGE-VAR runs no filter, so filter_initial_state leaves its density alone", line.place)
        super().__init__(model, sample, settings, FilterStart(initial=read_initial_state(model)))
        check_design(model, self.design, sample.demeaned)

    def with_weight(self, weight: float) -> Self:
        """It differs only in what it prepares and stores, since a fixed λ travels with the data."""
        other = copy(self)
        other.design = replace(self.design, weight=float(weight))
        return other

    def check(self, sample: Observations) -> None:
        self._require_proper(self.model, sample)
        super().check(sample)

    def check_prior(self, terms: Sequence[str]) -> None:
        if terms:
            warn(f"unlike in Dynare, a DSGE-VAR is subject to {' and '.join(terms)}")
        super().check_prior(terms)

    def signature(self, sample: Observations) -> Hashable:
        # The prior of an estimated λ is cut at a bound that depends on the rows.
        prior = (self.design.weight, counted_rows(sample)) if WEIGHT in self.names else None
        return "var", self.design.lags, self.design.cointegration, sample.demeaned, prior

    def prepare(self, sample: Observations) -> VarData:
        return var_data(self.design, sample.values[sample.presample - self.design.lags :])

    def describe(self, sample: Observations) -> str:
        rows = f"{sample.span(counted=True)} ({counted_rows(sample)} rows after the lags)"
        return f"{rows}, {var_description(self.attributes)}"

    @property
    def options(self) -> Mapping[str, object]:
        return {**super().options, **self.design.options}

    @property
    def attributes(self) -> Mapping[str, float | str]:
        return {**super().attributes, **self.design.attributes}

    def __call__(
        self, theta: Float[Array, " parameters"], data: VarData, solved: Solved | None = None
    ) -> Float[Array, ""]:
        moments, valid = self._population(solved or self.solve(theta))
        weight, starts = self.design.split(self.names, theta, jnp.asarray(data.weight))
        total = log_marginal(moments, data.moments, weight, starts)
        return jnp.where(valid & jnp.isfinite(total), total, -jnp.inf)

    def by_row(self, theta: Float[Array, " parameters"], sample: Observations) -> Float[Array, " counted"]:
        """Each is a Student's t density: the ratio of the densities of the rows with and without that one.

        The prior keeps the λT artificial rows of the whole sample, so its weight on t rows is λT/t.
        """
        moments, valid = self._population(self.solve(theta))
        weight, starts = self.design.split(self.names, theta, jnp.asarray(self.prepare(sample).weight))
        ends = range(sample.presample + 1, len(sample.values) + 1)
        parts = [self.prepare(sample.part(0, end, sample.presample)).moments for end in ends]
        totals = jax.vmap(lambda part: log_marginal(moments, part, weight * len(parts) / part.rows, starts))(
            jax.tree.map(lambda *leaves: np.stack(leaves), *parts)
        )
        rows = jnp.diff(totals, prepend=0.0)
        return jnp.where(valid & jnp.isfinite(rows), rows, -jnp.inf)

    def _population(self, solved: Solved) -> tuple[Population[Array], Bool[Array, ""]]:
        """The model's moments of the VAR's terms, and whether they exist."""
        point, system, valid, relations = solved.point, solved.system, solved.exists, self.design.relations
        if self.unit_roots:  # No observable loads on them, so the rest of the state is a system of its own.
            _, across, transition = deflate(system.transition, self.unit_roots)
            _, z, q, s, h = system
            system = StateSpace(transition, z, across @ q @ across, across @ s, h)
            valid &= is_stable(transition, 1 - UNIT_ROOT_MARGIN)
        mean = take_rows(point.steady_state, observable_rows(self.model))
        mean = jnp.zeros_like(mean) if self.demeaned else jnp.log(mean) if self.model.spec.loglinear else mean
        size = len(system.transition)
        levels = jnp.zeros((0, size))
        if len(relations):
            levels = relation_levels(system, invert(jnp.eye(size) - system.transition)[0], relations)
            valid &= stationary_relations(system, levels, mean, relations).all()
        state = symmetric(solve_lyapunov(system.transition, system.state_covariance))
        return population_moments(system, state, mean, levels, self.design.lags), valid

    def _require_density(self, model: Model, sample: Observations) -> None:
        self._require_proper(model, sample)
        super()._require_density(model, sample)
        check_moments(model, self.design, sample.demeaned)

    def _require_proper(self, model: Model, sample: Observations) -> None:
        weight = self.design.weight
        self.design.require_proper(
            model.parameters[WEIGHT] if isinstance(weight, str) else weight, counted_rows(sample)
        )


def require_var(likelihood: Likelihood[Any]) -> VarLikelihood:
    """For a use that needs a DSGE-VAR."""
    if not isinstance(likelihood, VarLikelihood):
        raise InputError(
            "this needs a DSGE-VAR",
            hint="Add --dsge-var LAMBDA, or --dsge-var estimate; in Python, `dsge_var`.",
        )
    return likelihood


def var_data(design: VarDesign, values: Float[np.ndarray, "periods series"]) -> VarData:
    """From rows that start with the initial lags."""
    weight = np.float64(1.0 if isinstance(design.weight, str) else design.weight)
    return VarData(weight, sample_moments(values, design.lags, design.relations))


def _asked_for(model: Model, settings: Settings) -> VarDesign:
    design = read_design(model, settings)
    assert design, "the class is chosen only for settings that ask for a DSGE-VAR"
    return design


def _require_complete(sample: Observations, design: VarDesign) -> None:
    first = sample.presample - design.lags
    for row, column in np.argwhere(~sample.observed[first:])[:1]:
        index = sample.frame.index
        position = first + row + (0 if hasattr(index, "freqstr") else sample.first_obs - 1)
        raise InputError(
            "a DSGE-VAR needs every value, "
            f"but '{design.series[column]}' is missing in {row_name(index, position)}",
            hint="Choose a sample without gaps. The Kalman likelihood allows them.",
        )
