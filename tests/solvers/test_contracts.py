"""What every solver and every decision rule must do. A new solver joins by its line in `SOLVERS`.

The model is linear, so every method has the same closed form to meet.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dsgejax import Solution, Status, simulate
from dsgejax.solvers.linear import QZ, Doubling
from dsgejax.solvers.protocols import DecisionRule, take_draws

SOLVERS = [
    QZ(),
    Doubling(),
]
FREE = "beta", "rho", "mean"
POINTS = np.array([[0.9, 0.6, 4.0], [0.5, 0.8, 9.0]])
FAILURES = {"explosive": [0.9, 1.5, 4.0], "no steady state": [0.9, 0.6, -1.0]}
SHOCKS = np.array([1.0, 0.0, -2.0, 0.5])


def closed_form(beta, rho, _):
    """The price and the dividend, by period."""
    dividend = np.convolve(SHOCKS, rho ** np.arange(len(SHOCKS)))[: len(SHOCKS)]
    return np.column_stack([dividend / (1 - beta * rho), dividend])


def path(rule):
    state, found = rule.initial(), []
    for shock in SHOCKS:
        state, variables = rule.step(state, np.full((*np.shape(rule.status), 1), shock))
        found.append(variables)
    return jnp.stack(found, axis=-2)


@pytest.fixture(scope="module", params=SOLVERS, ids=lambda solver: type(solver).__name__)
def solver(request):
    return request.param


@pytest.fixture(scope="module")
def everywhere(solver, pricing):
    """At the points, and then at the failures."""
    return jax.jit(jax.vmap(solver.prepare(pricing, FREE)))(np.vstack([POINTS, *FAILURES.values()]))


@pytest.fixture
def rules(everywhere):
    return take_draws(everywhere, slice(len(POINTS)))


class TestSolver:
    def test_with_nothing_free_it_solves_the_calibration(self, solver, pricing):
        rule = solver.prepare(pricing, ())(np.zeros(0))
        assert rule.status == Status.OK
        assert_allclose(path(rule), closed_form(*POINTS[0]), atol=1e-12)

    def test_it_is_a_pure_function_of_the_free_parameters(self, rules):
        assert_array_equal(rules.status, Status.OK)
        assert_allclose(path(rules), [closed_form(*point) for point in POINTS], atol=1e-12)
        assert_allclose(rules.first_order.steady_state, [[20, 2], [6, 3]])

    def test_a_failure_is_a_status_and_gives_no_numbers(self, everywhere):
        failed = take_draws(everywhere, slice(len(POINTS), None))
        assert failed.status[0] != Status.OK
        assert failed.status[1] == Status.NO_STEADY_STATE
        assert np.isnan(path(failed)).all()

    def test_it_has_derivatives(self, solver, pricing):
        solve = solver.prepare(pricing, FREE)
        slopes = jax.jit(jax.grad(lambda theta: path(solve(theta))[0, 0]))(POINTS[1])
        assert_allclose(slopes, np.array([0.8, 0.5, 0.0]) / (1 - 0.5 * 0.8) ** 2, atol=1e-12)


class TestDecisionRule:
    def test_it_is_immutable(self, rules):
        assert isinstance(rules, DecisionRule)
        with pytest.raises(AttributeError):
            rules.status = Status.OK

    def test_draws_are_the_leading_axis_of_every_leaf(self, rules):
        assert {np.shape(leaf)[:1] for leaf in jax.tree.leaves(rules)} == {(len(POINTS),)}
        assert_allclose(path(take_draws(rules, 1)), path(rules)[1], atol=1e-14)

    def test_it_steps_under_jit_and_vmap(self, rules):
        assert_allclose(jax.jit(jax.vmap(path))(rules), path(rules), atol=1e-14)

    def test_its_state_keeps_its_form(self, rules):
        after, _ = rules.step(rules.initial(), np.ones((len(POINTS), 1)))
        assert jax.tree.map(np.shape, after) == jax.tree.map(np.shape, rules.initial())

    def test_linear_gives_the_same_rule_or_none(self, rules):
        assert isinstance(rules.first_order, Solution)
        assert_allclose(path(rules.linear() or rules.first_order), path(rules), atol=1e-12)

    def test_it_can_be_simulated(self, rules):
        found = simulate(rules, 1, paths=2, burn_in=0).isel(period=0)
        dividends = found["endogenous"].sel(variable="d") - found["exogenous"].sel(shock="e")
        assert_allclose(dividends, [2, 3])
