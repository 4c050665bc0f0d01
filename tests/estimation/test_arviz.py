"""A run in ArviZ, whichever version is installed, and the group `log_likelihood` that is made for it."""

import re
from pathlib import Path

import arviz
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import dsgejax
from dsgejax import InputError
from dsgejax.model.loading import model_from_text

TESTS, slow = Path(__file__).parents[1], pytest.mark.slow
OLD = arviz.__version__.startswith("0.")
pytestmark = pytest.mark.filterwarnings("ignore::dsgejax.DsgeWarning")

MODEL = """
var y c; varexo e u; parameters rho; rho = 0.5;
model(linear); y = rho*y(-1) + e; c = u; end;
shocks; var e; stderr 1; var u; stderr 1; end;
varobs y c;
estimated_params;
  stderr e, inv_gamma_pdf, 1, 0.5; corr e, u, beta_pdf, 0, 0.3, -1, 1; rho, beta_pdf, 0.5, 0.2;
end;
"""
DATES = pd.period_range("1990Q1", periods=40, freq="Q")
DATA = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), DATES, ["y", "c"])
DATA.iloc[-2] = np.nan


def build(text=MODEL, data=DATA, presample=1):
    return dsgejax.Posterior(model_from_text(text, "pair"), data, presample=presample)


def converted(result):
    """The line that the manual gives for ArviZ 0.x."""
    return arviz.from_datatree(result) if OLD else result


def texts(plot):
    """All that is written in the figure of ArviZ's `plot`, once it has been drawn."""
    figure = np.ravel(plot)[0].figure if OLD else plot.viz["figure"].item()
    figure.canvas.draw()
    plt.close(figure)
    return {each.get_text() for each in figure.findobj(plt.Text)}


@pytest.fixture(scope="module", autouse=True)
def no_windows():
    plt.switch_backend("agg")


@pytest.fixture(scope="module")
def posterior():
    return build()


@pytest.fixture(scope="module")
def fresh(posterior):
    result = dsgejax.estimate(posterior, draws=300, seed=0, progress=False)
    with_rows = dsgejax.add_log_likelihood(result, posterior)
    assert "log_likelihood" not in result.children
    return with_rows


@pytest.fixture(scope="module")
def released():
    return dsgejax.add_log_likelihood(dsgejax.load_run(TESTS / "report/run_v1"))


@pytest.fixture(params=["fresh", pytest.param("released", marks=slow)])
def result(request):
    return request.getfixturevalue(request.param)


def test_the_summary_is_ours(result):
    ours, theirs = dsgejax.summarize(result), arviz.summary(converted(result), round_to="none")
    assert list(theirs.index) == list(ours.index) and "stderr e" in ours.index
    columns = ["mean", "sd", "ess_bulk", "r_hat"]
    np.testing.assert_allclose(theirs[columns], ours[columns], rtol=1e-9)


@pytest.mark.parametrize("plot", ["plot_trace", "plot_pair"])
def test_a_plot_names_every_parameter(result, plot):
    assert set(result["posterior"].data_vars) <= texts(getattr(arviz, plot)(converted(result)))


@pytest.mark.parametrize("run", ["released", "fresh", pytest.param("nuts", marks=slow)])
def test_the_energy_plot_shows_the_mixing_of_each_chain(run, posterior, fresh):
    if run == "released":
        result = dsgejax.load_run(TESTS / "analysis/dsge_var/run_v1")
    elif run == "fresh":
        result = fresh
    else:
        result = dsgejax.estimate(posterior, sampler=run, draws=300, seed=0, progress=False)
    assert any("BFMI" in text for text in texts(arviz.plot_energy(converted(result))))
    energy = result["sample_stats"]["energy"].to_numpy()
    assert (np.mean(np.diff(energy) ** 2, axis=1) > 0.3 * energy.var(axis=1)).all()


def test_a_name_with_a_comma_selects_its_parameter(fresh):
    assert list(arviz.summary(converted(fresh), var_names=["corr e, u"]).index) == ["corr e, u"]


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_loo_is_close_to_plain_importance_sampling(result):
    rows = result["log_likelihood"]["data"].stack(sample=("chain", "draw")).to_numpy()
    plain = np.log(rows.shape[1]) - special.logsumexp(-rows, axis=1)
    found = arviz.loo(converted(result), pointwise=True)
    pointwise = found.loo_i if OLD else found.elpd_i
    assert list(pointwise["period"].values) == list(result["log_likelihood"]["period"].values)
    np.testing.assert_allclose(pointwise, plain, atol=0.05)


def test_every_draw_has_the_density_of_each_dated_row(fresh):
    """Given y₋₁, a row is normal around (ρy₋₁, 0). The last comes after an empty one."""
    rows = fresh["log_likelihood"]["data"]
    assert list(rows["period"].values) == [str(date) for date in DATES.delete([0, 38])]
    sigma, corr, rho = (fresh["posterior"][x].values[..., None] for x in ("stderr e", "corr e, u", "rho"))
    y, c = DATA.to_numpy()[:38].T
    given_c = stats.norm(rho * y[:-1] + corr * sigma * c[1:], sigma * np.sqrt(1 - corr**2))
    np.testing.assert_allclose(rows[..., :-1], given_c.logpdf(y[1:]) + stats.norm.logpdf(c[1:]), atol=1e-11)


def test_the_group_is_saved_and_loaded(fresh, tmp_path):
    dsgejax.save_run(fresh, tmp_path)
    assert dsgejax.load_run(tmp_path)["log_likelihood"].to_dataset().equals(fresh["log_likelihood"].dataset)


@slow
def test_a_thinned_run_keeps_its_numbering(fresh):
    thinned = fresh.isel(draw=slice(3, None, 7))
    again = dsgejax.add_log_likelihood(thinned)["log_likelihood"]["data"]
    assert again["draw"].values[:2].tolist() == [3, 10]
    np.testing.assert_allclose(again, thinned["log_likelihood"]["data"], rtol=1e-12)


@slow
@pytest.mark.parametrize("folder", ["report", "analysis/dsge_var", "language/matlab"])
def test_the_rows_of_a_released_run_sum_to_what_it_stored(folder):
    from dsgejax.estimation.result import draws_of
    from dsgejax.estimation.stored import rebuild_posterior

    result = dsgejax.add_log_likelihood(dsgejax.load_run(TESTS / folder / "run_v1"))
    priors = np.apply_along_axis(rebuild_posterior(result).log_prior, -1, draws_of(result))
    total = result["log_likelihood"]["data"].sum("period") + priors
    np.testing.assert_allclose(total, result["sample_stats"]["lp"], atol=1e-8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"text": MODEL.replace("rho, beta_pdf, 0.5, 0.2;", "")}, "other parameters"),
        ({"presample": 2}, "other rows"),
        ({"data": DATA[:30]}, "other rows"),
        ({"data": DATA + 0.01}, "its density differs"),
        pytest.param({"text": MODEL.replace("c = u", "c = 1.1*u")}, "its density differs", marks=slow),
    ],
)
def test_another_posterior_is_refused(fresh, changes, message):
    with pytest.raises(InputError, match=message):
        dsgejax.add_log_likelihood(fresh, build(**changes))


def test_a_model_is_no_posterior_and_a_time_varying_var_has_no_rows(fresh, posterior):
    with pytest.raises(InputError, match="posterior must be a Posterior, not Model"):
        dsgejax.add_log_likelihood(fresh, posterior.model)
    with pytest.raises(InputError, match="time-varying VAR"):
        dsgejax.add_log_likelihood(dsgejax.load_run(TESTS / "estimation/tvp/run_v1"))


def test_the_first_rows_can_be_left_out_of_loo(fresh):
    """As the manual advises for a term that is the same at every draw."""
    run = fresh.copy()
    run["log_likelihood"] = run["log_likelihood"].isel(period=slice(2, None))
    assert arviz.loo(converted(run)).n_data_points == 36


@slow
def test_the_examples_of_the_guide_run():
    """But NumPyro's, which is not installed. The other libraries must agree with our own run and mode."""
    page = (TESTS.parent / "docs/guides/ecosystem.md").read_text(encoding="utf-8")
    names, blocks = {}, re.findall(r"^```python\n(.*?)^```", page, re.M | re.S)
    exec("\n".join(block for block in blocks if "numpyro" not in block), names)
    plt.close("all")
    ours, mode = dsgejax.summarize(names["result"]), names["result"]["mode"]["estimate"]
    np.testing.assert_array_less(abs(np.mean(names["draws"], axis=0) - ours["mean"].values), 0.3 * ours["sd"])
    np.testing.assert_allclose(names["theta"], mode, atol=1e-3)
