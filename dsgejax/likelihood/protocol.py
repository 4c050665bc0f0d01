"""What a posterior asks of a likelihood.

To add one, subclass `linear.LinearLikelihood` or write this protocol afresh, name the class in `choice.py`,
and give it a line in tests/likelihood/test_contract.py.
"""

from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple, NoReturn, Protocol, TypeVar

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from dsgejax.language.specification import Estimated
from dsgejax.likelihood.filter_start import FilterStart
from dsgejax.likelihood.observations import Data, Observations
from dsgejax.likelihood.settings import Settings
from dsgejax.model.model import Model
from dsgejax.solvers.linearization import Linearization
from dsgejax.solvers.solution import Solution
from dsgejax.solvers.status import Status
from dsgejax.statespace.system import StateSpace

Prepared = TypeVar("Prepared")
"""A likelihood's data: any pytree of arrays, which a random one may give its key too."""


class Solved(NamedTuple):
    """The model at one value of the estimated parameters."""

    point: Linearization
    rule: Solution
    system: StateSpace
    """With the states in the model's `state_units`."""
    initial: Float[Array, " states"] | None = None
    """The mean of the state before the first row, unless it is zero."""

    @property
    def exists(self) -> Bool[Array, ""]:
        """Whether there is a steady state and a unique stable solution."""
        return (self.point.status == Status.OK) & (self.rule.status == Status.OK)

    def density(self, value: Float[Array, "*rows"]) -> Float[Array, "*rows"]:
        """A log density as it was computed, or minus infinity if it is not finite or there is no solution."""
        return jnp.where(self.exists & jnp.isfinite(value), value, -jnp.inf)


class Likelihood(Protocol[Prepared]):
    """The density of the data as a pure function of the parameters that `model.spec.estimated` lists.

    A posterior calls `read_sample` and `parameters` on the class, finds a point at which the model has a
    solution, and makes an instance there. That instance then serves every sample of the same `signature`.
    """

    name: str
    """For a message, as "a DSGE-VAR"."""
    differentiable: bool
    model: Model
    """At the point where the solvers start."""
    filter_start: FilterStart
    """What the file says of the state before the first row, which the smoother uses too."""

    @staticmethod
    def read_sample(model: Model, data: Data, settings: Settings) -> Observations:
        """The rows that it needs, with any initial lags as presample."""

    @staticmethod
    def parameters(model: Model, sample: Observations, settings: Settings) -> tuple[Estimated, ...]:
        """Its own, such as λ, which are estimated with the model's but enter no equation."""

    def __init__(self, model: Model, sample: Observations, settings: Settings) -> None:
        """`model` has a solution at its calibration. Refuse what `check` does, and an unsuitable model."""

    def check(self, sample: Observations) -> None:
        """Refuse a sample that can have no density, and warn of one that seems to be a mistake."""

    def check_prior(self, terms: Sequence[str]) -> None:
        """Refuse an `endogenous_prior` that it cannot serve. `terms` names what else the file adds."""

    @abstractmethod
    def signature(self, sample: Observations) -> Hashable:
        """All that the compiled code depends on besides the model. Its `repr` is the same in any process."""

    @abstractmethod
    def prepare(self, sample: Observations) -> Prepared:
        """All that differs between samples of one signature."""

    def solve(self, theta: Float[Array, " parameters"]) -> Solved:
        """A pure function, whose failure is a status."""

    @abstractmethod
    def __call__(
        self, theta: Float[Array, " parameters"], data: Prepared, solved: Solved | None = None
    ) -> Float[Array, ""]:
        """The log density, or minus infinity where there is none. `solved` saves solving at theta again."""

    @abstractmethod
    def by_row(self, theta: Float[Array, " parameters"], sample: Observations) -> Float[Array, " counted"]:
        """The log density of each row after the presample, given those before it. They sum to the whole."""

    def explain(self, model: Model, sample: Observations) -> NoReturn:
        """Raise the error that says why there is no density at the calibration of this `model`."""

    @abstractmethod
    def describe(self, sample: Observations) -> str:
        """The rows that count, and the method, for a title."""

    @property
    def options(self) -> Mapping[str, object]:
        """The arguments of `Posterior` that ask for it, as they were settled, in JSON's own types."""

    @property
    def attributes(self) -> Mapping[str, float | str]:
        """What a run's `observed_data` keeps of it, for the analyses."""
