"""Time a sampler on Smets-Wouters for speed.py, and print one line of JSON.

python benchmarks/ours.py default|nuts|rwmh DATA.csv
"""

import json
import sys
import time

import numpy as np

import dsgejax
from dsgejax.cli.runtime import start_jax
from dsgejax.estimation.mode import search
from dsgejax.inference.diagnostics.convergence import diagnose
from dsgejax.inference.samplers.base import CHAINS, Task
from dsgejax.inference.samplers.registry import DEFAULT, SAMPLERS

DRAWS = {"mclmc": 1000, "nuts": 750, "rwmh": 40_000}


def sampling(posterior, sampler):
    """The steps of `estimate`, timing the kept draws alone."""
    method, rng = SAMPLERS[sampler], np.random.default_rng(0)
    plan = method.plan(CHAINS, None, None, None, 0)
    target = method.compile(posterior.density, posterior.priors, posterior.data, plan)
    gaussians = search(posterior, target, None, rng, progress=False).gaussians
    # The random walk stands in for Dynare's, which has no jumps between modes.
    task = Task(target, posterior.priors, gaussians if method.needs_gradient else gaussians[:1], plan)
    *_, state = method.warm_up(task, method.init(task, rng))
    start = time.perf_counter()
    _, trace = method.chains(task).draw(task, state, DRAWS[sampler])
    seconds = time.perf_counter() - start
    return {
        "seconds": seconds,
        "draws": CHAINS * DRAWS[sampler],
        "leaps": int(trace["n_steps"].sum()) if method.needs_gradient else None,
        "worst_ess": float(diagnose(trace["position"]).ess_bulk.min()),
        "acceptance": float(trace["acceptance_rate"].mean()),
    }


if __name__ == "__main__":
    task, data = sys.argv[1:]
    task = DEFAULT if task == "default" else task
    start_jax()
    posterior = dsgejax.Posterior(dsgejax.load_model("sw07"), data, presample=0, lik_init=1)
    print(json.dumps(sampling(posterior, task)))
