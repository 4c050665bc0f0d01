"""Running the jobs that a folder lacks, and saving each as it finishes."""

import os
import sys
from collections.abc import Iterable
from contextlib import closing
from typing import Any

from dsgejax.backend.parallel import devices
from dsgejax.batch.executors import Outcomes, in_threads, on_dask
from dsgejax.batch.job import Failure, Job
from dsgejax.batch.processes import in_processes
from dsgejax.batch.store import Store
from dsgejax.errors import InputError
from dsgejax.progress import TimeLeft

_THREADS = 2
"""In each process, so that one job computes while another waits for a file or runs in Python."""
_WORKER_BYTES = 3 << 30
"""What a process takes to compile a model of the size of Smets and Wouters's."""


class Progress:
    """By identity, the summary or the failure of each job that has one, and the jobs that are `missing`."""

    def __init__(self, jobs: Iterable[Job], store: Store) -> None:
        self.store, self.ran = store, 0
        self.outcomes: dict[str, dict[str, Any] | Failure] = {}
        by_shape: dict[str, list[Job]] = {}
        for job in {job.id: job for job in jobs}.values():
            try:
                if summary := store.summary(job):
                    self.outcomes[job.id] = summary
                else:
                    by_shape.setdefault(job.shape, []).append(job)
            except InputError as error:
                self.outcomes[job.id] = Failure.of(error)
        self.missing = [job for jobs in by_shape.values() for job in jobs]
        self.shapes = len(by_shape)

    def run(self, scheduler: str | None, workers: int | None, show: bool) -> None:
        if not self.missing:
            return
        if show:
            done, shapes = len(self.outcomes), f"{self.shapes} shape{'s' * (self.shapes > 1)}"
            print(f"{len(self.missing)} to run, of {shapes}; {done} done before", file=sys.stderr)
        outcomes = self._here(workers) if scheduler is None else on_dask(self.missing, scheduler)
        left = TimeLeft()
        with closing(outcomes):
            for number, (job, outcome) in enumerate(outcomes, 1):
                if isinstance(outcome, Failure):
                    self.outcomes[job.id], state = outcome, f"FAILED: {outcome.reason.splitlines()[0]}"
                else:
                    self.outcomes[job.id] = summary = self.store.save(job, outcome)
                    self.ran, state = self.ran + 1, "done" if summary["converged"] else "NOT CONVERGED"
                left.count(number, len(self.missing))
                if show:
                    line = f"{number}/{len(self.missing)}  {self.store.run_folder(job).name}  {state}"
                    print(line + f"  {left}" * (1 < number < len(self.missing)), file=sys.stderr)

    def _here(self, workers: int | None) -> Outcomes:
        jobs, checkpoint = self.missing, self.store.checkpoint
        workers = min(workers or _default_workers(), len(jobs))
        if workers == 1 or devices()[0].platform != "cpu":
            return in_threads(jobs, _THREADS, checkpoint)
        return in_processes(jobs, workers, _THREADS, checkpoint)


def _default_workers() -> int:
    """One for each core, as far as the memory goes."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not hasattr(os, "sysconf"):
        return min(cores, 4)
    return max(1, min(cores, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // _WORKER_BYTES))
