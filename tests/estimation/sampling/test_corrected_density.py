"""Checkpoints and runs whose diffuse likelihood had another constant."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dsgejax
from dsgejax.errors import collecting
from dsgejax.estimation.completion import complete_run
from dsgejax.estimation.draws import sample_posterior
from dsgejax.inference.target import Target
from dsgejax.model.loading import model_from_text

MODEL = """var y trend gap; varexo a c; parameters phi; phi = 0.8;
model(linear); y = trend + gap; trend = trend(-1) + a; gap = phi*gap(-1) + c; end;
shocks; var a; stderr 0.8; var c; stderr 0.5; end; varobs y;
estimated_params; phi, beta_pdf, 0.6, 0.2; end;"""


@pytest.fixture(scope="module")
def sample():
    data = pd.DataFrame({"y": np.random.default_rng(0).normal(size=40).cumsum()})
    posterior = dsgejax.Posterior(model_from_text(MODEL), data, lik_init=3)
    right = Target(posterior.density, posterior.priors.bounds, data=posterior.data)

    def run(draws, error=lambda theta: 0, **options):
        target = right.given(posterior.data)

        def evaluate(theta, gradient):
            values, gradients = right.evaluate(theta, gradient)
            return values - error(theta), gradients

        target.evaluate = evaluate
        with collecting() as said:
            options |= {"draws": draws, "warmup": 20, "target": target, "progress": False}
            return sample_posterior(posterior, **options)[0], said

    return run


def test_a_checkpoint_goes_on_with_the_new_constant(sample, tmp_path):
    before, _ = sample(10, lambda theta: 0.35, checkpoint=tmp_path)
    assert "by a constant of 0.3500" in sample(20, checkpoint=tmp_path)[1][0]
    (after, said), (right, _) = sample(30, checkpoint=tmp_path), sample(30)
    assert "corrected" not in str(said)
    assert_array_equal(after["posterior"]["phi"][:, :10], before["posterior"]["phi"])
    assert_allclose(after["sample_stats"]["lp"], right["sample_stats"]["lp"], atol=1e-4)
    assert after["mode"].attrs == pytest.approx(right["mode"].attrs)


def test_a_run_is_completed_with_the_new_constant(sample):
    old = sample(50, lambda theta: 0.35)[0]
    with pytest.warns(dsgejax.DsgeWarning, match="by a constant of 0.3500"):
        completed = dsgejax.log_evidence(complete_run(old))
    assert_allclose(completed, dsgejax.log_evidence(complete_run(sample(50)[0])), atol=1e-4)


def test_a_difference_that_is_no_constant_is_refused(sample, tmp_path):
    old, _ = sample(10, lambda theta: 0.35 + 0.001 * theta[:, 0], checkpoint=tmp_path)
    for go_on in (lambda: sample(20, checkpoint=tmp_path), lambda: complete_run(old)):
        with pytest.raises(dsgejax.InputError, match="was corrected since the run began: .* density differs"):
            go_on()
