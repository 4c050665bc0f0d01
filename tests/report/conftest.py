"""A stored run of the first format, which every later release must open.

It came from `dsgejax estimate hostile.mod --sampler rwmh --chains 2 --draws 60 --warmup 500`, on 24 quarters
with one of them missing. The model's text is inside it. Never write it again.
"""

import shutil
from pathlib import Path

import pytest

from dsgejax.estimation.run_folder import load_run

STORED = Path(__file__).with_name("run_v1")


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(STORED, tmp_path / "run"))


@pytest.fixture
def stored():
    return load_run(STORED)
