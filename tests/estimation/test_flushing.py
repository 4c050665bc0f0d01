"""A power cut must find either the checkpoint or the run on the disk."""

import errno
import os
import shutil
import stat
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import dsgejax
from dsgejax.batch.store import Store
from dsgejax.files import write_text


@pytest.fixture
def events(monkeypatch):
    """What is flushed, renamed and deleted, in order. A file is known by its inode, which renaming keeps."""
    log = []

    def record(module, name, identify):
        original = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda x, *rest: log.append((name, identify(x))) or original(x, *rest)
        )

    record(os, "fsync", lambda descriptor: os.fstat(descriptor).st_ino)
    record(os, "replace", lambda path: Path(path).stat().st_ino)
    record(shutil, "rmtree", Path)
    return log


def assert_flushed_before(events, file, checkpoint):
    own, folder, above = (path.stat().st_ino for path in (file, *file.parents[:2]))
    expected = [("fsync", own), ("replace", own), ("fsync", folder), ("fsync", above), ("rmtree", checkpoint)]
    remaining = iter(events)
    assert all(event in remaining for event in expected) and not checkpoint.exists()


def store_with_a_checkpoint(folder):
    store, job = Store(folder, "batch"), SimpleNamespace(id="1", label="job")
    store.checkpoint(job).mkdir(parents=True)
    return store, job, SimpleNamespace(summary="{}", posterior=b"draws")


def test_a_batch_flushes_a_run_before_it_deletes_the_checkpoint(tmp_path, events):
    store, job, files = store_with_a_checkpoint(tmp_path)
    store.save(job, files)
    for name in ("summary.json", "posterior.nc"):
        assert_flushed_before(events, store.run_folder(job) / name, store.checkpoint(job))


@pytest.mark.filterwarnings("ignore::dsgejax.DsgeWarning")
def test_so_does_a_comparison_of_tvp_vars(tmp_path, events):
    dates = pd.period_range("2000Q1", periods=30, freq="Q")
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 1)), dates, ["y"])
    dsgejax.compare_tvp_vars(data, lags=[1], variants=["all"], draws=40, warmup=20, folder=tmp_path)
    assert_flushed_before(events, tmp_path / "all-1/posterior.nc", tmp_path / "all-1/checkpoint")


def test_a_failed_flush_keeps_the_checkpoint(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.EIO, "Input/output error")

    store, job, files = store_with_a_checkpoint(tmp_path)
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(dsgejax.InputError, match="Input/output error"):
        store.save(job, files)
    assert store.checkpoint(job).exists()


def test_a_file_system_that_flushes_no_folder_is_no_obstacle(tmp_path, monkeypatch):
    def refuse(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", refuse)
    write_text(tmp_path / "file", "text", durable=True)
    assert (tmp_path / "file").read_text() == "text"
