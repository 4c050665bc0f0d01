"""Whole batches in this process. All their jobs have one shape, and so share one compilation."""

import csv
import json
import shutil
from pathlib import Path

import jax.monitoring
import numpy as np
import pandas as pd
import pytest

import dsgejax
from dsgejax.batch import processes, worker
from dsgejax.batch.expansion import expand
from dsgejax.batch.store import Store
from dsgejax.batch.table import Batch, run_batch
from dsgejax.errors import DsgeWarning, InputError
from dsgejax.model.equations import Equations

SETTINGS = 'model = "mean.mod"\nchains = 3\ndraws = 150\nwarmup = 60\n'
ALL = SETTINGS + 'data = "d*.csv"\n'


@pytest.fixture(scope="module")
def finished(tmp_path_factory, furnish):
    folder = furnish(tmp_path_factory.mktemp("batch"))
    (folder / "jobs.toml").write_text(ALL)
    return folder, run_batch(folder / "jobs.toml", workers=1, progress=False)


@pytest.fixture
def again(finished, tmp_path):
    """A copy of that folder, elsewhere."""
    return Path(shutil.copytree(finished[0], tmp_path / "moved"))


def assert_same_runs(first, second):
    first, second = dsgejax.load_run(first), dsgejax.load_run(second)
    assert set(first.children) == set(second.children)
    for name in first.children:
        assert first[name].to_dataset().identical(second[name].to_dataset()), name
    assert first.attrs | {"created_at": ""} == second.attrs | {"created_at": ""}


def test_each_row_is_the_posterior_of_its_own_data(finished, exact):
    folder, table = finished
    assert table["status"].tolist() == ["done"] * 3
    for _, row in table.iterrows():
        mean, sd, evidence = exact(pd.read_csv(folder / row["data"])["y"].to_numpy())
        assert row["mean mu"] == pytest.approx(mean, abs=4 * sd / np.sqrt(row["ess"]))
        assert row["sd mu"] == pytest.approx(sd, rel=0.2)
        assert row["log_evidence"] == pytest.approx(evidence, abs=0.05)
    stored = pd.read_csv(folder / "jobs-runs" / "results.csv", index_col="job", dtype=str)
    assert list(map(float, stored["mean mu"])) == table["mean mu"].tolist()


def test_a_job_alone_has_the_same_bits_and_solves_and_compiles_nothing(finished, jobs, monkeypatch):
    batch, events = Batch(jobs(SETTINGS + 'data = "d10.csv"'), None), []
    monkeypatch.setattr(Equations, "at_calibration", lambda *_: events.append("solved"))

    def listen(event, duration, **_):
        events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        batch.run(None, 1, False)
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert events == []
    run = finished[1].at[3, "run"]
    assert_same_runs(finished[0] / "jobs-runs" / run, batch.folder / run)


def test_a_rerun_does_only_what_is_missing_or_changed(again, cli):
    def ran():
        return cli("batch", "--workers", 1, again / "jobs.toml", "--json").json["ran"]

    assert ran() == 0
    first, second, _ = sorted((again / "jobs-runs" / "runs").iterdir())
    shutil.rmtree(first)
    (second / "posterior.nc").write_bytes((second / "posterior.nc").read_bytes()[:5000])
    outcome = cli("batch", "--workers", 1, again / "jobs.toml", "--json")
    assert (outcome.json["ran"], "is damaged" in outcome.err) == (2, True)
    data = pd.read_csv(again / "d1.csv")
    data.assign(y=data["y"] + 1).to_csv(again / "d1.csv", index=False)
    assert ran() == 1
    assert len(list((again / "jobs-runs" / "runs").iterdir())) == 4
    model = again / "mean.mod"
    model.write_text(model.read_text().replace("0.5", "0.6"))
    assert cli("batch", "--workers", 1, again / "jobs.toml", "--dry-run", "--json").json["missing"] == 3


def test_failures_have_their_reasons_and_stop_nothing(again, cli, monkeypatch):
    sample = worker.run_estimation

    def failing(posterior, sampling, **options):
        if sampling["warmup"] == 61:
            raise MemoryError("no room")
        return sample(posterior, sampling, **options)

    monkeypatch.setattr(worker, "run_estimation", failing)
    blocks = ['data = "=1+1.csv"', "warmup = 61", "warmup = 62"]
    (again / "jobs.toml").write_text(
        SETTINGS + 'data = "d1.csv"\n' + "".join(f"[[jobs]]\n{b}\n" for b in blocks)
    )
    outcome = cli("batch", "--workers", 1, again / "jobs.toml")
    assert (outcome.status, "2 of 3 jobs failed" in outcome.err, "Traceback" in outcome.err) == (
        3,
        True,
        False,
    )
    with (again / "jobs-runs" / "results.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["status"] for row in rows] == ["failed", "failed", "done"]
    assert (rows[0]["data"], rows[1]["nobs"], rows[1]["mean mu"]) == ("'=1+1.csv", "16", "")
    assert "no such data file" in rows[0]["reason"]
    assert "MemoryError: no room" in rows[1]["reason"]
    monkeypatch.undo()
    with pytest.warns(DsgeWarning, match="1 of 3 jobs failed"):
        assert run_batch(again / "jobs.toml", workers=1, progress=False)["status"].tolist() == [
            "failed",
            "done",
            "done",
        ]


@pytest.mark.slow
def test_an_interrupted_batch_keeps_its_runs_and_goes_on(finished, jobs, monkeypatch):
    path, save = jobs(ALL), Store.save

    def interrupted(store, job, files):
        if any((store.folder / "runs").iterdir()):
            raise KeyboardInterrupt
        return save(store, job, files)

    monkeypatch.setattr(Store, "save", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run_batch(path, workers=1, progress=False)
    folder = path.with_name("jobs-runs")
    assert sorted(pd.read_csv(folder / "results.csv")["status"]) == ["done", "missing", "missing"]
    monkeypatch.undo()
    pd.testing.assert_frame_equal(run_batch(path, workers=1, progress=False), finished[1], check_exact=True)
    assert not list(folder.glob("unfinished/*"))


def test_a_checkpoint_leaves_no_trace_and_a_damaged_one_has_a_remedy(finished, jobs, tmp_path):
    (row,) = expand(jobs(SETTINGS.replace("150", "20") + 'data = "d1.csv"'))
    first, second = (worker.run_job(row.job, folder) for folder in (None, tmp_path / "kept"))
    assert "NOT CONVERGED" in first.summary
    assert first.summary == second.summary
    for file in (tmp_path / "kept" / "checkpoint").iterdir():
        file.write_text("spoilt")
    assert f"delete {tmp_path / 'kept'}" in worker.run_job(row.job, tmp_path / "kept").reason


@pytest.mark.slow
def test_processes_give_the_same_bits_and_one_that_dies_fails_only_its_jobs(finished, jobs, monkeypatch):
    send, killed = processes._Process.send, []

    def fatal(process, job, checkpoint):
        send(process, job, checkpoint)
        if "d2" in job.label:
            killed.append(process.end())

    monkeypatch.setattr(processes._Process, "send", fatal)
    with pytest.warns(DsgeWarning, match="1 of 3 jobs failed"):
        table = run_batch(path := jobs(ALL), workers=2, progress=False)
    assert f"its process died with the status {killed[0]}" in table.at[2, "reason"]
    for run in table["run"].dropna():
        assert_same_runs(finished[0] / "jobs-runs" / run, path.with_name("jobs-runs") / run)


def test_the_runs_are_ordinary_ones(again, cli):
    (again / "jobs.toml").write_text(SETTINGS + 'data = "d1.csv"\nseed = [0, 1]')
    answer = cli("batch", "--workers", 1, again / "jobs.toml", "--json").json
    assert answer == json.loads((again / "jobs-runs" / "summary.json").read_text())
    runs = [again / "jobs-runs" / job["run"] for job in answer["jobs"]]
    assert cli("report", runs[0], "--json").json["parameters"] == answer["jobs"][0]["parameters"]
    assert len(cli("compare", *runs, "--json").json["runs"]) == 2


def test_nothing_of_another_is_overwritten(again, jobs, cli):
    path = jobs(ALL)
    path.with_name("results.csv").write_text("mine")
    outcome = cli("batch", path, "--out", path.parent)
    assert (outcome.status, path.with_name("results.csv").read_text()) == (2, "mine")
    first, second, _ = sorted((again / "jobs-runs" / "runs").iterdir())
    shutil.copy(first / "posterior.nc", second)
    assert "holds another run" in cli("batch", "--workers", 1, again / "jobs.toml").err
    assert (second / "posterior.nc").read_bytes() == (first / "posterior.nc").read_bytes()


def test_a_dry_run_writes_nothing(jobs, cli):
    outcome = cli("batch", path := jobs(ALL), "--dry-run")
    assert (outcome.status, "3 to run" in outcome.out) == (0, True)
    assert not path.with_name("jobs-runs").exists()


def test_a_target_ess_has_a_column_beside_the_one_reached(jobs, cli):
    path = jobs(SETTINGS.replace("draws = 150", "ess = 20") + 'data = "d1.csv"\n[[jobs]]\n[[jobs]]\ness = 30')
    outcome = cli("batch", path, "--workers", 1)
    assert (outcome.status, "target ess" in outcome.out) == (0, True)
    table = pd.read_csv(path.with_name("jobs-runs") / "results.csv")
    assert table["target ess"].tolist() == [20, 30]
    assert (table["ess"] > table["target ess"]).all()


def test_a_setting_that_is_a_list_is_shown(jobs, cli):
    path = jobs(ALL + 'dsge_var = 2\nlags = 1\ncointegration = [[], ["y"]]')
    assert "['y']" in cli("batch", path, "--dry-run").out


def test_a_folder_of_the_first_format_needs_no_rerun(tmp_path, cli):
    """It came from `dsgejax batch jobs.toml`. Never write it again: it also pins the jobs' identities."""
    folder = Path(shutil.copytree(Path(__file__).with_name("batch_v1"), tmp_path / "old"))
    answer = cli("batch", folder / "jobs.toml", "--json").json
    assert (answer["done"], answer["ran"]) == (1, 0)
    (folder / "jobs-runs" / "batch.json").write_text('{"format_version": 2, "study": "batch"}')
    with pytest.raises(InputError, match="newer dsgejax"):
        run_batch(folder / "jobs.toml")
