"""Likelihoods, priors and bounds of well-known public files against Dynare 5.3."""

import numpy as np
import pytest

import dsgejax
from checks.public import REFERENCE, figures

pytestmark = pytest.mark.filterwarnings("ignore::dsgejax.DsgeWarning")
*SMETS_WOUTERS, IRELAND, FS2000, DSGE_VAR = figures("likelihoods")


def compare(model, data, case):
    posterior = dsgejax.Posterior(model, data, **case["options"])
    assert posterior.names == tuple(case["at"])
    theta = posterior.theta(case["at"])
    assert posterior.log_likelihood(theta) == pytest.approx(case["log_likelihood"], abs=1e-6)
    assert posterior.log_prior(theta) == pytest.approx(case["log_prior"], abs=1e-6)
    if "bounds" in case:  # Octave finds a beta's quantile only to about 1e-9.
        np.testing.assert_allclose(posterior.priors.bounds, case["bounds"], rtol=1e-5, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("case", SMETS_WOUTERS)
@pytest.mark.parametrize("bundled", [True, False])
def test_smets_wouters_on_the_authors_data(public, bundled, case):
    model = dsgejax.load_model("sw07" if bundled else public(case["file"]))
    compare(model, public("DSGE_mod/Smets_Wouters_2007/usmodel_data.mat"), case)


def test_smets_wouters_with_its_own_data_options_and_mode_file(public, cli):
    answer = cli("likelihood", public(SMETS_WOUTERS[0]["file"]), "--json").json
    assert answer["log_likelihood"] == pytest.approx(SMETS_WOUTERS[0]["log_likelihood"], abs=1e-6)


@pytest.mark.parametrize(
    ("case", "data"),
    [(FS2000, "dynare-doc/examples/fsdat_simul.m"), (IRELAND, "DSGE_mod/Ireland_2004/data_post_1980.m")],
)
def test_fs2000_and_ireland(public, case, data):
    compare(dsgejax.load_model(public(case["file"])), public(data), case)


def test_dynares_own_dsge_var(public, cli):
    data = REFERENCE / "dsge_var_simulated.csv"
    answer = cli("likelihood", public(DSGE_VAR["file"]), "--data", data, "--first-obs", 5, "--json").json
    assert answer["log_likelihood"] == pytest.approx(DSGE_VAR["log_likelihood"], abs=1e-9)
    assert answer["log_prior"] == pytest.approx(DSGE_VAR["log_prior"], abs=1e-9)
    assert (answer["nobs"], answer["dsge_var"]) == (90, {"rows": 90, "bound": 21 / 90})
