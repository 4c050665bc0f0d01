"""Which rows, lags and weight a DSGE-VAR takes from the file and the flags, and what it refuses."""

import math

import numpy as np
import pytest

import dsgejax
from dsgejax import InputError, Posterior, SolutionError
from dsgejax.analysis.dsge_var.variants import with_weight

WEIGHT = ("mu, normal_pdf", "dsge_prior_weight, uniform_pdf, , , 0, 0.2; mu, normal_pdf")


@pytest.mark.parametrize(
    ("options", "first", "last"),
    [
        ({}, 2, 62),
        ({"first_obs": 2}, 3, 62),
        ({"first_obs": 3}, 2, 62),
        ({"sample": "1992Q1:2001Q4"}, 8, 48),
        ({"first_obs": 9, "nobs": 40, "presample": 1}, 9, 48),
        ({"presample": 7}, 7, 62),
    ],
)
def test_lags_come_from_before_the_sample_or_else_from_its_top(model, frame, oracle, options, first, last):
    found = Posterior(model, frame, dsge_var=1, lags=2, **options)
    np.testing.assert_allclose(
        found.data.moments.mean, oracle.stacked(frame[first - 2 : last], 2)[:, 1:].mean(axis=0)
    )
    assert found.counted == last - first
    assert Posterior(model, frame, **found.options).options == found.options
    assert Posterior(model, frame, dsge_var=False, lags=2, **options).counted == found.counted


def test_a_gap_before_the_sample_is_passed_over_and_one_inside_refused(model, frame):
    holed = frame.copy()
    holed.iloc[3, 1] = np.nan
    assert Posterior(model, holed, dsge_var=1, lags=2, first_obs=5).counted == 56
    with pytest.raises(InputError, match="'dc' is missing in 1990Q4"):
        Posterior(model, holed, dsge_var=1, lags=2)
    with pytest.raises(InputError, match="'dc' is missing in row 4"):
        Posterior(model, holed.reset_index(drop=True), dsge_var=1, lags=2, first_obs=3)


def test_the_files_options_and_the_users_over_them(files):
    model = dsgejax.load_model(
        files("estimation(datafile='data.csv', dsge_var=.8, dsge_varlag=3, lik_init=2);")
    )
    assert Posterior(model).options.items() >= {"dsge_var": 0.8, "lags": 3, "lik_init": 1}.items()
    assert Posterior(model.with_parameters({"dsge_prior_weight": 2})).likelihood.design.weight == 2
    assert Posterior(model, dsge_var="inf", lags=1).description.endswith("DSGE-VAR(1), lambda inf")
    assert "dsge_var" not in Posterior(model, dsge_var="off").options
    assert (
        Posterior(
            dsgejax.load_model(files("estimation(datafile='data.csv', dsge_var=Inf);"))
        ).likelihood.design.weight
        == math.inf
    )
    twice = dsgejax.load_model(files("estimation(dsge_var=2); estimation(dsge_var=Inf);"))
    assert [each.calibration.parameters["dsge_prior_weight"] for each in twice.spec.commands] == [2, math.inf]


def test_an_estimated_weight_starts_above_its_bound_and_can_be_fixed_or_dropped(files):
    model = dsgejax.load_model(files("estimation(datafile='data.csv', dsge_var, dsge_varlag=2);", WEIGHT))
    estimated = Posterior(model)
    assert estimated.names == ("phi", "dsge_prior_weight", "mu")
    assert 7 / 60 < estimated.initial[1] < 0.2
    assert estimated.restriction.free == [0, 2]
    for other in (Posterior(model, dsge_var=1), Posterior(model, dsge_var=False), with_weight(estimated, 1)):
        assert other.names == ("phi", "mu")
    with pytest.raises(InputError, match=r"ends at 0.2, but its bound \(k \+ n\)/T is 13/57"):
        Posterior(model, lags=5)
    with pytest.raises(InputError, match="lambda = 0.1 is below its bound"):
        Posterior(model.with_parameters({"dsge_prior_weight": 0.1}))


def test_other_rows_share_the_compiled_density(model, frame, posterior):
    for rows in ({"nobs": 30}, {"first_obs": 20}):
        other, fresh = (
            posterior.with_data(frame, **rows),
            Posterior(model, frame, dsge_var=0.7, lags=2, **rows),
        )
        assert other.signature == posterior.signature and other.likelihood is posterior.likelihood
        assert other.options == fresh.options
        np.testing.assert_array_equal(other.data.moments.scatter, fresh.data.moments.scatter)
    with pytest.raises(InputError, match="below its bound"):
        posterior.with_data(frame, nobs=9)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--dsge-var 0.1 --lags 2", "(k + n)/T = (5 + 2)/60 = 0.116667"),
        ("--dsge-var 0", "below its bound"),
        ("--dsge-var -inf", "below its bound"),
        ("--dsge-var nan", "lambda cannot be 'nan'"),
        ("--dsge-var uniform(1)", "lambda cannot be"),
        ("--dsge-var gamma(-1,1)", "its mean -1 must lie above"),
        ("--dsge-var 1 --lags 0", "lags must be a whole number from 1"),
        ("--dsge-var 1 --nobs 4", "leaves none after 4 initial lags"),
        ("--lags 2", "none is asked for"),
        ("--dsge-var 1 --set dsge_prior_weight=2", "no parameter 'dsge_prior_weight'"),
        ("--dsge-var 1 --cointegration dc", "dc is no cointegrating relation"),
        ("--dsge-var 1 --cointegration dc-2*dy", "dc - 2.0*dy is no cointegrating relation"),
        ("--dsge-var 1 --cointegration dc*dy", "not a linear combination"),
        ("--dsge-var 1 --cointegration dc-dy+1", "not a linear combination"),
        ("--dsge-var 1 --cointegration dc-dx", "The series are dy, dc"),
        ("--dsge-var 1 --cointegration dc-dy --cointegration dy-dc", "a combination of the others"),
    ],
)
def test_bad_flags(files, cli, flags, message):
    outcome = cli("likelihood", files(), *flags.split())
    assert outcome.status == 2 and message in outcome.err


def test_models_that_give_no_prior(files):
    def build(*changes, ending="", **options):
        return Posterior(dsgejax.load_model(files(ending, *changes)), **options)

    with pytest.raises(InputError, match="stationary observables, but the model gives dc"):
        build(("varobs", "observation_trends; dc(mu/1000); end; varobs"), dsge_var=1)
    with pytest.raises(InputError, match="stationary observables, but the model gives dc"):
        build(("rho = 0.7", "rho = 1"), ("q - q(-1)", "q"), dsge_var=1)
    with pytest.raises(InputError, match="dsge_var has no value"):
        build(ending="estimation(datafile='data.csv', dsge_var);")
    with pytest.raises(InputError, match="no cointegrating relation"):  # it holds only at the start
        build(("dc = mu", "dc = 0.4"), dsge_var=1, cointegration="dc - dy")
    with pytest.raises(SolutionError, match="stochastic singularity"):
        build(("stderr 0.5", "stderr 0"), dsge_var=1)
