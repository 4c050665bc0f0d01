"""Interrupted and extended runs give the draws of a run left alone, bit for bit."""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dsgejax
from dsgejax import InputError
from dsgejax.inference.samplers import checkpoint, sampling
from dsgejax.inference.samplers.registry import SAMPLERS
from dsgejax.inference.target import Target

HERE = Path(__file__).parent
every_sampler = pytest.mark.parametrize("sampler", list(SAMPLERS))


@pytest.fixture
def eager(monkeypatch):
    """A save after every chunk, and other chunks than those of a run left alone."""
    monkeypatch.setattr(checkpoint, "INTERVAL", 0)
    monkeypatch.setattr(sampling, "_SECONDS", 0)
    monkeypatch.setattr(sampling, "_FEWEST", 17)


@pytest.fixture
def command(case, tmp_path):
    pd.DataFrame({"y": case.Y}).to_csv(tmp_path / "y.csv", index=False)
    files = case.MODEL, "--data", tmp_path / "y.csv", "--out", tmp_path / "run"
    return "estimate", *files, "--no-report", "--json", "--warmup", 20


def assert_same(first, second):
    assert first.children.keys() == second.children.keys()
    for name in first.children:
        xr.testing.assert_identical(
            first[name].to_dataset(inherit=False), second[name].to_dataset(inherit=False)
        )
    assert first.attrs["options"] == second.attrs["options"]


@every_sampler
def test_ctrl_c_again_and_again(case, sampler, tmp_path, eager):
    case.sample(case.posterior, sampler, whole := case.ClosedForm())
    stops = 0
    while True:
        try:
            target = case.ClosedForm(stop=4 + stops * whole.calls // 20)
            result = case.sample(case.posterior, sampler, target, checkpoint=tmp_path)
            break
        except KeyboardInterrupt:
            stops += 1
    assert 4 <= stops < 30  # so the work was kept
    assert_same(result, case.alone(sampler))
    assert result.attrs["warnings"].replace("--resume and ", "") == case.alone(sampler).attrs["warnings"]


@every_sampler
def test_a_disk_that_fills(case, sampler, tmp_path, eager):
    """The limit on a file's size cuts writes short, as a full disk does."""
    before, failures = resource.getrlimit(resource.RLIMIT_FSIZE), []
    for size in np.geomspace(500, 1e5, 12):
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(size), before[1]))
        try:
            result = case.sample(case.posterior, sampler, checkpoint=tmp_path)
            break
        except InputError as error:
            failures.append(str(error))
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert len(failures) > 3 and all("cannot write" in failure for failure in failures)
    assert_same(result, case.alone(sampler))


@pytest.mark.slow
def test_kill_at_many_moments(case, tmp_path):
    """A stopped process's folder is what `kill -9` would leave, so one process gives many such moments."""
    victim = subprocess.Popen([sys.executable, HERE / "two_modes.py"], stdin=subprocess.PIPE, text=True)
    try:
        for sampler in SAMPLERS:
            folder, copies, deadline = tmp_path / sampler, [], time.monotonic() + 300
            print(sampler, folder, file=victim.stdin, flush=True)
            seen = None
            while time.monotonic() < deadline and victim.poll() is None:
                time.sleep(0.001)
                victim.send_signal(signal.SIGSTOP)
                os.waitpid(victim.pid, os.WUNTRACED)
                files = {path.name: path.read_bytes() for path in folder.glob("checkpoint/*")}
                victim.send_signal(signal.SIGCONT)
                if files != seen:
                    copies.append(seen := files)
                if b'"finished"' in files.get("state.npz", b""):
                    break
            assert len(copies) >= 4
            for number in np.unique(np.linspace(0, len(copies) - 1, 15).astype(int)):
                (left := tmp_path / f"{sampler}{number}" / "checkpoint").mkdir(parents=True)
                for name, content in copies[number].items():
                    (left / name).write_bytes(content)
                assert_same(case.sample(case.posterior, sampler, checkpoint=left.parent), case.alone(sampler))
    finally:
        victim.kill()
        victim.wait()


@pytest.mark.slow
def test_the_command_is_killed_and_resumed(cli, command, tmp_path):
    arguments = [*map(str, command), "--draws", "1500"]
    victim = subprocess.Popen([sys.executable, "-m", "dsgejax", *arguments], stderr=subprocess.DEVNULL)
    while not (tmp_path / "run/checkpoint/draws0.bin").exists() and victim.poll() is None:
        time.sleep(0.01)
    victim.send_signal(signal.SIGSTOP)
    refused = cli(*arguments, "--resume")
    victim.kill()
    assert victim.wait() == -signal.SIGKILL and "another run is writing" in refused.err
    assert "--resume" in cli(*arguments).err
    assert cli(*arguments, "--resume").json == cli(*arguments, "--overwrite").json


@pytest.mark.parametrize("sampler", ["mclmc", "nuts", "rwmh", "adaptive"])
def test_an_extended_run_is_one_that_was_long_from_the_start(case, sampler, tmp_path):
    case.sample(case.posterior, sampler, checkpoint=tmp_path, draws=7)
    assert_same(case.sample(case.posterior, sampler, checkpoint=tmp_path), case.alone(sampler))
    assert_same(case.sample(case.posterior, sampler, checkpoint=tmp_path, draws=None), case.alone(sampler))
    with pytest.raises(InputError, match="draws a chain already"):
        case.sample(case.posterior, sampler, checkpoint=tmp_path, draws=7)


def test_particles_are_extended_by_generations(case, tmp_path):
    case.sample(case.posterior, "smc", checkpoint=tmp_path)
    longer = case.sample(case.posterior, "smc", checkpoint=tmp_path, draws=250)["posterior"]["mu"].values
    assert longer.shape == (2, 250) and np.all(longer[:, :100] == case.alone("smc")["posterior"]["mu"].values)
    assert len(np.unique(longer)) > 480


def test_a_target_ess_is_met_and_can_be_raised(case, tmp_path):
    for ess in (500, 1500):
        result = case.sample(case.posterior, "mclmc", checkpoint=tmp_path, chains=16, draws=None, ess=ess)
        assert ess <= dsgejax.summarize(result)[["ess_bulk", "ess_tail"]].min(axis=None) < 1.3 * 1500
    assert_same(result, case.sample(case.posterior, "mclmc", chains=16, draws=None, ess=1500))
    with pytest.raises(InputError, match="each set the length"):
        case.sample(case.posterior, "mclmc", ess=500)


def test_every_change_is_refused_by_name(case, tmp_path, write):
    case.sample(case.posterior, "rwmh", checkpoint=tmp_path)
    edited = dsgejax.load_model(write("edited.mod", case.MODEL.read_text().replace("0.5, 1.5", "0.5, 1.6")))
    other = case.ClosedForm()
    other.evaluate = lambda theta, gradient: (np.zeros(len(theta)), theta)
    for message, change in {
        "seed was 0 and is now 1": {"seed": 1},
        "chains was 3 and is now 2; warmup was 300 and is now 5": {"chains": 2, "warmup": 5},
        'sampler was "rwmh" and is now "nuts"': {"sampler": "nuts"},
        "the data changed": {
            "posterior": case.posterior_of(case.Y + np.eye(30)[7] / 1e9, case.posterior.model)
        },
        "the model changed": {"posterior": case.posterior_of(model=edited)},
        "the density differs": {"target": other},
    }.items():
        with pytest.raises(InputError, match=message):
            case.sample(**{"posterior": case.posterior, "sampler": "rwmh", "checkpoint": tmp_path} | change)


def test_a_checkpoint_of_format_1_goes_on(case, tmp_path):
    shutil.copytree(HERE / "checkpoint_v1", tmp_path / "checkpoint")
    stored = np.fromfile(next(p for p in tmp_path.glob("*/*.bin") if p.stat().st_size == 10 * 4 * 2 * 8))
    result = case.sample(case.posterior, "mclmc", checkpoint=tmp_path)
    assert result["posterior"]["mu"].shape == (4, 23)
    assert np.all(result["posterior"]["mu"].values[:, :10] == stored.reshape(10, 4, 2)[..., 1].T)
    energy = result["sample_stats"]["energy"].values
    assert np.isnan(energy[:, :10]).all() and np.isfinite(energy[:, 10:]).all()


@pytest.mark.parametrize(
    ("sampler", "keys"),
    {
        "mclmc": {"log_steps", "window"},
        "nuts": {"log_steps", "window"},
        "rwmh": {"log_steps", "window"},
        "adaptive": {"rate", "pending", "settled"},
        "smc": {"temperatures", "log_evidence", "variance", "log_steps"},
    }.items(),
)
def test_the_adaptation_is_stored_under_the_names_of_format_1(sampler, keys):
    assert set(SAMPLERS[sampler].adaptation_type._fields) == keys


def test_a_checkpoint_that_read_labels_in_another_code_page_goes_on(case, tmp_path):
    def posterior(label, prior="0.5, 1.5"):
        text = case.MODEL.read_text().replace("var y;", f"var y (long_name='{label}');")
        assert label in text and "0.5, 1.5" in text
        (tmp_path / "m.mod").write_text(text.replace("0.5, 1.5", prior), encoding="utf-8")
        return case.posterior_of(model=dsgejax.load_model(tmp_path / "m.mod"))

    garbled, right = posterior("産出".encode("cp932").decode("cp1252", "replace")), posterior("産出")
    first = case.sample(garbled, "mclmc", checkpoint=tmp_path)
    longer = case.sample(right, "mclmc", checkpoint=tmp_path, draws=30)
    assert longer.attrs["fingerprint"] == first.attrs["fingerprint"]
    assert np.array_equal(longer["posterior"]["mu"][:, :23], first["posterior"]["mu"])
    other = posterior("産出", prior="0.5, 1.6")
    with pytest.raises(InputError, match="the density differs"):
        case.sample(
            other,
            "mclmc",
            Target(other.density, other.priors.bounds, 4, other.data),
            checkpoint=tmp_path,
            draws=30,
        )


def test_the_command_extends_a_run_and_replaces_none_unasked(case, cli, command, tmp_path):
    run = tmp_path / "run"
    first = cli(*command, "--draws", 10, "--resume").json  # with no checkpoint yet
    assert "--resume" in cli(*command).err and "seed was 0" in cli(*command, "--resume", "--seed", 1).err
    longer = cli(*command, "--draws", 20, "--resume").json
    assert longer != first and dsgejax.load_run(run)["posterior"]["mu"].shape == (4, 20)
    assert json.loads((run / "summary.json").read_text()) == longer

    dsgejax.save_run(case.alone("nuts"), run, overwrite=True)
    foreign = (run / "posterior.nc").read_bytes()
    assert "is not the run that the checkpoint" in cli(*command, "--resume").err
    shutil.rmtree(run / "checkpoint")
    assert "no checkpoint" in cli(*command, "--resume").err
    assert (run / "posterior.nc").read_bytes() == foreign


def test_the_memory_of_sampling_does_not_grow_with_the_draws(case, tmp_path, monkeypatch):
    """Until the diagnostics, which take one parameter at a time."""
    monkeypatch.setattr(sampling, "_LARGEST_IN_MEMORY", 0)
    monkeypatch.setattr(sampling, "_SECONDS", 1e6)
    optima = []

    def measure(_):
        optima.append(tracemalloc.get_traced_memory()[1])
        raise StopIteration

    case.alone("rwmh")
    monkeypatch.setattr("dsgejax.estimation.draws.diagnose", measure)
    for draws in (400, 2400):
        tracemalloc.start()
        with pytest.raises(StopIteration):
            case.sample(
                case.posterior, "rwmh", checkpoint=tmp_path / str(draws), chains=256, draws=draws, warmup=0
            )
        tracemalloc.stop()
    assert optima[1] - optima[0] < 0.05 * 256 * 2000 * 4 * 8
