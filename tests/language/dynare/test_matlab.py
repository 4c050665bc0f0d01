from math import exp

import pytest
from scipy.io import savemat
from scipy.special import erfinv
from scipy.stats import lognorm

from dsgejax import Posterior, load_model
from dsgejax.errors import DsgeWarning, InputError
from dsgejax.language.dynare import parse_mod, read_mod
from dsgejax.model.loading import model_from_text

pytestmark = pytest.mark.filterwarnings("ignore::dsgejax.errors.DsgeWarning")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("phi = 0.1; psi = phi*2, chi = psi.^2\na = chi;", 0.04),
        ("x = 1 + ... comment\n 2;\na = x/10;", 0.3),
        ("x = [1 ... /* over\ntwo lines */\n2];\na = x(2);", 2),
        ("p.rho = 0.7;\na = p.rho;", 0.7),
        ("x = 2^3^2; % MATLAB's order\na = 1/x;", 1 / 64),
        ("a = round(2.5)/10 + 0*pi;", 0.3),
        ("set_param_value('a', b/8)", 0.25),
        ("set_param_value('b', 4)\nx = b;\na = x/10 + b/100;", 0.24),
        ("M_.params(1) = 0.6;", 0.6),
        ("k = 2;\nif k == 1\na = 0.1;\nelseif k == 2 && ~(k < 0)\na = 0.2;\nelse\na = 0.3;\nend", 0.2),
        ("if 0\nif f(1)\nscript\nend\nstoch_simul;\nend\na = 0.1;", 0.1),
        ("verbatim;\nx = 0.3;\nend;\na = x;", 0.3),
        ("resid(1)\na = 0.2;", 0.2),
        ("homotopy_setup; a, 0.1, 0.7; end; steady(homotopy_mode=1);", 0.7),
        ("x = [0.1, 0.2 -0.3]; w = [1\n 2; 4];\na = x(3)*w(2);", -0.6),
        ("tmp = 1; a = 0.9;", 0.5),
        ("return\na = 0.9;", 0.5),
        ("x = [(1 - a) * [b + 1]] / 5;\na = x;", 0.3),
        ("a = real(nthroot(-8, 3)) + rem(-7, 4) + nthroot(16, 4);", -3),
        ("a = erfinv(0.3) + lognpdf(3, 0.5, b);", erfinv(0.3) + lognorm(2, scale=exp(0.5)).pdf(3)),
        ("a = fzero(f, 1);\na = 0.2;", 0.2),
        ("load absent\nx = 0.2;\na = x;", 0.2),
        ("x = 0.1;\nx(1) = 0.2;\na = x;", 0.2),
        ("x = 0.1;\nx += 0.2;\na = x;", 0.3),
        ("x = 0.1;\nfor x = 1:3\nend\na = x;", 3),
        ("for i = 1:3\na = a/2;\nend", 0.0625),
        ("k = 0;\nwhile k < 2\nk = k + 1;\nif k == 1, continue; end\na = a + k;\nend", 2.5),
        ("if exist('f')\na = 0.2;\nend", 0.5),
        ("switch 'low'\ncase {'none', 'low'}\na = 0.1;\notherwise\na = 0.9;\nend", 0.1),
        ("try\nx = [1 2]*[3 4];\ncatch\nx = 0.4;\nend\na = x;", 0.4),
        ("x = [1 2; 3 4];\na = x(2) + x(1, 2)/10;", 3.2),
        ("x = [1 - 2 3];\na = mean(x);", 1),
        ("f = @(x) x^2 - b;\na = fzero(f, 1);", 2**0.5),
        ("for k = 1:2, eval(['M_.params(' int2str(k) ') = k/10;']); end", 0.1),
        ("M_.params = [0.3; 4];", 0.3),
        ("set_param_value(M_.param_names{1}, get_param_by_name('b')/8)", 0.25),
        ("x = deblank(M_.param_names(2,:)); w = eval(x);\na = w;", 2),
        ("x = 0.3; save kept x\nx = 1; load kept\na = x;", 0.3),
        ("options_.irf = 12; x = options_.irf + options_.ar;\na = x;", 17),
        ("steady_state_model; y = 3; z = 0; end; steady;\nx = oo_.steady_state(1);\na = x;", 3),
    ],
)
def test_scalar_matlab_is_followed(load, text, expected):
    assert load(text).calibration.parameters["a"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "close all; clc; warning off",
        "options_.nograph = 1; options_.names = {'a', 'b'};",
        "fprintf('100%% done; it''s /* fine\\n'); x = [1 2]';",
        "m = [1 2\n b 4];",
        "for i = 1:3\n plot(oo_.irfs.y_e(i)); title('x')\nend",
        "parameters spare;\nspare = eig(m);",
        "disp([1 2)",
        "# a = 3",
        "stoch_simul;\ny = oo_.irfs.y_e';\nz(1:3) = 0\na = [1 2];",
        "estimation(datafile=d);\nM_.params = estimates;\nstoch_simul;",
        "stoch_simul;\nfor i = 1:3\nset_param_value('a', i); eval('x');\nend",
        "estimation(datafile=d);\nM_.params = estimates;",
    ],
)
def test_harmless_matlab_is_skipped(load, text):
    assert load(text + "\n").calibration.parameters["a"] == 0.5


def test_skipping_gives_one_notice(load):
    with pytest.warns(DsgeWarning) as notices:
        load("x = 1; close all; clc\ndisp(x)\nfigure; hold on")
    assert [str(n.message) for n in notices] == ["model, line 5: skipped 2 lines of MATLAB, starting here"]


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("x = fzero(f, 1);\nw = 2*x;\na = w;", 4),
        ("x = 0.1;\n[w, x] = f(1);\na = x;", 5),
        ("p.rho = 0.1;\np = f(1);\na = p.rho;", 5),
        ("x = 0.1;\nload values\na = x;", 5),
        ("x = 0.1;\nfor x = f(3)\nend\na = x;", 5),
        ("for i = 1:f(3)\na = a/2;\nend", 4),
        ("x = 1;\nwhile x < 3\nx = x + 1;\nif rand > 0.5, break; end\nend\na = x;", 7),
        ("if f(1)\na = 0.2;\nend", 4),
        ("if f(1)\nelse\nshocks; var e = 1; end;\nend", 4),
        ("try\nx = f(1);\ncatch\nx = 0.4;\nend\na = x;", 5),
        ("x = 0.3; csvwrite('x.csv', x)\nx = csvread('x.csv');\na = x;", 5),
        ("x = system('ls');\na = x;", 4),
        ("calibrate", 4),
        ("eval(f(1));", 4),
        ("M_.params(i) = 3;", 4),
        ("M_.Sigma_e(1, 2) = 3;", 4),
        ("M_.H(1, 1) = 3;", 4),
        ("M_.endo_histval = [1; 2];", 4),
        ("set_param_value(name, 3)", 4),
        ("options_.loglinear = f(1);", 4),
        ("steady;\na = y;", 4),
        ("load_params_and_steady_state('f.txt');", 4),
        ("osr;", 4),
        ("x = [1 -2];\na = x;", 5),
        ("x = [a (2)]/2;\na = x;", 5),
        ("x = [1\n-2];\na = x;", 6),
        ("x = [1 2];\nx = 3;\na = x(2);", 6),
        ("options_.risky_steadystate = true;", 4),
    ],
)
def test_matlab_that_could_change_the_answer_is_refused_with_its_line(load, text, line):
    with pytest.raises(InputError) as caught:
        load(text + "\nstoch_simul;")
    assert caught.value.place.line == line


def test_a_later_command_carries_its_own_refusal(load):
    spec = load("stoch_simul;\ncalibrate\nestimation(datafile=d);")
    with pytest.raises(InputError, match="line 5: this MATLAB could change the model"):
        spec.at(spec.command("estimation"))


def test_what_a_load_gives_is_carried_in_the_text(write, tmp_path):
    savemat(tmp_path / "values.mat", {"series": [1.25, 2.0], "w": 0.3, "p": {"rho": [[0.1, 0.2]], "n": "x"}})
    savemat(tmp_path / "results.mat", {"M_": {"params": [0.1, 0.2]}})
    spec = read_mod(write("x = 0.1; w = 1;\nload values\na = x + w;\nv = p.rho(2);\nb = v;"))
    for each in (spec, parse_mod(spec.text)):
        assert [each.calibration.parameters[name] for name in "ab"] == [0.4, 0.2]
    assert "1.25" not in spec.text
    assert parse_mod(spec.text).text == spec.text
    with pytest.raises(InputError, match="line 5"):
        read_mod(write("\nload results;"))


def test_the_text_that_an_earlier_release_stored_still_reads():
    head = "var y; varexo e; parameters a; model; y = a*y(-1) + e; end;\n"
    spec = parse_mod(head + "x = 0.1;\n[series, w] = load('')\ndisp('')\na = x;")
    assert spec.calibration.parameters["a"] == 0.1


def test_the_user_s_functions_and_scripts_run(write, tmp_path):
    (tmp_path / "lib" / "deep").mkdir(parents=True)
    (tmp_path / "draw.m").write_text("% A figure\nfunction draw(x)\nplot(x); h = gca; h.Box = 1;")
    (tmp_path / "lib" / "outer.m").write_text("x = inner(3);")
    (tmp_path / "lib" / "deep" / "inner.m").write_text(
        "function x = inner(x)\nglobal M_\nM_.params(1) = 0.25;"
    )
    spec = read_mod(write("draw(1); close all\naddpath(genpath(fullfile(pwd, 'lib')))\nouter\nb = x;"))
    for each in (spec, parse_mod(spec.text)):
        assert [each.calibration.parameters[name] for name in "ab"] == [0.25, 3]
    assert str(tmp_path) not in spec.text


def test_a_function_that_cannot_run_is_judged_by_what_it_can_reach(write, tmp_path):
    (tmp_path / "quiet.m").write_text("function quiet()\nif f(1), return; end")
    (tmp_path / "loud.m").write_text("function loud()\nglobal M_\nif f(1), return; end\nM_.params(1) = 0;")
    assert read_mod(write("quiet;")).calibration.parameters["a"] == 0.5
    with pytest.raises(InputError, match="loud.m, line 3: this MATLAB could change the model"):
        read_mod(write("loud;"))


def test_commands_run_once_for_each_pass_of_a_loop(load):
    spec = load("for v = [0.1 0.2 0.3]\nset_param_value('a', v);\nstoch_simul;\nend")
    assert [command.calibration.parameters["a"] for command in spec.commands] == [0.1, 0.2, 0.3]
    endless = load("while true\nset_param_value('a', 0.1);\nstoch_simul;\nend")
    assert not endless.commands[0].refusal
    assert "limit" in endless.commands[-1].refusal.message


def test_estimates_are_not_taken_for_the_calibration(load):
    spec = load("estimation(datafile=d);\nx = M_.params(1);\nb = x;\nstoch_simul;")
    assert "results of this estimation" in spec.command("stoch_simul").refusal.message


def test_a_parameter_remembers_its_sources_through_matlab(load):
    assert load("v = [a 1]*2; w = sum(v);\nb = w;").calibration.derived["b"][0] == {"a"}


def test_matlab_reads_and_sets_the_shocks_covariance(load):
    shocks = "shocks; var e; stderr 2; var u; stderr 3; corr e, u = 0.5; end;\n"
    found = load(shocks + "x = M_.Sigma_e(2, 1);\na = x;\nM_.Sigma_e(1, 1) = 16;").calibration.parameters
    assert (found["a"], found["stderr e"], found["corr e, u"]) == (3, 4, 0.25)
    text = "M_.Sigma_e = [4 0; 0 9]; set_shock_stderr_value('e', 2*get_shock_stderr_by_name('u'))"
    assert [load(text).calibration.parameters[f"stderr {name}"] for name in "eu"] == [6, 3]


def test_set_all_parameters_follows_the_order_of_a_mode_file(load):
    text = "estimated_params; a, 0.5; corr e, u, 0; stderr u, 1; end; estimation(datafile=d);\n"
    spec = load(text + "M_ = set_all_parameters([2; 0.3; 0.7], estim_params_, M_);\nstoch_simul;")
    assert [spec.calibration.parameters[name] for name in ("stderr u", "corr e, u", "a")] == [2, 0.3, 0.7]


def test_a_parameter_that_is_used_too_early_is_named():
    text = "var y; varexo e; parameters a b c;\nb = 2*c;\na = b/4;\nc = 1; model; y = a*y(-1) + e; end;"
    with pytest.raises(InputError, match="line 3: 'a' is computed from 'c' before that has a value"):
        model_from_text(text).solve()


def test_data_that_the_file_writes_are_not_taken_from_an_old_copy_in_silence(write, tmp_path):
    savemat(tmp_path / "d.mat", {"y": [9.0, 8.0, 9.0]})
    tail = "\nsave d y\nshocks; var e = 1; end; varobs y; estimation(datafile=d);"
    known = Posterior(load_model(write("verbatim;\ny = [1; 2; 0]/2;\nend;" + tail)))
    assert known.sample.values.ravel().tolist() == [0.5, 1, 0]
    with pytest.warns(DsgeWarning, match="writes d.mat .* the copy that an earlier run left"):
        Posterior(load_model(write("stoch_simul(periods=200);" + tail)))


def test_declarations_inside_equations():
    spec = parse_mod(
        "model;\n[endogenous='k', name='a|e'] k = (1 - delta|p)*k(-1) + i|e;\ni = u|x;\nend;\ndelta = 0.1;"
    )
    assert (spec.variables, spec.shocks, spec.calibration.parameters["delta"]) == (("k", "i"), ("u",), 0.1)
