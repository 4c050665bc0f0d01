"""Running one job, in any thread of any process. Jobs of one shape share all that is solved or compiled."""

import tempfile
import threading
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from dsgejax.backend.guard import Guard
from dsgejax.backend.parallel import one_blas_thread, routine_width
from dsgejax.backend.routines import Program, Routine
from dsgejax.batch.job import VERSION, Failure, Files, Job
from dsgejax.errors import DsgeError, InputError, collecting
from dsgejax.estimation.estimate import Sampling, run_estimation
from dsgejax.estimation.plan import make_plan
from dsgejax.estimation.prior_mass import PriorMass, prior_mass
from dsgejax.estimation.run_folder import POSTERIOR, SUMMARY
from dsgejax.estimation.solutions import PosteriorSolver
from dsgejax.inference.samplers.registry import SAMPLERS
from dsgejax.inference.target import Target
from dsgejax.likelihood.var_design import with_values
from dsgejax.model.loading import model_from_text
from dsgejax.posterior.posterior import Posterior, problem_of
from dsgejax.posterior.problem import Problem

T = TypeVar("T")
_KEPT_SHAPES = 4
_building = threading.RLock()
"""Expressions are interned, and models cache their steady states, so one thread at a time builds them."""
_shapes: OrderedDict[str, "_Shape"] = OrderedDict()


def run_job(job: Job, checkpoint: Path | None = None, stop: threading.Event | None = None) -> Files | Failure:
    """With `checkpoint`, the job goes on from what that folder holds. Setting `stop` ends it there."""
    try:
        # The client has given the model's warnings, and the run stores its own.
        with collecting(), one_blas_thread():
            return _run(job, checkpoint, stop or threading.Event())
    except DsgeError as error:
        if checkpoint and str(checkpoint) in error.message:
            error.hint = f"Unless another batch is at work on this job, delete {checkpoint} and run again."
        return Failure.of(error)


def _run(job: Job, checkpoint: Path | None, stop: threading.Event) -> Files:
    if job.version != VERSION:
        raise InputError(
            f"a worker has dsgejax {VERSION}, but the client has {job.version}", hint="Install one on both."
        )
    with _building:
        shape = _shapes[job.shape] = _shapes.pop(job.shape) if job.shape in _shapes else _Shape(job)
        if len(_shapes) > _KEPT_SHAPES:
            _shapes.popitem(last=False)
        problem = shape.problem(job)
    sampling = cast(Sampling, {**job.sampling, "seed": job.seed})
    shared = _Shared(shape, problem, _JobTarget(shape.target(sampling).given(problem.data), stop))
    run = run_estimation(
        problem, sampling, checkpoint=checkpoint, complete=job.complete, shared=shared, progress=False
    )
    with tempfile.TemporaryDirectory(prefix="dsgejax-") as name:
        run.save(folder := Path(name))
        return Files((folder / POSTERIOR).read_bytes(), (folder / SUMMARY).read_text(encoding="utf-8"))


class _Shape:
    """Built from whichever of its jobs comes first. Nothing that it shares depends on which that was."""

    def __init__(self, job: Job) -> None:
        self._model = with_values(model_from_text(job.text, job.name), job.overrides)
        self._by_options: dict[str, Problem] = {}
        self.first = self.problem(job)
        self._made: dict[Any, Any] = {}
        self._making = threading.Lock()

    def problem(self, job: Job) -> Problem:
        """Options such as a DSGE-VAR's weight travel with the data, and so may differ within a shape."""
        options = dict(job.options)
        rows = {name: options.pop(name) for name in ("first_obs", "nobs")}
        if known := self._by_options.get(key := repr(options)):
            return known.with_data(job.data(), **rows)
        return self._by_options.setdefault(key, problem_of(Posterior(self._model, job.data(), **job.options)))

    def once(self, key: Any, make: Callable[[], T]) -> T:
        if key not in self._made:
            with self._making:
                if key not in self._made:
                    self._made[key] = make()
        return self._made[key]

    def target(self, sampling: Sampling) -> Target:
        """One for each sampler and size of group, so that no job's draws depend on which came first."""
        first, plan = self.first, make_plan(self.first, **sampling)
        key = plan.sampler, routine_width(plan.chains * (plan.particles or 1))
        return self.once(
            key, lambda: SAMPLERS[plan.sampler].compile(first.density, first.priors, first.data, plan)
        )


class _Shared(NamedTuple):
    """A shape's compiled code and prior mass, for one of its jobs."""

    shape: _Shape
    problem: Problem
    target: Target

    def solver(self) -> PosteriorSolver:
        return self.shape.once("solver", lambda: PosteriorSolver(self.shape.first)).given(self.problem)

    def prior_mass(self) -> PriorMass:
        solver, priors = self.solver(), self.problem.priors
        return self.shape.once("mass", lambda: prior_mass(priors, solver, np.random.default_rng(0)))


class _JobTarget(Target):
    """It goes to the device no more once it is told to stop."""

    def __init__(self, target: Target, stop: threading.Event) -> None:
        vars(self).update(vars(target))
        self._stop = stop

    def compile(self, routine: Routine, gradient: bool) -> Guard[Program]:
        if self._stop.is_set():
            raise CancelledError
        return super().compile(routine, gradient)
