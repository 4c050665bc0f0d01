"""What a part of the prior must offer if it depends on the solved model."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from dsgejax.arrays import AnyArray
from dsgejax.errors import SolutionError
from dsgejax.solvers.linearization import Linearization
from dsgejax.solvers.solution import Solution


class Evaluation(NamedTuple):
    """The model at one value of the estimated parameters."""

    theta: Float[AnyArray, " parameters"]
    point: Linearization
    rule: Solution
    values: Float[AnyArray, "periods series"] | None = None
    """The sample, for a term that `needs_data`."""


class PriorTerm(ABC):
    """A term that is added to the log of the stated priors. `combined.read_terms` collects them."""

    name: str
    """The block, the option or the file that asks for it."""
    description: str
    """For the report. A checkpoint that was made under another description is refused."""
    key: str = ""
    """Under which `likelihood --json` gives its value; empty if that is only ever zero or minus infinity."""
    needs_data: bool = False
    """A term that does not also says which draws of the prior count, and where a search can start."""

    @abstractmethod
    def __call__(self, at: Evaluation) -> Float[Array, ""]:
        """A pure function, which may be minus infinity. Where the model has no solution it is unused."""

    @abstractmethod
    def explain(self, at: Evaluation) -> SolutionError:
        """Why the term is not finite at these concrete values."""

    def violation(self, at: Evaluation) -> Float[Array, ""]:
        """Zero where the term is finite. Elsewhere any slope guides the search for such a point."""
        return jnp.where(jnp.isfinite(self(at)), 0.0, 1.0)
