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
from dsgejax.inference.samplers.chains import Chains
from dsgejax.inference.samplers.kernels import CHAINS, DEFAULT, KERNELS
from dsgejax.inference.samplers.trajectories import target_for
from dsgejax.inference.samplers.warmup import warm_up

DRAWS = {"mclmc": 1000, "nuts": 750, "rwmh": 40_000}


def sampling(posterior, sampler):
    """The steps of `estimate`, timing the kept draws alone."""
    kernel, rng = KERNELS[sampler], np.random.default_rng(0)
    target = target_for(sampler)(
        posterior.density, posterior.priors.bounds, kernel.group(CHAINS), posterior.data
    )
    peak = search(posterior, target, None, rng, progress=False)
    # The random walk stands in for Dynare's, which has no jumps between modes.
    basins = [(peak.centre, peak.proposal), *(peak.rivals if kernel.gradient else ())]
    chains = Chains(kernel, target, CHAINS, basins, rng)
    chains.start()
    list(warm_up(chains, kernel.warmup(CHAINS)))
    start = time.perf_counter()
    trace = chains.advance(DRAWS[sampler])
    seconds = time.perf_counter() - start
    return {
        "seconds": seconds,
        "draws": CHAINS * DRAWS[sampler],
        "leaps": int(trace["n_steps"].sum()) if kernel.gradient else None,
        "worst_ess": float(diagnose(trace["position"]).ess_bulk.min()),
        "acceptance": float(trace["acceptance_rate"].mean()),
    }


if __name__ == "__main__":
    task, data = sys.argv[1:]
    task = DEFAULT if task == "default" else task
    start_jax()
    posterior = dsgejax.Posterior(dsgejax.load_model("sw07"), data, presample=0, lik_init=1)
    print(json.dumps(sampling(posterior, task)))
