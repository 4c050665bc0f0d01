"""OccBin, against Dynare, perfect foresight and the linear solution."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx

import dsgejax
from dsgejax import InputError, SolutionError
from dsgejax.model.occbin import Piecewise, Settings
from dsgejax.solvers.occbin import Verdict, guess_and_verify

FILE = "two_constraints.mod"
SHOCKS = "periods 2 4 12; values -2 -0.5 2;"
STATIC = """var y; varexo e;
model; [name='y', relax='low'] y = e; [name='y', bind='low'] y = -1; end;
occbin_constraints; name 'low'; bind y < -1; end;
shocks(surprise); var e; periods 3; values -2; end; occbin_setup; occbin_solver(simul_periods=4);
"""


def test_two_constraints_agree_with_dynare(load, heard, gap_to_dynare):
    found = dsgejax.simulate_path(load(FILE))
    assert gap_to_dynare("two_constraints", found) < 1e-8
    assert found["binding"]["zlb"].tolist() == (found["path"]["r"] < 1e-12).tolist()
    assert found["binding"]["ceiling"].tolist() == (found["path"]["subsidy"] > 1e-12).tolist()
    assert found["binding"]["zlb"].any() and found["binding"]["ceiling"].any()
    assert not heard


@pytest.mark.parametrize("option", ["", ", simul_curb_retrench", ", simul_check_ahead_periods=1"])
def test_one_shock_to_a_linear_model_gives_the_perfect_foresight_path(load, option):
    found = dsgejax.simulate_path(load(FILE, {SHOCKS: "periods 1; values -3;", "=25": f"=2{option}"}))
    changes = {
        "[name='rate', relax='zlb'] r = shadow;": "r = max(shadow, lowest);",
        "[name='rate', bind='zlb'] r = lowest;": "",
        "occbin_setup;": "shocks; var e; periods 1; values -3; end; simul(periods=150);",
    }
    foreseen = dsgejax.simulate_path(load(FILE, changes), experiment=1)
    assert found["binding"]["zlb"].all()
    assert found["path"]["x"] == approx(foreseen["path"]["x"][:2], abs=1e-9)


def test_small_surprises_give_the_linear_responses(load):
    model = load(FILE)
    found, solution = dsgejax.simulate_path(model, shocks={"e": [0, 0.01, 0]}), model.solve()
    impact = 0.01 * np.asarray(solution.impact)[:, 0]
    expected = [0, impact[0], np.asarray(solution.policy)[0] @ impact[solution.state_rows]]
    assert found["path"]["x"] == approx(expected) and found["linear"]["x"] == approx(expected)


def test_the_algebra_vectorises_and_lowers_for_cuda(load):
    piecewise = Piecewise(load(FILE), Settings(periods=1))
    regimes = jax.tree.map(jnp.asarray, piecewise.regimes)

    def test(path):
        shadow = path[:, 3] + 1
        return jnp.stack([shadow < 0, path[:, 1] > 0.3], 1), jnp.stack([shadow > 0, path[:, 5] < 0], 1)

    def expect(shocks):
        return guess_and_verify(regimes, test, np.zeros((40, 2), bool), jnp.zeros(3), shocks)

    shocks, compiled = np.array([[-3.0], [0.1], [2.0]]), jax.jit(jax.vmap(expect))
    found = compiled(shocks)
    assert found.verdict.tolist() == [Verdict.VERIFIED] * 3
    for path, shock in zip(np.asarray(found.path), shocks, strict=True):
        assert path[0] + piecewise.steady_state == approx(piecewise.path(shock[None]).levels[0], abs=1e-10)
    assert "callback" not in compiled.trace(shocks).lower(lowering_platforms=("cuda",)).as_text()


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({}, SolutionError, "period 3, the guesses of whether 'low' binds in period 3 go round"),
        ({"y < -1;": "y < 1;"}, SolutionError, "period 1, 'low' never lets go"),
        ({"y = -1;": "e = -1;"}, SolutionError, "no finite path if 'low' binds from period 3"),
        ({"y < -1;": "y(-1) < -1;"}, InputError, "only this period's variables"),
        ({"y < -1;": "y + 1;"}, InputError, "one inequality"),
        ({"bind='low'": "bind='lwo'"}, InputError, "no occasionally binding constraint 'lwo'"),
        ({"[name='y', bind='low'] y = -1;": ""}, InputError, "no version for when low binds"),
        ({"relax='low'": "bind='low'"}, InputError, "2 versions for when low binds"),
        ({"occbin_setup;": ""}, InputError, "needs occbin_setup"),
        ({"occbin_setup;": "\noptions_.occbin.simul.endo_init = 1;\noccbin_setup;"}, InputError, "endo_init"),
    ],
)
def test_a_failure_names_its_cause(path, changes, error, message):
    with pytest.raises(error, match=message):
        path(STATIC, changes)


def test_a_cycle_is_accepted_only_on_request_and_then_named(path, heard):
    assert path(STATIC, {"=4": "=4, simul_periodic_solution"})["y"] == approx([0, 0, -1, 0])
    assert "go round in a cycle" in heard[0]


def test_agents_may_ignore_the_constraint_beyond_a_horizon(load):
    changes = {SHOCKS: "periods 1; values -3;", "=25": "=9, simul_max_check_ahead_periods=2"}
    assert dsgejax.simulate_path(load(FILE, changes))["binding"]["zlb"].tolist() == [1, 1] + [0] * 7


def test_nothing_else_ignores_the_constraint_in_silence(cli, write):
    model = write(
        "m.mod", f"{STATIC}shocks; var e; stderr 1; end; varobs y; calib_smoother(datafile='d.csv');"
    )
    data = write("d.csv", "y\n1\n2\n0\n")
    for command in ("likelihood", "estimate", "run"):
        outcome = cli(
            command, model, "--data", data, *(["--out", data.parent / "o"] * (command == "estimate"))
        )
        assert outcome.status and "under an OccBin constraint, here 'low', is not supported" in outcome.err
    assert "leaves out the constraint 'low'" in cli("solve", model).err
