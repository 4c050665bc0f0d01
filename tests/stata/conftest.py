"""Stata models from text, and the slides' cases from the reference folder."""

import json

import pytest

import dsgejax


@pytest.fixture
def do_file(tmp_path):
    def write(text, name="m.do"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture(scope="session")
def slide(shared, tmp_path_factory):
    """A function from a case's name to its model, read from a `.do` file, and its reference figures."""
    cases = json.loads((shared / "reference/stata.json").read_text())["cases"]

    def load(name):
        case, path = cases[name], tmp_path_factory.mktemp("slide") / f"{name}.do"
        path.write_text("\n".join([f'use "{shared / case["data"]}", clear', *case["setup"], case["command"]]))
        return dsgejax.load_model(path), case

    return load
