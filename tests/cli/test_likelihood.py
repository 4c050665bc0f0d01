"""`dsgejax likelihood` evaluates in NumPy, and loads only what it uses."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import dsgejax

BY_SOLVER = """
function [ys, params, check] = edited_steadystate(ys, exo, M_, options_)
params = M_.params; check = 0;
d = fzero(@(x) x^3 + x - params(1), 0.5);
ys = [2*d; d];
"""
CASES = {
    "kalman": ({}, {}),
    "dsge_var": ({}, {"dsge_var": 1.0, "lags": 2}),
    "prior_terms": (
        {
            "varobs p;": "varobs p; irf_calibration; p(2), e, +; end;",
            "0.2;\nend;": "0.2;\nend;\nestimation(endogenous_prior);",
        },
        {},
    ),
    "steady_state_file": (
        {"(linear)": "", "d = rho*d(-1) + e": "d^3 + d = rho + rho*(d(-1) - STEADY_STATE(d)) + e"},
        {},
    ),
    "diffuse": ({"d = rho*d(-1) + e": "d = (1 + rho)*d(-1) - rho*d(-2) + e"}, {"lik_init": 3}),
}
QUICK = "prior_terms", "steady_state_file"


@pytest.mark.filterwarnings("ignore::dsgejax.errors.DsgeWarning")
@pytest.mark.parametrize(
    "case", [x if x in QUICK else pytest.param(x, marks=pytest.mark.slow) for x in CASES]
)
def test_it_compiles_nothing_and_agrees_with_the_compiled_function(
    case, cli, edited, write, asset_files, compilations
):
    changes, options = CASES[case]
    if case == "steady_state_file":
        write("edited_steadystate.m", BY_SOLVER)
    model, flags = edited(changes), [f"--{name.replace('_', '-')}={x}" for name, x in options.items()]
    found = cli("likelihood", model, "--data", asset_files[1], "--gradient", "--json", *flags).json
    assert compilations == []
    posterior = dsgejax.Posterior(dsgejax.load_model(model), asset_files[1], **options)

    def both(theta):
        return posterior.log_likelihood(theta), posterior.log_density(theta)

    (value, density), slopes = jax.jit(jax.value_and_grad(both, has_aux=True))(posterior.initial)
    assert compilations and np.isfinite(density)
    assert found["log_likelihood"] == pytest.approx(float(value), rel=1e-12)
    assert sum(x for key, x in found.items() if key.startswith("log_")) == pytest.approx(
        float(density), rel=1e-12
    )
    assert list(found["gradient"].values()) == pytest.approx(slopes.tolist(), rel=1e-9)


FRESH = """
import sys
from dsgejax.cli.app import main
try:
    main(["likelihood", "an_schorfheide"])
finally:
    print(*sys.modules)
"""


def test_a_fresh_process_compiles_nothing_and_loads_only_what_it_uses():
    environment = os.environ | {"JAX_LOG_COMPILES": "1"}
    done = subprocess.run([sys.executable, "-c", FRESH], capture_output=True, text=True, env=environment)
    assert "Log likelihood  -288.5" in done.stdout and "tracing" in done.stderr
    assert "compil" not in done.stderr.lower()
    unused = "scipy.optimize scipy.stats xarray matplotlib blackjax openpyxl h5py dsgejax.language.stata"
    assert set(unused.split()) & set(done.stdout.split()) == set()
