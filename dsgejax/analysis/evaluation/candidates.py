"""A model under evaluation: its data, and the process that it implies at each draw of its parameters."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dsgejax.analysis.evaluation.prior_draws import PriorDraws
from dsgejax.arguments import check_count, positions
from dsgejax.errors import InputError, SolutionError, warn
from dsgejax.estimation.result import periods_of, stored_group
from dsgejax.estimation.solutions import WORKSPACE, evenly_spaced, solutions_of
from dsgejax.likelihood.observations import Data, observations
from dsgejax.likelihood.settings import read_settings
from dsgejax.linalg.cholesky import semidefinite_cholesky
from dsgejax.model.model import Model
from dsgejax.solvers.solution import Solution
from dsgejax.statespace.process import Process

FEWEST_DRAWS, MOST_DRAWS = 100, 100_000
_PROBE = 16
"""The draws that show which series are stationary."""
_DIFFERENCES = np.array([[1, 0, 0], [1, -1, 0], [1, -2, 1]])
Rows = dict[str, int | str | None]
"""The choice of `sample`, `first_obs` and `nobs`."""


class Sample(NamedTuple):
    frame: pd.DataFrame
    """As a likelihood would see it, after any logs and demeaning, with NaN where a value is missing."""
    demeaned: bool
    time: float
    """What a trend's slope multiplies in the first row."""


class Candidate(NamedTuple):
    name: str
    description: str
    """Where the parameters come from."""
    sample: Sample
    origins: np.ndarray
    """For each draw, which draw of the parameters it has."""
    solve: Callable[[slice], tuple[np.ndarray, Solution]]
    """Which of these draws have a unique stable solution, and their solutions."""
    size: int
    """About how many numbers one solution takes."""

    def over_draws(self, compute: Callable[[Process], np.ndarray], work: int) -> np.ndarray:
        """What `compute` gives at the draws that can be solved, if each needs `work` numbers."""
        values = np.concatenate(list(map(compute, self._processes(WORKSPACE // (self.size + work) or 1))))
        if lost := len(self.origins) - len(values):
            warn(
                f"{self.name} has no unique stable solution at {lost:,} of {len(self.origins):,} draws "
                f"({lost / len(self.origins):.2%}), so its prior is cut to the others"
            )
        return values

    def orders(self) -> np.ndarray:
        """How many differences make each series stationary, in most draws."""
        process, series = next(self._processes(_PROBE)), self.sample.frame.columns
        weights = np.einsum("kj,ab->kajb", _DIFFERENCES, np.eye(len(series))).reshape(-1, 3, len(series))
        nonstationary = np.isnan(process.moments(weights)[0]).mean(axis=0) > 0.5
        orders = nonstationary.reshape(3, -1).sum(axis=0)
        for name in series[orders > 2]:
            raise InputError(
                f"in {self.name} the series '{name}' is not stationary even when differenced twice",
                hint="Define a stationary transformation of it in the model, and observe that.",
            )
        return orders

    def _processes(self, block: int) -> Iterator[Process]:
        found = False
        for first in range(0, len(self.origins), block):
            solved, solutions = self.solve(slice(first, first + block))
            if solved.any():
                found = True
                yield _process(solutions.take(solved), self.sample)
        if not found:
            raise SolutionError(
                f"{self.name} has no unique stable solution at any of {len(self.origins):,} draws",
                hint="Set the parameters to their prior means, and `dsgejax solve` will say why.",
            )


def check_draws(draws: int, seed: int) -> None:
    check_count("draws", draws, FEWEST_DRAWS, MOST_DRAWS)
    check_count("seed", seed, 0)


def read_sample(model: Model, data: Data, series: Sequence[str] | None, rows: Rows) -> Sample:
    """The data on any of the model's variables; by default on its observables."""
    spec = model.at("estimation").spec
    if series is None and not spec.observables:
        raise InputError(
            f"{model.name} names no observed variables",
            hint="Name the variables that the data hold with --series, or as `series` in Python.",
        )
    if series is not None:
        chosen = tuple(spec.variables[i] for i in positions(series, spec.variables, "variable"))
        spec = replace(spec, observables=chosen, observables_place=None)
    read = observations(spec, data, read_settings(spec, **rows))
    index = read.frame.index
    if not isinstance(index, pd.PeriodIndex):
        index = pd.RangeIndex(read.first_obs, read.first_obs + len(index))
    frame = pd.DataFrame(np.where(read.observed, read.values, np.nan), index, read.frame.columns)
    return Sample(frame, read.demeaned, float(read.time[0]))


def from_prior(name: str, model: Model, sample: Sample, draws: int, seed: int) -> Candidate:
    prior = PriorDraws(model.at("estimation"), draws, np.random.default_rng([seed, 0]))
    return Candidate(name, prior.description, sample, np.arange(draws), prior.solve, _size(prior.reference))


def from_run(result: xr.DataTree, series: Sequence[str] | None, draws: int) -> Candidate:
    """The draws are spread evenly over the solutions that the run stores."""
    solutions, stored = solutions_of(result), stored_group(result, "observed_data")
    if solutions.var is not None:
        warn("this run is of a DSGE-VAR: the check is of its DSGE model alone, at the run's draws")
    columns = positions(series, solutions.observables, "observable")
    frame = pd.DataFrame(stored["transformed"].values, periods_of(stored), solutions.observables)
    sample = Sample(frame.iloc[:, columns], bool(stored.attrs["prefilter"]), stored["trend_time"].values[0])
    origins = evenly_spaced(draws, len(solutions))
    return Candidate(
        result.attrs["model_name"],
        f"parameters from {min(draws, len(solutions)):,} draws of the posterior",
        sample,
        origins,
        lambda part: (np.ones(len(origins[part]), bool), solutions.take(origins[part])),
        _size(solutions),
    )


def _size(solutions: Solution) -> int:
    return 2 * len(solutions.variables) * (1 + len(solutions.states) + len(solutions.shocks))


def _process(solutions: Solution, sample: Sample) -> Process:
    """The series of the sample, with the measurement errors and trends of those that are observables."""
    states, series = solutions.state_rows, list(sample.frame.columns)
    rows = solutions.rows(series)
    observed = np.array([[name == other for other in solutions.observables] for name in series], float)
    noise = (observed @ semidefinite_cholesky(solutions.noise_covariance))[..., solutions.noisy]
    trend = solutions.trends @ observed.T
    return Process(
        solutions.balanced.policy[:, states],
        np.pad(solutions.balanced.impulses[:, states], ((0, 0), (0, 0), (0, noise.shape[-1]))),
        solutions.policy[:, rows] * solutions.units[states],
        np.concatenate([solutions.impulses[:, rows], noise], axis=-1),
        (0.0 if sample.demeaned else solutions.levels[:, rows]) + sample.time * trend,
        trend,
    )
