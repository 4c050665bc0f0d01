"""Programs in two parameters `a` and `b`, compiled. Values and gradients are held against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
from scipy.special import lambertw
from scipy.stats import norm

import dsgejax  # noqa: F401
from dsgejax.errors import DsgeWarning, InputError
from dsgejax.language.dynare import read_mod
from dsgejax.model.matlab.steps import block_function

MODEL = "var y; varexo e; parameters a b; a = 0.6; b = 1.5; model; y = e; end; steady(nocheck);"
POINTS = [(0.6, 1.5), (0.3, 2.5), (0.85, 0.7)]


@pytest.fixture
def compiled(tmp_path):
    """The program's `r` as a function of the parameters, NaN where it fails."""

    def compile_program(code, subfunctions=""):
        (tmp_path / "m.mod").write_text(MODEL)
        (tmp_path / "m_steadystate.m").write_text(
            "function [ys, params, check] = m_steadystate(ys, exo, M_, options_)\n"
            f"check = 0; a = M_.params(1); b = M_.params(2);\n{code}\nys = r; params = M_.params;\nend\n"
            f"{subfunctions}"
        )
        spec = read_mod(tmp_path / "m.mod")
        _, block = spec.programs.steady_state.trace(spec.calibration, ("a", "b"))
        function, order = (
            block_function(block),
            np.array(["ab".index(leaf.name) for leaf in block.inputs], int),
        )

        def level(theta):
            outputs = function(theta[order])
            return jnp.where(outputs[-1] != 0, outputs[0], jnp.nan)

        level.steps = [type(step).__name__ for step in block.steps]
        level.at_calibration = next(iter(spec.programs.steady_state.run(spec.calibration).values()))
        return level

    return compile_program


def omega(z):
    """The x of x + log x = z."""
    return lambertw(np.exp(z)).real


def system(a, b):
    return np.array([[a, 0.1, 0], [0.2 * b, 0.3, 0.1], [0, -0.5, 0.2]])


SYSTEM = "A = [a 0.1 0; 0.2*b 0.3 0.1; 0 -0.5 0.2];"
CASES = {
    "a branch": (
        "if a > 0.5, r = a*b; elseif b > 2, r = a + b; else r = 0; end",
        lambda a, b: a * b if a > 0.5 else a + b,
    ),
    "NaN on the other side": (
        "if b > 1, r = sqrt(b - 1)*a; else r = log(1 - b)*a; end",
        lambda a, b: a * (np.sqrt(b - 1) if b > 1 else np.log(1 - b)),
    ),
    "values of other kinds": (
        "if a > 0.5, s.kind = 'high'; v = [1 2]; else s.kind = 'low'; v = 3; end\n"
        "r = numel(s.kind)*sum(v)*a*b;",
        lambda a, b: (12 if a > 0.5 else 9) * a * b,
    ),
    "a variable on one side only": (
        "if a < 0.5, x = b; end\nif exist('x', 'var'), r = x*a; else r = a; end",
        lambda a, b: a * b if a < 0.5 else a,
    ),
    "a caught error": (
        "try\nassert(b < 2); r = a*b;\ncatch\nr = a/b;\nend",
        lambda a, b: a * b if b < 2 else a / b,
    ),
    "a switch, a mask and a short loop": (
        "v = [a b 1] - 0.75; v(v < 0) = 0; r = 0;\nfor k = 1:3, if v(k) == 0, continue; end; "
        "r = r + k*v(k); if r > 1, break; end; end\nswitch b > 1, case 1, r = 2*r; end",
        lambda a, b: 2 * 2 * (b - 0.75) if b > 1 else a - 0.75 + 0.75,
    ),
    "fzero in a bracket": ("r = fzero(@(x) x + log(x) - a*b, [1e-3 50]);", lambda a, b: omega(a * b)),
    "outputs that are never read": (
        "[r, ~, flag, output, jacobian] = fsolve(@(x) x + log(x) - a*b, 1);",
        lambda a, b: omega(a * b),
    ),
    "fzero from a guess": (
        "r = fzero(@(x, c) normcdf(x, b, 2) - c, 1, [], a);",
        lambda a, b: norm.ppf(a, b, 2),
    ),
    "fzero inside fzero": (
        "r = fzero(@(z) fzero(@(x) x + log(x) - z, [1e-9 99]) - a*b, [-9 9]);",
        lambda a, b: a * b + np.log(a * b),
    ),
    "fsolve": (
        "[x, ~, flag] = fsolve(@(x) [x(1)*x(2) - a; x(1)/x(2) - b], [1; "
        "1], optimset('Display', 'off'));\nif flag <= 0, check = 1; return; end\nr = x(1) + 2*x(2);",
        lambda a, b: np.sqrt(a * b) + 2 * np.sqrt(a / b),
    ),
    "a scan for a bracket": (
        "f = @(x) x^2 - a - b; grid = 0:0.25:2.5; n = 0;\n"
        "for k = 2:numel(grid), if f(grid(k))*f(grid(k - 1)) < 0, n = n + 1; at(n) = k; end; end\n"
        "if n ~= 1, check = 1; return; end\nr = fzero(f, [grid(at(1) - 1) grid(at(1))]) + at(1);",
        lambda a, b: np.sqrt(a + b) + np.ceil(4 * np.sqrt(a + b)) + 1,
    ),
    "a minimum": (
        "r = fminsearch(@(x) exp(x) - a*b*x, 0) + fminbnd(@(x) (x - b)^2, 0, 2);",
        lambda a, b: np.log(a * b) + min(b, 2),
    ),
    "a fixed point": (
        "r = 0; gap = 1;\nwhile gap > 1e-14, new = a*r + b; gap = abs(new - r); r = new; end",
        lambda a, b: b / (1 - a),
    ),
    "a loop that starts at its end": (
        "r = 3.75;\nfor k = 1:5000, new = a*r + b; if abs(new - r) < 1e-14, break; end; r = new; end",
        lambda a, b: b / (1 - a),
    ),
    "a loop that keeps its history": (
        "r = 1;\nfor k = 1:5000, r = a*r + b; past(k) = r; if k > 1 && abs(r - old) < 1e-14, break; "
        "end; old = r; end",
        lambda a, b: b / (1 - a),
    ),
    "a series": (
        "r = 0; term = b; n = 0;\nwhile term > 1e-16 && n < 1e4, r = r + term; term = term*a; n = n + 1; end",
        lambda a, b: b / (1 - a),
    ),
    "a loop of fixed length": (
        "s.x = b;\nfor k = 1:200, s.x = s.x*(1 + a*1e-5); end\nr = s.x;",
        lambda a, b: b * (1 + a * 1e-5) ** 200,
    ),
    "bisection": (
        "lo = 1e-3; hi = 9;\nwhile hi - lo > 1e-13, r = (lo + hi)/2; if r + log(r) > a*b, hi = r; "
        "else lo = r; end; end",
        lambda a, b: omega(a * b),
    ),
    "bisection by products": (
        "f = @(x) x^3 - a - b; lo = 0; hi = 9; flo = f(lo);\nfor k = 1:60, r = (lo + hi)/2; "
        "if f(r)*flo < 0, hi = r; else lo = r; flo = f(r); end; end",
        lambda a, b: np.cbrt(a + b),
    ),
    "a Lyapunov loop": (
        SYSTEM + "V = eye(3);\nwhile true, N = A*V*A' + eye(3); if norm(N - V, 'fro') < 1e-13, break; end; "
        "V = N; end\nW = dlyap(A, eye(3)); r = V(1, 2) + W(3, 3);",
        lambda a, b: scipy.linalg.solve_discrete_lyapunov(system(a, b), np.eye(3))[[0, 2], [1, 2]].sum(),
    ),
    "matrix algebra": (
        SYSTEM + "x = (eye(3) - A)\\[1; b; 0]; E = expm(3*A); R = chol(A'*A); K = kron(A, A)^4;\n"
        "r = x(1) + det(A) + E(2, 1) + R(2, 3) + norm(A) + K(1, 2);",
        lambda a, b: (
            np.linalg.solve(np.eye(3) - (m := system(a, b)), [1, b, 0])[0]
            + np.linalg.det(m)
            + scipy.linalg.expm(3 * m)[1, 0]
            + np.linalg.cholesky(m.T @ m)[2, 1]
            + np.linalg.norm(m, 2)
            + np.linalg.matrix_power(np.kron(m, m), 4)[0, 1]
        ),
    ),
    "eigenvalues": (
        SYSTEM + "S = A + A' + 2*eye(3); [V, D] = eig(S); R = V*sqrt(D)*V';\nr = R(1, 2) + min(abs(eig(A)));",
        lambda a, b: (
            scipy.linalg.sqrtm((m := system(a, b)) + m.T + 2 * np.eye(3))[0, 1]
            + np.abs(np.linalg.eigvals(m)).min()
        ),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_values_and_gradients(compiled, case):
    code, exact = CASES[case]
    level = compiled(code)
    assert level.at_calibration == pytest.approx(exact(*POINTS[0]), rel=1e-9)
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(level)))(jnp.array(POINTS))
    for point, value, gradient in zip(np.array(POINTS), values, gradients, strict=True):
        assert value == pytest.approx(exact(*point), rel=1e-10)
        slopes = [(exact(*point + h) - exact(*point - h)) / 2e-6 for h in 1e-6 * np.eye(2)]
        np.testing.assert_allclose(gradient, slopes, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("case", ["fzero in a bracket", "bisection"])
def test_second_derivatives(compiled, case):
    a, b = POINTS[1]
    x = omega(a * b)
    first, second = x / (1 + x), x / (1 + x) ** 3
    expected = [[b * b * second, first + a * b * second], [first + a * b * second, a * a * second]]
    np.testing.assert_allclose(
        jax.jit(jax.hessian(compiled(CASES[case][0])))(jnp.array([a, b])), expected, rtol=1e-8
    )


@pytest.mark.parametrize(
    "case", ["fsolve", "fzero from a guess", "bisection", "matrix algebra", "eigenvalues"]
)
def test_it_lowers_for_cuda(compiled, case):
    traced = jax.jit(jax.vmap(jax.grad(compiled(CASES[case][0])))).trace(jnp.array(POINTS))
    assert "callback" not in traced.lower(lowering_platforms=("cuda",)).as_text()


@pytest.mark.parametrize(
    "code",
    [
        "r = a; if b > 2, check = 1; return; end",
        "r = a; check = b > 2;",
        "r = a; if b > 2, error('too large'); end",
        "r = a; if ~isreal(sqrt(2 - b)), check = 1; end",
        "r = a; if abs(imag(log(2 - b))) > 1e-9, check = 1; end",
        "if b < 2, x = a; end\nr = x;",
        "r = fzero(@(x) x - b, [0 2]);",
        "r = fsolve(@(x) x^2 + b - 2, 1);",
        "r = 1; while abs(r) > 1e-9, r = r*b/2; end",
        "r = checked(b);",
        "R = chol([2 b; b 2]); r = a;",
    ],
)
def test_a_failure_leaves_no_value(compiled, code):
    subfunction = "function x = checked(x)\narguments\nx (1,1) double {mustBeLessThan(x, 2)}\nend\nend"
    values = jax.jit(jax.vmap(compiled(code, subfunction)))(jnp.array(POINTS))
    assert np.isnan(values).tolist() == [False, True, False]


def test_a_long_loop_is_one_step_and_a_loop_over_names_is_none(compiled):
    assert compiled(CASES["a loop of fixed length"][0]).steps == ["Loop"]
    named = compiled("for k = 1:100, eval(['v' int2str(k) ' = a*k;']); w(k) = b*k; end\nr = v70 + w(90);")
    assert named.steps == []
    assert named(jnp.array([2.0, 3.0])) == 410


@pytest.mark.parametrize("code", ["v = [a a]; v(:) = eig([a 1; b 2]);", "v = [a; eig([a 1; b 2])];"])
def test_eigenvalues_never_lose_their_imaginary_parts(compiled, code):
    with pytest.raises(InputError, match="take abs, real or imag"):
        compiled(code + " r = v(2);")


def test_what_cannot_be_traced_is_refused_with_its_line(compiled):
    with pytest.raises(InputError, match="m_steadystate.m, line 4: .* depends on an estimated parameter"):
        compiled("v = [a b];\nv = sort(v);\nr = v(1);")
    with pytest.raises(InputError, match="line 3: dsgejax's fsolve gives 4 output"):
        compiled("[x, ~, ~, ~, jacobian] = fsolve(@(x) x - a, 1);\nr = jacobian;")
    with pytest.warns(DsgeWarning, match="line 4: parameters that lead into this branch get no density"):
        level = compiled("r = a;\nif b > 2, r = median([a b]); end")
    assert np.isnan(jax.vmap(level)(jnp.array(POINTS))).tolist() == [False, True, False]
