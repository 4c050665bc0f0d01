"""`dsgejax simulate`, and the same commands under `run`."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

FISCAL, BOUNDED = (Path(__file__).with_name(name) for name in ("fiscal.mod", "two_constraints.mod"))
AR = "var y; varexo e u; parameters rho; rho = 0.5; model; y = 1 + rho*y(-1) + e + 10*u; end;"


def test_the_answer_and_the_folder(cli, tmp_path, gap_to_dynare):
    answer = cli("simulate", BOUNDED, "--json", "--out", tmp_path).json
    assert gap_to_dynare("two_constraints", answer) < 1e-8
    assert set(answer["binding"]["zlb"]) == {0, 1}
    assert json.loads((tmp_path / "summary.json").read_text()) == answer
    assert pd.read_csv(tmp_path / "tables/path.csv", index_col="period")["r"].tolist() == approx(
        answer["path"]["r"]
    )
    assert "without the constraints" in (tmp_path / "report.html").read_text()
    assert cli("simulate", BOUNDED, "--out", tmp_path).status == 2
    assert (
        "The constraint zlb binds in period 4."
        in cli("simulate", BOUNDED, "--out", tmp_path, "--overwrite").out
    )


def test_run_gives_the_same_path_between_the_steady_states_that_it_prints(cli):
    answer = cli("simulate", FISCAL, "--set", "share=0.05", "--json").json
    before, after, _, solver = cli("run", FISCAL, "--set", "share=0.05", "--json").json["commands"]
    assert solver["results"]["path"] == answer["path"]
    old, new = (each["results"]["steady_state"] for each in (before, after))
    assert answer["exogenous"]["g"][0] == approx(0.2 + 0.05 * old["y"]["level"])
    assert answer["path"]["c"][-1] == approx(new["c"]["level"], rel=1e-4)


def test_steady_shows_where_its_homotopy_ends(cli, write):
    model = write("m.mod", f"{AR}homotopy_setup; rho, 0.75; end; steady(homotopy_mode=1);")
    assert cli("run", model, "--json").json["commands"][0]["results"]["steady_state"]["y"]["level"] == approx(
        4
    )


def test_occbin_graph_draws_what_it_names(cli, write, tmp_path):
    model = write("m.mod", f"{BOUNDED.read_text()}occbin_graph(noconstant) r e; occbin_graph rate;")
    outcome = cli("run", model, "--out", tmp_path / "out")
    assert outcome.status == 2 and "no variable 'rate'" in outcome.err
    assert "Deviations from the steady state" in (tmp_path / "out/report.html").read_text()


def test_surprises_from_a_file(cli, write):
    model, shocks = (
        write("m.mod", AR),
        write("s.csv", "date,u,oil\n2000Q1,0.1,3\n2000Q2,0,3\n2000Q3,-0.1,3\n"),
    )
    answer = cli("simulate", model, "--shocks", shocks, "--order", 1, "--json").json
    assert answer["path"]["y"] == approx([3, 2.5, 1.25])
    assert "oil: no shock of the model" in answer["warnings"][0]


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        ("e\n1\n", ["--order", 2], "--order 2 is not supported"),
        ("e\n1\n", ["--experiment", 1], "only one of the two"),
        ("E\n1\n2\n", [], "Did you mean 'e'"),
        ("e,u\n1,0\n,0\n1,0\n", [], "'e' has no value in period 2"),
    ],
)
def test_bad_surprises(cli, write, table, flags, message):
    outcome = cli("simulate", write("m.mod", AR), "--shocks", write("s.csv", table), *flags)
    assert outcome.status == 2 and message in outcome.err


def test_the_examples_of_the_guide_run(cli, write, monkeypatch):
    page = (Path(__file__).parents[3] / "docs/guides/simulate.md").read_text(encoding="utf-8")
    foresight, _, news, occbin = re.findall(r"^```text\n(.*?)^```", page, re.M | re.S)
    assert any(cli("simulate", write("occbin.mod", occbin), "--json").json["binding"]["zlb"])
    later = cli("simulate", write("news.mod", foresight + news), "--experiment", 2, "--json").json
    assert later["path"]["r"][:9] == approx([0] * 6 + [1, 0.5, 0.5])
    monkeypatch.chdir(write("zlb.mod", foresight).parent)
    exec(re.findall(r"^```python\n(.*?)^```", page, re.M | re.S)[0], {})
