"""blackjax's No-U-Turn sampler (Hoffman and Gelman 2014, Betancourt 2017), in the learned coordinates."""

from collections.abc import Iterator

import jax
import numpy as np
from jax import Array

from dsgejax.inference.samplers.base import Trace
from dsgejax.inference.samplers.chain import Kernel, Settings, Statistics, key_of
from dsgejax.inference.samplers.hamiltonian import (
    DIVERGENT,
    STATISTICS,
    HamiltonianSampler,
    trajectory_warnings,
)
from dsgejax.inference.target import Density, Points, choose

_MAX_TREE_DEPTH = 8


def _transition(
    density: Density, settings: Settings, points: Points, noise: Array
) -> tuple[Points, Statistics]:
    from blackjax.mcmc import hmc, nuts  # the default sampler should not wait for this import

    coordinates = settings.coordinates

    @jax.custom_jvp
    def log_density(position: Array) -> Array:
        return coordinates.evaluate(density, position).value

    @log_density.defjvp
    def _(positions: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        _, value, gradient = coordinates.evaluate(density, *positions)
        return value, gradient @ tangents[0]

    start, kernel = coordinates.standardize(points), nuts.build_kernel(divergence_threshold=DIVERGENT)
    metric = np.ones(len(start.position))
    end, info = kernel(
        key_of(noise), hmc.HMCState(*start), log_density, settings.step_size, metric, _MAX_TREE_DEPTH
    )
    statistics = {
        "acceptance_rate": info.acceptance_rate,
        "diverging": info.is_divergent,
        "energy": info.energy,
        "n_steps": info.num_integration_steps,
        "tree_depth": info.num_trajectory_expansions,
    }
    moved = (end.position != start.position).any()
    return choose(moved, coordinates.unstandardize(Points(*end)), points), statistics


class NUTS(HamiltonianSampler):
    name = "nuts"
    kernel = Kernel(name, _transition, STATISTICS | {"energy": float, "tree_depth": np.int64})
    acceptance = 0.8
    draws = (300, 5000)

    def default_warmup(self, chains: int) -> int:
        return 150

    def warnings(self, trace: Trace) -> Iterator[str]:
        cause = (
            "Either the posterior reaches the edge of the region with a unique stable solution or of a prior "
            "restriction, which is harmless, or it has a narrow neck that the chains may miss."
        )
        return trajectory_warnings(trace, trace["tree_depth"] >= _MAX_TREE_DEPTH, cause)
