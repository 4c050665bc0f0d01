"""An edit of a prior, a calibrated value or the sample leaves the program that XLA is given as it is."""

import re
from functools import partial

import numpy as np
import pandas as pd
import pytest

import dsgejax
from dsgejax.backend import compiling
from dsgejax.backend.interpreter import in_numpy
from dsgejax.inference.target import Target

MODEL = """
var x pi r d u; varexo e_d e_u e_r; parameters beta kappa phi rho;
beta = 0.99; kappa = 0.2; phi = 1.5; rho = 0.7;
model(linear);
  x = x(+1) - (r - pi(+1)) + d;
  pi = beta*pi(+1) + kappa/beta*x + u;
  r = phi*pi + e_r;
  d = rho*d(-1) + e_d;
  u = 0.4*u(-1) + e_u;
end;
shocks; var e_d; stderr 1; var e_u; stderr 0.5; var e_r; stderr 0.3; end;
estimated_params; kappa, gamma_pdf, 0.2, 0.1; rho, beta_pdf, 0.7, 0.1; end;
varobs OBSERVED;
"""
EDITS = {"0.7, 0.1": "0.6, 0.15", "beta = 0.99": "beta = 0.95", "stderr 0.5": "stderr 0.4"}


@pytest.mark.parametrize("observed", ["x pi r", "x pi"], ids=["inversion", "doubling"])
def test_the_program_is_the_same_and_the_density_is_new(observed, tmp_path, monkeypatch):
    texts, compile_, kept = [], compiling._compile, []

    def once(lowered, options):
        """The first program serves both, as if it came from the cache."""
        texts.append(lowered.as_text())
        kept[:] = kept or [compile_(lowered, options)]
        return kept[0]

    monkeypatch.setattr(compiling, "_compile", once)
    text, rng = MODEL.replace("OBSERVED", observed), np.random.default_rng(0)
    edited = re.sub("|".join(EDITS), lambda found: EDITS[found[0]], text)
    for source, rows in ((text, 70), (edited, 133)):
        (tmp_path / "m.mod").write_text(source)
        data = pd.DataFrame(rng.normal(size=(rows, 3)), columns=["x", "pi", "r"])
        if rows == 133 and observed == "x pi":
            data.loc[:19, "pi"] = np.nan
        posterior = dsgejax.Posterior(dsgejax.load_model(tmp_path / "m.mod"), data)
        target = Target(posterior.density, posterior.priors.bounds, 2, posterior.data)
        terms = in_numpy(partial(posterior.likelihood.by_row, sample=posterior.sample))(posterior.initial)
        expected = terms.sum() + posterior.priors.log_marginals(posterior.initial).sum()
        assert target.log_density(posterior.initial[None])[0][0] == pytest.approx(expected, rel=1e-11)
    assert len(texts) == 2 and texts[0] == texts[1]
