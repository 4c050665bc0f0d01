"""Jobs in processes of this machine, one to a core: the samplers are Python, which threads cannot spread.

A process is a fresh interpreter that runs this module, so a user's script needs no `__main__` guard.
It reads jobs from its standard input, and ends when that closes, as it does if the parent is killed.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import jax

from dsgejax.batch.executors import Outcomes, outcome_of
from dsgejax.batch.job import Failure, Files, Job
from dsgejax.batch.worker import run_job

_CACHE = ("jax_compilation_cache_dir", "jax_persistent_cache_min_compile_time_secs")
_Answer = tuple[str, Files | Failure]
"""A job's id, and its outcome."""


def in_processes(
    jobs: Sequence[Job], count: int, threads: int, checkpoint: Callable[[Job], Path]
) -> Outcomes:
    """A process that dies fails the jobs that it held, and is replaced."""
    waiting: dict[str, deque[Job]] = {}
    for job in jobs:
        waiting.setdefault(job.shape, deque()).append(job)
    inbox, processes = SimpleQueue[tuple[_Process, _Answer | None]](), list[_Process]()
    try:
        while waiting or any(process.jobs for process in processes):
            if waiting:
                processes += [_Process(inbox) for _ in range(count - len(processes))]
            for process in processes * threads:
                if waiting and len(process.jobs) < threads:
                    job = _next_job(waiting, process, processes)
                    process.send(job, checkpoint(job))
            process, message = inbox.get()
            if message:
                yield process.jobs.pop(message[0]), message[1]
                continue
            processes.remove(process)
            reason = (
                f"its process died with the status {process.end()}. If memory ran out, use fewer --workers."
            )
            yield from ((job, Failure(reason, 3)) for job in process.jobs.values())
    finally:
        for process in processes:
            process.end()


def _next_job(waiting: dict[str, deque[Job]], process: "_Process", processes: list["_Process"]) -> Job:
    """Of the shape that the process has compiled; else of one that no other has; else of the largest."""
    taken = {each.shape for each in processes}
    if process.shape not in waiting:
        process.shape = max(waiting, key=lambda shape: (shape not in taken, len(waiting[shape])))
    job = waiting[process.shape].popleft()
    if not waiting[process.shape]:
        del waiting[process.shape]
    return job


class _Process:
    def __init__(self, inbox: SimpleQueue[tuple["_Process", _Answer | None]]) -> None:
        """What it answers goes to `inbox`, and at last None."""
        self.jobs, self.shape = dict[str, Job](), ""
        # With every core in use, the threads that XLA would give to each call only spin.
        environment = os.environ | {"PJRT_NPROC": "1", "OPENBLAS_NUM_THREADS": "1", "JAX_PLATFORMS": "cpu"}
        environment |= {name.upper(): str(value) for name in _CACHE if (value := jax.config.values[name])}
        environment["PYTHONPATH"] = os.pathsep.join(sys.path)
        self._child: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,  # Ctrl-C is for the parent
        )
        threading.Thread(target=self._listen, args=(inbox,), daemon=True).start()

    def send(self, job: Job, checkpoint: Path) -> None:
        self.jobs[job.id] = job
        with suppress(BrokenPipeError):  # its death is on its way to the inbox
            pickle.dump((job, checkpoint), self._child.stdin)
            self._child.stdin.flush()

    def end(self) -> int:
        self._child.kill()
        with suppress(BrokenPipeError):
            self._child.stdin.close()
        return self._child.wait()

    def _listen(self, inbox: SimpleQueue[tuple["_Process", _Answer | None]]) -> None:
        try:
            with self._child.stdout as answers, suppress(EOFError, pickle.UnpicklingError):
                while True:
                    inbox.put((self, pickle.load(answers)))
        finally:
            inbox.put((self, None))


def _serve() -> None:
    answers, writing = os.fdopen(os.dup(1), "wb"), threading.Lock()
    os.dup2(2, 1)  # whatever a library prints must stay out of the answers

    def answer(job: Job, checkpoint: Path) -> None:
        outcome = outcome_of(partial(run_job, job, checkpoint))
        with writing, suppress(BrokenPipeError):
            pickle.dump((job.id, outcome), answers)
            answers.flush()

    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            threading.Thread(target=answer, args=pickle.load(sys.stdin.buffer)).start()
    os._exit(0)  # at once: a checkpoint is safe at any moment


if __name__ == "__main__":
    _serve()
