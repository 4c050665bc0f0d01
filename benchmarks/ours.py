"""Time dsgejax on Smets-Wouters for speed.py, and print one line of JSON.

python benchmarks/ours.py likelihood|nuts|rwmh DATA.csv
"""

import json
import statistics
import sys
import time

import jax
import numpy as np

import dsgejax
from dsgejax.inference.chains import Chains
from dsgejax.inference.convergence import diagnose
from dsgejax.inference.kernels import KERNELS
from dsgejax.inference.sampling import sample
from dsgejax.inference.surface import Surface, unconstrained
from dsgejax.inference.warmup import disperse, warm_up
from dsgejax.posterior.mode import search

BATCH = 32
DRAWS = {"nuts": 750, "rwmh": 40_000}


def median_seconds(function, argument, seconds=3):
    jax.block_until_ready(function(argument))
    times = []
    while sum(times) < seconds:
        start = time.perf_counter()
        jax.block_until_ready(function(argument))
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def likelihood(posterior):
    """The points of a batch differ, so that the slowest sets the number of iterations, as in use."""
    theta = posterior.initial
    batch = theta * (1 - 0.01 * np.random.default_rng(0).random((BATCH, len(theta))))
    answer = {"log_likelihood": float(posterior.log_likelihood(theta)), "batch": BATCH}
    functions = {
        "likelihood": posterior.log_likelihood,
        "gradient": jax.value_and_grad(posterior.log_likelihood),
    }
    for name, function in functions.items():
        answer[f"single_{name}"] = median_seconds(jax.jit(function), theta)
        answer[f"batch_{name}"] = median_seconds(jax.jit(jax.vmap(function)), batch) / BATCH
    return answer


def sampling(posterior, sampler):
    """The steps of `estimate` with four chains, timing the kept draws alone."""
    kernel, bounds, rng = KERNELS[sampler], posterior.priors.bounds, np.random.default_rng(0)
    surface = Surface(posterior.log_density, bounds)
    chains = Chains(kernel, unconstrained(posterior.log_density, bounds), len(posterior.names), 4, seed=0)
    peak = search(posterior, surface, 8, rng, progress=False)
    disperse(chains, surface, peak, rng)
    if sampler == "rwmh":
        chains.jumps = None  # it stands in for Dynare's, which has no jumps between modes
    tuning = warm_up(chains, peak.proposal, kernel.warmup, lambda *_: None)
    start = time.perf_counter()
    trace = sample(chains, tuning, DRAWS[sampler], lambda *_: None)
    seconds = time.perf_counter() - start
    draws = bounds.constrain(trace["position"])
    return {
        "seconds": seconds,
        "draws": 4 * DRAWS[sampler],
        "worst_ess": float(diagnose(draws).ess_bulk.min()),
        "acceptance": float(trace["acceptance_rate"].mean()),
    }


if __name__ == "__main__":
    task, data = sys.argv[1:]
    posterior = dsgejax.Posterior(dsgejax.load_model("sw07"), data, presample=0, lik_init=1)
    print(json.dumps(likelihood(posterior) if task == "likelihood" else sampling(posterior, task)))
