import json
from pathlib import Path

import pytest

import dsgejax
from checks.dynare import gaps_along
from dsgejax.errors import collecting

HERE = Path(__file__).parent


@pytest.fixture
def heard():
    with collecting() as messages:
        yield messages


@pytest.fixture
def load(write, heard):
    """The model of a text, or of a file of this folder, with pieces replaced."""

    def model(text, changes=()):
        text = (HERE / text).read_text() if text.endswith(".mod") else text
        for old, new in dict(changes).items():
            assert old in text
            text = text.replace(old, new)
        return dsgejax.load_model(write("m.mod", text))

    return model


@pytest.fixture
def path(load):
    return lambda text, changes=(), **more: dsgejax.simulate_path(load(text, changes), **more)["path"]


@pytest.fixture
def gap_to_dynare():
    """The figures are Dynare 5.3's for the files of this folder, with its tolerances at 1e-10 or less."""
    stated = json.loads((HERE / "dynare.json").read_text())
    return lambda name, answer: max(size for _, size, _ in gaps_along(stated[name], answer))
