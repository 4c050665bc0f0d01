"""The filters against the density of all the data as one Gaussian vector."""

import jax
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from dsgejax.backend.interpreter import in_numpy
from dsgejax.statespace.filtering import log_likelihood
from dsgejax.statespace.inversion import is_invertible
from dsgejax.statespace.redundant import Redundant, find_redundant
from dsgejax.statespace.schedule import plan
from dsgejax.statespace.sequential import sequential_filter
from dsgejax.statespace.system import Start, from_shocks, stationary_start

METHODS = ("doubling", "sequential")


def dense(matrices, values, observed, presample=0):
    """In extended precision where the machine has it: at roots of 0.99999 doubles are off by 1e-6."""
    t, r, z, g, shocks, noise = (np.asarray(matrix, np.longdouble) for matrix in matrices)
    state, power = r @ shocks @ r.T, t
    for _ in range(30):
        state, power = state + power @ state @ power.T, power @ power
    lags, cross = [z @ state @ z.T + g @ shocks @ g.T + noise], t @ state @ z.T + r @ shocks @ g.T
    for _ in values:
        lags.append(z @ cross)
        cross = t @ cross
    rows, seen = range(len(values)), observed.ravel()
    covariance = np.block([[lags[i - j] if i >= j else lags[j - i].T for j in rows] for i in rows])
    rest, errors, terms = covariance[np.ix_(seen, seen)], values[observed], []
    while len(rest):  # Cholesky's elimination
        terms.append(-(np.log(2 * np.pi * rest[0, 0]) + errors[0] ** 2 / rest[0, 0]) / 2)
        slopes = rest[1:, 0] / rest[0, 0]
        rest, errors = rest[1:, 1:] - np.outer(slopes, rest[0, 1:]), errors[1:] - slopes * errors[0]
    return float(sum(terms[observed[:presample].sum() :]))


def ours(matrices, values, observed, method, presample=0):
    system = from_shocks(*matrices)
    return log_likelihood(
        system, stationary_start(system), values, observed, presample=presample, method=method
    )


def random_system(seed, radius=0.9, series=2, noise=0.0):
    rng = np.random.default_rng(seed)
    basis = np.eye(3) + 0.3 * rng.normal(size=(3, 3))
    transition = basis @ np.diag([radius, -0.5, 0.7 * radius]) @ np.linalg.inv(basis)
    loadings = rng.normal(size=(3, 2)), rng.normal(size=(series, 3)), rng.normal(size=(series, 2))
    return transition, *loadings, np.array([[1.0, 0.3], [0.3, 0.5]]), noise * np.eye(series)


def simulate(matrices, rows, seed=0):
    t, r, z, g, shocks, noise = matrices
    rng, values = np.random.default_rng(seed), []
    state = rng.multivariate_normal(
        np.zeros(len(t)), scipy.linalg.solve_discrete_lyapunov(t, r @ shocks @ r.T)
    )
    for shock in rng.multivariate_normal(np.zeros(len(shocks)), shocks, rows):
        values.append(z @ state + g @ shock + np.sqrt(np.diagonal(noise)) * rng.normal(size=len(z)))
        state = t @ state + r @ shock
    return np.array(values)


def moving_average(coefficient):
    return tuple(np.array([[x]]) for x in (0.0, 1.0, coefficient, 1.0, 1.0, 0.0))


@pytest.mark.parametrize(
    "rows", [n if n in (1, 2, 3, 16, 39) else pytest.param(n, marks=pytest.mark.slow) for n in range(1, 41)]
)
def test_every_length_from_1_to_40(rows):
    matrices, observed = random_system(0), np.ones((rows, 2), bool)
    values = simulate(matrices, rows)
    lowered = jax.jit(lambda: [ours(matrices, values, observed, method) for method in METHODS]).lower()
    results = lowered.compile({"xla_backend_optimization_level": 0})()
    assert_allclose(results, dense(matrices, values, observed), rtol=0, atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "systems",
    [
        [random_system(seed, radius) for seed in range(15) for radius in (0.3, 0.99, 0.99999)],
        [random_system(seed, radius, series=1) for seed in range(5) for radius in (0.9, 0.99999)],
        [moving_average(coefficient) for coefficient in (0.5, -1.0, 1.001, 2.0, -30.0)],
    ],
    ids=["roots up to 0.99999", "one observable", "non-invertible moving average"],
)
def test_hard_systems(systems, method):
    observed = np.ones((100, len(systems[0][2])), bool)
    compiled = jax.jit(lambda matrices, values: ours(matrices, values, observed, method))
    for matrices in systems:
        values = simulate(matrices, 100)
        assert compiled(matrices, values) == pytest.approx(dense(matrices, values, observed), abs=1e-6)


def holes():
    observed = np.ones((45, 3), bool)
    observed[0, 1] = observed[20] = observed[27, 0] = observed[-2:, 2] = observed[-1, 1] = False
    return observed


def replaced():
    observed = np.ones((45, 3), bool)
    observed[:15, 0] = observed[15:, 1] = False
    return observed


def quarterly_in_monthly():
    observed = np.ones((45, 3), bool)
    observed[np.arange(45) % 3 != 2, 0] = False
    return observed


@pytest.mark.slow
@pytest.mark.parametrize(("pattern", "presample"), [(holes, 3), (replaced, 0), (quarterly_in_monthly, 0)])
def test_missing_values_and_the_gradient(pattern, presample):
    matrices, observed = random_system(1, series=3, noise=0.2), pattern()
    values = simulate(matrices, 45)
    value, slopes = jax.jit(jax.value_and_grad(lambda x: ours(*x, observed, "doubling", presample)))(
        (matrices, values)
    )
    assert value == pytest.approx(dense(matrices, values, observed, presample), abs=1e-9)

    rng = np.random.default_rng(2)
    leaves, shape = jax.tree.flatten((matrices, values))
    for index, slope in enumerate(jax.tree.leaves(slopes)):
        step = 1e-6 * rng.normal(size=slope.shape)
        step = step + step.T if index in (4, 5) else step
        ends = [
            shape.unflatten([x + sign * step if i == index else x for i, x in enumerate(leaves)])
            for sign in (1, -1)
        ]
        up, down = (dense(*end, observed, presample) for end in ends)
        assert np.sum(np.asarray(slope) * step) == pytest.approx((up - down) / 2, rel=1e-5)


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_the_gradient_of_a_long_sample_is_that_of_the_textbook_filter(method):
    """Large gains make a backward recursion unstable unless it stays exactly symmetric."""
    observed = np.ones((300, 2), bool)

    def textbook(matrices, values):
        system = from_shocks(*matrices)
        terms = sequential_filter(system, stationary_start(system), values, observed)
        return -(terms.log_det.sum() + terms.quadratic.sum()) / 2

    def fast(matrices, values):
        start = stationary_start(system := from_shocks(*matrices))
        return log_likelihood(system, start, values, observed, method=method, invertible=True)

    found, expected = in_numpy(jax.grad(fast)), in_numpy(jax.grad(textbook))
    for matrices in [random_system(seed, 0.99) for seed in (2, 5, 7)]:
        values = simulate(matrices, 300)
        for one, other in zip(found(matrices, values)[:4], expected(matrices, values), strict=False):
            assert_allclose(one, other, rtol=0, atol=1e-7 * np.abs(other).max())


def test_a_few_holes_leave_the_sample_on_the_fast_filter():
    observed = np.ones((230, 7), bool)
    observed[[40, 95, 160], [0, 3, 3]] = observed[-3:, :2] = observed[-1, 4] = False
    assert plan(observed, 1, 256).cost < 60


def test_mixed_frequencies_join_as_a_single_pattern_does():
    observed = np.ones((600, 3), bool)
    observed[np.arange(600) % 3 != 2, 0] = False
    assert plan(observed, 0, 1024).counts[1] <= 12


@pytest.mark.parametrize("seed", range(30))
def test_a_schedule_covers_each_row_once_in_order_with_its_pattern(seed):
    rng = np.random.default_rng(seed)
    observed = rng.random((rng.integers(2, 300), 3)) > rng.choice([0, 0.01, 0.3])
    schedule = plan(observed, 1, 512)

    def rows(kind, slot):
        earlier, later, first, count = schedule.kinds[kind]
        assert first <= slot < first + count
        if kind < schedule.counts[0]:
            assert np.array_equal(schedule.patterns[kind], observed[schedule.rows[slot]])
            return [schedule.rows[slot]]
        return rows(earlier, schedule.outer[slot, 0] // 2) + rows(later, schedule.outer[slot, 1] // 2)

    pieces = schedule.pieces[: schedule.counts[2]]
    assert [row for kind, slot, _ in pieces for row in rows(kind, slot)] == list(range(1, len(observed)))


@pytest.mark.parametrize("method", METHODS)
def test_more_series_than_shocks_have_no_density(method):
    matrices, observed = random_system(0, series=3), np.ones((30, 3), bool)
    assert np.isnan(jax.jit(lambda: ours(matrices, np.ones((30, 3)), observed, method))())


def inverted(matrices, values, presample=0):
    system, observed = from_shocks(*matrices), np.ones(values.shape, bool)
    return log_likelihood(
        system, stationary_start(system), values, observed, presample=presample, invertible=True
    )


def square_systems():
    """Invertible or not, with a measurement error, and with a series that is known a period ahead."""
    systems = [random_system(seed, radius) for seed in range(12) for radius in (0.3, 0.99, 0.99999)]
    t, r, z, g, *covariances = random_system(0)
    return [*systems, random_system(3, noise=1e-4), (t, r, z, g * [[1], [0]], *covariances)]


@pytest.mark.parametrize(
    ("rows", "presample"),
    [(61, 0), *(pytest.param(n, n // 3, marks=pytest.mark.slow) for n in (1, 4, 18, 32))],
)
def test_inversion_is_exact_wherever_the_system_goes(rows, presample):
    systems = square_systems()
    kinds = [is_invertible(from_shocks(*matrices)) for matrices in systems]
    assert 5 < sum(kinds) < len(kinds) - 5 and not any(kinds[-2:])
    samples = [(matrices, simulate(matrices, rows)) for matrices in systems]
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *samples)
    function = jax.value_and_grad(lambda sample: inverted(*sample, presample))
    values, slopes = jax.jit(jax.vmap(function))(stacked)

    observed, rng = np.ones((rows, 2), bool), np.random.default_rng(0)
    assert_allclose(values, [dense(*sample, observed, presample) for sample in samples], rtol=0, atol=1e-6)
    for index in (*range(0, 36, 3), 36):  # the radius is 0.3, so that differences are accurate
        steps = jax.tree.map(lambda x: 1e-7 * rng.normal(size=x.shape), samples[index])
        steps = (*steps[0][:4], steps[0][4] + steps[0][4].T, 0 * steps[0][5]), steps[1]
        up = dense(*jax.tree.map(np.add, samples[index], steps), observed, presample)
        down = dense(*jax.tree.map(np.subtract, samples[index], steps), observed, presample)
        change = sum(
            np.sum(x[index] * step) for x, step in zip(*map(jax.tree.leaves, (slopes, steps)), strict=True)
        )
        assert change == pytest.approx((up - down) / 2, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("second", [jax.jacfwd, jax.jacrev])
def test_inversion_has_second_derivatives_on_both_sides_of_a_unit_root(second):
    values, observed = simulate(moving_average(0.7), 40), np.ones((40, 1), bool)
    points, step = np.array([0.5, -1.0, 1.01, 2.0]), 1e-5

    def density(coefficient):
        t, r, z, *rest = moving_average(1.0)
        return inverted((t, r, coefficient * z, *rest), values)

    for point, found in zip(points, jax.jit(jax.vmap(second(jax.grad(density))))(points), strict=True):
        low, middle, high = (dense(moving_average(point + k * step), values, observed) for k in (-1, 0, 1))
        assert found == pytest.approx((low - 2 * middle + high) / step**2, rel=1e-4)


SERIES, HIDDEN, UNSEEN = 5, 9, 4
SIZE = 4 + HIDDEN + UNSEEN


def redundant_system(theta):
    """Four states are mixtures of four of the series, and the last four enter no other.

    The second and the third parameter undo these two facts, unless they are zero.
    """
    rng = np.random.default_rng(0)
    t, z = 0.15 * rng.normal(size=(SIZE, SIZE)), 0.15 * rng.normal(size=(SERIES, SIZE))
    r, g, mixing = rng.normal(size=(SIZE, 7)), rng.normal(size=(SERIES, 7)), 0.5 * rng.normal(size=(4, 4))
    last = np.arange(SIZE) >= SIZE - UNSEEN
    t[np.ix_(~last, last)] = 0
    z = theta[0] * z * ~last + theta[1] * z * last
    known, mixing = np.eye(SIZE, 4), np.eye(SIZE, 4) @ mixing
    others = 1 - known.sum(axis=1, keepdims=True)
    t, r = others * t + mixing @ z[:4], (others + theta[2]) * r + mixing @ g[:4]
    return t, r, z, g, np.eye(7), np.zeros((SERIES, SERIES))


def state_space(*theta):
    return from_shocks(*redundant_system(theta))


def test_states_are_redundant_only_if_they_are_so_at_every_point():
    unseen, known = tuple(range(SIZE - UNSEEN, SIZE)), (0, 1, 2, 3)
    assert find_redundant([state_space(1, 0, 0), state_space(0.9, 0, 0)], known) == Redundant(
        unseen, known, known
    )
    assert find_redundant([state_space(1, 0, 0), state_space(1, 0, 1e-3)], known) == Redundant(unseen)
    assert find_redundant([state_space(1, 0, 0), state_space(1, 1e-3, 0)], known).unseen == ()
    assert find_redundant([state_space(1, 0, 0)], (0, 1, 2)) == Redundant(unseen)


@pytest.mark.parametrize(("theta", "presample"), [((1.0, 0, 0), 0), ((0.8, 0.5, 0), 2), ((0.8, 0, 0.3), 0)])
def test_leaving_out_states_keeps_the_density_even_where_they_matter(theta, presample):
    observed, theta = np.ones((40, SERIES), bool), np.array(theta)
    observed[[0, 7, 8, 39], 4] = False
    values, redundant = (
        simulate(redundant_system(theta), 40),
        find_redundant([state_space(1, 0, 0)], range(4)),
    )

    def density(theta):
        start = stationary_start(model := state_space(*theta))
        options = {"presample": presample, "method": "doubling", "redundant": redundant, "stationary": True}
        return log_likelihood(model, start, values, observed, **options)

    value, slopes = in_numpy(jax.value_and_grad(density))(theta)
    assert value == pytest.approx(dense(redundant_system(theta), values, observed, presample), abs=1e-9)
    for step in 1e-6 * np.eye(3)[theta != 0]:
        up, down = (dense(redundant_system(theta + x), values, observed, presample) for x in (step, -step))
        assert_allclose(slopes @ step, (up - down) / 2, rtol=1e-5)


def test_a_first_row_with_noise_of_its_own_reveals_no_state():
    observed, system = np.ones((30, SERIES), bool), state_space(1, 0, 0)
    values, redundant = simulate(redundant_system((1, 0, 0)), 30), find_redundant([system], range(4))
    first = system._replace(state_covariance=system.state_covariance + 10 * np.eye(SIZE))
    start = Start(np.zeros(SIZE), np.zeros((SIZE, SIZE)), np.zeros((SIZE, 0)))
    terms = in_numpy(lambda: sequential_filter(system, start, values, observed, first))()
    expected = -(terms.log_det.sum() + terms.quadratic.sum() + values.size * np.log(2 * np.pi)) / 2
    found = in_numpy(
        lambda: log_likelihood(system, start, values, observed, first=first, redundant=redundant)
    )
    assert redundant.known and found() == pytest.approx(expected, abs=1e-9)


def test_many_series_have_second_derivatives():
    t, r, z, *rest = matrices = random_system(0, series=12, noise=0.5)
    values, observed, step = simulate(matrices, 9), np.ones((9, 12), bool), 1e-4
    found = in_numpy(jax.hessian(lambda x: ours((t, r, x * z, *rest), values, observed, "auto")))(1.0)
    low, middle, high = (dense((t, r, (1 + k * step) * z, *rest), values, observed) for k in (-1, 0, 1))
    assert found == pytest.approx((low - 2 * middle + high) / step**2, rel=1e-5)
