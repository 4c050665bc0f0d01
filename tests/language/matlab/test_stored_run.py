"""A stored run that carries MATLAB files and has two modes."""

from pathlib import Path

import numpy as np
import pytest

import dsgejax
from dsgejax.estimation.stored import rebuild_posterior

RUN = Path(__file__).parent / "run_v1"


def test_its_density_is_rebuilt_from_the_text():
    result = dsgejax.load_run(RUN)
    posterior = rebuild_posterior(result)
    # The level is the cube root of c plus a 6 that a .mat file held.
    assert posterior.model.with_parameters({"c": 21.0}).solve().steady_state[0] == pytest.approx(3)
    for theta, height in zip(
        *(result["modes"][key].values for key in ("estimate", "log_posterior")), strict=True
    ):
        assert posterior.log_density(np.asarray(theta)) == pytest.approx(height, abs=1e-8)
    assert result["modes"].sizes["local_mode"] == 2
