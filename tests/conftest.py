"""Fixtures for every test: the command line, and material that lies outside the project."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dsgejax
from checks import stata
from checks.public import Missing, find
from dsgejax.cli.app import main
from dsgejax.cli.runtime import XLA_FLAGS

ROOT = Path(__file__).resolve().parents[1]

# Compiling takes most of the tests' time, and many of them compile the same code.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(ROOT / ".pytest_cache" / "jax"))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.3")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# These two are as the command line sets them.
os.environ.setdefault("JAX_CPU_ENABLE_ASYNC_DISPATCH", "false")
os.environ.setdefault("XLA_FLAGS", XLA_FLAGS)


@pytest.fixture(scope="session")
def public():
    """A function from a path such as `DSGE_mod/RBC/RBC.mod` to that public file. Without it the test skips.

    The file needs an entry in checks/reference/sources.json.
    """
    return _skipping(find)


@pytest.fixture
def stata_case(tmp_path):
    """A function from the name of one of Wang's commands to a `.do` file with it, and Stata's figures."""
    return _skipping(lambda name, real=False: (stata.do_file(name, tmp_path, real), stata.CASES[name]))


def _skipping(function):
    def call(*arguments):
        try:
            return function(*arguments)
        except Missing as absence:
            pytest.skip(f"{absence} (see docs/checks.md)")

    return call


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run `dsgejax ARGUMENTS` in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def compilations():
    """The names of the functions that XLA is asked for during the test, even if the disk has them."""
    import jax

    def note(event, seconds, **details):
        if event.endswith("/backend_compile_duration"):
            names.append(details.get("fun_name"))

    names = []
    jax.monitoring.register_event_duration_secs_listener(note)
    yield names
    jax.monitoring.unregister_event_duration_listener(note)


@pytest.fixture
def write(tmp_path):
    """Write a file in the test's folder, and give its path."""

    def save(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


ASSET = """
var p d; varexo e; parameters rho;
rho = 0.5;
model(linear);
  p = 0.5*p(+1) + d;
  d = rho*d(-1) + e;
end;
shocks; var e; stderr 1; end;
varobs p;
estimated_params;
  stderr e, inv_gamma_pdf, 1, 0.5;
  rho, beta_pdf, 0.5, 0.2;
end;
"""


@pytest.fixture(scope="session")
def asset_files(tmp_path_factory):
    """A two-parameter model in which p is an AR(1) with innovations σ / (1 - ρ/2), and 40 rows of it."""
    folder, series = tmp_path_factory.mktemp("asset"), [0.0]
    for shock in np.random.default_rng(0).normal(size=40):
        series.append(0.7 * series[-1] + shock)
    (folder / "asset.mod").write_text(ASSET)
    pd.DataFrame({"date": pd.period_range("1990Q1", periods=40, freq="Q"), "p": series[1:]}).to_csv(
        folder / "asset.csv", index=False
    )
    return folder / "asset.mod", folder / "asset.csv"


@pytest.fixture(scope="session")
def asset(asset_files):
    return dsgejax.Posterior(dsgejax.load_model(asset_files[0]), asset_files[1])


@pytest.fixture
def edited(asset_files, write):
    """The path of the asset model with pieces of its text replaced."""

    def edit(changes):
        text = asset_files[0].read_text()
        for old, new in changes.items():
            assert old in text
            text = text.replace(old, new)
        return write("edited.mod", text)

    return edit


@pytest.fixture
def do_file(tmp_path):
    def write(text, name="m.do"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write
