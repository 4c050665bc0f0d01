"""Serve timings of gEconpy's Smets-Wouters likelihood and gradient, as timing.py describes.

    python benchmarks/peers/time_geconpy.py JAX|NUMBA DATA.csv [--filter standard] [--solver gensys]

Compiling is not timed. With Numba it takes about six minutes at the first run, and PyTensor keeps the code.
"""

import argparse
import sys
from importlib.metadata import version
from pathlib import Path

from timing import enter_environment, serve

MODEL = Path(__file__).with_name("sw07.gcn")
SHOCKS = {
    "ea": 0.4618,
    "eb": 0.1818513,
    "eg": 0.609,
    "eqs": 0.46017,
    "em": 0.2397,
    "epinf": 0.1455,
    "ew": 0.2089,
}
FIXED = ["ctou", "cg", "clandaw", "curvp", "curvw"]
# As observation equations these cost gEconpy four states; as variables of the model they would cost seven.
OBSERVED = {
    "dy": "ctrend + output[] - output[-1]",
    "dc": "ctrend + consumption[] - consumption[-1]",
    "dinve": "ctrend + investment[] - investment[-1]",
    "dw": "ctrend + wage[] - wage[-1]",
    "labobs": "constelab + hours[]",
    "pinfobs": "constepinf + inflation[]",
    "robs": "100*((1 + constebeta/100) * (1 + ctrend/100)^csigma * (1 + constepinf/100) - 1) + rate[]",
}


def pymc_model(options):
    """With flat priors, so that its density is the likelihood; and the 36 starting values."""
    import gEconpy
    import pandas as pd
    import pymc as pm
    from pymc.model.transform.optimization import freeze_dims_and_data

    model = gEconpy.statespace_from_gcn(
        MODEL,
        filter_type=options.filter,
        cov_jitter=0.0,
        on_unused_parameters="ignore",  # Some stand only in the observation equations.
        verbose=False,
    )
    model.configure(
        observed_states=list(OBSERVED),
        observation_equations=OBSERVED,
        constant_params=FIXED,
        solver=options.solver,
        max_iter=20,  # The default is 50. Twenty doublings are ample, and JAX runs them all.
        adjoint_method=options.adjoint,
        mode=options.backend,
        verbose=False,
    )
    start = {name: value for name, value in model.param_dict.items() if name not in FIXED}
    start |= {f"sigma_{shock}": size for shock, size in SHOCKS.items()}
    with pm.Model(coords=model.coords) as graph:
        for name in start:
            pm.Flat(name)
        model.build_statespace_graph(pd.read_csv(options.data)[list(OBSERVED)], add_norm_check=False)
    graph = freeze_dims_and_data(graph)
    return graph, [float(start[variable.name]) for variable in graph.value_vars]


def on_jax(graph, start):
    import jax
    from pymc.sampling.jax import get_jaxified_logp

    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_cpu_enable_async_dispatch", False)  # As for dsgejax.
    density, theta = get_jaxified_logp(graph), jax.numpy.array(start)
    value = jax.jit(lambda theta: density(list(theta)))
    both = jax.jit(jax.value_and_grad(lambda theta: density(list(theta))))
    return lambda: value(theta).block_until_ready(), lambda: jax.block_until_ready(both(theta))


def on_numba(graph, start):
    """The function with the gradient is the one that PyMC's NUTS calls."""
    import numpy as np

    value = graph.compile_fn(graph.logp(), inputs=graph.value_vars, mode="NUMBA", point_fn=False)
    both = graph.logp_dlogp_function(ravel_inputs=True, mode="NUMBA")
    both.set_extra_values({})
    value.trust_input, scalars, theta = True, [np.array(each) for each in start], np.array(start)
    return lambda: value(*scalars), lambda: both(theta)


BACKENDS = {
    "JAX": (on_jax, {"filter": "univariate", "solver": "scan_cycle_reduction", "adjoint": "sylvester"}),
    "NUMBA": (on_numba, {"filter": "convergent", "solver": "cycle_reduction", "adjoint": "doubling"}),
}
"""JAX has no form of the convergent filter, which freezes its gain, or of the plain cycle reduction."""


def main(options):
    import numpy as np

    likelihood, gradient = BACKENDS[options.backend][0](*pymc_model(options))
    if not np.isfinite(gradient()[1]).all():
        sys.exit("gEconpy's gradient is not finite.")
    packages = ("geconpy", "pymc", "pymc-extras", "pytensor", options.backend.lower())
    facts = {
        "log_likelihood": float(likelihood()),
        "note": f"{options.filter} filter, {options.solver}, {options.adjoint} adjoint",
        "versions": {name: version(name) for name in packages},
    }
    serve(facts, {"likelihood": likelihood, "gradient": gradient})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("backend", choices=BACKENDS)
    parser.add_argument("data")
    for setting in ("filter", "solver", "adjoint"):
        parser.add_argument(f"--{setting}", help="in place of the backend's")
    parser.set_defaults(**BACKENDS[parser.parse_args().backend][1])
    enter_environment("geconpy", ["geconpy~=2.4", "jax"])
    main(parser.parse_args())
