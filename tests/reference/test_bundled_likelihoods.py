"""Likelihoods and priors of the project's own models against Dynare 5.3. `checks/bundled.py` records them."""

import pytest

import dsgejax
from checks.bundled import CASES
from checks.public import figures

DYNARE = {record["name"]: record for record in figures("bundled")}
SLOW = ("sw07, DSGE-VAR", "an_schorfheide")


@pytest.mark.filterwarnings("ignore::dsgejax.DsgeWarning")
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in CASES]
)
def test_bundled_likelihoods(name, tmp_path):
    case, expected = CASES[name], DYNARE[name]
    posterior = dsgejax.Posterior(case.load(tmp_path), case.sample())
    # Dynare labels a deviation by its shock or series alone.
    assert [each.split()[-1] for each in posterior.names] == [x.split()[-1] for x in expected["parameters"]]
    assert posterior.initial == pytest.approx(expected["points"][0], abs=1e-12)
    for density in ("log_likelihood", "log_prior"):
        ours = [float(getattr(posterior, density)(point)) for point in expected["points"]]
        assert ours == pytest.approx(expected[density], abs=1e-7)
