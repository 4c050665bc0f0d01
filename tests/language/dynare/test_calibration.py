"""Shocks, estimated parameters, commands, and the numbers in force at each."""

import math

import pytest

from dsgejax.errors import DsgeWarning, InputError
from dsgejax.language.dynare import parse_mod, read_mod
from dsgejax.language.expression import evaluate, symbols
from dsgejax.language.specification import PriorStatement


def covariances(calibration, **overrides):
    values = dict(calibration.parameters) | {f"stderr {name}": x for name, x in overrides.items()}
    formulas = calibration.covariance
    numbers = evaluate(formulas.values(), {leaf: values[leaf.name] for leaf in symbols(formulas.values())})
    return {"".join(sorted(pair)): x for pair, x in zip(formulas, numbers, strict=True)}


@pytest.mark.parametrize(
    ("text", "ee", "eu", "uu"),
    [
        ("shocks; var e; stderr b; var u = 9; corr u, e = 0.5; end;", 4, 3, 9),
        ("shocks; corr e, u = 0.5; var e = 4; var u = 9; end;", 4, 3, 9),
        ("shocks; var e = 4; var u = 9; var e, u = -1; end;", 4, -1, 9),
        ("shocks; var e = 4; var u = 9; corr e, u = 0.5; end; shocks; var e = 16; end;", 16, 3, 9),
        ("shocks; var e = 4; var e, u = 1; end; shocks(overwrite); var u; stderr -3; end;", 0, 0, 9),
        ("shocks; var e; periods 1:2 4; values 1 (b); var u = 1; end;", 0, 0, 1),
        ("Sigma_e = [4 (b/2);\n 9];", 4, 1, 9),
        ("Sigma_e = [4; 1, 9];", 4, 1, 9),
    ],
)
def test_shock_covariance(load, text, ee, eu, uu):
    assert {"eu": 0} | covariances(load(text).calibration) == pytest.approx({"ee": ee, "eu": eu, "uu": uu})


@pytest.mark.parametrize(("entry", "expected"), [("corr e, u = 0.5", 15), ("var e, u = 3", 3)])
def test_a_new_deviation_keeps_a_correlation_or_a_covariance(load, entry, expected):
    calibration = load(f"shocks; var e = 4; var u = 9; {entry}; end;").calibration
    assert covariances(calibration, e=10)["eu"] == pytest.approx(expected)


def test_estimated_parameters_in_every_form_and_dynare_s_order(load):
    spec = load("""
        shocks; var e = 4; var u = 1; corr e, u = 0.1; end;
        estimated_params;
            a, 0.4, 0, 1, BETA_PDF, 0.5, 0.1, , , 0.3;
            corr y, z, uniform_pdf, , , -1, 1;
            corr u, e, 0.2, normal_pdf, 0, b/4;
            stderr z, inv_gamma_pdf, 0.1, Inf;
            stderr e, , 0, inf;
            b;
        end;
        estimated_params_init; stderr z, 0.3; end;
        estimated_params_bounds; b, -1, 5; end;
        varobs y, z;
    """)
    assert [(e.name, e.initial, e.lower, e.upper, e.prior) for e in spec.estimated] == [
        ("stderr e", 2, 0, math.inf, None),
        ("stderr z", 0.3, None, None, PriorStatement("inv_gamma1", 0.1, math.inf)),
        ("corr e, u", 0.2, None, None, PriorStatement("normal", 0, 0.5)),
        ("corr y, z", None, None, None, PriorStatement("uniform", None, None, -1, 1)),
        ("a", 0.4, 0, 1, PriorStatement("beta", 0.5, 0.1)),
        ("b", 2, -1, 5, None),
    ]
    assert {entry.name for entry in spec.estimated} <= spec.calibration.parameters.keys()
    assert ("y", "z") in spec.calibration.covariance


def test_use_calibration_fills_only_missing_starts(load):
    spec = load(
        "estimated_params; a, weibull_pdf, 1, 1; b, 3, inv_gamma2_pdf, 1, 1; end;"
        "estimated_params_init(use_calibration); end;"
    )
    assert [(e.initial, e.prior.shape) for e in spec.estimated] == [(0.5, "weibull"), (3, "inv_gamma2")]


@pytest.mark.parametrize("block", ["init; b, 3", "bounds; stderr e, 0, 3", "remove; b"])
def test_amending_what_is_not_estimated_is_ignored(load, block):
    with pytest.warns(DsgeWarning, match="is not in estimated_params"):
        spec = load(f"estimated_params; a, 0.2; end; estimated_params_{block}; end;")
    assert [(e.name, e.initial) for e in spec.estimated] == [("a", 0.2)]


def test_an_estimation_takes_no_block_that_comes_after_it(load):
    spec = load("estimated_params; a; end; estimation;\nestimated_params; b; end;")
    assert [entry.name for entry in spec.estimated] == ["a"]


def test_saved_values_are_loaded_and_stored_in_the_text(write, tmp_path):
    path = write("load_params_and_steady_state('saved.txt'); b = 2*a; stoch_simul;")
    with pytest.raises(InputError, match="line 4: .*saved.txt: the file cannot be read"):
        read_mod(path)
    (tmp_path / "saved.txt").write_text("a 2.5e-1\r\ny  -3\n\ne 1\nAUX_ENDO_LAG_0_1 0\n")
    spec = read_mod(path)
    for calibration in (spec.calibration, parse_mod(spec.text).calibration):
        assert (calibration.parameters["a"], calibration.parameters["b"]) == (0.25, 0.5)
        assert calibration.initval == {"y": -3, "e": 1}
    (tmp_path / "saved.txt").write_text("a 1\nb = 2")
    with pytest.raises(InputError, match="saved.txt, line 2: expected a name and a number"):
        read_mod(path)


def test_several_steady_state_blocks_are_one(load):
    spec = load("steady_state_model; y = 3; end; steady_state_model; z = 2*y; end;")
    assert {line.target.name: line.value.value for line in spec.steady_state_model} == {"y": 3, "z": 6}


def test_commands_keep_their_options_and_their_own_calibration(load):
    spec = load("""
        varobs y; observation_trends; y (b/4); end;
        stoch_simul(IRF=20, nograph, loglinear, irf_shocks=(e, u), hp_filter = 1.6d3) y, z;
        a = 0.9; options_.presample = 4;
        estimation(datafile='../a b.csv', mode_file=m_mode, optim=('MaxIter', 200), dsge_var=1.5, nobs=[1:3]);
    """)
    first, estimation = spec.commands
    assert first.options == {
        "irf": 20,
        "nograph": True,
        "loglinear": True,
        "irf_shocks": ("e", "u"),
        "hp_filter": 1600,
    }
    assert first.arguments == ("y", "z")
    lasting = {"order", "irf", "irf_shocks", "hp_filter", "nograph"}
    assert estimation.inherited == lasting | {"presample", "loglinear"}
    assert {name: x for name, x in estimation.options.items() if name not in lasting} == {
        "datafile": "../a b.csv", "mode_file": "m_mode", "optim": ("MaxIter", 200), "dsge_var": 1.5,
        "nobs": ("1:3",), "presample": 4, "loglinear": 1,
    }  # fmt: skip
    later = spec.at(estimation).calibration.parameters
    assert (spec.calibration.parameters["a"], later["a"], later["dsge_prior_weight"]) == (0.5, 0.9, 1.5)
    assert spec.loglinear
    assert evaluate([spec.trends["y"]], dict.fromkeys(symbols([spec.trends["y"]]), 2.0)) == 0.5


def test_derived_parameters_name_all_their_inputs(load):
    calibration = load(
        "parameters c d;\nhelper = 2*a;\nc = helper + b;\nshocks; var e; stderr c; end;"
    ).calibration
    assert {name: (set(inputs), place.line) for name, (inputs, place) in calibration.derived.items()} == {
        "c": ({"a", "b"}, 6),
        "stderr e": ({"a", "b", "c"}, 7),
    }
    assert math.isnan(calibration.parameters["d"])


@pytest.mark.parametrize(("command", "expected"), [("steady;", 7), ("check;", 2), ("", 2)])
def test_steady_writes_back_the_parameters_that_its_block_sets(load, command, expected):
    spec = load(f"steady_state_model; y = 0; z = 0; b = 7; end; {command} shocks; var e; stderr b; end;")
    assert spec.calibration.parameters["stderr e"] == expected


def test_initval_reads_earlier_levels_and_endval_replaces_them(load):
    with pytest.warns(DsgeWarning, match="'w' is not declared"):
        spec = load("initval; e = 1; y = e/a; z = b*y; w = 1; end; endval; y = y + 1; end;")
    assert spec.calibration.initval == {"e": 1, "y": 3, "z": 4}


@pytest.mark.parametrize(
    "text",
    [
        "a.prior(shape=beta, mean=0.5, stdev=0.1);",
        "std(e).prior(shape=inv_gamma, mean=0.5, stdev=0.1); estimation(datafile=d);",
        "heteroskedastic_shocks; var e; periods 1; scales 2; end; estimation(datafile=d);",
        "data(series=ts); estimation;",
        "estimated_params; a, guess(3); end;",
        "estimated_params; stderr z, 0.1; end; // varobs z;",
        "varobs y z y;",
    ],
)
def test_what_only_estimation_needs_is_refused_only_there(load, text):
    spec = load(text)
    with pytest.raises(InputError, match="line 4"):
        spec.at(spec.command("estimation"))


@pytest.mark.parametrize(
    "file", ["DSGE_mod/Smets_Wouters_2007/Smets_Wouters_2007.mod", "dynare-doc/examples/bkk.mod"]
)
@pytest.mark.filterwarnings("ignore::dsgejax.errors.DsgeWarning")
def test_the_stored_text_rebuilds_a_public_model(public, file):
    spec = read_mod(public(file))
    again = parse_mod(spec.text)
    assert [e.residual for e in again.equations] == [e.residual for e in spec.equations]
    assert again.calibration.parameters == pytest.approx(spec.calibration.parameters, nan_ok=True)
