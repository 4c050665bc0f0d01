"""The time-varying VAR beside the same model on statsmodels' simulation smoothers, one core each, on Linux.

    python benchmarks/tvp_var.py [DRAWS]

Four bundled US series, two lags, 110 quarters; four chains of DRAWS draws, 4,000 by default, which takes
about two minutes. Effective draws are of the 46 variances, by bulk ESS, and the seconds include the warm-up.
"""

import os
import sys
import time
import tracemalloc

CHAINS = 4


def main(draws):
    import jax
    import numpy as np
    from peers.statsmodels_tvp import Sampler

    from dsgejax.inference.diagnostics.convergence import diagnose, standard_errors
    from dsgejax.inference.samplers.checkpoint import Checkpoint
    from dsgejax.var.tvp.chains import run_chains
    from dsgejax.var.tvp.priors import DEFAULTS, build_model
    from dsgejax.var.tvp.sample import read_sample

    jax.config.update("jax_enable_compilation_cache", False)
    sample = read_sample("sw07", ["dy", "dinve", "pinfobs", "robs"], 2, True, "1966Q2:1993Q3")
    model, warmup = build_model(sample, "all", DEFAULTS), draws // 10

    def ours(count):
        return run_chains(model, CHAINS, count, count // 10, 0, Checkpoint(), lambda *_: None).parameters

    def peer():
        samplers = (Sampler(model, seed) for seed in range(CHAINS))
        return np.array([[each.sweep() for _ in range(warmup + draws)][warmup:] for each in samplers])

    def timed(function, *arguments):
        started = time.process_time()
        return function(*arguments), time.process_time() - started

    compiling = timed(ours, 4)[1]
    runs, rates = {"dsgejax": timed(ours, draws), "statsmodels": timed(peer)}, []
    print(f"{'':12}{'ms a sweep':>12}{'least ESS':>12}{'median ESS':>12}{'least/s':>10}{'median/s':>10}")
    for name, (found, seconds) in runs.items():
        least, median = np.quantile(diagnose(found).ess_bulk, [0, 0.5])
        rates.append(np.array([least, median]) / seconds)
        sweep = 1000 * seconds / CHAINS / (warmup + draws)
        print(f"{name:12}{sweep:12.2f}{least:12.0f}{median:12.0f}{rates[-1][0]:10.1f}{rates[-1][1]:10.1f}")
    ratios, (own, seconds), (theirs, _) = rates[0] / rates[1], *runs.values()
    print(f"Ratio of effective draws a second: least {ratios[0]:.1f}, median {ratios[1]:.1f}.")
    print(f"With {compiling:.1f} s of compilation: least {ratios[0] * seconds / (seconds + compiling):.1f}.")
    gaps = (own - theirs).mean(axis=(0, 1)) / np.hypot(standard_errors(own), standard_errors(theirs))
    print(f"The posterior means differ by at most {np.abs(gaps).max():.1f} standard errors.")

    for count in (draws // 8, draws // 2):
        tracemalloc.start()
        ours(count)
        print(f"Peak of NumPy's memory, {count:,} draws: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})  # before JAX counts the cores
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 4000)
