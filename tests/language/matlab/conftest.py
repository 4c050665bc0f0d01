import pytest

from dsgejax.errors import Place
from dsgejax.language.matlab.files import Files
from dsgejax.language.matlab.interpreter import Interpreter


@pytest.fixture
def run():
    """Run a script, with functions given by name, and give its variable `r`."""

    def run_script(code, limit=None, folder=None, **functions):
        files = Files(folder, {"main.m": code} | {f"{name}.m": text for name, text in functions.items()})
        machine = Interpreter(files)
        machine.limit = limit or machine.limit
        with machine.running(Place("main.m")):
            machine.run_script(files.unit("main.m"))
            return machine.get("r")

    return run_script
