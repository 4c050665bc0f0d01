"""Where jobs run: in threads of this process, or on the workers of a Dask scheduler."""

import asyncio
import re
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from dsgejax.batch.job import Failure, Files, Job
from dsgejax.errors import InputError

if TYPE_CHECKING:
    import distributed

Outcomes = Generator[tuple[Job, Files | Failure], None, None]
"""In the order in which the jobs finish. Closing it stops those that have not."""
CONNECT_SECONDS = 10.0


def in_threads(jobs: Sequence[Job], threads: int, checkpoint: Callable[[Job], Path]) -> Outcomes:
    from dsgejax.batch.worker import run_job

    stop = threading.Event()
    with ThreadPoolExecutor(threads, "dsgejax-job") as pool:
        try:
            running = {pool.submit(run_job, job, checkpoint(job), stop): job for job in jobs}
            for future in as_completed(running):
                yield running.pop(future), outcome_of(future.result)
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


def require_dask() -> None:
    if not find_spec("distributed"):
        raise InputError(
            "--scheduler needs Dask, which is not installed", hint="Run: pip install 'dsgejax[dask]'"
        )


def on_dask(jobs: Sequence[Job], address: str) -> Outcomes:
    """A task for each job. If a worker dies, the scheduler gives its jobs to another."""
    import distributed

    with _connect(address) as client:
        if not client.nthreads():
            print(f"The scheduler at {address} has no workers yet. Waiting for one.", file=sys.stderr)
        # The priorities keep the jobs of one shape together, so that a worker compiles each shape once.
        running = {
            client.submit(_on_worker, job, key=f"dsgejax-{job.id}-{client.id}", priority=-number): job
            for number, job in enumerate(jobs)
        }
        for future in distributed.as_completed(running, loop=client.loop):
            outcome = outcome_of(partial(_collect, future))
            if isinstance(outcome, Failure) and future.cancelled():
                raise InputError(
                    f"the scheduler at {address} has gone, or has cancelled the jobs",
                    hint="The finished jobs are saved. Run the same command again for the rest.",
                )
            yield running.pop(future), outcome
            future.release()


def _connect(address: str) -> "distributed.Client":
    import distributed

    hint = (
        "Give the address that `dask scheduler` prints, such as tcp://HOST:8786, and see that it still runs."
    )
    if not re.fullmatch(r"(\w+://)?[^/\s]+:\d{1,5}", address):
        raise InputError(f"a scheduler's address needs a host and a port, unlike '{address}'", hint=hint)

    async def greet() -> None:
        """A client would wait for ever on a port that accepts the connection and then says nothing."""
        security = distributed.Security().get_connection_args("client")
        connecting = distributed.comm.connect(address, CONNECT_SECONDS, **security)
        await (await asyncio.wait_for(connecting, CONNECT_SECONDS)).close()

    try:
        with ThreadPoolExecutor(1) as pool:  # in a notebook, this thread's event loop is taken
            pool.submit(asyncio.run, greet()).result()
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # noqa: BLE001 (another service on that port fails in any number of ways)
        cause = str(error) or f"no answer in {CONNECT_SECONDS:g} s"
        raise InputError(f"cannot reach a Dask scheduler at {address}: {cause}", hint=hint) from None


def _on_worker(job: Job) -> Files | Failure:
    """The scheduler imports this module too, so JAX is imported only here."""
    from dsgejax.batch.worker import run_job

    return run_job(job)


def _collect(future: "distributed.Future") -> Files | Failure:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker as error:
        return Failure(
            f"{error.allowed_failures + 1} workers died while they ran this job. "
            "See their logs, and give them more memory or fewer threads.",
            3,
        )


def outcome_of(result: Callable[[], Files | Failure]) -> Files | Failure:
    try:
        return result()
    except Exception as error:  # noqa: BLE001 (whatever stopped one job is its reason, and stops no other)
        return Failure.of(error)
