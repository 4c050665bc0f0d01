"""Serve timings of SymbolicDSGE's solver and Kalman filter on Smets-Wouters, as timing.py describes.

    python benchmarks/peers/time_symbolicdsge.py DATA.csv

Its `Estimator` cannot give this likelihood: it starts the filter from a fixed diagonal covariance, never the
stationary one. So this calls the two functions that the estimator calls, `DSGESolver.solve` and the compiled
`KalmanFilter.run`, with SciPy's Lyapunov solver between them. That favours the peer, since the filter then
carries the 20 states alone, where the estimator's would carry all 44 variables. It has no gradient.

The model is translated from sw07.gcn. Every run first compiles it, which is not timed.
"""

import re
import sys
from importlib.metadata import version

from time_geconpy import MODEL, OBSERVED, SHOCKS
from timing import enter_environment, serve

TARGETS = {
    "ea": "productivity",
    "eb": "risk_premium",
    "eg": "spending",
    "eqs": "investment_tech",
    "em": "policy",
    "epinf": "price_innovation",
    "ew": "wage_innovation",
}
"""SymbolicDSGE lets a shock move one state. Three shocks move a second, which `likelihood` adds."""
EXOGENOUS = [*TARGETS.values(), "price_markup", "wage_markup"]
NOTE = "its solver and filter called directly, since its estimator has no stationary start"


def statements(section):
    """Those of the last section of that name in sw07.gcn."""
    body = re.findall(rf"{section}\s*{{(.*?)}};", re.sub("#.*", "", MODEL.read_text()), re.DOTALL)[-1]
    return [" ".join(text.split()) for text in body.split(";")[:-1]]


def in_klein_form(text):
    """Only t and t+1 may occur. An exogenous process moves on a period; another lag becomes a state."""
    text = re.sub(rf"\b({'|'.join(SHOCKS)})\[\]", r"\1", text)
    if text.partition("[")[0] in EXOGENOUS:
        return text.replace("[]", "(t+1)").replace("[-1]", "(t)")
    text = re.sub(r"E\[\]\[(\w+)\[1\]\]", r"\1(t+1)", text)
    return text.replace("[]", "(t)").replace("[-1]", "_lag(t)")


def model_file(values):
    import yaml

    equations = [in_klein_form(text) for text in statements("identities")]
    lagged = sorted(set(re.findall(r"(\w+)_lag\(", " ".join(equations))))
    equations += [f"{name}_lag(t+1) = {name}(t)" for name in lagged]
    variables = list(dict.fromkeys(re.findall(r"(\w+)\(t[+)]", " ".join(equations))))
    used = {name: value for name, value in values.items() if re.search(rf"\b{name}\b", " ".join(equations))}
    model = {
        "variables": variables,
        "constrained": dict.fromkeys(variables, False),
        "parameters": list(used),
        "shock_map": TARGETS,
        "observables": [],
        "equations": {"model": equations},
        "calibration": {"parameters": used},
    }
    return yaml.safe_dump(model, sort_keys=False)


def calibration():
    """The starting values, and a function from them to every coefficient of the equations."""
    import sympy

    known, start = {}, {}
    for name, text in (statement.split(" = ") for statement in statements("calibration")):
        expression = sympy.sympify(text, locals=known)
        if expression.is_number:
            start[name], expression = float(expression), sympy.Symbol(name)
        known[name] = expression
    function = sympy.lambdify([known[name] for name in start], list(known.values()), "math", cse=True)
    return start, lambda values: dict(zip(known, function(**values), strict=True))


def measurement(variables, parameters):
    """The loadings of the observables on the variables, and a function from parameters to their means."""
    import numpy as np
    import sympy

    symbols = {name: sympy.Symbol(name) for name in (*variables, *parameters)}
    texts = [in_klein_form(text).replace("(t)", "") for text in OBSERVED.values()]
    rows, columns = sympy.Matrix(sympy.sympify(texts, locals=symbols)), [symbols[name] for name in variables]
    means = list(rows.subs(dict.fromkeys(columns, 0)))
    return np.array(rows.jacobian(columns), float), sympy.lambdify(list(parameters), means, "math")


def main(data):
    import numpy as np
    import pandas as pd
    from scipy.linalg import solve_discrete_lyapunov
    from SymbolicDSGE import DSGESolver, ModelParser
    from SymbolicDSGE.kalman import KalmanFilter

    start, coefficients = calibration()
    solver = DSGESolver(*ModelParser.from_string(model_file(coefficients(start))).get_all())
    compiled = solver.compile()
    loadings, means = measurement(compiled.var_names, start)
    observed = np.ascontiguousarray(pd.read_csv(data)[list(OBSERVED)], float)
    size, row, noise = compiled.n_state, compiled.idx, np.zeros((len(OBSERVED), len(OBSERVED)))
    variances = np.diag([SHOCKS[shock] ** 2 for shock in sorted(TARGETS, key=lambda e: row[TARGETS[e]])])

    def likelihood():
        policy = solver.solve(compiled, parameters=coefficients(start)).policy
        transition, impact = np.ascontiguousarray(policy.p.real), np.eye(size, len(SHOCKS))
        impact[row["spending"], row["productivity"]] = start["cgy"]
        impact[row["price_markup"], row["price_innovation"]] = 1
        impact[row["wage_markup"], row["wage_innovation"]] = 1
        return KalmanFilter.run(
            A=transition,
            B=impact,
            C=loadings[:, :size] + loadings[:, size:] @ policy.f.real,
            d=np.array(means(**start)),
            Q=variances,
            R=noise,
            y=observed,
            P0=solve_discrete_lyapunov(transition, impact @ variances @ impact.T),
            symmetrize=False,
            _store_history=False,
        ).loglik

    facts = {
        "log_likelihood": float(likelihood()),
        "note": NOTE,
        "states": size,
        "versions": {name: version(name) for name in ("SymbolicDSGE", "numba", "numpy", "scipy")},
    }
    serve(facts, {"likelihood": likelihood})


if __name__ == "__main__":
    enter_environment("symbolicdsge", ["SymbolicDSGE~=1.4.3"])
    main(sys.argv[1])
