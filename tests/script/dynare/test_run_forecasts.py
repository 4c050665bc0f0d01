"""Deterministic shocks, histval and conditional forecasts, against closed forms and Dynare 5.3."""

import numpy as np
import pytest
from scipy.stats import norm

import dsgejax

from .small_keynesian import DATA, MODEL, OBSERVED, carry_out, failure

FORWARD = """var y p; varexo e; varexo_det g h; parameters b; b = 0.25;
model(linear); y = 0.5*y(-1) + g + e; p = 0.5*p(+1) + h; end;
"""
GROWTH = """varexo_det G; var c k z; varexo e; parameters b; b = 0.96;
model;
1/c = b/c(+1)*(0.3*z(+1)*k^(-0.7) + 0.9);
c + k + G = z*k(-1)^0.3 + 0.9*k(-1);
log(z) = 0.6*log(z(-1)) + 0.2*log(z(-2)) + e;
end;
initval; G = 0.2; k = 2.9; c = 0.9; z = 1; end;
mshocks; var G; periods 4; values 1.5; end;
shocks; var e; stderr 0.01; var G; periods 2:3, 7; values 0.25, 0.1; end;
"""
HISTVAL = "histval; y(0) = 2.5; y(-1) = 1; p(0) = 0.2; u(0) = 0.3; r(0) = -0.1; end;\n"
PATHS = """conditional_forecast_paths;
var r; periods 1:2 4; values 0.5 0.1; var p; periods 1:3; values 0.25; end;
"""
CONDITIONAL = "conditional_forecast(parameter_set=calibration, controlled_varexo=(m, u), periods=6);\n"


@pytest.fixture
def run(cli, write):
    return lambda text, *more: carry_out(cli, write, text, *more)


@pytest.mark.parametrize(
    ("blocks", "path"),
    [
        ("shocks; var h; periods 1 3:4, 6; values -1, (2*b) 1d-1; end;", [-1, 0, 0.5, 0.5, 0, 0.1]),
        ("shocks; var h; periods 2 : 3 9; values (1)(exp(0) + (b)); end;", [0, 1, 1, 0, 0, 0, 0, 0, 1.25]),
        ("shocks; var h; periods 1:3; values 1; end; shocks; var h; periods 2; values 5; end;", [1, 5, 1]),
        (
            "shocks; var h; periods 1; values 9; end; shocks(overwrite); var h; periods 2; values 1; end;",
            [0, 1],
        ),
        ("xx = [1; 3; 2];\nshocks; var h; periods 1:3 4; values (2*xx) (xx(2)); end;", [2, 6, 4, 3]),
        ("shocks; var h; periods 2; values (b); end; b = 7; shocks; var e; stderr 1; end;", [0, 0.25]),
    ],
)
def test_a_price_is_the_discounted_sum_of_an_announced_path(run, blocks, path):
    (found,), _ = run(f"{FORWARD}{blocks}\nforecast(periods=4);")
    expected = [sum(0.5**k * value for k, value in enumerate(path[t:])) for t in range(4)]
    assert found["forecast"]["p"]["mean"] == pytest.approx(expected)


def test_a_deterministic_shock_may_have_leads_and_lags(run):
    text = """var y x; varexo e; varexo_det g;
    model; y = g(+2) - 3*g(-1) + e + STEADY_STATE(g); x = y(+2)*g(+1); end;
    initval; g = 1; y = -1; x = -1; end; histval; g(0) = 3; end;
    shocks; var g; periods 3 6; values 2 0; end; forecast(periods=5);"""
    (found,), _ = run(text)
    g = dict.fromkeys(range(12), 0) | {0: 2, 3: 1, 6: -1}
    y = {t: g[t + 2] - 3 * g[t - 1] for t in range(1, 9)}
    assert found["forecast"]["y"]["mean"] == pytest.approx([y[t] - 1 for t in range(1, 6)])
    assert found["forecast"]["x"]["mean"] == pytest.approx([y[t + 2] - g[t + 1] - 1 for t in range(1, 6)])


def test_a_nonlinear_model_agrees_with_dynare_in_levels_and_in_logs(run):
    """Dynare's are the first four of eight periods: it takes the shock as zero between the forecast's end
    and a later period of its path."""
    text = "steady; forecast(periods=4); stoch_simul(order=1, irf=0, loglinear); forecast(periods=4);\n"
    text += "histval; k(0) = 2.5; z(0) = 1.02; z(-1) = 0.97; end; forecast(periods=2);"
    (steady, levels, _, logs, started), _ = run(GROWTH + text)
    assert levels["deterministic_shocks"]["G"] == pytest.approx([0.2, 0.25, 0.25, 0.3])
    consumption = np.array([0.86988743997, 0.86938696253, 0.86979652436, 0.87116588699])
    assert levels["forecast"]["c"]["mean"] == pytest.approx(consumption, abs=1e-9)
    assert started["forecast"]["z"]["mean"] == pytest.approx([0.0057897348808, 0.0074343663877], abs=1e-11)
    # Under loglinear Dynare adds the effect on the levels to the logs, so here the reference is our own.
    level = steady["steady_state"]["c"]["level"]
    assert logs["forecast"]["c"]["mean"] == pytest.approx(np.log(level) + consumption / level - 1, abs=1e-9)


def test_python_and_estimation_take_in_the_path_or_say_that_they_do_not(run, write):
    text = f"{FORWARD}shocks; var e; stderr 1; var g; periods 2; values 1; end; varobs y;\n"
    text += "estimated_params; stderr e, 1; end; estimation(datafile='d.csv', mode_compute=0, forecast=3);"
    expected = [1.2, 1.6, 0.8]
    assert run(text)[0][0]["forecast"]["y"]["mean"] == pytest.approx(expected)
    posterior = dsgejax.Posterior(dsgejax.load_model(write("m.mod", text)))
    assert dsgejax.forecast(posterior, 3).sel(statistic="mean", variable="y").values == pytest.approx(
        expected
    )
    with pytest.warns(dsgejax.DsgeWarning, match="varexo_det at its steady state"):
        dsgejax.forecast(dsgejax.solve_at(posterior, posterior.initial))


def test_paths_that_dynare_leaves_out_are_named(run):
    text = "shocks; var e; periods 1; values 1; var g; periods 1; values 1; end;\n"
    _, notes = run(f"{FORWARD}{text}stoch_simul(irf=0, periods=5, nomoments);\nforecast;")
    assert "values of e, g have no effect on this stoch_simul" in notes
    assert "values of e have no effect on this forecast" in notes
    assert "values of g have no effect" in run(f"{FORWARD}{text}stoch_simul(irf=0);")[1]


def test_histval_starts_forecasts_and_simulations(run):
    text = "shocks(overwrite); end; forecast(periods=4); stoch_simul(order=1, irf=0, periods=4, nomoments);"
    (forecast, simulation), notes = run(MODEL + HISTVAL + text)
    dynare = [2.0534430871, 1.9848234624, 1.9356934881, 1.9384799996]
    assert forecast["forecast"]["y"]["mean"] == pytest.approx(dynare, abs=1e-9)
    assert simulation["simulation"]["y"] == pytest.approx(dynare, abs=1e-9)
    assert not notes


def test_what_histval_leaves_out_is_zero_and_is_named(run):
    text = "var k; varexo e; model; k = 0.5*k(-1) + 0.25*k(-3) + 1 + e; end;\n"
    (found,), notes = run(text + "histval; k(0) = 2; k(-2) = 8; end; forecast(periods=3);")
    assert found["forecast"]["k"]["mean"] == pytest.approx([4, 3, 3])
    assert "no value for k(-1)" in notes


def test_the_conditional_forecast_is_dynares(run, tmp_path):
    text = MODEL + HISTVAL + PATHS + CONDITIONAL + "plot_conditional_forecast(periods=4) y r;"
    (found, _), notes = run(text, "--out", tmp_path / "out")
    y, free = found["conditional_forecast"]["y"], found["unconditional_forecast"]["y"]
    means = [1.7847126379, 1.5904798401, 2.2203754471, 2.0726794422, 1.8957679188, 1.8323271414]
    assert y["mean"] == pytest.approx(means, abs=1e-9)
    assert found["controlled_shocks"]["m"]["mean"] == pytest.approx([0.325, 0.025, -1.0177034136, 0])
    # Dynare's 80% bands, from 20,000 simulations.
    assert y["upper"] == pytest.approx([2.942, 3.465, 2.871, 3.707, 4.363, 4.358], abs=0.05)
    assert free["lower"] == pytest.approx([1.053, 0.554, 0.318, 0.190, 0.185, 0.187], abs=0.05)
    assert (tmp_path / "out" / "report.html").read_text().count("<svg") == 1
    assert not notes


def test_a_controlled_shock_needs_no_variance_and_is_zero_afterwards(run):
    text = """var x y; varexo e u; model(linear); x = 0.5*x(-1) + e + u; y = x + e; end;
    shocks; var u; stderr 2; end; conditional_forecast_paths; var x; periods 1; values 1; end;
    conditional_forecast(parameter_set=calibration, controlled_varexo=(e), periods=3, conf_sig=0.5);"""
    found = run(text)[0][0]["conditional_forecast"]
    assert found["y"]["mean"] == pytest.approx([2, 0.5, 0.25])
    assert found["x"]["sd"] == pytest.approx([0, 2, 5**0.5])
    assert found["y"]["upper"][0] == pytest.approx(2 + 2 * norm.ppf(0.75))


def test_after_an_estimation_it_starts_from_the_sample_as_it_does_in_python(run, write):
    text = OBSERVED + "estimated_params; rho, 0.7, beta_pdf, 0.6, 0.1; end;\n"
    text += "estimation(datafile='d.csv', mode_compute=0, mh_replic=0);\n"
    text += "conditional_forecast_paths; var r; periods 1:2; values 0.5; end;\n"
    found = run(text + "conditional_forecast(controlled_varexo=m, periods=3);")[0][1]["conditional_forecast"]
    posterior = dsgejax.Posterior(dsgejax.load_model(write("m.mod", text)), DATA)
    paired, listed = (
        dsgejax.forecast(posterior, 3, conditions={"r": [0.5, 0.5]}, shocks=shocks).sel(variable="y")
        for shocks in ({"r": "m"}, ["m"])
    )
    np.testing.assert_allclose(paired[:2], [found["y"]["mean"], found["y"]["sd"]])
    np.testing.assert_allclose(listed[0], found["y"]["mean"])
    assert found["y"]["period"] == ["15", "16", "17"]


def test_with_logs_a_trend_and_the_prior_mode_it_is_dynares(run):
    text = """var y p z; varexo e u; parameters rho g; rho = 0.6; g = 0.01;
    model; log(y/2) = rho*log(y(-1)/2) + 0.2*log(p(+1)) + log(z);
    log(p) = 0.5*log(p(-2)) + 0.3*log(y/2) + u; log(z) = 0.3*log(z(-1)) + e + 0.2*u(-1); end;
    steady_state_model; y = 2; p = 1; z = 1; end; shocks; var e; stderr 1; var u; stderr 1; end;
    varobs y p; observation_trends; y (g); end;
    estimated_params; rho, 0.5, beta_pdf, 0.6, 0.1; stderr e, 1, inv_gamma_pdf, 1, 2; end;
    estimation(datafile='d.csv', mode_compute=0, mh_replic=0, loglinear, logdata, first_obs=3, nobs=10);
    conditional_forecast_paths; var y; periods 1:2; values 0.9; var p; periods 1 2:3; values NaN 0.1; end;
    conditional_forecast(parameter_set=prior_mode, controlled_varexo=(e, u), periods=5);"""
    found = run(text)[0][1]["conditional_forecast"]
    assert found["y"]["mean"] == pytest.approx([0.9, 0.9, 1.1694255631, 1.226117127, 1.1636846986], abs=1e-9)
    assert found["p"]["mean"][0] == pytest.approx(-0.69694415417, abs=1e-9)


def test_the_units_of_a_variable_do_not_matter(run):
    text = MODEL.replace("var y p r a;", "var y p r a big small; varexo_det g;").replace("+ m;", "+ m + g;")
    text = text.replace("model;", "model; big = 1e8*r; 1e8*small = p;") + HISTVAL
    text += "shocks; var g; periods 3; values 1; end; forecast;\n"
    paths = (
        "conditional_forecast_paths; var big; periods 1:2; values 5e7; var small; periods 1:2; values 0; end;"
    )
    plain = "conditional_forecast_paths; var r; periods 1:2; values 0.5; var p; periods 1:2; values 0; end;"
    (free, scaled, held), _ = run(text + paths + CONDITIONAL + plain + CONDITIONAL)
    assert free["forecast"]["big"]["mean"] == pytest.approx(1e8 * np.array(free["forecast"]["r"]["mean"]))
    for statistic in ("mean", "sd"):
        expected = held["conditional_forecast"]["y"][statistic]
        assert scaled["conditional_forecast"]["y"][statistic] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FORWARD + "shocks; var g; periods 1:3; values 1 2 3; end; forecast;", "3 values for 1 periods"),
        (FORWARD + "shocks; var g; periods 3:1; values 1; end; forecast;", "'3:1' is not a period"),
        (FORWARD + "shocks; var g; periods 1; values (nobody); end; forecast;", "nobody"),
        (
            FORWARD + "xx = [1 2];\nshocks; var g; periods 1:3; values (xx); end; forecast;",
            "2 elements, for 3",
        ),
        (MODEL + "histval; y(1) = 2; end; forecast;", "only period 0 and those before"),
        (GROWTH + "histval; k(0) = -1; end; stoch_simul(order=1, loglinear, periods=200);", "log of k(0)"),
        (MODEL + CONDITIONAL, "no conditional_forecast_paths"),
        (MODEL + PATHS + CONDITIONAL.replace("m, u", "m"), "1 shock(s) for 2"),
        (MODEL + PATHS + CONDITIONAL.replace("6", "3"), "ends before the last condition"),
        (MODEL + PATHS.replace("var p", "var a") + CONDITIONAL, "m, u cannot bring about the conditions"),
        (MODEL + "plot_conditional_forecast y;", "none has been carried out"),
        (
            OBSERVED + "estimated_params; rho, 0.5; end; estimation(datafile='d.csv', mode_compute=0);\n"
            "histval; y(0) = rho; end; forecast;",
            "from the estimate of rho",
        ),
    ],
)
def test_bad_experiments_are_refused(cli, write, text, message):
    assert message in failure(cli, write, text)


def test_a_faulty_block_that_no_command_uses_does_no_harm(run):
    run(FORWARD + "shocks; var g; periods 2020Q1; values 1; end; histval; q(0) = 1; end; stoch_simul(irf=0);")
