"""Grouped, real-time and initial-condition decompositions, and filtered moments, against Dynare 5.3."""

from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import dsgejax
from dsgejax.inference.priors.joint import Priors
from dsgejax.inference.priors.modes import prior_modes
from dsgejax.script.dynare import decomposition_views
from dsgejax.statespace.bandpass import baxter_king

from .small_keynesian import DATA, MODEL, OBSERVED, carry_out, failure

GROUPS = "shock_groups(name=two); 'demand side' = e, m; end; init2shocks; a e; end;\n"
HINDSIGHT = "shock_decomposition(parameter_set=calibration, datafile='d.csv', nograph) r;\n"
REAL_TIME = "realtime_shock_decomposition(datafile='d.csv', forecast=2, save_realtime=[8], nograph) r;\n"
COLUMNS = ["e", "u", "m", "initial state"]


@pytest.fixture
def run(cli, write):
    return lambda text, *more: carry_out(cli, write, text, *more)


def table(result, name="shock_decomposition", variable="r"):
    frame = pd.DataFrame(result[name][variable])
    return frame.set_index(frame.pop("period").astype(int))


def agrees(frame, rows):
    np.testing.assert_allclose(frame.loc[list(rows), COLUMNS], list(rows.values()), atol=1e-7)


def test_the_real_time_decompositions_are_dynares(run, tmp_path):
    views = [f"plot_shock_decomposition(realtime={kind}, vintage=8) r;" for kind in (1, 2, 3)]
    (pooled, first, second, third), notes = run(
        OBSERVED + REAL_TIME + "\n".join(views), "--out", tmp_path / "o"
    )
    agrees(
        table(pooled, "realtime_shock_decomposition"),
        {
            1: [0, 0, 0, 1.3849486096],
            9: [-0.18174999253, -0.94111105805, 0.065189141961, 0.02225741949],
            16: [-0.53780084056, 0.01609305211, -0.0031325788338, 0.0044967997033],
        },
    )
    updates = {2: [-0.095680686396, 0.41397985852, 0.014938553062, 1.1608324757]}
    agrees(table(pooled, "realtime_conditional_shock_decomposition"), updates)
    forecasts = {15: [-0.87296863611, -0.2437254603, -0.010858251626, 0.006674981834]}
    agrees(table(pooled, "realtime_forecast_shock_decomposition"), forecasts)
    agrees(table(first), {4: [0.58814070837, 0.029511041764, -0.071833716147, 0.32039087451]})
    agrees(
        table(second),
        {8: [0, 0, 0, 0.31748037], 10: [-1.3733813917, -0.56168632265, 0.0594515557, 0.0379831782]},
    )
    agrees(table(third), {9: [0.39161146479, -0.32132540929, 0.015934594431, 0.022315453607]})
    assert pooled["vintages"]["8"] == first["shock_decomposition"]
    assert not notes


def test_initial_conditions_are_dynares_and_can_go_to_a_shock(run):
    text = f"{OBSERVED}{GROUPS}calib_smoother(datafile='d.csv');\n{HINDSIGHT}"
    _, plain, initial, moved = run(
        text + "initial_condition_decomposition r; plot_shock_decomposition(init2shocks) r;"
    )[0]
    agrees(table(plain), {1: [0.026537134408, 0.53123101428, 0.0049331888899, 0.87013440826]})
    effects = table(initial, "initial_condition_decomposition")
    dynare = {"y": 0.012224765948, "p": 0.19618350277, "r": 0.15214292475, "a": 0.20254566286}
    dynare |= {"y(-1)": 0.015015651033, "u": 0.10888451713, "later shocks": 0.11055009051}
    assert effects.loc[3, list(dynare)].to_dict() == pytest.approx(dynare, abs=1e-7)
    np.testing.assert_allclose(table(moved)["e"], table(plain)["e"] + effects["a"])
    np.testing.assert_allclose(table(moved).sum(axis=1), table(plain).sum(axis=1))


def test_a_group_and_a_variable_of_one_name_keep_their_own_labels(run, tmp_path, monkeypatch):
    plot = Mock(wraps=decomposition_views.shock_decomposition_chart)
    monkeypatch.setattr(decomposition_views, "shock_decomposition_chart", plot)
    small = [f"e{k}" for k in range(18)]
    text = f"""var y (long_name='Output'); varexo e {" ".join(small)};
    model; y = 0.5*y(-1) + 3*e + {" + ".join(small)}; end; varobs y;
    shocks; {" ".join(f"var {name} = 1;" for name in ["e", *small])} end;
    shock_groups; y = e; {" ".join(f"only_{name} = {name};" for name in small)} end;
    shock_decomposition(parameter_set=calibration, datafile='d.csv', nograph) y;
    plot_shock_decomposition(use_shock_groups, screen_shocks) y;"""
    run(text, "--out", tmp_path / "out")
    parts, _ = plot.call_args.args
    assert "others" in parts["component_label"]
    assert parts["component_label"].sel(component="y") == "y" and parts["variable_label"].item() == "Output"


def test_the_options_of_the_plot_reshape_the_table(run, tmp_path):
    options = ["use_shock_groups=two", "diff, flip, detail_plot", "type=yoy, steadystate", "type=aoa"]
    options.append("plot_init_date=3Y, plot_end_date=5Y")
    text = (
        OBSERVED + GROUPS + HINDSIGHT + "".join(f"plot_shock_decomposition({each}) r;\n" for each in options)
    )
    found, notes = run(text, "--out", tmp_path / "out")
    plain, grouped, changes, sums, yearly, some = map(table, found)
    np.testing.assert_allclose(grouped["demand side"], plain["e"] + plain["m"])
    np.testing.assert_allclose(grouped["other shocks"], plain["u"])
    pd.testing.assert_frame_equal(changes, -plain.diff().iloc[1:])
    pd.testing.assert_frame_equal(sums, plain.rolling(4).sum().iloc[3:])
    pd.testing.assert_frame_equal(yearly, plain.loc[[4, 8, 12]])
    pd.testing.assert_frame_equal(some, plain.loc[3:5])
    assert (tmp_path / "out" / "report.html").read_text().count("<svg") == 5
    assert not notes


def test_dated_data_are_cut_by_their_dates(run, write):
    write("q.csv", DATA.assign(date=pd.period_range("2000Q3", periods=14, freq="Q")).to_csv(index=False))
    text = OBSERVED + HINDSIGHT.replace("d.csv", "q.csv")
    found, notes = run(
        text + "plot_shock_decomposition(type=aoa, plot_init_date=2001Q1, plot_end_date=1Y) r;"
    )
    assert found[1]["shock_decomposition"]["r"]["period"] == ["2001Q4", "2002Q4", "2003Q4"]
    assert "plot_end_date=1Y is not among" in notes


@pytest.mark.parametrize("prefilter", [0, 1])
def test_in_python_real_time_is_the_last_period_of_each_shorter_sample(write, prefilter):
    text = f"{OBSERVED}estimated_params; rho, 0.7; end; estimation(datafile=d, prefilter={prefilter});"
    model, choices = dsgejax.load_model(write("m.mod", text)), {"groups": {"cost": ["u"]}, "quantiles": ()}
    whole = dsgejax.Posterior(model, DATA)
    filtered, predicted = (
        dsgejax.shock_decomposition(whole, given=given, **choices) for given in ("filtered", "predicted")
    )
    short = dsgejax.Posterior(model, DATA[:6])
    np.testing.assert_allclose(
        filtered[0, ..., 5], dsgejax.shock_decomposition(short, **choices)[0, ..., -1], atol=1e-12
    )
    np.testing.assert_allclose(predicted[0, ..., 6].sum("component"), dsgejax.forecast(short, 1)[0, :, 0])
    assert list(filtered["component"].values[:2]) == ["cost", "other shocks"]


@pytest.mark.parametrize("family", ["normal", "beta", "gamma", "inv_gamma1", "inv_gamma2", "weibull"])
def test_the_prior_mode_is_the_top_of_the_density(write, family):
    text = f"{OBSERVED}estimated_params; rho, {family}_pdf, 0.4, 0.15; end;"
    priors, grid = (
        Priors(dsgejax.load_model(write("m.mod", text)).spec.estimated),
        np.linspace(0.01, 0.99, 9801),
    )
    assert prior_modes(priors)[0] == pytest.approx(
        grid[priors.log_marginals(grid[:, None]).argmax()], abs=1e-4
    )


def test_the_variance_decomposition_with_measurement_errors_is_dynares(run):
    text = "stoch_simul(order=1, irf=2, relative_irf, conditional_variance_decomposition=[1 4]);\n"
    (plain, cycle), _ = run(f"{OBSERVED}{text}stoch_simul(order=1, hp_filter=1600);")
    name = "variance_decomposition_with_measurement_errors"
    for found, dynare in (
        (plain[name]["p"], [51.150868417, 26.846748352, 0.69157978968, 21.310803442]),
        (plain[name]["y"], [81.02086472, 17.228485774, 1.7506495063, 0]),
        (plain[f"conditional_{name}"]["4"]["p"], [48.855658405, 27.782902073, 0.71729857887, 22.644140943]),
        (cycle[name]["p"], [39.507011338, 32.418142274, 0.62962238491, 27.445224003]),
    ):
        assert list(found.values()) == pytest.approx(dynare, abs=1e-6)
    assert plain["irf"]["e"]["y"] == pytest.approx([155.94376525, 156.78154463])


def test_band_pass_moments_are_integrals_of_the_spectrum(run, write):
    (found,), _ = run(MODEL + "stoch_simul(order=1, irf=0, bandpass_filter=[6 32]);")
    # Dynare sums over a grid of frequencies, here of 16,384.
    assert found["moments"]["y"]["variance"] == pytest.approx(1.3862441577, rel=1e-3)
    assert found["variance_decomposition"]["y"]["e"] == pytest.approx(79.246912051, rel=1e-4)
    text = "var y; varexo e; model; y = 1.8*y(-1) - 0.98*y(-2) + e; end; shocks; var e = 1; end;"
    moments = dsgejax.moments(dsgejax.load_model(write("cycle.mod", text)), 40, bandpass=(6, 32))[
        {"statistic": 0}
    ]

    def covariance(lag):
        def integrand(angle):
            return np.cos(lag * angle) / abs(np.polyval([1, -1.8, 0.98], np.exp(1j * angle))) ** 2 / np.pi

        return quad(integrand, 2 * np.pi / 32, 2 * np.pi / 6, limit=500)[0]

    assert moments["variance"].item() == pytest.approx(covariance(0), rel=1e-8)
    assert moments["autocorrelation"][0, -1] == pytest.approx(covariance(40) / covariance(0), rel=1e-7)


def test_simulated_cycles_are_those_of_baxter_and_king(run):
    filters = pytest.importorskip("statsmodels.tsa.filters.bk_filter")
    (found,), _ = run(MODEL + "stoch_simul(order=1, irf=0, periods=200, bandpass_filter) y;")
    path = np.array(found["simulation"]["y"][100:])
    np.testing.assert_allclose(baxter_king(path, (6, 32))[12:-12], filters.bkfilter(path), atol=1e-12)
    assert found["moments"]["y"]["sd"] == pytest.approx(filters.bkfilter(path).std())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("plot_shock_decomposition;", "none has been carried out"),
        (HINDSIGHT + "plot_shock_decomposition(realtime=1);", "results of realtime_shock_decomposition"),
        (GROUPS + HINDSIGHT + "plot_shock_decomposition(use_shock_groups);", "with the name default"),
        ("shock_groups; a = y; end;" + HINDSIGHT.replace("nograph", "use_shock_groups"), "a shock is needed"),
        (REAL_TIME + "plot_shock_decomposition(realtime=1, vintage=15);", "from 2 to 14"),
        ("stoch_simul(order=1, bandpass_filter=[32 6]);", "a band is"),
    ],
)
def test_bad_requests_are_refused(cli, write, text, message):
    assert message in failure(cli, write, OBSERVED + text)
