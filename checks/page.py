"""The rows of docs/checks.md, and the tests that they name."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from checks.dynare import Outcome
from checks.public import ROOT

PAGE = ROOT / "docs" / "checks.md"
HEADER = "| What is compared, and the check | Against | Tolerance |"


class Row(NamedTuple):
    what: str
    against: str
    tolerance: str
    checks: list
    """Names of test functions, of test files, and of the parts `models`, `projects` and `paths`."""


def rows():
    """The rows of every table that has the header. A row names its checks after a line break."""
    found = []
    for table in re.findall(
        rf"^{re.escape(HEADER)}\n.*\n((?:\|.*\n)+)", PAGE.read_text("utf-8"), re.MULTILINE
    ):
        for line in table.splitlines():
            first, against, tolerance = (cell.strip() for cell in line[1:-1].split("|"))
            what, checks = first.split("<br>", 1)
            found.append(Row(what, against, tolerance, re.findall(r"`([\w.]+)`", checks)))
    return found


def test_ids():
    """From each name of a test function or a test file to the functions, as pytest knows them."""
    ids = {}
    for path in sorted((ROOT / "tests").rglob("test_*.py")):
        for function in re.findall(r"^def (test_\w+)", path.read_text("utf-8"), re.MULTILINE):
            for name in (function, path.name):
                ids.setdefault(name, []).append(f"{path.relative_to(ROOT).as_posix()}::{function}")
    return ids


def run_tests(ids, jobs):
    """The outcome of each case of each test, the slow ones included."""
    outcomes = {each: [] for each in ids}
    with tempfile.TemporaryDirectory() as scratch:
        report = Path(scratch, "report.xml")
        options = ["-q", "-m", "", f"--junitxml={report}", *(["-n", str(jobs)] if jobs > 1 else [])]
        subprocess.run([sys.executable, "-m", "pytest", *options, *ids], cwd=ROOT)
        cases = ElementTree.parse(report).iter("testcase") if report.exists() else ()
    for case in cases:
        name = case.get("name")
        if case.find("failure") is not None or case.find("error") is not None:
            outcome = Outcome("FAILED", name)
        elif (skipped := case.find("skipped")) is not None:
            outcome = Outcome("missing", skipped.get("message"))
        else:
            outcome = Outcome("agreed")
        path = case.get("classname").replace(".", "/")
        outcomes.get(f"{path}.py::{name.split('[')[0]}", []).append(outcome)
    return {each: found or [Outcome("FAILED", f"{each} did not run")] for each, found in outcomes.items()}
