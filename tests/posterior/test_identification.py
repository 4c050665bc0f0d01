"""Iskrev's check against closed forms, known results and Dynare's `identification`."""

import shutil
import subprocess

import jax
import numpy as np
import pytest

import dsgejax
from dsgejax import DsgeWarning, InputError
from dsgejax.language.constraints import restrict
from dsgejax.model.loading import model_from_text
from dsgejax.model.model import at_point
from dsgejax.posterior.identification.identify import identify
from dsgejax.posterior.identification.moment_slopes import MomentSlopes
from dsgejax.posterior.identification.rank import RankCheck
from dsgejax.posterior.identification.sensitivity import differentiator

SLIDE = """dsge (p = {beta}*F.p + {kappa}*y) (y = F.y -{gamma}*(r - F.p - {rhoz}*z), unobserved) ///
    (r = (1/{beta})*p + u) (F.u = {rho_u}*u, state) (F.z = {rhoz}*z, state)"""


def mod(equations, more="", variables="y", shocks="e"):
    sizes = "".join(f"var {name}; stderr 0.7;" for name in shocks.split())
    return model_from_text(
        f"""var {variables}; varexo {shocks}; parameters a b c; a = 0.6; b = 0.3; c = 2;
        model; {equations} end; shocks; {sizes} end; varobs y; {more}"""
    )


def at_start(model):
    names = tuple(each.name for each in model.spec.estimated)
    model = at_point(model, names, [each.initial for each in model.spec.estimated])
    return RankCheck(model, names, restrict(names, (), {}), demeaned=False)


def with_curvatures():
    """Smets-Wouters with the two Kimball curvatures estimated, which the paper fixes."""
    text, added = (
        dsgejax.load_model("sw07").spec.text,
        "curvp, 10, normal_pdf, 10, 2; curvw, 10, normal_pdf, 10, 2;",
    )
    return text.replace("estimated_params;", f"estimated_params; {added}")


def test_wangs_model_confounds_kappa_and_gamma_until_one_is_fixed(cli, do_file):
    answer = cli("identify", do_file(SLIDE), "--json").json
    assert (answer["identified"], answer["unidentified"]) == (False, [["kappa", "gamma"]])
    assert answer["parameters"]["kappa"]["se"] is None
    fixed = identify(model_from_text(f"constraint 2 _b[gamma]=1\n{SLIDE}, constraint(2)"))
    assert fixed.identified
    assert "gamma" not in fixed.parameters.index


def test_standard_errors_of_an_ar1_are_the_textbooks():
    found = identify(mod("y = c*(1 - a) + a*y(-1) + e;"), nobs=400)
    assert found.unidentified == [["b"]]
    expected = {"b": np.inf, "a": 0.8 / 20, "c": 0.7 / 0.4 / 20, "stderr e": 0.7 / np.sqrt(800)}
    assert found.parameters["se"].to_dict() == pytest.approx(expected, rel=1e-4)
    assert list(found.parameters.index) == ["b", "a", "c", "stderr e"]


@pytest.mark.parametrize(
    ("model", "groups"),
    [
        (("y = a*b*y(-1) + c*e;",), [{"a", "b"}, {"c", "stderr e"}]),
        (("y = c + a*y(-1) + b*y(-2) + e;", "estimation(prefilter=1);"), [{"c"}]),
        # A random walk with noise: the deviations are identified, but no level is.
        (("x = x(-1) + e; y = c + x + (a + b)*v;", "", "y x", "e v"), [{"c"}, {"a", "b", "stderr v"}]),
        (("y = c*a*b + e;",), [{"a", "b", "c"}]),
    ],
    ids=["products", "demeaned", "unit root", "no state"],
)
def test_groups_that_follow_from_algebra(model, groups):
    found = identify(mod(*model))
    assert {frozenset(group) for group in found.unidentified} == set(map(frozenset, groups))
    assert not found.only_here


def test_equal_roots_fail_at_one_point_but_not_nearby_nor_over_the_prior(cli, do_file):
    path = do_file(
        "bayes, prior({a b}, uniform(-1.5, 2.5)): dsge (y = {a}*L.y + u - {b}*L.u) (F.u = , state)"
    )
    answer = cli("identify", path, "--draws", 20, "--json").json
    assert (answer["unidentified"], answer["only_here"]) == ([["a", "b"]], True)
    assert (answer["draws"]["solved"], answer["draws"]["unidentified"]) == (20, [])
    assert answer["draws"]["tried"] > 25  # half of the prior is explosive
    assert at_start(dsgejax.load_model(path)).failures() == []


def test_a_prior_without_a_solvable_draw_has_no_medians():
    """A DSGE-VAR's weight is estimated, but is not among the parameters that are checked."""
    estimated = "estimated_params; a, 0.5, normal_pdf, 3, 0.5; dsge_prior_weight, uniform_pdf, , , 0, 2; end;"
    found = identify(mod("y = a*y(-1) + e;", estimated), draws=1)
    assert (found.draws.tried, found.draws.solved) == (20, 0)
    assert found.parameters["prior_relative_se"].isna().to_dict() == {"a": True}


def test_too_few_lags_leave_an_ar2_unidentified_and_bad_requests_are_refused():
    model = model_from_text("dsge (y = u) (F.u = {a}*u + {b}*L.u, state)")
    assert identify(model, lags=1).unidentified == [["a", "b", "sd(e.u)"]]
    with pytest.raises(InputError, match="draws need priors"):
        identify(model, draws=5)
    with pytest.raises(InputError, match="no observed variables"):
        identify(model_from_text("dsge (y = u, unobserved) (F.u = , state)"))


def test_an_unsolvable_start_is_left_for_a_solvable_one():
    with pytest.warns(DsgeWarning, match="starts from a = "):
        found = identify(model_from_text("dsge (y = u) (F.u = {a}*u, state), from(a=30)"))
    assert 0 < found.parameters.loc["a", "value"] < 1


def test_the_solutions_derivatives_equal_differences_of_the_solution():
    model = model_from_text("""dsgenl (1 = {beta}*(c/F.c)*(1 + F.r - {delta})) (y = z*k^{alpha}) ///
        (r = {alpha}*y/k) (F.k = y - c + (1-{delta})*k) (ln(F.z) = {rho}*ln(z)), ///
        observed(y) unobserved(c r) exostate(z) endostate(k) from(beta=.95 delta=.05 alpha=.3 rho=.9)""")
    names, theta = tuple(model.parameters), np.array(list(model.parameters.values()))
    direction = np.random.default_rng(0).normal(size=(5, 1))
    above, below = (at_point(model, names, theta + h * direction[:, 0]).qz_rule for h in (1e-6, -1e-6))
    exact = differentiator(model, names, direction)(theta).slopes
    assert exact.policy[0] == pytest.approx((above.policy - below.policy) / 2e-6, abs=1e-7)
    assert exact.impact[0] == pytest.approx((above.impact - below.impact) / 2e-6, abs=1e-7)


def test_the_check_before_estimation_compiles_nothing_on_smets_wouters(caplog):
    check = at_start(dsgejax.load_model("sw07"))
    with jax.log_compiles():
        assert check.failures() == []
    assert not [record for record in caplog.records if "ompil" in record.message]


def test_smets_wouters_has_the_groups_that_dynare_finds():
    """Dynare 5.3 finds these pairs collinear: the first two anywhere, the others at the prior mean."""
    model = model_from_text(with_curvatures())
    check, means = at_start(model), np.array([each.prior.mean for each in model.spec.estimated])
    curvatures, markups = (
        [["curvp", "cprobp"], ["curvw", "cprobw"]],
        [["crhopinf", "cmap"], ["crhow", "cmaw"]],
    )
    assert check.failures() == curvatures
    assert check.named(check.rank(check.slopes(means), means).groups) == curvatures + markups


@pytest.mark.slow
def test_smets_wouters_jacobian_equals_dynares(tmp_path):
    if not (shutil.which("octave") and shutil.which("dynare-preprocessor")):
        pytest.skip("Dynare on Octave is not installed")
    check = at_start(dsgejax.load_model("sw07"))
    values = dict(zip(check.names, check.theta, strict=True))
    lines = [
        f"shocks; var {name[7:]}; stderr {x}; end;" if name.startswith("stderr ") else f"{name} = {x};"
        for name, x in values.items()
    ]
    skipped = ", ".join(f"no_identification_{part}" for part in ("strength", "minimal", "spectrum"))
    lines += [f"identification(parameter_set=calibration, ar=3, useautocorr=0, nograph, {skipped});"]
    (tmp_path / "sw.mod").write_text(check.model.spec.text.split("\nestimation(")[0] + "\n".join(lines))
    script = """addpath /usr/lib/dynare/matlab; dynare sw.mod; load sw/identification/sw_identif.mat;
        dlmwrite('jacobian.csv', ide_moments_point.dMOMENTS, 'precision', 17)"""
    subprocess.run(["octave", "--eval", script], cwd=tmp_path, check=True, capture_output=True, timeout=250)
    theirs = np.loadtxt(tmp_path / "jacobian.csv", delimiter=",")

    sensitivity = differentiator(check.model, check.names, np.eye(36))(check.theta)
    ours = MomentSlopes(check.model, sensitivity, demeaned=False).jacobian(3)
    rows = [check.model.variables.index(name) for name in check.model.observables]
    spread = np.sqrt(check.model.solve().variances()[rows])
    moments = ours[14:].reshape(4, 7, 7, 36) * np.outer(spread, spread)[..., None]
    later = moments[1:].transpose(0, 2, 1, 3).reshape(-1, 36)
    stacked = np.vstack([ours[:7] * spread[:, None], moments[0][np.tril_indices(7)], later])
    assert (np.abs(stacked - theirs) / np.abs(theirs).max(axis=0)).max() < 1e-8
