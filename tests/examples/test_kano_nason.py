"""The bundled `kano_nason`, against Dynare 5.3, its Table 1, and log-linear equations derived apart."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import dsgejax
from dsgejax.inference.priors.joint import Priors

MODEL = dsgejax.load_model("kano_nason")
DYNARE = json.loads(Path(__file__).with_name("kano_nason_dynare.json").read_text())
INTERVALS = {
    **{"h": (0.025, 0.975), "beta": (0.9886, 0.9964), "gamma": (0.4995, 2.6005), "delta": (0.0122, 0.0297)},
    **{"varpi": (2.7601, 6.7819), "psi": (0.2554, 0.4509), "stderr e_a": (0.007, 0.014)},
    **{"xi": (3.9994, 20.0006), "mu_p": (0.4513, 0.6468), "theta": (8.9633, 21.0367)},
    **{"mu_w": (0.5978, 0.7931), "m": (0.0063, 0.018), "a_pi": (1.3742, 2.2758), "a_y": (0.0524, 0.1476)},
    **{"rho_r": (0.5317, 0.7578), "stderr e_r": (0.0025, 0.0087)},
    "alpha": (0.0011, 0.0069),  # printed as 0.0064, which its mean and deviation contradict
}


@pytest.mark.parametrize("dynare", DYNARE, ids=lambda x: "-".join(x["zero"]) or "baseline")
def test_each_variant_agrees_with_dynare(dynare):
    model, series = MODEL.with_parameters(dict.fromkeys(dynare["zero"], 0)), ["dy", "dc", "dp"]
    responses = dsgejax.impulse_responses(model, 6).sel(statistic="mean")
    for name, path in dynare["irf"].items():
        assert responses.sel(variable=name[:2], shock=name[3:]).values == pytest.approx(path, abs=1e-9)
    ours = dsgejax.moments(model, 1, variables=series).sel(statistic="mean")
    covariance = ours["correlation"].values * np.outer(ours["sd"], ours["sd"])
    assert covariance == pytest.approx(np.array(dynare["covariance"]), rel=1e-8)
    assert ours["steady_state"].values == pytest.approx(dynare["mean"])
    assert ours["autocorrelation"].values[:, 0] == pytest.approx(dynare["autocorrelation"], abs=1e-8)


def test_the_priors_have_the_printed_intervals():
    priors = Priors(MODEL.spec.estimated)
    ends = priors.quantiles(np.repeat([[0.025], [0.975]], len(INTERVALS), axis=1)).T
    assert ends == pytest.approx(np.array([INTERVALS[name] for name in priors.names]), abs=6e-5)


@pytest.mark.parametrize("seed", range(3))
def test_responses_obey_the_usual_log_linear_equations(seed):
    rng = np.random.default_rng(seed)
    model = MODEL.with_parameters({name: rng.uniform(*ends) for name, ends in INTERVALS.items()})
    p, steady = SimpleNamespace(**model.parameters), np.asarray(model.solve().steady_state)
    level, g = SimpleNamespace(**dict(zip(model.variables, steady, strict=True))), np.exp(p.alpha)
    assert level.output == pytest.approx(level.wage * level.hours + level.rental * level.capital / g)

    for paths in (
        dsgejax.impulse_responses(model, 12).sel(statistic="mean").transpose("shock", "variable", ...)
    ):
        logs = np.pad(paths.values / steady[:, None], ((0, 0), (1, 0)))
        past, now, soon = (
            SimpleNamespace(**dict(zip(model.variables, logs[:, k : k + 11], strict=True))) for k in range(3)
        )

        def phillips(mu, beta=p.beta):
            return (1 - mu) * (1 - beta * mu) / mu

        wage_now = now.wage - past.wage + now.trend_growth + now.inflation - past.inflation
        wage_soon = soon.wage - now.wage + soon.trend_growth + soon.inflation - now.inflation
        markup = now.wage + now.marginal_utility - now.hours / p.gamma
        surplus_now = g * now.consumption - p.h * (past.consumption - now.trend_growth)
        surplus_soon = g * (soon.consumption + soon.trend_growth) - p.h * now.consumption
        misses = [
            (1 + p.beta) * now.inflation
            - past.inflation
            - p.beta * soon.inflation
            - phillips(p.mu_p) * now.marginal_cost,
            wage_now - p.beta * wage_soon + phillips(p.mu_w) / (1 + p.theta / p.gamma) * markup,
            (g - p.h) * (g - p.beta * p.h) * now.marginal_utility
            + g * surplus_now
            - p.beta * p.h * surplus_soon,
            now.q / p.varpi
            - (now.investment - past.investment + now.trend_growth)
            + p.beta * (soon.investment - now.investment),
            now.marginal_cost - p.psi * now.rental - (1 - p.psi) * now.wage,
        ]
        assert np.array(misses) == pytest.approx(0, abs=1e-11)
