"""The table of Dynare's language, and how the reader applies it."""

import random
import warnings

import pytest

from dsgejax.errors import InputError, collecting
from dsgejax.language.dynare import parse_mod, read_mod, table

ESTIMATION = "estimation(datafile=d);"


@pytest.fixture(autouse=True)
def no_other_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


def heard(read, *arguments):
    with collecting() as messages:
        read(*arguments)
    return "\n".join(messages)


def test_whatever_is_not_honoured_says_why():
    for entry in table.ENTRIES:
        assert entry.mark in ("honoured", "harmless", "refused")
        assert entry.changes in ("model", "solution", "likelihood", "output", "start")
        assert entry.note or entry.mark == "honoured", entry.name
        assert set(entry.of + entry.also) <= {*table.STATEMENTS, "end"}


@pytest.mark.parametrize(
    ("line", "option", "value"),
    [
        ("mh_nblck = 3", "mh_nblocks", 3),
        ("prior_trunc = 1e-3", "prior_trunc", 1e-3),
        ("Harvey_scale_factor = 100", "harvey_scale_factor", 100),
        ("conditional_likelihood.status = true", "conditional_likelihood", 1),
        ("steadystate.nocheck = 1", "nocheck", 1),
        ("forecasts.conf_sig = 0.5", "conf_sig", 0.5),
        ("dsge_varlag = 2", "dsge_varlag", 2),
        ("kalman_algo = 3", "lik_init", 3),
        ("dsge_var = 0", "dsge_var", None),
        ("nobs = NaN", "nobs", None),
    ],
)
def test_a_field_acts_as_its_option_for_later_commands_only(load, line, option, value):
    before, after = load(f"{ESTIMATION}\noptions_.{line};\n{ESTIMATION}").commands
    assert option not in before.options
    assert after.options.get(option) == value


@pytest.mark.parametrize(
    ("text", "option", "value"),
    [
        ("stoch_simul(irf=8); estimation;", "irf", 8),
        ("stoch_simul(irf=8);\noptions_.irf = 3;\nstoch_simul;", "irf", 3),
        ("options_.irf = 3;\nstoch_simul(irf=8); stoch_simul;", "irf", 8),
        ("stoch_simul(nograph); stoch_simul(graph); forecast;", "nograph", False),
        ("stoch_simul(nograph); shock_decomposition;", "nograph", None),
        ("stoch_simul(order=2); estimation; stoch_simul;", "order", 1),
        ("stoch_simul(qz_criterium=1.1); check;", "qz_criterium", 1.1),
        ("calib_smoother(datafile=d, first_obs=5); estimation;", "first_obs", 5),
        ("bvar_density(presample=6) 2; estimation;", "presample", 6),
        ("estimation(nobs=[76 79]); shock_decomposition;", "nobs", 79),
        ("estimation(nobs=[76:79]); estimation;", "nobs", 79),
        ("estimation(presample=4); realtime_shock_decomposition(presample=50); estimation;", "presample", 4),
        ("estimation(conf_sig=0.5); forecast;", "conf_sig", 0.5),
        ("estimation(conf_sig=0.5); conditional_forecast;", "conf_sig", None),
        ("identification(ar=3, prior_trunc=0.1); estimation;", "prior_trunc", None),
        ("estimation(prior_trunc=0.1); identification;", "prior_trunc", 0.1),
        ("estimation(mode_compute=0); estimation(mode_compute=4); estimation;", "mode_compute", None),
        ("periods 500; stoch_simul;", "periods", 500),
        ("simul(periods=500); stoch_simul;", "periods", 500),
        ("forecast(periods=8); stoch_simul;", "periods", None),
        ("stoch_simul(bandpass_filter=[8 40]); stoch_simul(bandpass_filter);", "bandpass_filter", (8, 40)),
        ("calib_smoother; shock_decomposition;", "parameter_set", "calibration"),
        ("shock_decomposition(use_shock_groups=g); plot_shock_decomposition;", "use_shock_groups", False),
        ("unit_root_vars y; estimation;", "diffuse_filter", 1),
        ("estimation(filter_step_ahead=[1]);", "filtered_vars", True),
        ("parameters dsge_prior_weight; dsge_prior_weight = 2; estimation;", "dsge_var", True),
    ],
)
def test_an_option_lasts_where_it_does_in_dynare(load, text, option, value):
    assert load(text).commands[-1].options.get(option) == value


def test_the_last_setting_wins_however_it_is_written(load):
    generator = random.Random(0)
    for _ in range(30):
        lines, expected, now = [], [], None
        for number in range(1, 9):
            form = generator.choice(
                ["options_.ar = #;", "stoch_simul(ar=#);", "estimation(ar=#);", "estimation;"]
            )
            lines.append(form.replace("#", str(number)))
            now = number if "#" in form else now
            expected += [] if form.startswith("options_") else [now]
        assert [command.options.get("ar") for command in load("\n".join(lines)).commands] == expected


def test_lines_decide_the_likelihood_of_a_file_with_no_estimation(load):
    spec = load("options_.presample = 4;\nstoch_simul(loglinear);\na = 0.9;")
    implied = spec.at(spec.command("estimation"))
    assert spec.command("estimation").options["presample"] == 4
    assert (implied.loglinear, implied.calibration.parameters["a"]) == (True, 0.5)
    assert load("calib_smoother(first_obs=4);").command("estimation") is None


@pytest.mark.parametrize(
    ("text", "stopped"),
    [
        ("stoch_simul; estimation(heteroskedastic_filter); calib_smoother; check;", [1, 2]),
        ("stoch_simul;\noptions_.heteroskedastic_filter = 0;\nestimation;", []),
        ("stoch_simul;\noptions_.particle.status = 1;\nestimation; stoch_simul;", [1]),
        ("stoch_simul;\noptions_.particle.number_of_particles = 9;\nestimation;", []),
        ("stoch_simul;\noptions_.dataset.nobs = 9;\nestimation;", [1]),
        ("stoch_simul; stoch_simul(partial_information); steady; estimation;", [1, 3]),
        ("stoch_simul; osr; steady;", [2]),
        ("stoch_simul(one_sided_hp_filter=1600); simul; estimation(load_mh_file);", []),
        ("stoch_simul; estimation(lik_init=4);", []),  # the user may yet choose another
        ("var(log) w; model; w = exp(y); end; stoch_simul; estimation; estimation(lik_init=2);", [2]),
    ],
)
def test_a_refusal_stops_only_what_it_can_change(load, text, stopped):
    assert [number for number, command in enumerate(load(text).commands) if command.refusal] == stopped


def test_every_statement_that_changes_the_model_is_refused_with_a_remedy(load):
    refused = [e for e in table.STATEMENTS.values() if (e.mark, e.changes) == ("refused", "model")]
    assert refused
    for entry in refused:
        with pytest.raises(InputError, match="line 4: .* is not supported") as caught:
            load(f"{entry.name};")
        assert caught.value.hint


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("options_.lik_int = 2;", "line 4: options_.lik_int is no known field .* 'lik_init'"),
        ("options_.mh_nblocks = 2;", "keeps that option in options_.mh_nblck"),
        ("options_.harvey_scale_factor = 2;", "options_.Harvey_scale_factor"),
        ("steady(nochek);", "'nochek' is no known option of steady.* 'nocheck'"),
        ("forecast(hp_filter=1600);", "'hp_filter' is no known option of forecast"),
        ("shocks(overwite); end;", "'overwite' is no known option of shocks"),
        ("model_options(linaer);", "'linaer' is no known option of model_options"),
        ("options_.use_calibration_initialization = 1;\nestimation;", "line 4: .* is not honoured"),
    ],
)
def test_what_the_table_lacks_is_named(load, text, message):
    with pytest.raises(UserWarning, match=message):
        load(text)


def test_what_is_harmless_draws_no_message(load):
    text = """options_.ep.maxit = 3;\noptions_.solve_tolx = 1e-9;\noptions_.gmhmaxlik.nclimb = 5;
        dsample 40; set_time(1950Q1); resid(1); steady(solve_algo=2, maxit=9);
        estimation(mode_compute=6, mh_jscale=0.3, optim=('MaxIter', 5), kalman_algo=2);"""
    spec = load(text)
    assert not spec.passed_over
    assert not any(command.refusal for command in spec.commands)


def test_news_and_surprises_leave_the_calibration_alone(load):
    spec = load("""shocks; var e; stderr 2; end;
        shocks(surprise, overwrite); var e; periods 1; values 1; end;
        endval(learnt_in=3); e += 1; end;""")
    assert spec.calibration.parameters["stderr e"] == 2
    assert not spec.calibration.initval


def test_model_options_can_declare_the_model_linear(load):
    assert (load("model_options(linear);").linear, load("model_options(block);").linear) == (True, False)


def test_the_data_command_stands_for_the_options_of_the_sample(load):
    options = load("data(file='d.csv', first_obs=1999Q3, last_obs=2001Q2); estimation;").commands[0].options
    assert (options["datafile"], options["first_obs"], options["nobs"]) == ("d.csv", "1999Q3", 8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("data(file='d.csv', last_obs=2001Q2);", "needs a first_obs"),
        ("data(file='d.csv', first_obs=2001M1, last_obs=2002M2, nobs=3);", "14 periods, but nobs is 3"),
        ("data(file='d.csv', first_obs=2001M1, last_obs=2000M2);", "last_obs comes before"),
        ("data(nobs=3);", "names no file"),
        (f"data(file='d.csv'); {ESTIMATION}", "both a data command and a datafile"),
        ("varobs y; observation_trends; y (a); end; data(file=d, first_obs=2000Q1);", "observation_trends"),
    ],
)
def test_a_faulty_data_command_stops_the_likelihood_alone(load, text, message):
    spec = load(text)
    with pytest.raises(InputError, match=message):
        spec.at(spec.command("estimation"))


def test_the_first_line_is_read_by_the_table():
    model = "\nvar y; varexo e; model; y = e; end;"
    assert parse_mod("// --+ options: json=compute, nostrict -Dx=[1, 2] +--" + model).variables == ("y",)
    assert "Did you mean 'nostrict'" in heard(parse_mod, "// --+ options: nostrct +--" + model)
    with pytest.raises(InputError, match="line 1: the option exclude_eqs is not supported"):
        parse_mod("// --+ options: exclude_eqs=[a, b] +--" + model)


def test_a_companion_that_nothing_reads_is_named(write, tmp_path):
    path = write("estimation(datafile=m_data);")
    for name in ("m_data.m", "m_static.m", "m_steadystate2.m", "m_b.mod", "m_b_steadystate.m", "other.m"):
        (tmp_path / name).write_text("")
    assert not heard(read_mod, path)
    (tmp_path / "m_steady_state.m").write_text("")
    assert "m_steady_state.m is not read" in (message := heard(read_mod, path))
    assert "Did you mean 'm_steadystate.m'" in message
    (tmp_path / "m" / "hooks").mkdir(parents=True)
    (tmp_path / "m" / "hooks" / "postprocessing.m").write_text("")
    assert "m/hooks/postprocessing.m is not run" in heard(read_mod, path)
