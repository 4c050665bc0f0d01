"""Batches on a real scheduler and real workers, which the tests start on loopback."""

import json
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pandas as pd
import pytest
import scipy.io

from dsgejax.batch import executors
from dsgejax.batch.table import Batch, run_batch
from dsgejax.estimation.run_folder import load_run

ONE = 'model = "mean.mod"\ndata = "d1.csv"\n'


def until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@pytest.fixture
def distributed():
    return pytest.importorskip("distributed")


@contextmanager
def cluster(folder, workers):
    """The scheduler's address and the workers' processes by name. Each has an empty folder to itself."""
    processes = {}

    def start(name, program, *arguments):
        (folder / name).mkdir()
        command = [sys.executable, "-m", f"distributed.cli.{program}", *arguments]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with (folder / f"{name}.log").open("w") as log:
            processes[name] = subprocess.Popen(command, cwd=folder / name, stdout=log, stderr=log)

    try:
        start("scheduler", "dask_scheduler", "--port", "0", "--scheduler-file", "about.json")
        about = folder / "scheduler" / "about.json"
        address = json.loads(until(lambda: about.exists() and about.read_text()))["address"]
        for name in workers:
            start(
                name,
                "dask_worker",
                address,
                "--name",
                name,
                "--nthreads",
                "1",
                "--no-nanny",
                "--local-directory",
                ".",
            )
        yield address, processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_killed_worker_and_no_shared_folder_change_no_bit(distributed, tmp_path, furnish, model_text):
    (inputs := tmp_path / "inputs").mkdir()
    (furnish(inputs) / "part.mod").write_text(model_text)
    (inputs / "mean.mod").write_text('@#include "part.mod"\nestimation(mode_file=start);')
    scipy.io.savemat(inputs / "start.mat", {"xparam1": [0.25]})
    settings = 'data = "d*.csv"\nsample = { rolling = 12, step = 5 }\nchains = 3\ndraws = 100\nwarmup = 50'
    (inputs / "jobs.toml").write_text(f'model = "mean.mod"\n{settings}')
    here = run_batch(inputs / "jobs.toml", tmp_path / "here", workers=1, progress=False)
    batch = Batch(inputs / "jobs.toml", tmp_path / "there")
    shutil.rmtree(inputs)  # so that no worker can read a file of the client's

    with (
        ThreadPoolExecutor(1) as pool,
        cluster(tmp_path, ["doomed", "survivor"]) as (address, processes),
        distributed.Client(address, set_as_default=False) as watcher,
    ):
        watcher.wait_for_workers(2, timeout=240)
        workers = {each["name"]: at for at, each in watcher.scheduler_info()["workers"].items()}
        running = pool.submit(batch.run, address, None, False)
        held = until(lambda: watcher.processing()[workers["doomed"]])
        until(lambda: watcher.call_stack(keys=held))
        processes["doomed"].kill()
        running.result(timeout=600)
        (death,) = (event for _, event in watcher.get_events("all") if event["action"] == "remove-worker")
        assert set(death["processing-tasks"]) & set(held)

    pd.testing.assert_frame_equal(batch.table(), here, check_exact=True)
    assert here["status"].tolist() == ["done"] * 3
    for run in here["run"]:
        ours, theirs = load_run(tmp_path / "here" / run), load_run(tmp_path / "there" / run)
        assert ours.attrs["warnings"] == theirs.attrs["warnings"]
        assert all(ours[group].to_dataset().identical(theirs[group].to_dataset()) for group in ours.children)
        assert theirs["parameters"]["start"].item() == 0.25


@pytest.mark.slow
def test_a_scheduler_that_dies_is_an_error_and_no_hang(distributed, jobs, tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "CONNECT_SECONDS", 2.0)
    batch = Batch(jobs(ONE), None)
    with ThreadPoolExecutor(1) as pool, cluster(tmp_path, []) as (address, processes):
        with distributed.Client(address, set_as_default=False) as watcher:
            running = pool.submit(batch.run, address, None, False)
            until(
                lambda: (
                    running.done()
                    or watcher.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
                )
            )
        processes["scheduler"].terminate()
        assert "has gone" in str(running.exception(timeout=120))
    assert batch.table()["status"].tolist() == ["missing"]


@pytest.mark.parametrize("listening", [False, True])
def test_an_unreachable_scheduler(distributed, jobs, cli, monkeypatch, listening):
    monkeypatch.setattr(executors, "CONNECT_SECONDS", 0.5)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listening:
            held.listen()
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        outcome = cli("batch", jobs(ONE), "--scheduler", address)
    assert outcome.status == 2
    assert f"cannot reach a Dask scheduler at {address}" in outcome.err


@pytest.mark.parametrize("address", ["", "tcp://", "8786"])
def test_an_address_needs_a_port(distributed, jobs, cli, monkeypatch, address):
    monkeypatch.setattr(distributed, "Client", lambda *_, **__: pytest.fail("it connected"))
    outcome = cli("batch", jobs(ONE), "--scheduler", address)
    assert (outcome.status, "needs a host and a port" in outcome.err) == (2, True)


def test_a_missing_extra_is_named(jobs, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = cli("batch", jobs(ONE), "--scheduler", "anything")
    assert (outcome.status, "pip install 'dsgejax[dask]'" in outcome.err) == (2, True)
