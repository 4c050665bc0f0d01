"""The checker passes right figures and fails wrong ones, and the page of checks names real tests."""

import re

import pytest

from checks import dynare, page, public
from checks.__main__ import main

MODEL = "var y; varexo e; model(linear); y = 1 + 0.5*y(-1) + e; end; shocks; var e = 9; end; varobs y;"
RESPONSE = [3 * 0.5**horizon for horizon in dynare.HORIZONS]
RIGHT = {
    "file": "ours/ar.mod",
    "steady_state": {"y": 2},
    "irf": {"e": {"y": RESPONSE}},
    "variance": {"y": 12},
}
TESTS = """
import pytest
def test_right(): pass
@pytest.mark.parametrize("x", [0, 1])
def test_half_right(x): assert x
def test_skipped(): pytest.skip("no such file")
"""


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    """Run the checker on a folder with one model, and on figures that the test gives."""
    (tmp_path / "ours").mkdir()
    (tmp_path / "ours/ar.mod").write_text(MODEL)
    files = {"ar.mod": public.digest(tmp_path / "ours/ar.mod")}
    monkeypatch.setattr(
        public, "SOURCES", {"ours": {"repository": "a/b", "commit": "c0ffee", "files": files}}
    )
    monkeypatch.setenv(public.VARIABLE, "")

    def run(record, only="ar.mod", part="models"):
        monkeypatch.setattr(public, "figures", lambda name: [record] if name == part else [])
        return main(["--public", str(tmp_path), "--only", only, "--jobs", "1"]), capsys.readouterr().out

    return run


def test_a_planted_wrong_figure_fails(check, monkeypatch):
    answers, run = [], dynare.answer_of
    monkeypatch.setattr(dynare, "answer_of", lambda *x, **y: answers.append(run(*x, **y)) or answers[0])
    status, said = check(RIGHT)
    assert status == 0 and "| models | 1 agreed |" in said
    monkeypatch.setattr(dynare, "answer_of", lambda *x, **y: answers[0])
    for wrong, named in [
        ({"steady_state": {"y": 2.00001}}, "the steady state of y is off"),
        ({"irf": {"e": {"y": [*RESPONSE[:3], RESPONSE[3] + 1e-5]}}}, "the response of y to e is off"),
        ({"variance": {"y": 12.001}}, "the variance of y is off"),
        ({"variance": {"z": 12}}, "cannot be read"),
    ]:
        status, said = check(RIGHT | wrong)
        assert status == 1 and named in said


@pytest.mark.parametrize(("ours", "status"), [(-100.00001, 0), (-100.001, 1), (None, 1), (float("nan"), 1)])
def test_a_likelihood_is_held_at_every_point(check, monkeypatch, ours, status):
    monkeypatch.setattr(dynare, "answer_of", lambda *_, at: {"log_likelihood": ours if at else -50})
    points = [{"log_likelihood": -50}, {"at": {"stderr e": 1}, "log_likelihood": -100}]
    assert check({"file": "ours/ar.mod", "points": points}, part="projects")[0] == status


def test_a_changed_or_missing_file_and_an_empty_choice_do_not_pass(check, tmp_path):
    status, said = check(RIGHT, only="no such thing")
    assert status == 2 and "Nothing was checked" in said
    (tmp_path / "ours/ar.mod").write_text(MODEL + " ")
    status, said = check(RIGHT)
    assert status == 1 and "is not the file of c0ffee" in said
    (tmp_path / "ours/ar.mod").unlink()
    status, said = check(RIGHT)
    assert status == 2 and "github.com/a/b ours && git -C ours checkout c0ffee" in said


def test_a_row_has_the_outcomes_of_its_tests(check, tmp_path, monkeypatch):
    (tmp_path / "tests").mkdir()
    (tmp_path / "tests/test_some.py").write_text(TESTS)
    (tmp_path / "pytest.ini").touch()
    results = {
        "right": "1 agreed",
        "half_right": "1 FAILED, 1 agreed",
        "skipped": "1 missing",
        "gone": "1 FAILED",
    }
    monkeypatch.setattr(page, "ROOT", tmp_path)
    monkeypatch.setattr(page, "rows", lambda: [page.Row("A row", "", "", [f"test_{x}"]) for x in results])
    status, said = check(RIGHT, only="A row")
    assert status == 1
    assert all(f"| test_{name} | {result} |" in said for name, result in results.items())


def test_every_row_of_the_page_names_checks_that_exist():
    rows, known = page.rows(), page.test_ids().keys() | dynare.PARTS.keys()
    assert len(rows) == page.PAGE.read_text("utf-8").count("<br>") > 0
    assert all(row.checks for row in rows)
    assert {name for row in rows for name in row.checks} - known == set()


def test_the_page_gives_the_figures_of_the_projects():
    listed = re.findall(
        r"^\| \S+/\S+ \| `(.+)` \| (\d+) \| (\S+)", page.PAGE.read_text("utf-8"), re.MULTILINE
    )
    for (name, size, value), record in zip(listed, public.figures("projects"), strict=True):
        first = record["points"][0]
        assert record["file"].endswith(f"/{name}") and int(size) == record["variables"]
        assert value == f"{first.get('log_likelihood', first.get('log_posterior')):.4f}"
