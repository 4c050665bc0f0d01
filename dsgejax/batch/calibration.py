"""Simulation-based calibration: draw parameters from the prior and data from them, estimate, and rank.

If prior, likelihood and sampler agree, a true value is just one more draw of its posterior.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsgejax.backend.parallel import WIDTH, Batched
from dsgejax.batch.executors import require_dask
from dsgejax.batch.job import Failure, Job, digest
from dsgejax.batch.running import Progress
from dsgejax.batch.simulation import draw_data, draw_parameters
from dsgejax.batch.store import Store
from dsgejax.batch.uniformity import fractional_ranks, thinned
from dsgejax.errors import DsgeError, InputError, collecting, warn
from dsgejax.estimation.mode import require_priors
from dsgejax.estimation.plan import make_plan
from dsgejax.estimation.result import draws_of
from dsgejax.estimation.run_folder import load_run
from dsgejax.likelihood.observations import prepared
from dsgejax.model.model import Model
from dsgejax.posterior.posterior import Posterior, problem_of
from dsgejax.posterior.problem import Problem

LIKELIHOOD = "log likelihood"
"""Ranked too, since the parameters' own ranks are uniform even for a sampler that ignores the data."""


class _Replication(NamedTuple):
    truth: np.ndarray
    problem: Problem
    job: Job


class Calibration:
    """Data set number n depends on the seed and n alone, so a study can be resumed and extended."""

    def __init__(
        self,
        model: Model,
        folder: Path,
        *,
        datasets: int,
        nobs: int,
        seed: int,
        sampling: Mapping[str, Any],
        truth: Model | None = None,
        overwrite: bool = False,
    ) -> None:
        """The data come from `truth` and its priors, if it is given."""
        self.fitted, self.seed = _without_data(model, nobs), seed
        make_plan(self.fitted, **sampling, seed=seed)  # a slip is told once, not by each job
        source = self.fitted if truth is None else _without_data(truth, nobs)
        _require_match(self.fitted, source)
        content = digest(*((each.model.spec.text, each.model.overrides) for each in (self.fitted, source)))
        settings = "".join(f", {name} {value}" for name, value in sorted(sampling.items()))
        self.store = Store(
            folder, f"sbc of the models {content}, nobs {nobs}, seed {seed}{settings}", overwrite
        )
        self.refused, self.failures = 0, dict[int, Failure]()
        self._replications: dict[int, _Replication] = {}
        for number in range(1, datasets + 1):
            theta, solution, refused = draw_parameters(source, rng := np.random.default_rng([seed, number]))
            self.refused += refused
            try:
                with collecting():  # data from all over the prior are often far from the starting values
                    problem = self.fitted.with_data(
                        prepared(draw_data(source, solution, rng)), first_obs=1, nobs=nobs
                    )
            except DsgeError as error:
                self.failures[number] = Failure.of(error)
                continue
            job = Job.of(problem, {**sampling, "seed": seed}, f"{model.name}_{number}", complete=False)
            theta = theta[[source.names.index(name) for name in problem.names]]
            self._replications[number] = _Replication(theta, problem, job)
        self.progress = Progress((each.job for each in self._replications.values()), self.store)

    def run(
        self, scheduler: str | None, workers: int | None, show: bool
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """By data set: the ranks, and the true values with the facts of each run.

        Runs that have not converged are ranked too. To drop them would hide just what is being tested.
        """
        if scheduler is not None:
            require_dask()
        self.store.create()
        self.progress.run(scheduler, workers, show)
        log_prior = Batched(self.fitted.priors.log_density, 8 * WIDTH, self.fitted.initial)
        ranks, runs = {}, {}
        for number, (truth, problem, job) in self._replications.items():
            if isinstance(summary := self.progress.outcomes[job.id], Failure):
                self.failures[number] = summary
                continue
            result = load_run(folder := self.store.run_folder(job))
            sizes = [row[key] for row in summary["parameters"].values() for key in ("ess_bulk", "ess_tail")]
            ess = np.array(sizes, float).min()
            draws = thinned(draws_of(result), ess)
            likelihoods = thinned(result["sample_stats"]["lp"].to_numpy(), ess) - log_prior(draws)
            ranks[number] = fractional_ranks(
                np.append(truth, problem.log_likelihood(truth)),
                np.column_stack([draws, likelihoods]),
                np.random.default_rng([self.seed, number, 1]),
            )
            runs[number] = {f"true {name}": x for name, x in zip(problem.names, truth, strict=True)}
            runs[number] |= {"converged": summary["converged"], "ess": ess, "ranked among": len(draws)}
            runs[number]["run"] = folder.relative_to(self.store.folder).as_posix()
        return (
            pd.DataFrame.from_dict(ranks, "index", columns=[*self.fitted.names, LIKELIHOOD]).rename_axis(
                "data set"
            ),
            pd.DataFrame.from_dict(runs, "index").rename_axis("data set"),
        )


def _without_data(model: Model, nobs: int) -> Problem:
    """With the exact likelihood of every row: a presample, a wide start or demeaning would not calibrate."""
    blank = prepared(pd.DataFrame(np.ones((nobs, len(model.observables))), columns=list(model.observables)))
    rows: dict[str, Any] = {"first_obs": 1, "nobs": nobs}
    with collecting() as heard:
        problem = problem_of(
            Posterior(model, blank, **rows, presample=0, lik_init=1, prefilter=False, dsge_var=False)
        )
    with collecting() as of_the_blank:
        problem.with_data(blank, **rows)
    for message in heard:
        if message not in of_the_blank:
            warn(message)
    require_priors(problem)
    return problem


def _require_match(fitted: Problem, source: Problem) -> None:
    for verb, needed, offered in (
        ("estimate", fitted.names, source.names),
        ("observe", fitted.model.observables, source.model.observables),
    ):
        if absent := [name for name in needed if name not in offered]:
            raise InputError(
                f"{source.model.name}, which makes the data, does not {verb} {', '.join(absent)}",
                hint=f"It must {verb} all that {fitted.model.name} does.",
            )
