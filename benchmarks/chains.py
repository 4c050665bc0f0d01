"""Effective draws a second and memory for 1 to 1,024 chains of each sampler, and two cores against one.

    python benchmarks/chains.py [--model an_schorfheide] [--chains 1 4 16 64 256 1024] [--seconds 1.5]

It uses whatever devices JAX has. Each Markov sampler is tuned once, and a long run gives the effective
share of its draws for the worst parameter. That share belongs to the kernel, whatever the number of chains,
so each row multiplies it by the draws a second after the warm-up. A few short chains could not measure it.
Sequential Monte Carlo has no warm-up to leave out: its rows are whole runs, with a particle for a chain.
"""

import argparse
import os
import resource
import subprocess
import sys
import time
import tracemalloc
import warnings
from contextlib import ExitStack
from functools import cache

import numpy as np

import dsgejax
from dsgejax.backend.parallel import devices, group_width, one_blas_thread
from dsgejax.cli.runtime import start_jax
from dsgejax.estimation.mode import search
from dsgejax.inference.diagnostics.convergence import diagnose
from dsgejax.inference.samplers.chains import Chains
from dsgejax.inference.samplers.kernels import CHAINS, DEFAULT, KERNELS
from dsgejax.inference.samplers.tempering import Populations, Tempered
from dsgejax.inference.samplers.trajectories import target_for
from dsgejax.inference.samplers.warmup import warm_up

LONG = {"mclmc": 400, "nuts": 500, "rwmh": 8000, "adaptive": 8000}
SCALING, ROUNDS = (CHAINS, 64), 7
POPULATIONS, FEWEST_PARTICLES = 2, 256


class Bench:
    def __init__(self, model, seconds):
        self.posterior, self.seconds = dsgejax.Posterior(dsgejax.load_model(model)), seconds
        self.rng, self.surfaces, self.tuned = np.random.default_rng(0), {}, cache(self._tuned)
        peak = search(self.posterior, self.target(DEFAULT, 8), None, self.rng, progress=False)
        self.basins = peak.basins

    def target(self, sampler, count):
        points, posterior = KERNELS[sampler].group(count), self.posterior
        if (key := (target_for(sampler), group_width(points))) not in self.surfaces:
            compiled = key[0](posterior.density, posterior.priors.bounds, points, posterior.data)
            compiled.natural(posterior.initial[None])
            self.surfaces[key] = compiled
        return self.surfaces[key]

    def chains(self, sampler, count):
        return Chains(KERNELS[sampler], self.target(sampler, count), count, self.basins, self.rng)

    def _tuned(self, sampler):
        chains = self.chains(sampler, CHAINS)
        chains.start()
        list(warm_up(chains, chains.kernel.warmup(chains.count)))
        return chains

    def effective_share(self, sampler):
        draws = self.tuned(sampler).advance(LONG[sampler])["position"]
        return diagnose(draws).ess_bulk.min() / draws[..., 0].size

    def draws_a_second(self, sampler, count):
        """With the chains, which go on from the tuned ones."""
        tuned, chains = self.tuned(sampler), self.chains(sampler, count)
        starts = tuned.points.position[np.arange(count) % tuned.count]
        chains.tuning, chains.points = tuned.tuning, chains.density.at(starts, chains.kernel.gradient)
        chains.rng, started = np.random.default_rng(1), time.perf_counter()
        while time.perf_counter() < started + self.seconds or chains.steps < 3:
            chains.advance(chains.kernel.stride)
        return count * chains.steps / (time.perf_counter() - started), chains

    def tempered_ess_a_second(self, count):
        kernel, tempered = KERNELS["smc"], Tempered(self.target("smc", count), self.posterior.priors)
        shape, started = (POPULATIONS, count // POPULATIONS), time.perf_counter()
        chains = Populations(kernel, tempered, shape, kernel.warmup(POPULATIONS), self.basins, self.rng)
        chains.start()
        list(chains.temper())
        draws = chains.advance()["position"]
        return diagnose(draws).ess_bulk.min() / (time.perf_counter() - started), chains


def memory(chains):
    """Megabytes: the arrays of one stride on the host, the process's peak so far, and the device's."""
    tracemalloc.start()
    Chains.advance(chains, chains.kernel.stride)
    arrays = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    process = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    device = (devices()[0].memory_stats() or {}).get("peak_bytes_in_use")
    return f"{arrays / 1e6:.2f} | {process / 1e6:,.0f} | {f'{device / 1e6:,.0f}' if device else '-'}"


def scaling(given):
    """The default sampler in a process on one core and in one on two. They take turns, as speeds drift.

    Two separate runs at once show how much the second core of this machine is worth.
    """
    cores, options = sorted(os.sched_getaffinity(0)), ["--serve", "--model", given.model, "--seconds", "0.6"]
    with ExitStack() as stack:
        commands = (
            ["taskset", "--cpu-list", ",".join(map(str, used)), sys.executable, __file__, *options]
            for used in (cores[:1], cores[1:2], cores[:2])
        )
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        one, other, two = (stack.enter_context(subprocess.Popen(command, **pipes)) for command in commands)

        def rate(count, *processes):
            for process in processes:
                print(count, file=process.stdin)
            return sum(float(process.stdout.readline()) for process in processes)

        for count in SCALING:
            rates = np.array(
                [[rate(count, *each) for each in ([two], [one], [one, other])] for _ in range(ROUNDS + 1)]
            )
            ours, _, ceiling = np.median(rates[1:] / rates[1:, 1:2], axis=0)
            print(
                f"{count} chains: two cores give {ours:.2f} times one; two separate runs {ceiling:.2f}",
                flush=True,
            )


def main(given):
    if given.scaling:
        scaling(given)
        return
    bench = Bench(given.model, given.seconds)
    if given.serve:
        for line in sys.stdin:
            print(bench.draws_a_second(DEFAULT, int(line))[0], flush=True)
        return
    print(f"{bench.posterior.description}, on {len(devices())} x {devices()[0].device_kind}\n")
    print("| Sampler | Chains | ESS a second | Host arrays, MB | Process peak, MB | Device peak, MB |")
    print("|---|--:|--:|--:|--:|--:|")
    for sampler in given.samplers:
        share = 1 if sampler == "smc" else bench.effective_share(sampler)
        for count in given.chains:
            if sampler != "smc":
                rate, chains = bench.draws_a_second(sampler, count)
            elif count >= FEWEST_PARTICLES:
                rate, chains = bench.tempered_ess_a_second(count)
            else:
                continue
            print(f"| {sampler} | {count:,} | {share * rate:,.1f} | {memory(chains)} |", flush=True)
    if (
        devices()[0].platform == "cpu"
        and hasattr(os, "sched_getaffinity")
        and len(os.sched_getaffinity(0)) > 1
    ):
        print()
        scaling(given)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--model", default="an_schorfheide")
    parser.add_argument("--chains", type=int, nargs="+", default=[1, 4, 16, 64, 256, 1024])
    parser.add_argument("--samplers", nargs="+", choices=list(KERNELS), default=list(KERNELS))
    parser.add_argument("--seconds", type=float, default=1.5, help="The time that each row is measured for.")
    parser.add_argument("--scaling", action="store_true", help="Only compare two cores with one.")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    start_jax()
    warnings.simplefilter("ignore", dsgejax.DsgeWarning)
    with one_blas_thread():
        main(parser.parse_args())
