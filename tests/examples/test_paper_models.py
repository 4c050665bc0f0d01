"""The bundled models of Fujiwara and Watanabe (2010), against closed forms, their text and Dynare."""

import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.io

import dsgejax
from dsgejax.errors import SolutionError
from dsgejax.model.loading import EXAMPLES, model_from_text


def paths(model, shock, horizon=12):
    found = dsgejax.impulse_responses(model, horizon).sel(statistic="mean", shock=shock)
    return SimpleNamespace(**{name: found.sel(variable=name).values for name in model.variables})


def levels(model):
    return SimpleNamespace(**dict(zip(model.variables, np.asarray(model.solve().steady_state), strict=False)))


def lag(path):
    return np.append(0, path[:-1])


def lead(path):
    return np.append(path[1:], np.nan)


@pytest.mark.parametrize("seed", range(3))
def test_growth_has_its_closed_form_with_log_utility_and_full_depreciation(seed):
    alpha, beta, chi, rho = np.random.default_rng(seed).uniform([0.2, 0.9, 1, 0], [0.5, 0.999, 9, 0.99])
    values = {"alpha": alpha, "beta": beta, "chi": chi, "rho": rho, "sigma": 1, "delta": 1}
    model = dsgejax.load_model("growth").with_parameters(values)
    hours = np.sqrt((1 - alpha) / (chi * (1 - alpha * beta)))
    capital = hours * (alpha * beta) ** (1 / (1 - alpha))
    steady, moved = levels(model), paths(model, "e_z")
    assert (steady.hours, steady.capital) == pytest.approx((hours, capital), rel=1e-12)
    in_logs = 0.007 * np.convolve(alpha ** np.arange(12), rho ** np.arange(12))[:12]
    assert moved.capital == pytest.approx(capital * in_logs, abs=1e-12)
    assert moved.consumption == pytest.approx((1 / (alpha * beta) - 1) * moved.capital, abs=1e-12)
    assert moved.hours == pytest.approx(0, abs=1e-12)


def test_growth_meets_the_printed_steady_state_with_other_preferences():
    model = dsgejax.load_model("growth").with_parameters({"sigma": 2.5})
    s, p = levels(model), SimpleNamespace(**model.parameters)
    ratio = s.capital / s.hours
    assert s.consumption / s.capital + p.delta == pytest.approx(ratio ** (p.alpha - 1))
    assert 1 / p.beta - 1 + p.delta == pytest.approx(p.alpha * ratio ** (p.alpha - 1))
    assert p.chi * s.hours == pytest.approx((1 - p.alpha) * s.consumption**-p.sigma * ratio**p.alpha)


@pytest.mark.parametrize("theta", [0, 0.5, 0.999, 1.001, 1.5, 20])
def test_new_keynesian_is_determinate_just_under_the_taylor_principle(theta):
    bundled, rng = dsgejax.load_model("new_keynesian"), np.random.default_rng(0)
    for beta, sigma, kappa, rho in rng.uniform([0.9, 0.5, 0.02, 0], [0.999, 4, 1, 0.95], (4, 4)):
        values = {"beta": beta, "sigma": sigma, "kappa": kappa, "rho": rho, "theta": theta}
        model = bundled.with_parameters(values)
        if theta < 1:
            with pytest.raises(SolutionError) as failure:
                model.solve()
            assert failure.value.status.name == "INDETERMINATE"
            continue
        impact = 0.25 * kappa / (sigma * (1 - rho) * (1 - beta * rho) + kappa * (theta - rho))
        assert paths(model, "e_n").inflation == pytest.approx(impact * rho ** np.arange(12), abs=1e-10)


def test_cee_has_its_steady_state_from_a_search_too():
    model, text = dsgejax.load_model("cee"), (EXAMPLES / "cee.mod").read_text()
    steady = levels(model)
    guesses = "".join(f"{name} = {1.001 * value};" for name, value in vars(steady).items())
    head, _, rest = text.partition("steady_state_model;")
    searched = model_from_text(f"{head} initval; {guesses} {rest[rest.index('end;') :]}")
    assert vars(levels(searched)) == pytest.approx(vars(steady), rel=1e-7)
    assert steady.wage * steady.hours / steady.output == pytest.approx(1 - 0.36)
    assert steady.rate == pytest.approx(1.004 / 0.995)


def test_cee_has_the_usual_signs_and_humps():
    model = dsgejax.load_model("cee")
    tight, better = paths(model, "e_m"), paths(model, "e_z")
    assert tight.rate[0] > 0 > max(tight.inflation[0], tight.hours[0])
    for path in (tight.output, tight.consumption, tight.investment):
        assert path[:6].max() < 0 < path.argmin()
    assert better.output.min() > 0 > max(better.inflation[0], better.hours[0])


@pytest.mark.parametrize("shock", ["e_z", "e_u", "e_m"])
def test_cee_in_levels_gives_the_legible_log_linear_equations_as_printed(shock):
    model = dsgejax.load_model("cee")
    x, p, s = paths(model, shock), SimpleNamespace(**model.parameters), levels(model)
    utility, u, curvature = x.marginal_utility, x.trend_growth, p.adjustment * p.mu**2
    wages, step = x.inflation + x.wage - lag(x.wage), x.investment - lag(x.investment) + u
    residuals = [
        -x.inflation + p.beta * lead(x.inflation) + p.theta_p / p.zeta_p * x.marginal_cost,
        -wages + p.beta * lead(wages) + (p.theta_h - 1) / p.zeta_w * (p.sigma_l * x.hours - utility - x.wage),
        lead(x.inflation - utility + u) - x.rate + utility,
        -x.wage + x.marginal_cost + (1 - p.alpha) * x.technology + p.alpha * (lag(x.capital) - u - x.hours),
        -x.q - utility + lead(utility - u + p.beta / p.mu * (s.rental * x.rental + (1 - p.delta) * x.q)),
        -x.capital + (1 - p.delta) / p.mu * (lag(x.capital) - u) + s.investment / s.capital * x.investment,
        x.q - curvature * (step - p.beta * lead(step)),  # the authors leave u out of this one
    ]
    assert np.abs(x.output).max() > 1e-3
    assert np.abs(residuals)[:, :-1].max() < 1e-11


def test_inw_has_the_priors_of_table_1():
    model = dsgejax.load_model("inw")
    priors = {each.name: (each.prior.shape, each.prior.mean, each.prior.std) for each in model.spec.estimated}
    means = {"c": 0.2, "inv": 0.1, "q": 0.4, "a": 0.4, "p": 0.15, "l": 1, "w": 0.25, "g": 0.3, "m": 0.1}
    normal = {"sigma_c": (1, 0.375), "sigma_l": (2, 0.75), "adjustment": (4, 1.5), "phi": (1.45, 0.25)}
    normal |= {"psi": (0.2, 0.075), "mu_pi": (1.7, 0.1), "mu_y": (0.125, 0.05)}
    assert priors == {
        **{f"stderr e_{name}": ("inv_gamma1", mean, np.inf) for name, mean in means.items()},
        **{name: ("normal", *moments) for name, moments in normal.items()},
        **dict.fromkeys(["gamma_p", "gamma_w", "xi_p", "xi_w"], ("beta", 0.75, 0.15)),
        **dict.fromkeys(["rho_a", "rho_c", "rho_g", "rho_l", "rho_inv"], ("beta", 0.85, 0.1)),
        "theta": ("beta", 0.7, 0.1),
        "rho_m": ("beta", 0.8, 0.1),
    }


def test_inw_is_determinate_at_table_2_and_each_shock_has_its_sign():
    model = dsgejax.load_model("inw")
    rises = {"e_c": "consumption", "e_inv": "investment", "e_q": "investment", "e_a": "output"}
    rises |= {"e_p": "inflation", "e_l": "wage", "e_w": "wage", "e_g": "output", "e_m": "rate"}
    falls = {"e_a": "inflation", "e_p": "output", "e_l": "labor", "e_g": "consumption", "e_m": "output"}
    assert tuple(rises) == model.shocks
    assert all(getattr(paths(model, shock), name)[0] > 0 for shock, name in rises.items())
    assert all(getattr(paths(model, shock), name)[1] < 0 for shock, name in falls.items())


@pytest.mark.slow
@pytest.mark.skipif(
    not (shutil.which("octave") and shutil.which("dynare-preprocessor")), reason="needs Dynare"
)
@pytest.mark.parametrize("name", ["growth", "new_keynesian", "cee", "inw"])
def test_run_agrees_with_dynare(name, cli, tmp_path):
    text = (EXAMPLES / f"{name}.mod").read_text().replace("stoch_simul(", "stoch_simul(nograph, ")
    (tmp_path / "m.mod").write_text(text + "save('-v7', 'figures.mat', 'oo_');\n")
    subprocess.run(
        ["octave", "--no-gui", "--eval", "dynare m"], cwd=tmp_path, check=True, capture_output=True
    )
    dynare = scipy.io.loadmat(tmp_path / "figures.mat", simplify_cells=True)["oo_"]
    ours = cli("run", name, "--json").json["commands"][-1]["results"]
    assert len(dynare["irfs"]) == sum(map(len, ours["irf"].values()))
    for shock, responses in ours["irf"].items():
        for variable, path in responses.items():
            assert path == pytest.approx(dynare["irfs"][f"{variable}_{shock}"], abs=1e-9)
    assert [row["mean"] for row in ours["moments"].values()] == pytest.approx(dynare["mean"], abs=1e-10)
    assert [row["variance"] for row in ours["moments"].values()] == pytest.approx(
        np.diag(dynare["var"]), rel=1e-7
    )
    shares = np.array([list(row.values()) for row in ours["variance_decomposition"].values()])
    assert shares.ravel() == pytest.approx(np.ravel(dynare["variance_decomposition"]), abs=1e-5)
