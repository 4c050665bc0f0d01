"""The Markov kernels behind one interface, with their defaults."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsgejax.backend.parallel import WIDTH
from dsgejax.inference.samplers import microcanonical, nuts
from dsgejax.inference.samplers.coordinates import Tuning
from dsgejax.inference.samplers.random_walk import walk
from dsgejax.inference.target import Density, Points

Trace = dict[str, np.ndarray]
"""Arrays by chain and draw: `position`, `value`, and the kernel's statistics under ArviZ's names."""
Run = Callable[[Density, Tuning, Points, np.random.Generator], tuple[Points, Trace]]
DEFAULT, CHAINS = "mclmc", 4
_STRIDE = 20


class Kernel(NamedTuple):
    run: Run
    """Takes the chains through `stride` transitions. Jumps between modes are tried before each such run."""
    stride: int
    gradient: bool
    first_step_size: Callable[[int], float]
    """About the best for a Gaussian of that dimension."""
    acceptance: float
    """The rate that the step size is tuned toward."""
    chunk: int
    """Transitions between two writes. A run of any length is made of the same chunks."""
    warmup: Callable[[int], int]
    """For that many chains."""
    draws: tuple[int, int]
    """The fewest and the most draws of each of the default chains, when they run until they converge."""
    adaptive: bool = False
    """Whether the warm-up is Stata's, of `dsgejax.inference.samplers.adaptive`."""

    def group(self, chains: int) -> int:
        """The points in a call to compile for. A random walk of few chains looks ahead to fill a group."""
        return max(chains, WIDTH // 2 if self.gradient else WIDTH)


def _traced(transition: Run) -> Run:
    def run(
        density: Density, tuning: Tuning, points: Points, rng: np.random.Generator
    ) -> tuple[Points, Trace]:
        points, statistics = transition(density, tuning, points, rng)
        row = {"position": points.position, "value": points.value} | statistics
        return points, {name: values[:, None] for name, values in row.items()}

    return run


KERNELS = {
    "mclmc": Kernel(
        run=_traced(microcanonical.transition),
        stride=1,
        gradient=True,
        first_step_size=lambda size: size**-0.25,
        acceptance=0.9,
        chunk=5,
        warmup=lambda chains: 60 + 320 // chains,
        draws=(250, 20_000),
    ),
    "nuts": Kernel(
        run=_traced(nuts.transition),
        stride=1,
        gradient=True,
        first_step_size=lambda size: size**-0.25,
        acceptance=0.8,
        chunk=5,
        warmup=lambda chains: 150,
        draws=(300, 5000),
    ),
    "rwmh": Kernel(
        run=lambda *arguments: walk(*arguments, _STRIDE),  # type: ignore[call-arg]
        stride=_STRIDE,
        gradient=False,
        first_step_size=lambda size: 2.38 / size**0.5,
        acceptance=0.25,
        chunk=100,
        warmup=lambda chains: 5000,
        draws=(10_000, 250_000),
    ),
}
KERNELS["adaptive"] = KERNELS["rwmh"]._replace(acceptance=0.234, warmup=lambda chains: 2500, adaptive=True)
KERNELS["smc"] = KERNELS["mclmc"]._replace(acceptance=0.8, warmup=lambda chains: 2, draws=(400, 2000))
"""Its chains are populations, its draws are particles, and its warm-up is the moves at each temperature."""
