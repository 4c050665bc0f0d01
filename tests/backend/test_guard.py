"""A density that is compiled wrongly is found out, and one that is only ill-conditioned is not accused."""

import os
import subprocess
import sys
from collections import OrderedDict

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import dsgejax
from dsgejax import DsgeWarning, SolutionError
from dsgejax.backend import compiling, guard, numpy_rules
from dsgejax.backend.guard import Reference
from dsgejax.backend.interpreter import Interpreter
from dsgejax.backend.routines import Program
from dsgejax.batch import worker
from dsgejax.batch.job import Job
from dsgejax.inference import target as targets
from dsgejax.inference.bijection import Bounds, Scale
from dsgejax.inference.optimize.exact_hessian import ExactTarget
from dsgejax.inference.optimize.lbfgs import maximize
from dsgejax.inference.target import Target
from dsgejax.linalg.inverse import invert

pytestmark = pytest.mark.filterwarnings("error::dsgejax.DsgeWarning")

FREE = Bounds(np.full(2, -np.inf), np.full(2, np.inf))
POINTS, OUTSIDE = np.array([[1.0, 2.0], [0.5, -1.0]]), np.array([[-1.0, 2.0]])
FAULTS = {
    "value": lambda value, gradient: (value * (1 + 1e-5), gradient),
    "gradient": lambda value, gradient: (value, gradient * np.array([1, 1 + 1e-5])),
    "no density": lambda value, gradient: (value * np.nan, gradient),
}


def density(theta, data):
    return jnp.where(theta[0] > 0, -jnp.sum((theta - data) ** 2), -jnp.inf)


def assert_right(target):
    values, gradients = target.log_density(POINTS)
    assert_allclose(values, -((POINTS - 3) ** 2).sum(axis=1), rtol=1e-13)
    assert_allclose(gradients, -2 * (POINTS - 3), rtol=1e-13)


@pytest.fixture
def plant(monkeypatch):
    """Spoil the density's answers, except in the plain form."""

    def plant(fault):
        def program(asked, *others):
            return Program(asked if others[-1] else lambda *given: list(fault(asked(*given))), *others)

        monkeypatch.setattr(targets, "Program", program)

    return plant


@pytest.fixture
def references(monkeypatch):
    """The points that are evaluated in NumPy."""
    points = []
    monkeypatch.setattr(guard, "Reference", lambda f, x, *data: points.append(x) or Reference(f, x, *data))
    return points


@pytest.mark.parametrize(
    ("fault", "named"),
    [("value", "its value"), ("gradient", "derivative in parameter 2"), ("no density", "its value is nan")],
)
def test_a_wrong_kernel_gives_way_to_the_plain_form(plant, fault, named):
    plant(lambda answer: FAULTS[fault](*answer))
    target = Target(density, FREE, 2, 3.0)
    with pytest.warns(DsgeWarning, match=f"compiled log density is wrong .*{named}"):
        assert_right(target)
    assert_right(target.given(3.0))


def test_a_routine_that_comes_first_waits_for_the_check(plant):
    plant(lambda answer: FAULTS["value"](*answer))
    with pytest.warns(DsgeWarning, match="is wrong"):
        optima = maximize(
            Target(density, FREE, 2, 3.0), POINTS, np.ones(2), Scale.UNCONSTRAINED, lambda *_: None
        )
    assert_allclose(optima.position, 3, atol=1e-4)


def test_the_value_alone_is_checked_too(plant):
    plant(lambda answer: (answer[0] + 1e-4, answer[1]))
    target = Target(density, FREE, 2, 3.0)
    with pytest.warns(DsgeWarning, match="its value is -4.9999, where NumPy finds -5"):
        assert target.log_density(POINTS, gradient=False)[0][0] == -5


@pytest.mark.parametrize("fault", FAULTS)
def test_the_check_waits_for_a_point_with_a_density(plant, fault):
    plant(lambda answer: FAULTS[fault](*answer))
    target = Target(density, FREE, 2, 3.0)
    assert target.log_density(OUTSIDE)[0] == -np.inf
    with pytest.warns(DsgeWarning, match="is wrong"):
        assert_right(target)


def test_a_right_program_is_checked_once_and_a_long_search_seldom(references):
    target = Target(density, FREE, 2, 3.0)
    for _ in range(20):
        target.log_density(OUTSIDE)
    target.log_density(np.vstack([OUTSIDE, POINTS]))
    assert_right(target)
    assert_allclose(references, [*OUTSIDE.repeat(5, axis=0), POINTS[0]])


def test_a_fault_in_the_plain_form_too_is_an_error_every_time(plant, monkeypatch):
    plant(lambda answer: FAULTS["value"](*answer))
    answer = targets._answer
    monkeypatch.setattr(targets, "_answer", lambda *x: [answer(*x)[0], *FAULTS["gradient"](*answer(*x)[1:])])
    monkeypatch.setenv("XLA_FLAGS", os.environ.get("XLA_FLAGS", "") + " ")
    target = Target(density, FREE, 2, 3.0)
    with pytest.warns(DsgeWarning, match="is wrong"), pytest.raises(SolutionError, match="XLA_FLAGS is"):
        target.log_density(POINTS)
    with pytest.raises(SolutionError, match="even in plain form: its derivative in parameter 2"):
        target.log_density(POINTS)


def test_the_plain_form_has_no_kernel_at_all():
    group = np.random.default_rng(0).normal(size=(2, 9, 9))
    fast, plain = (compiling.prepare(invert, jax.devices()[:1], group, plain=x)() for x in (False, True))
    assert 'inlineable="false"' in fast.as_text() and 'inlineable="false"' not in plain.as_text()
    assert_allclose(plain(group)[0], np.linalg.inv(group), rtol=1e-9)


def test_rounding_is_allowed_for_where_it_matters_and_nowhere_else():
    def cancelling(theta):
        return (1e12 * jnp.exp(theta[0]) + theta[0]) - 1e12 * jnp.exp(theta[0]), jnp.sin(theta)

    reference = Reference(cancelling, np.array([0.3]))
    exact = np.array([0.3, np.sin(0.3)])
    assert reference.discrepancy(exact)[0] > guard.TOLERANCE and reference.objection(exact) == ""
    assert "derivative" in reference.objection(exact + np.array([0, 1e-5]))


def test_a_point_on_an_edge_decides_nothing():
    def edged(theta):
        return jnp.where(theta[0] > 1, 0.0, -jnp.inf)

    assert Reference(edged, np.array([1.0])).objection(np.zeros(1)) is None
    assert Reference(edged, np.array([0.9])).objection(np.zeros(1))


def test_a_primitive_that_has_changed_is_reported_and_stops_nothing(monkeypatch):
    monkeypatch.setitem(numpy_rules.RULES, "integer_pow", lambda x, *, exponent: x**exponent)
    with pytest.warns(DsgeWarning, match="cannot be checked"):
        assert_right(Target(density, FREE, 2, 3.0))


@pytest.mark.parametrize("options", [{}, {"dsge_var": 1.0, "lags": 2}])
def test_a_posterior_needs_nothing_of_xla(options):
    posterior = dsgejax.Posterior(dsgejax.load_model("an_schorfheide"), **options)
    arguments, interpreter = (posterior.initial, posterior.data), Interpreter()
    traced = jax.make_jaxpr(jax.value_and_grad(posterior.density))(*arguments)
    assert np.isfinite(np.hstack(interpreter(traced, *jax.tree.leaves(arguments)))).all()
    assert not interpreter.left_to_jax


WIDE_TILES = """
import dsgejax
from dsgejax.inference.target import Target
posterior = dsgejax.Posterior(dsgejax.load_model("sw07"))
target = Target(posterior.density, posterior.priors.bounds, 2, posterior.data)
print(target.log_density(posterior.initial[None])[0][0])
"""


@pytest.mark.slow
def test_tiles_that_xla_computes_wrongly_give_no_wrong_density():
    """Without the check, JAX 0.10 gives minus infinity."""
    flags = {"XLA_FLAGS": "--xla_backend_extra_options=xla_llvm_ir_gemm_tile_size=4:4:3*vectwidth"}
    printed = subprocess.check_output([sys.executable, "-c", WIDE_TILES], env=os.environ | flags)
    posterior = dsgejax.Posterior(dsgejax.load_model("sw07"))
    assert_allclose(float(printed), posterior.log_density(posterior.initial), rtol=1e-10)


def test_the_program_with_a_hessian_is_checked_too(plant):
    plant(lambda answer: (answer[0] + 1, *answer[1:]))
    target = ExactTarget(lambda theta: density(theta, 3.0), FREE, 2)
    with pytest.warns(DsgeWarning, match="compiled log density is wrong"):
        assert_right(target)
    assert_allclose(target.hessian(POINTS[0]), -2 * np.eye(2))


@pytest.mark.slow
def test_the_program_of_a_batch_is_checked_too(plant, asset, monkeypatch, tmp_path):
    plant(lambda answer: (answer[0] + 1, answer[1]))
    monkeypatch.setattr(worker, "_shapes", OrderedDict())
    files = worker.run_job(Job.of(asset._problem, {"draws": 10, "warmup": 10}, "job", complete=False))
    (tmp_path / "posterior.nc").write_bytes(files[0])
    mode = dsgejax.load_run(tmp_path)["mode"]
    assert mode.attrs["log_posterior"] == pytest.approx(float(asset.log_density(mode["estimate"].values)))
