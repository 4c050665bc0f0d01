"""Checkpoints and runs whose diffuse likelihood had another constant."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dsgejax
from dsgejax.errors import collecting
from dsgejax.estimation.completion import complete_run
from dsgejax.estimation.draws import sample_posterior
from dsgejax.estimation.plan import make_plan
from dsgejax.inference.samplers.mclmc import MCLMC
from dsgejax.model.loading import model_from_text

MODEL = """var y trend gap; varexo a c; parameters phi; phi = 0.8;
model(linear); y = trend + gap; trend = trend(-1) + a; gap = phi*gap(-1) + c; end;
shocks; var a; stderr 0.8; var c; stderr 0.5; end; varobs y;
estimated_params; phi, beta_pdf, 0.6, 0.2; end;"""


@pytest.fixture(scope="module")
def sample():
    data = pd.DataFrame({"y": np.random.default_rng(0).normal(size=40).cumsum()})
    posterior = dsgejax.Posterior(model_from_text(MODEL), data, lik_init=3)

    def density(theta, data):
        rows, (constant, slope) = data
        return posterior.density(theta, rows) - constant - slope * theta[0]

    compiled = MCLMC().compile(density, posterior.priors, (posterior.data, np.zeros(2)), make_plan(posterior))

    def run(draws, error=(0, 0), **options):
        target = compiled.given((posterior.data, np.array(error, float)))
        with collecting() as said:
            options |= {"draws": draws, "warmup": 20, "target": target, "progress": False}
            return sample_posterior(posterior, **options)[0], said

    return run


def test_a_checkpoint_goes_on_with_the_new_constant(sample, tmp_path):
    before, _ = sample(10, (0.35, 0), checkpoint=tmp_path)
    assert "by a constant of 0.3500" in sample(20, checkpoint=tmp_path)[1][0]
    (after, said), (right, _) = sample(30, checkpoint=tmp_path), sample(30)
    assert "corrected" not in str(said)
    assert_array_equal(after["posterior"]["phi"][:, :10], before["posterior"]["phi"])
    assert_allclose(after["sample_stats"]["lp"], right["sample_stats"]["lp"], atol=1e-4)
    assert after["mode"].attrs == pytest.approx(right["mode"].attrs)


@pytest.mark.slow
def test_a_run_is_completed_with_the_new_constant(sample):
    old = sample(50, (0.35, 0))[0]
    with pytest.warns(dsgejax.DsgeWarning, match="by a constant of 0.3500"):
        completed = dsgejax.log_evidence(complete_run(old))
    assert_allclose(completed, dsgejax.log_evidence(complete_run(sample(50)[0])), atol=1e-4)


def test_a_difference_that_is_no_constant_is_refused(sample, tmp_path):
    old, _ = sample(10, (0.35, 0.001), checkpoint=tmp_path)
    for go_on in (lambda: sample(20, checkpoint=tmp_path), lambda: complete_run(old)):
        with pytest.raises(dsgejax.InputError, match="was corrected since the run began: .* density differs"):
            go_on()
