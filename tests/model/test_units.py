"""Rescaling variables, shocks and equations by up to 1e8 either way changes nothing but the units."""

import re
from dataclasses import dataclass, field, replace

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import dsgejax
from dsgejax import SolutionError, Status
from dsgejax.language.expression import apply, symbol
from dsgejax.model.steady.newton import System

pytestmark = pytest.mark.filterwarnings("ignore:the (series|model has)")


@dataclass(frozen=True)
class Economy:
    variables: str
    equations: str
    shocks: dict[str, float]
    parameters: dict[str, float]
    observed: str = ""
    steady: dict[str, str] = field(default_factory=dict)
    """Formulas in the parameters and the variables before."""
    block: str = "steady_state_model"
    estimated: str = ""

    def units(self, seed):
        """Of the variables and shocks by name, and of the equations by number. No seed gives ones."""
        keys = [*self.variables.split(), *self.shocks, *range(len(self.variables.split()))]
        if seed is None:
            return dict.fromkeys(keys, 1.0)
        rng = np.random.default_rng(seed)
        powers = rng.uniform(-8, 8, len(keys)) if seed % 2 else rng.choice([-8.0, 0, 8], len(keys))
        return dict(zip(keys, (10**powers).tolist(), strict=True))

    def text(self, units):
        """The file in which each variable, shock and equation is so many times as large."""

        def scaled(formula):
            return re.sub(
                r"\b([a-z]\w*)(\([+-]\d\))?",
                lambda found: f"({found[0]}/{units[found[1]]!r})" if found[1] in units else found[0],
                formula,
            )

        sides = [equation.split("=") for equation in self.equations.split(";")]
        lines = [
            f"var {self.variables}; varexo {' '.join(self.shocks)}; parameters {' '.join(self.parameters)};"
        ]
        lines += [f"{name} = {value!r};" for name, value in self.parameters.items()]
        lines += ["model;"]
        lines += ["=".join(f"{units[i]!r}*({scaled(x)})" for x in both) + ";" for i, both in enumerate(sides)]
        lines += [f"end; {self.block};"] * bool(self.steady)
        lines += [f"{name} = {units[name]!r}*({scaled(x)});" for name, x in self.steady.items()]
        lines += ["end; shocks;", *(f"var {e}; stderr {sd * units[e]!r};" for e, sd in self.shocks.items())]
        lines += ["end;", *[f"varobs {self.observed};"] * bool(self.observed)]
        lines += [f"estimated_params; {self.estimated} end;"] * bool(self.estimated)
        return "\n".join(lines)


KEYNESIAN = Economy(
    "x p r g u dx real",
    """x = x(+1) - real + g; p = 0.6*p(+1) + 0.39*p(-1) + kappa*x + u; r = 0.7*r(-1) + 0.3*psi*p + m;
    g = rho*g(-1) + e; u = 0.5*u(-1) + v - 0.2*v(-1); dx = 0.4 + x - x(-1); real = r - p(+1)""",
    {"e": 0.5, "v": 0.2, "m": 0.1},
    {"kappa": 0.2, "psi": 1.5, "rho": 0.8},
    "dx p r",
    estimated="kappa, 0.2; psi, 1.5; rho, 0.8;",
)
GROWTH = Economy(
    "c k y lam a",
    """lam = c^(-2); lam = 0.99*lam(+1)*(al*y(+1)/k + 0.975); y = A*exp(a)*k(-1)^al;
    k = y + 0.975*k(-1) - c; a = rho*a(-1) + e""",
    {"e": 0.01},
    {"al": 0.33, "rho": 0.9, "A": 1.0},
    "c",
    {
        "a": "0",
        "k": "(al*A/(1/0.99 - 0.975))^(1/(1 - al))",
        "y": "A*k^al",
        "c": "y - 0.025*k",
        "lam": "c^(-2)",
    },
    estimated="al, 0.33; rho, 0.9; A, 1;",
)
TRENDS = Economy(
    "y c tr gap level dy idle",
    """y = tr + gap; c = b*tr + 0.3*c(+1) + w; tr = tr(-1) + a; gap = phi*gap(-1) + e;
    level = level(-1) + 0.2*gap; dy = y - y(-1); idle = idle(-1) + v""",
    {"a": 0.8, "e": 0.5, "w": 0.3, "v": 1.0},
    {"phi": 0.8, "b": 0.6},
    "y c",
    estimated="phi, 0.8; b, 0.6;",
)
SEARCHED = replace(GROWTH, block="initval", steady={"a": "0", "k": "20", "y": "2.5", "c": "2", "lam": "0.3"})
ECONOMIES = {"linear": KEYNESIAN, "nonlinear": GROWTH, "searched": SEARCHED, "unit roots": TRENDS}


@pytest.fixture
def load(write):
    """A model in the units of a seed, and those of its variables."""

    def scaled(economy, seed=None, **parameters):
        units = economy.units(seed)
        text = replace(economy, parameters=economy.parameters | parameters).text(units)
        model = dsgejax.load_model(write("m.mod", text))
        return model, np.array([units[name] for name in model.variables])

    return scaled


def responses(solution, units):
    return np.asarray(solution.responses(8))[..., : len(units), :] / units[:, None]


@pytest.mark.parametrize("name", ECONOMIES)
def test_solutions_and_variances(load, name):
    def facts(model, units):
        solution, size = model.solve(), len(units)
        levels, variances = solution.steady_state[:size] / units, solution.variances()[:size] / units**2
        both = responses(solution, units), responses(model.solve(solver="doubling"), units)
        return levels, variances, *both, model.unit_roots.number

    expected = facts(*load(ECONOMIES[name]))
    for seed in range(12):
        for found, truth in zip(facts(*load(ECONOMIES[name], seed)), expected, strict=True):
            assert_allclose(found, truth, rtol=1e-9, atol=1e-12)


def test_a_well_scaled_model_keeps_its_units_even_with_a_coefficient_that_is_switched_off(load):
    assert (np.hstack(dsgejax.load_model("sw07").units) == 1).all()
    assert (np.hstack(load(KEYNESIAN, kappa=1e-14)[0].units) == 1).all()


@pytest.mark.parametrize(
    "economy", [GROWTH, SEARCHED, replace(GROWTH, steady={})], ids=["given", "guess", "no guess"]
)
@pytest.mark.parametrize("level", [1e-4, 350.0, 1e6])
@pytest.mark.filterwarnings("ignore:initval led")
def test_a_homothetic_model_in_currency_units(load, economy, level):
    first, second = load(GROWTH)[0].solve(), load(economy, A=level)[0].solve()
    assert_allclose(*(responses(x, np.asarray(x.steady_state[:4])) for x in (second, first)), rtol=1e-9)


@pytest.mark.parametrize(
    ("parameters", "status"),
    [
        ({"psi": 0.2}, Status.INDETERMINATE),
        ({"rho": 1.1}, Status.NO_STABLE_SOLUTION),
        ({"psi": 0.2, "rho": 1.1}, Status.RANK_FAILURE),
    ],
)
def test_verdicts(load, parameters, status):
    for seed in (None, *range(8)):
        assert load(KEYNESIAN, seed, **parameters)[0].qz_rule.status == status


def test_a_redundant_equation_and_its_free_variables_are_named(load):
    economy = Economy("a b c", "a = q*a(-1) + e; b = c + a; 2*b - 2*c = 2*a", {"e": 1.0}, {"q": 0.5})
    for seed in range(8):
        with pytest.raises(SolutionError, match=r"vanish: 2 \(line 5\), 3 \(line 6\)\n.*left free: b, c\n"):
            load(economy, seed)[0].solve()


def test_a_rule_that_misses_its_equations_is_refused(load, monkeypatch):
    from dsgejax.solvers.first_order import gensys

    def rough(*arguments):
        solved = gensys(*arguments)
        return solved._replace(impact=solved.impact * 1.0001)

    monkeypatch.setattr("dsgejax.solvers.first_order.gensys", rough)
    with pytest.raises(SolutionError, match="does not satisfy the linearised equations"):
        load(KEYNESIAN, 1)[0].solve()


@pytest.mark.parametrize(("factor", "accepted"), [(1 + 1e-9, True), (1.05, False)])
def test_a_given_steady_state_is_judged_in_each_equations_own_terms(load, factor, accepted):
    economy = replace(GROWTH, steady=GROWTH.steady | {"lam": f"{factor!r}*c^(-2)"})
    for seed in range(10):
        if accepted:
            assert load(economy, seed)[0].qz_rule.status == Status.OK
            continue
        with pytest.raises(SolutionError, match="does not solve the model.*\n.*equation 1 "):
            load(economy, seed)[0].solve()


def sample(load, economy):
    model, _ = load(economy)
    solution, rng = model.solve(), np.random.default_rng(0)
    policy, impact = np.asarray(solution.policy), solution.impact @ np.sqrt(solution.shock_covariance)
    path = [np.zeros(len(policy))]
    for shocks in rng.normal(size=(40, len(model.shocks))):
        path.append(policy @ path[-1][solution.state_rows] + np.asarray(impact) @ shocks)
    levels = np.array(path[1:]) + np.asarray(solution.steady_state)
    return pd.DataFrame(levels, columns=solution.variables)[list(model.observables)]


def posterior_of(load, economy, seed, **options):
    data, units = sample(load, economy), economy.units(seed)
    scales = np.array([units[name] for name in data])
    posterior = dsgejax.Posterior(load(economy, seed)[0], data * scales, **options)
    return posterior, (len(data) - options.get("presample", 0)) * np.log(scales).sum()


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("name", "options", "seeds"),
    [
        slow("nonlinear", {}, [0, 1]),
        slow("searched", {}, [0, 1]),
        slow("linear", {}, [0, 1]),
        slow("linear", {"filter": "doubling"}, [3]),
        slow("unit roots", {"presample": 4}, [0, 1]),
    ],
)
def test_the_likelihood_and_its_gradient_up_to_the_jacobian(load, name, options, seeds):
    def facts(seed):
        posterior, jacobian = posterior_of(load, ECONOMIES[name], seed, **options)
        value, slopes = jax.value_and_grad(posterior.log_likelihood)(posterior.initial * 0.999)
        return [value + jacobian, *slopes]

    expected = facts(None)
    for seed in seeds:
        assert_allclose(facts(seed), expected, rtol=1e-7)


def test_the_likelihood_where_an_estimated_parameter_moves_the_scale(load):
    """The model is homothetic, so data that grow with A have the same density but for the Jacobian."""
    (plain, _), (scaled, jacobian) = (posterior_of(load, GROWTH, seed) for seed in (None, 1))
    for level in (1e-3, 1.0, 350.0):
        factor = level ** (1 / 0.67)
        found = scaled.with_data(scaled.sample.frame * factor).log_likelihood(scaled.theta({"A": level}))
        expected = plain.log_likelihood(plain.initial) - jacobian - 40 * np.log(factor)
        assert_allclose(found, expected, rtol=0, atol=1e-8)


@pytest.mark.slow
def test_the_flat_prior_adds_the_jacobian_of_the_states_that_carry_it(load):
    """Two observed trends and a hidden one, among stationary states that may be 1e16 times as large."""
    economy = replace(
        TRENDS,
        variables="y c tr gap second idle",
        equations="""y = tr + gap + b*second; c = b*tr + 0.3*c(+1) - second; tr = tr(-1) + a + 0.1*gap(-1);
        gap = phi*gap(-1) + e; second = second(-1) + w; idle = idle(-1) + v + gap(-1)""",
    )

    def facts(seed):
        (posterior, jacobian), units = posterior_of(load, economy, seed), economy.units(seed)
        value, slopes = jax.value_and_grad(posterior.log_likelihood)(posterior.initial)
        return [value + jacobian - np.log(units["tr"] * units["second"]), *slopes]

    expected = facts(None)
    for seed in range(3):
        assert_allclose(facts(seed), expected, rtol=1e-7)


def test_stochastic_singularity(load):
    economy = replace(KEYNESIAN, observed="dx p r x")
    for seed in range(6):
        with pytest.raises(SolutionError, match="ties the series dx, x exactly"):
            posterior_of(load, economy, seed)


@pytest.mark.slow
@pytest.mark.parametrize(("solver", "most"), [("qz", 1e6), ("doubling", 1e3)])
def test_a_traced_parameter_may_move_the_scale(load, solver, most):
    model, levels = load(GROWTH)[0], np.array([1 / most, 1.0, 350.0, most])

    def relative(level):
        solution = model.solve({"A": level}, solver)
        return solution.responses(4)[0, :4] / solution.steady_state[:4, None]

    found = jax.jit(jax.vmap(relative))(levels)
    assert_allclose(found, np.broadcast_to(found[1], found.shape), rtol=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_models_given_as_matrices(load, seed):
    model, rng = load(KEYNESIAN)[0], np.random.default_rng(seed)
    (lead, current, lag, shock), (states, forward) = model.calibrated[0].jacobians, model.dynamics.timing
    identity, (rows, units) = np.eye(len(current)), 10 ** rng.uniform(-8, 8, (2, len(current)))
    dated = {"lead": lead @ identity[list(forward)], "current": current, "lag": lag @ identity[list(states)]}
    arrays = {key: rows[:, None] * x / units for key, x in dated.items()}
    arrays |= {"shock": rows[:, None] * shock, "shock_covariance": model.calibrated[0].shock_covariance}
    other = dsgejax.define_model(
        lambda _: arrays, variables=model.spec.all_variables, shocks=model.shocks, parameters={}
    )
    for solver in ("qz", "doubling"):
        assert_allclose(responses(other.solve(solver=solver), units), model.solve().responses(8), atol=1e-11)


def test_sims_form():
    gamma0, gamma1 = np.array([[1, 0, 0], [-1, 1, -0.9], [0, 1, 0.0]]), np.diag([0.7, 0, 1])
    psi, pi = np.eye(3)[:, :1], np.eye(3)[:, 2:]
    for seed in range(8):
        rows, units = 10 ** np.random.default_rng(seed).uniform(-8, 8, (2, 3, 1))
        solved = dsgejax.solve_sims(rows * gamma0 / units.T, rows * gamma1 / units.T, rows * psi, rows * pi)
        assert solved.exists and solved.unique
        assert_allclose(solved.impact / units, np.array([[0.37], [1], [0.7]]) / 0.37, rtol=1e-10)


@pytest.mark.parametrize("name", ["linear", slow("unit roots")])
def test_analyses(load, name):
    def facts(seed):
        posterior, _ = posterior_of(load, ECONOMIES[name], seed)
        units = pd.Series(ECONOMIES[name].units(seed))[list(posterior.model.variables)]
        units = units.rename_axis("variable").to_xarray()
        moments = dsgejax.moments(posterior)
        levels = moments["sd"], dsgejax.smoothed_variables(posterior), dsgejax.forecast(posterior, 4)
        return *(x / units for x in levels), moments["correlation"], dsgejax.variance_decomposition(posterior)

    expected = facts(None)
    for seed in range(4):
        for found, truth in zip(facts(seed), expected, strict=True):
            assert_allclose(found, truth, rtol=1e-6, atol=1e-6)


def test_an_exponential_that_has_underflowed_is_no_root():
    level = symbol("variable", "h")
    system = System([apply("exp", level) + 1e-12], [level])
    assert not system.is_root(np.array([-1641.0]))
