"""A model's own MATLAB functions, from the file to the density, against the same model in formulas."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.stats import norm

import dsgejax
from dsgejax.errors import DsgeWarning, InputError, SolutionError
from dsgejax.model.loading import model_from_text

HEAD = "var y x; varexo e; parameters rho c level;\nrho = 0.6; c = 2;\n"
EQUATIONS = "model; {local} x = rho*x(-1) + e; y = level*exp(x) + x/level; end;\n"
TAIL = """shocks; var e; stderr 0.1; end; varobs y;
estimated_params; rho, 0.6, normal_pdf, 0.5, 0.2; c, 2, normal_pdf, 2, 1; end;
"""
MODEL = HEAD + EQUATIONS.format(local="") + TAIL
DATA = pd.DataFrame({"y": 1.4 + 0.2 * np.random.default_rng(0).standard_normal(20)})
POINTS = np.array([[0.6, 2.0], [0.3, 3.1], [0.8, 1.2]])
CUBE_ROOT = "function r = cube_root(z)\nr = fzero(@(x) x^3 - z, [0 10]);"

NEW = """function [ys, params, check] = m_steadystate(ys, exo, M_, options_)
for k = 1:M_.param_nbr, eval([M_.param_names{k} ' = M_.params(' int2str(k) ');']); end
check = 0;
if c > 5, check = 1; return; end
level = cube_root(c + rho);
y = level; x = 0;
for k = 1:M_.param_nbr, params(k, 1) = eval(M_.param_names{k}); end
for k = 1:M_.orig_endo_nbr, ys(k) = eval(M_.endo_names{k}); end
"""
OLD = """function [ys, check] = m_steadystate(junk, exo)
global M_ power
for k = 1:size(M_.params, 1), eval([deblank(M_.param_names(k,:)) ' = M_.params(k);']); end
load shift
level = (c + rho + shift)^power;
set_param_value('level', level);
ys = [level; 0]; check = 0;
"""
PROJECTS = {
    "a steady-state file": {"m.mod": MODEL, "m_steadystate.m": NEW, "cube_root.m": CUBE_ROOT},
    "the old signature": {"m.mod": "global power\npower = 1/3;\n" + MODEL, "m_steadystate.m": OLD},
    "half brought up to date": {
        "m.mod": "global power\npower = 1/3;\n" + MODEL,
        "m_steadystate.m": OLD.replace("[ys, check]", "[ys, params, check]"),
    },
    "on the path": {
        "m.mod": "addpath('lib')\n" + MODEL,
        "lib/m_steadystate.m": NEW,
        "lib/private/cube_root.m": CUBE_ROOT,
    },
    "a helper in steady_state_model": {
        "m.mod": MODEL + "steady_state_model; [level, x] = both(c + rho); y = level; end;",
        "both.m": "function [r, zero] = both(z)\nr = cube_root(z); zero = 0;",
        "cube_root.m": CUBE_ROOT,
    },
    "an external function of the variables": {
        "m.mod": MODEL.replace("level*exp(x) + x/level", "output(x, (c + rho)^(1/3))").replace(
            "model;", "external_function(name=output, nargs=2);\nmodel;"
        ),
        "output.m": "function y = output(x, level)\n"
        "if level > 0, y = [level 1/level]*[exp(x); x]; else y = 0; end",
    },
    "an external function with a solver": {
        "m.mod": HEAD.replace(" level;", ";")
        + EQUATIONS.format(local="# level = cube_root(c + rho);")
        + TAIL,
        "cube_root.m": CUBE_ROOT,
    },
}


@pytest.fixture
def project(tmp_path):
    def load(files):
        savemat(tmp_path / "shift.mat", {"shift": 0.0})
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return dsgejax.load_model(tmp_path / "m.mod")

    return load


def densities(model):
    return jax.jit(jax.vmap(jax.value_and_grad(dsgejax.Posterior(model, DATA).log_density)))


@pytest.fixture(scope="module")
def expected():
    model = model_from_text(MODEL + "steady_state_model; level = (c + rho)^(1/3); y = level; x = 0; end;")
    return densities(model)(POINTS)


@pytest.mark.slow
@pytest.mark.parametrize("name", PROJECTS)
def test_the_text_alone_gives_the_density_and_its_gradient(project, expected, name):
    model = model_from_text(project(PROJECTS[name]).spec.text, "m")
    assert model.solve().steady_state[0] == pytest.approx(2.6 ** (1 / 3), rel=1e-12)
    for found, exact in zip(densities(model)(POINTS), expected, strict=True):
        np.testing.assert_allclose(found, exact, rtol=1e-9)


def test_a_point_that_the_file_rejects_has_no_density_and_says_why(project):
    posterior = dsgejax.Posterior(project(PROJECTS["a steady-state file"]), DATA)
    assert posterior.log_likelihood([0.6, 5.1]) == -np.inf
    with pytest.raises(SolutionError, match="m_steadystate.m, line 1: .* check is not zero"):
        posterior.explain([0.6, 5.1])


def test_later_lines_see_what_the_file_sets(project):
    files = PROJECTS["a steady-state file"] | {
        "m.mod": MODEL + "steady;\nshocks; var e; stderr level + y; end;"
    }
    assert project(files).parameters["stderr e"] == pytest.approx(2 * 2.6 ** (1 / 3))


def test_a_python_function_takes_the_file_s_place(project, tmp_path):
    project({"m.mod": MODEL, "m_steadystate.m": NEW})
    model = dsgejax.load_model(tmp_path / "m.mod", steady_state=lambda p: {"y": 3.0, "x": 0.0, "level": 3.0})
    assert model.solve().steady_state[0] == 3


def test_an_estimated_parameter_that_the_file_overwrites_is_named(project):
    files = PROJECTS["a steady-state file"] | {
        "m_steadystate.m": NEW.replace("check = 0;", "check = 0; c = 3*rho;")
    }
    with pytest.warns(DsgeWarning, match="this overwrites 'c'"):
        posterior = dsgejax.Posterior(project(files), DATA)
    assert posterior.log_likelihood([0.6, 1.0]) == posterior.log_likelihood([0.6, 3.0])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("level = x13(c);", "m_steadystate.m, line 5: 'x13' has no value"),
        ("level = system('ls');", "line 5: 'system' reaches outside the model"),
        ("level = sqrt(-c);", "'y' the complex value"),
        ("level = 1; error('a %s of %d', 'limit', 3)", "line 5: .*a limit of 3"),
        ("level = 1; global M_\nM_.Sigma_e = 1;", "changes the variances"),
        ("level = [1 2]*[3 4];", "line 5: matrices of sizes 1x2 and 1x2"),
        ("level = 1; while true, x = ones(500); end", "line 5: .*limit of 3,000,000 steps"),
    ],
)
def test_a_file_that_fails_is_refused_at_its_line(project, line, message):
    with pytest.raises((InputError, SolutionError), match=message):
        project({"m.mod": MODEL, "m_steadystate.m": NEW.replace("level = cube_root(c + rho);", line)}).solve()


@pytest.mark.parametrize(
    ("inputs", "rule"),
    [
        ("M_, oo_, options_, dataset_, dataset_info", "oo_.dr"),
        ("M_, dr, ys, exo, det, options_, d, info", "dr"),
    ],
)
def test_prior_restrictions_add_to_the_prior(project, expected, inputs, rule):
    restrictions = f"""function v = m_prior_restrictions({inputs})
    level = M_.params(strcmp('level', M_.param_names));
    slope = {rule}.ghx({rule}.inv_order_var(2), 1);
    v = log(normpdf({rule}.ys(1), 1, 0.5)) - level*slope;
    if slope > 0.7, v = -Inf; end
    """
    model = project(PROJECTS["a steady-state file"] | {"m_prior_restrictions.m": restrictions})
    level = POINTS.sum(axis=1) ** (1 / 3)
    terms = norm(1, 0.5).logpdf(level) - level * POINTS[:, 0] + [0, 0, -np.inf]
    np.testing.assert_allclose(
        densities(model_from_text(model.spec.text, "m"))(POINTS)[0], expected[0] + terms
    )
