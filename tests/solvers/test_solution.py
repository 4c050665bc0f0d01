"""One type of solution, which is a pytree, and which every analysis takes."""

import pickle

import jax
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import dsgejax
from dsgejax import InputError, Solution, SolutionError, Status, solve_at

CLOSED_FORMS = {
    "impulse_responses": {},
    "variance_decomposition": {"measurement_errors": True},
    "moments": {},
    "forecast": {"conditions": {"p": [21.0]}},
}
OF_THE_MODEL = CLOSED_FORMS | {"simulate": {"periods": 5}}
OF_THE_DATA = {
    "smoothed_variables": {},
    "smoothed_shocks": {},
    "shock_decomposition": {},
    "simulation_smoother": {"paths": 2},
}
ANALYSES = OF_THE_MODEL | OF_THE_DATA


def analyse(name, source, **more):
    return getattr(dsgejax, name)(source, **ANALYSES[name], **more)


@pytest.mark.parametrize("solver", ["qz", "doubling"])
@pytest.mark.parametrize("name", OF_THE_MODEL)
def test_a_solution_gives_the_answers_of_its_model(pricing, name, solver):
    found = analyse(name, pricing.solve(solver=solver))
    xr.testing.assert_allclose(found, analyse(name, pricing), rtol=1e-10, atol=1e-12)
    assert found["variable_label"][0] == "Price"


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_a_mapped_solve_gives_the_answers_of_each_model(pricing, solved_at_three, name):
    found = analyse(name, solved_at_three, quantiles=None)
    each = [analyse(name, pricing.with_parameters({"rho": x}), quantiles=None) for x in (0.2, 0.6, 0.8)]
    xr.testing.assert_allclose(found, xr.concat(each, "draw").assign_coords(draw=range(3)), 1e-10, 1e-12)


def test_a_mapped_solve_is_simulated_at_each_draw(solved_at_three):
    found = dsgejax.simulate(solved_at_three, 4, paths=3)
    d, e = found["endogenous"].sel(variable="d").values - 2, found["exogenous"].sel(shock="e").values
    assert_allclose(d[:, 1:], [[0.2], [0.6], [0.8]] * d[:, :-1] + e[:, 1:], atol=1e-12)


def test_its_own_methods_take_draws(solved_at_three):
    rho = np.array([0.2, 0.6, 0.8])
    assert_allclose(solved_at_three.transition[:, 0, 0], rho)
    assert_allclose(solved_at_three.responses(4)[:, 0, 1], 0.5 * rho[:, None] ** np.arange(4))
    assert_allclose(solved_at_three.variances()[:, 1], 0.25 / (1 - rho**2))
    assert_allclose(jax.vmap(lambda one: one.responses(4))(solved_at_three), solved_at_three.responses(4))


def test_a_grid_of_solutions_is_analysed_row_by_row(solved_at_three):
    grid = jax.tree.map(lambda x: np.stack([x, x[::-1]]), solved_at_three)
    found = dsgejax.impulse_responses(grid, 2, quantiles=None).sel(variable="d", shock="e", horizon=1)
    assert_allclose(found, [0.1, 0.3, 0.4, 0.4, 0.3, 0.1])
    assert_allclose(grid.variances()[1, 0], solved_at_three.variances()[2])


@pytest.mark.parametrize("name", OF_THE_DATA)
def test_an_analysis_of_the_sample_asks_for_data(pricing, solved_at_three, name):
    for solution in (pricing.solve(), solved_at_three):
        with pytest.raises(InputError, match=r"(?s)needs data.*solve_at"):
            analyse(name, solution)


@pytest.mark.parametrize("name", ANALYSES)
def test_a_failure_is_refused(solved_at_three, name):
    failed = solved_at_three.replace(status=np.array([Status.OK, Status.INDETERMINATE, Status.OK]))
    with pytest.raises(SolutionError, match="at 1 of 3 draws. In row 1 the status is INDETERMINATE"):
        analyse(name, failed)
    with pytest.raises(SolutionError, match="not solved: the status is INDETERMINATE"):
        analyse(name, failed.take(1))


def test_misuse_is_explained(pricing, solved_at_three):
    with pytest.raises(InputError, match="cannot run under jit"):
        jax.jit(dsgejax.moments)(solved_at_three)
    with pytest.raises(InputError, match="has no draws"):
        dsgejax.moments(solved_at_three.take(solved_at_three.status != Status.OK))
    with pytest.raises(InputError, match="of one point"):
        pricing.solve().take(0)


def test_solve_at_has_draws_only_for_a_matrix(pricing, posterior_of):
    posterior = posterior_of(0)
    one, two = solve_at(posterior, [0.8]), solve_at(posterior, [[0.2], [0.8]])
    assert type(one) is type(two) is type(pricing.solve()) is Solution
    assert_allclose(one.policy, pricing.solve({"rho": 0.8}).policy, strict=True)
    second = jax.tree.map(lambda x: x[1], jax.vmap(lambda draw: draw)(two))
    xr.testing.assert_allclose(dsgejax.smoothed_shocks(second), dsgejax.smoothed_shocks(one))


def test_other_data_compile_nothing_anew_and_are_not_mixed_up(posterior_of):
    traces = []
    through_jit = jax.jit(lambda solution: traces.append(1) or solution)
    solutions = [solve_at(posterior_of(0), [0.3]), solve_at(posterior_of(1, "2001Q3"), [0.7])]
    for solution, first in zip(solutions, ("1990Q1", "2001Q3"), strict=True):
        expected = dsgejax.smoothed_variables(solution)
        assert str(expected["period"].values[0]) == first
        for copy in (through_jit(solution), pickle.loads(pickle.dumps(solution))):
            xr.testing.assert_allclose(dsgejax.smoothed_variables(copy), expected, 1e-12, 1e-12)
    assert len(traces) == 1
    with pytest.raises(InputError, match="different data"):
        dsgejax.smoothed_variables(jax.tree.map(lambda *each: np.stack(each), *solutions))


def test_a_measurement_error_counts_in_every_part_of_the_draws(posterior_of):
    one = solve_at(posterior_of(0), [0.5])
    both = jax.tree.map(lambda *each: np.stack(each), one.replace(noise_covariance=np.zeros((1, 1))), one)
    errors = dsgejax.simulate(both, 3, paths=2)["exogenous"].sel(shock="p (measurement error)")
    assert (errors[0] == 0).all() and (errors[1] != 0).all()


@pytest.mark.parametrize("name", [name for name in ANALYSES if name != "simulate"])
def test_no_analysis_answers_linearly_for_another_rule(posterior_of, quadratic, name):
    with pytest.raises(InputError, match=f"{name} needs a linear decision rule, which this Quadratic is not"):
        analyse(name, quadratic(solve_at(posterior_of(0), [0.5])))


@pytest.mark.parametrize("name", ["dsge_var_draws", "dsge_var_responses", "dsge_var_forecast"])
def test_nor_does_a_dsge_var(pricing, quadratic, name):
    with pytest.raises(InputError, match="needs a linear decision rule"):
        getattr(dsgejax, name)(quadratic(pricing.solve()))


def test_any_rule_is_simulated_by_its_steps(pricing, solved_at_three, quadratic):
    for solution in (pricing.solve(), solved_at_three):
        linear, found = (dsgejax.simulate(x, 6, paths=3) for x in (solution, quadratic(solution)))
        shocks = linear["exogenous"].sel(shock="e").values
        gaps = (found["endogenous"] - linear["endogenous"]).sel(variable="p").values
        assert_allclose(gaps[:, 1:], 3 * shocks[:, :-1] ** 2, atol=1e-12)
