"""`run_file`, against `dsgejax run`."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

from dsgejax import DsgeWarning, InputError, SolutionError
from dsgejax.language.dynare.vocabulary import KEYWORDS
from dsgejax.script.dynare import simulation
from dsgejax.script.run_file import run_file
from dsgejax.script.stata.commands import EXECUTORS

DYNARE = """@#ifndef level
@#define level = 1
@#endif
var y; varexo e; parameters rho; rho = 0.5;
model; y = @{level} + rho*y(-1) + e; end;
shocks; var e; stderr 1; end;
steady;
check;
stoch_simul(irf=3, periods=120);
steady;
"""
STATA = """use absent
dsge (y = z) (F.z = {rho}*z, state), solve from(rho=0.5) noidencheck
estat stable
dsgenl (y = z) (ln(F.z) = {rho}*ln(z)), observed(y) exostate(z) solve from(rho=0.2) noidencheck
estat stable
"""
pytestmark = pytest.mark.filterwarnings("ignore::dsgejax.DsgeWarning")


def statuses(results):
    return [entry["status"] for entry in results["commands"]]


def test_a_dynare_file_gives_what_the_command_line_prints(cli, write, capsys):
    path, params = write("m.mod", DYNARE), write("p.json", '{"rho": 0.1, "stderr e": 2}')
    with pytest.warns(DsgeWarning, match="first order"):
        found = run_file(path, params=params, set={"rho": 0.75}, defines={"level": 2}, seed=4)
    assert capsys.readouterr() == ("", "")
    flags = "--params", params, "--set", "rho=0.75", "-D", "level=2", "--seed", 4
    assert found == cli("run", path, *flags, "--json").json
    assert found["commands"][0]["results"]["steady_state"]["y"]["level"] == pytest.approx(2 / 0.25)
    assert found["commands"][2]["results"]["irf"]["e"]["y"] == pytest.approx([2, 1.5, 1.125])


def test_a_stata_file_gives_what_the_command_line_prints(cli, write, tmp_path):
    path, data = write("m.do", STATA), tmp_path / "d.csv"
    frame = pd.DataFrame({"y": np.random.default_rng(0).normal(size=30).round(3)})
    frame.to_csv(data, index=False)
    found = run_file(path, data=data, set={"rho": 0.6}, out=tmp_path / "out")
    assert found == cli("run", path, "--data", data, "--set", "rho=0.6", "--json").json
    assert found == json.loads((tmp_path / "out/summary.json").read_text())
    assert [entry["command"] for entry in found["commands"]] == [
        "dsge",
        "estat stable",
        "dsgenl",
        "estat stable",
    ]
    roots = [entry["results"]["eigenvalues"][0]["modulus"] for entry in found["commands"][1::2]]
    assert roots == pytest.approx([0.6, 0.6])
    assert run_file(f"{path}:1", data=frame, set={"rho": 0.6})["commands"] == found["commands"][:2]


def test_the_tables_are_those_of_the_command_line(cli, write, capsys):
    path = write("m.mod", DYNARE)
    run_file(path, show=True)
    assert capsys.readouterr().out == cli("run", path).out != ""


def test_a_failure_is_raised_at_the_end_with_all_the_results(cli, write, capsys):
    path = write("m.mod", DYNARE)
    with pytest.raises(SolutionError) as raised:
        run_file(path, set={"rho": 2})
    assert statuses(raised.value.results) == ["done", "failed", "failed", "done"]
    assert str(raised.value) == raised.value.results["commands"][1]["error"]
    capsys.readouterr()
    assert run_file(path, set={"rho": 2}, check=False) == raised.value.results
    assert capsys.readouterr().err.count("error: ") == 2
    outcome = cli("run", path, "--set", "rho=2", "--json")
    assert (outcome.status, json.loads(outcome.out)) == (3, raised.value.results)


def test_an_interrupt_keeps_what_came_before(write, monkeypatch):
    def interrupt(model):
        raise KeyboardInterrupt

    monkeypatch.setattr(simulation, "stability", interrupt)
    with pytest.raises(KeyboardInterrupt) as raised:
        run_file(write("m.mod", DYNARE))
    assert statuses(raised.value.results) == ["done", "failed"]


def test_warnings_that_are_hidden_are_still_listed(write):
    with warnings.catch_warnings(action="ignore"):
        (warning,) = run_file(write("m.mod", DYNARE))["warnings"]
    assert "first order" in warning


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": -1}, "seed must be a whole number"),
        ({"set": ["rho=1"]}, "set must be a dict"),
        ({"set": {"roh": 1}}, "Did you mean 'rho'"),
        ({"params": {"rho": 1}}, "params must be a path"),
        ({"out": True}, "out must be a path"),
    ],
)
def test_a_slip_in_an_option_is_refused(write, options, message):
    with pytest.raises(InputError, match=message):
        run_file(write("m.mod", DYNARE), **options)


def test_no_command_of_dynare_could_be_taken_for_one_of_stata():
    assert not KEYWORDS & EXECUTORS.keys()
