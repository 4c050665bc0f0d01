"""Many Markov chains that share one tuning, and all that a checkpoint must hold of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dsgejax.inference.diagnostics.convergence import superchains
from dsgejax.inference.samplers.coordinates import Bend, Tuning
from dsgejax.inference.samplers.jumps import Basin, Jumps, log_masses
from dsgejax.inference.samplers.kernels import Kernel, Trace
from dsgejax.inference.target import Density, Points, choose

_DISPERSION = 1.5
"""Chains start this much wider than the density around its mode, so that R-hat can tell."""
_WORTH_A_CHAIN = 3.0
"""Chains start in the basins whose log mass is within this of the largest."""


class Chains:
    """They have no points until `start` or `restore`. `basins` has the highest mode first."""

    points: Points

    def __init__(
        self, kernel: Kernel, density: Density, count: int, basins: Sequence[Basin], rng: np.random.Generator
    ) -> None:
        self.kernel, self.density, self.count, self.rng, self.steps = kernel, density, count, rng, 0
        self._basins, covariance = basins, basins[0][1]
        self.tuning = Tuning(kernel.first_step_size(len(covariance)), covariance)
        self.jumps = Jumps(basins) if len(basins) > 1 else None
        self.memory: dict[str, Any] = {}
        """What the warm-up carries from one step to the next."""

    def start(self) -> None:
        """Put each chain at a random point around a mode, drawn in toward it until it is plausible.

        They take the heavy basins in turn: if the jumps between those fail, R-hat then shows it.
        The chains of a superchain start together, as nested R-hat requires.
        """
        groups, gradient, size = superchains(self.count), self.kernel.gradient, len(self.tuning.covariance)
        centres, covariances = (np.array(each) for each in zip(*self._basins, strict=True))
        heights = self.density.at(centres, gradient).value
        masses = log_masses(heights, self._basins)
        heavy = np.argsort(-masses)[: np.sum(masses > masses.max() - _WORTH_A_CHAIN)]
        homes = np.resize(heavy, groups.max() + 1)
        noise, centres = self.rng.normal(size=(len(homes), size)), centres[homes]
        offsets = _DISPERSION * np.einsum("pij,pj->pi", np.linalg.cholesky(covariances)[homes], noise)
        floor = heights[homes] - 10 - 2 * _DISPERSION**2 * size
        points = self.density.at(centres + offsets, gradient)
        while (low := ~(points.value > floor)).any():
            offsets *= -0.7
            points = choose(low, self.density.at(centres + offsets, gradient), points)
        self.points = Points(*(x[groups] for x in points))

    def advance(self, steps: int | None = None) -> Trace:
        """By default one chunk."""
        traces = []
        with np.errstate(all="ignore"):  # a trajectory may overflow, and is then refused
            for _ in range((steps or self.kernel.chunk) // self.kernel.stride):
                if self.jumps:
                    self.points = self.jumps.move(self.density, self.points, self.rng)
                self.points, trace = self.kernel.run(self.density, self.tuning, self.points, self.rng)
                self.steps += self.kernel.stride
                traces.append(trace)
        return joined(traces)

    def snapshot(self) -> dict[str, Any]:
        state = {"points": self.points, "tuning": self.tuning, "memory": self.memory, "steps": self.steps}
        return state | {"rng": self.rng.bit_generator.state}

    def restore(self, state: dict[str, Any]) -> None:
        tuning = Tuning(*state["tuning"])
        self.tuning = tuning._replace(bend=tuning.bend and Bend(*tuning.bend))
        self.points, self.memory, self.steps = Points(*state["points"]), state["memory"], state["steps"]
        self.rng.bit_generator.state = state["rng"]


def joined(traces: list[Trace]) -> Trace:
    return {name: np.concatenate([trace[name] for trace in traces], axis=1) for name in traces[0]}
