"""What a `Posterior` shows, and what it still lets older programs reach."""

from copy import copy

import numpy as np
import pytest

import dsgejax
from dsgejax.posterior.posterior import problem_of

PUBLIC = {"names", "initial", "nobs", "theta", "log_likelihood", "log_prior", "log_density", "explain"}
PUBLIC |= {"constrain", "unconstrain", "unconstrained_log_density"}


def test_only_the_public_part_is_listed(asset):
    for each in (asset, dsgejax.Posterior):
        assert {name for name in dir(each) if not name.startswith("_")} == PUBLIC


def test_the_rest_is_forwarded(asset):
    assert asset.model.name == "asset" and asset.priors is problem_of(asset).priors
    with pytest.raises(AttributeError, match="'Posterior' object has no attribute 'nmaes'"):
        _ = asset.nmaes


def test_an_assignment_reaches_the_problem_of_a_copy_alone(asset):
    other, before = copy(asset), asset.initial.tolist()
    other.initial = np.array([2.0, 0.1])
    assert other.theta({"rho": 0.3}).tolist() == [2.0, 0.3]
    assert asset.initial.tolist() == before != [2.0, 0.1]
