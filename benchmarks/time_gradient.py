"""Serve timings of the log posterior as the default sampler computes it, as peers/timing.py describes.

    echo gradient 2 | python benchmarks/time_gradient.py MODEL.mod [--data DATA.csv] [--at AT.json]

Each time is of 8 points. It also runs with the layout of the package at commit c3e8833.
"""

import argparse
import json
import time
from importlib.util import find_spec
from pathlib import Path

from peers.timing import serve

POINTS, CHAINS = 8, 4


def compiled(posterior):
    """From rows of parameters, and whether the gradient is wanted, to the values and gradients."""
    if find_spec("dsgejax.inference.flights"):
        from dsgejax.inference.flights import surface_for

        return surface_for("mclmc")(
            posterior.density, posterior.priors.bounds, CHAINS, posterior.data
        ).natural
    from dsgejax.inference.samplers.registry import DEFAULT, SAMPLERS

    method = SAMPLERS[DEFAULT]
    plan = method.plan(CHAINS, None, None, None, 0)
    return method.compile(posterior.density, posterior.priors, posterior.data, plan).log_density


def main(options):
    from dsgejax.cli.runtime import start_jax

    start_jax()
    import numpy as np

    import dsgejax

    posterior = dsgejax.Posterior(dsgejax.load_model(options.model), options.data)
    theta = posterior.theta(json.loads(options.at.read_text()) if options.at else {})
    start, rows = time.perf_counter(), np.tile(theta, (POINTS, 1))
    density = compiled(posterior)
    values, _ = density(rows, True)
    if not np.isfinite(values).all():
        raise SystemExit("The log posterior or its gradient is not finite.")
    facts = {"log_likelihood": float(values[0]), "compile_seconds": time.perf_counter() - start}
    tasks = {"gradient": lambda: density(rows, True), "value": lambda: density(rows, False)}
    serve(facts | {"package": dsgejax.__file__}, tasks)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model")
    parser.add_argument("--data")
    parser.add_argument("--at", type=Path, help="values of the parameters, by name")
    main(parser.parse_args())
