"""Stata's summaries of draws, and priors fitted to a mean and an interval."""

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, signal, stats
from statsmodels.tsa.stattools import acf

from dsgejax import DsgeWarning, InputError
from dsgejax.analysis.bayesstats import bayesstats
from dsgejax.inference.priors.elicitation import fit_prior
from dsgejax.inference.priors.joint import Priors
from dsgejax.model.loading import model_from_text


def run_of(draws):
    posterior = xr.Dataset({name: (("chain", "draw"), values) for name, values in draws.items()})
    root, names = (
        xr.Dataset(attrs={"inference_library": "dsgejax"}),
        xr.Dataset(coords={"parameter": list(draws)}),
    )
    return xr.DataTree.from_dict({"/": root, "posterior": posterior, "parameters": names})


def chains(rho, shape):
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], np.random.default_rng(0).normal(size=shape))


def test_the_correlation_time_of_an_autoregressive_chain():
    row = bayesstats(run_of({"a": chains(0.8, (4, 50_000))})).loc["a"]
    assert (row["corr_time"], row["efficiency"]) == pytest.approx((9, 1 / 9), rel=0.05)
    assert row["mcse"] == pytest.approx(np.sqrt(9 / 200_000), rel=0.03)
    assert (row["median"], row["lower"], row["upper"]) == pytest.approx((0, -1.96, 1.96), abs=0.04)


def test_the_sum_of_autocorrelations_stops_as_the_options_say():
    draws = chains(0.9, (1, 2000))
    run, correlations = run_of({"a": draws}), acf(draws[0], nlags=50)[1:]
    assert bayesstats(run, corrlag=3).loc["a", "ess"] == pytest.approx(
        2000 / (1 + 2 * correlations[:3].sum())
    )
    large = correlations[: np.argmax(correlations < 0.5)]
    assert bayesstats(run, corrtol=0.5).loc["a", "ess"] == pytest.approx(2000 / (1 + 2 * large.sum()))


def test_chains_that_alternate_or_never_move():
    table = bayesstats(run_of({"a": chains(-0.95, (1, 1000)), "b": np.ones((1, 1000))}), corrlag=1)
    assert table["ess"].tolist() == pytest.approx([3000, np.nan], nan_ok=True)


def test_formulas_are_summarised_draw_by_draw():
    psi = np.exp(chains(0.5, (2, 500)))
    run = run_of({"psi": psi, "sd(e.u)": 2 * psi, "corr u, v": -psi})
    table = bayesstats(run, ["1/{psi}", "ratio: sd(e.u)/psi", "corr u, v", "{corr u, v}^2"], level=80)
    assert table["mean"].tolist() == pytest.approx([(1 / psi).mean(), 2, -psi.mean(), (psi**2).mean()])
    assert table.loc["1/psi", "lower"] == pytest.approx(np.quantile(1 / psi, 0.1))
    for text, message in [
        ("1/phi", "Did you mean 'psi'"),
        ("ln(psi - 1)", "no finite value"),
        ("L.psi", "lags"),
    ]:
        with pytest.raises(InputError, match=message):
            bayesstats(run, [text])


@pytest.mark.parametrize(
    ("family", "truth", "support"),
    [
        ("beta", stats.beta(95, 5), None),
        ("beta", stats.beta(3, 8, 2, 2), (2, 4)),
        ("beta", stats.beta(0.7, 4), None),
        ("gamma", stats.gamma(2, scale=1e-3), None),
        ("normal", stats.norm(-3, 50), None),
        ("igamma", stats.invgamma(4, scale=2), None),
    ],
)
def test_a_prior_is_recovered_from_its_own_interval_and_reads_back_in_both_languages(family, truth, support):
    fitted = fit_prior(family, truth.mean(), truth.interval(0.9), level=90, support=support)
    do = f"bayes, prior({{a}}, {fitted.stata}): dsge (y = {{a}}*u) (F.u = , state)"
    mod = f"var y; varexo e; parameters a; model; y = a*e; end; estimated_params; a, {fitted.dynare}; end;"
    for text in (do, mod):
        prior = Priors(model_from_text(text).spec.estimated).distributions[0]
        assert prior.quantile([0.2, 0.99]) == pytest.approx(truth.ppf([0.2, 0.99]), rel=1e-4)


def test_wangs_request_minimises_the_stated_objective(cli):
    def objective(shapes):
        prior = stats.beta(*shapes)
        return np.sum((np.append(prior.interval(0.95), prior.mean()) - [0.9, 0.99, 0.95]) ** 2)

    best = optimize.minimize(objective, [95, 5], method="Nelder-Mead", options={"xatol": 1e-5}).x
    answer = cli("prior", "beta", "--mean", 0.95, "--interval", 0.9, 0.99, "--json").json
    assert answer["arguments"] == pytest.approx(best, rel=1e-4)


def test_requests_that_no_prior_meets():
    with pytest.warns(DsgeWarning, match="no normal distribution comes near"):
        fit_prior("normal", 0.1, (0, 10))
    with pytest.raises(InputError, match="--support"):
        fit_prior("beta", 1.5, (1, 2))
    with pytest.raises(InputError, match="Did you mean 'gamma'"):
        fit_prior("gama", 1.5, (1, 2))
