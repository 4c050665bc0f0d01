"""The table of Dynare's language, held against what `run` carries out."""

import json
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest

from dsgejax.language.dynare import table
from dsgejax.language.dynare.declarations import Declarations
from dsgejax.language.dynare.statements import Statements
from dsgejax.language.dynare.workspace import Workspace
from dsgejax.language.experiment import SETUP_OF
from dsgejax.script import runner
from dsgejax.script.dynare.commands import EXECUTORS

AR = """var y; varexo e; parameters rho; rho = 0.5;
model(linear); y = rho*y(-1) + e; end; shocks; var e; stderr 1; end;
estimated_params; rho, 0.6, beta_pdf, 0.5, 0.2; end; varobs y;
"""
EVALUATE = "estimation(datafile='d.csv', mode_compute=0, mh_replic=0"
EVERYTHING = """steady; check; stoch_simul(periods=200); identification(ar=1);
conditional_forecast_paths; var y; periods 1; values 1; end;
estimation(datafile='d.csv', mh_replic=200, mh_nblocks=1, bayesian_irf, moments_varendo, forecast=1);
calib_smoother; forecast; conditional_forecast(controlled_varexo=(e)); plot_conditional_forecast;
shock_decomposition; realtime_shock_decomposition(presample=38); plot_shock_decomposition;
plot_shock_decomposition(realtime=1);
initial_condition_decomposition; squeeze_shock_decomposition; model_comparison m;
"""
PATHS = """var y; varexo e; model; [name='y', relax='c'] y = e; [name='y', bind='c'] y = -1; end;
occbin_constraints; name 'c'; bind y < -1; end;
simul(periods=3); perfect_foresight_setup; perfect_foresight_solver; extended_path(periods=2);
perfect_foresight_with_expectation_errors_setup; perfect_foresight_with_expectation_errors_solver;
occbin_setup; occbin_solver; occbin_graph;
"""
ALWAYS = {"nodisplay", "tex", "contemporaneous_correlation", "mode_check"}
"""They ask for what `run` does anyway."""
FOLDED = {"passband", *table.IMPLIES}
"""The reader turns them into other options."""


@pytest.fixture
def run(cli, write, tmp_path):
    values = np.random.default_rng(1).normal(size=40)
    dates = pd.period_range("2000Q1", periods=40, freq="Q")
    pd.DataFrame({"date": dates, "y": values}).to_csv(tmp_path / "d.csv", index=False)
    return lambda text, *more: cli("run", write("m.mod", AR + text), "--json", *more)


def test_the_honoured_commands_are_those_that_run_carries_out():
    assert {n for n, e in table.STATEMENTS.items() if e.step and e.mark == "honoured"} == EXECUTORS.keys()


def test_the_honoured_blocks_are_those_that_are_read():
    blocks = table.of_kind("block")
    read = {"model", "occbin_constraints", "steady_state_model", "verbatim"}
    read |= Statements(Workspace(Declarations())).readers.keys()
    assert {name for name, entry in blocks.items() if entry.mark == "honoured"} == read & blocks.keys()


def test_each_command_reads_the_options_that_the_table_calls_honoured(run, cli, write, monkeypatch):
    asked = defaultdict(set)

    class Watched(dict):
        def get(self, name, default=None):
            asked[self.command].add(name)
            return super().get(name, default)

        def __contains__(self, name):
            return self.get(name, self) is not self

    def keep_watching(step, name, value):
        if name == "options":
            value = Watched(value)
            value.command = step.command.name
        object.__setattr__(step, name, value)

    monkeypatch.setattr(runner.Step, "__setattr__", keep_watching)
    monkeypatch.setattr(runner.Step, "plot", lambda step, *_: step.options.get("nograph"))
    monkeypatch.setattr(runner.Step, "prints", property(lambda step: step.options.get("noprint")))
    commands = run(EVERYTHING).json["commands"] + cli("run", write("p.mod", PATHS), "--json").json["commands"]
    assert {each["command"] for each in commands if each["status"] == "done"} == set(EXECUTORS)
    unread, overlooked = [], []
    # A setup's options are read from the record that it leaves for its solver; tests/model/paths has them.
    for command in EXECUTORS.keys() - {*SETUP_OF.values(), "simul"}:
        for name, entry in table.options_for(command).items():
            if entry.mark == "honoured" and entry.changes == "output" and name not in ALWAYS | FOLDED:
                unread += [(command, name)] * (name not in asked[command])
            elif entry.mark != "honoured" and entry.otherwise != "honoured":
                overlooked += [(command, name)] * (name in asked[command])
    assert unread == [("identification", "nograph")]  # it draws nothing, and the option lasts
    assert not overlooked


def test_what_a_refused_option_would_change_is_left_out(run):
    outcome = run(
        "stoch_simul(one_sided_hp_filter=1600, irf=2); stoch_simul; stoch_simul(one_sided_hp_filter=0);"
    )
    *filtered, plain = outcome.json["commands"]
    assert outcome.err.count("one_sided_hp_filter") == 1
    for entry in filtered:
        assert entry["ignored_options"] == ["one_sided_hp_filter"]
        assert entry["results"].keys() == {"policy", "irf"}
    assert plain["results"]["moments"]["y"]["variance"] == pytest.approx(1 / (1 - 0.5**2))


def test_an_option_that_changes_all_of_a_command_stops_it_alone(run):
    outcome = run("identification(order=2); stoch_simul;")
    assert [entry["status"] for entry in json.loads(outcome.out)["commands"]] == ["failed", "done"]
    assert "the option order=2 is not supported" in outcome.err


def test_a_harmless_option_is_listed_and_draws_no_warning(run):
    outcome = run(
        "options_.irf = 3;\nsteady(solve_algo=2); stoch_simul(dr=cycle_reduction, pruning); stoch_simul;"
    )
    commands = outcome.json["commands"]
    assert [entry["ignored_options"] for entry in commands] == [["solve_algo"], ["dr", "pruning"], []]
    assert not outcome.json["warnings"]
    assert commands[2]["results"]["irf"]["e"]["y"] == pytest.approx([1, 0.5, 0.25])


def test_the_data_command_chooses_the_rows_of_every_command(run, cli, tmp_path):
    text = "data(file='d.csv', first_obs=2001Q2, last_obs=2003Q1);"
    (fit,) = run(f"{text} estimation(mode_compute=0, mh_replic=0);").json["commands"]
    y = pd.read_csv(tmp_path / "d.csv")["y"].to_numpy()[5:13]
    squares = y[0] ** 2 * (1 - 0.6**2) + np.sum((y[1:] - 0.6 * y[:-1]) ** 2)
    exact = -(8 * np.log(2 * np.pi) - np.log(1 - 0.6**2) + squares) / 2
    assert fit["results"]["log_likelihood"] == pytest.approx(exact)
    assert cli("likelihood", tmp_path / "m.mod", "--json").json["log_likelihood"] == pytest.approx(exact)


def test_what_is_unknown_is_named_by_solve_too(cli, write):
    write("m_restrictions.m", "")
    outcome = cli("solve", write("m.mod", f"{AR}options_.lik_int = 2;\n{EVALUATE}, burn_in=3);"), "--json")
    assert outcome.status == 0
    assert all(word in outcome.err for word in ("options_.lik_int", "burn_in", "m_restrictions.m"))
