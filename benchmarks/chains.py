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
from collections import deque
from contextlib import ExitStack
from functools import cache, partial

import numpy as np

import dsgejax
from dsgejax.backend.parallel import devices, one_blas_thread, routine_width
from dsgejax.cli.runtime import start_jax
from dsgejax.estimation.mode import search
from dsgejax.inference.diagnostics.convergence import diagnose
from dsgejax.inference.samplers.base import CHAINS, Task
from dsgejax.inference.samplers.registry import DEFAULT, SAMPLERS

LONG = {"mclmc": 400, "nuts": 500, "rwmh": 8000, "adaptive": 8000}
SCALING, ROUNDS = (CHAINS, 64), 7
POPULATIONS, FEWEST_PARTICLES = 2, 256


class Bench:
    def __init__(self, model, seconds):
        self.posterior, self.seconds = dsgejax.Posterior(dsgejax.load_model(model)), seconds
        self.rng, self.targets, self.tuned = np.random.default_rng(0), {}, cache(self._tuned)
        target = self.target(SAMPLERS[DEFAULT].plan(CHAINS, None, None, None, 0))
        self.gaussians = search(self.posterior, target, None, self.rng, progress=False).gaussians

    def target(self, plan):
        posterior, points = self.posterior, plan.chains * (plan.particles or 1)
        if (key := (plan.sampler, routine_width(points))) not in self.targets:
            target = SAMPLERS[plan.sampler].compile(posterior.density, posterior.priors, posterior.data, plan)
            target.log_density(posterior.initial[None])
            self.targets[key] = target
        return self.targets[key]

    def task(self, name, chains, draws=None):
        plan = SAMPLERS[name].plan(chains, draws, None, None, 0)
        return Task(self.target(plan), self.posterior.priors, self.gaussians, plan)

    def warmed_up(self, task):
        sampler = SAMPLERS[task.plan.sampler]
        return deque(sampler.warm_up(task, sampler.init(task, self.rng)), maxlen=1).pop()

    def _tuned(self, name):
        return self.warmed_up(self.task(name, CHAINS))

    def effective_share(self, name):
        task = self.task(name, CHAINS)
        _, trace = SAMPLERS[name].chains(task).draw(task, self.tuned(name), LONG[name])
        return diagnose(trace["position"]).ess_bulk.min() / trace["value"].size

    def draws_a_second(self, name, count):
        """Of chains that go on from the tuned ones; and a function that takes them a chunk further."""
        sampler, task, tuned = SAMPLERS[name], self.task(name, count), self.tuned(name)
        starts = tuned.points.position[np.arange(count) % CHAINS]
        points = task.target.unconstrained(starts, sampler.needs_gradient)
        state = tuned._replace(points=points, steps=0, rng=np.random.default_rng(1).bit_generator.state)
        chunk = partial(sampler.step, task, most=max(5, sampler.chunk * CHAINS // count))
        started = time.perf_counter()
        while time.perf_counter() < started + self.seconds:
            state, _ = chunk(state)
        return count * state.steps / (time.perf_counter() - started), partial(chunk, state)

    def tempered_ess_a_second(self, count):
        """And a function that makes another generation."""
        task, started = self.task("smc", POPULATIONS, count // POPULATIONS), time.perf_counter()
        state, trace = SAMPLERS["smc"].step(task, self.warmed_up(task), 1)
        rate = diagnose(trace["position"]).ess_bulk.min() / (time.perf_counter() - started)
        return rate, partial(SAMPLERS["smc"].step, task, state, 1)


def memory(chunk):
    """Megabytes: the arrays of one chunk on the host, the process's peak so far, and the device's."""
    tracemalloc.start()
    chunk()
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
                rate, chunk = bench.draws_a_second(sampler, count)
            elif count >= FEWEST_PARTICLES:
                rate, chunk = bench.tempered_ess_a_second(count)
            else:
                continue
            print(f"| {sampler} | {count:,} | {share * rate:,.1f} | {memory(chunk)} |", flush=True)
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
    parser.add_argument("--samplers", nargs="+", choices=list(SAMPLERS), default=list(SAMPLERS))
    parser.add_argument("--seconds", type=float, default=1.5, help="The time that each row is measured for.")
    parser.add_argument("--scaling", action="store_true", help="Only compare two cores with one.")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    start_jax()
    warnings.simplefilter("ignore", dsgejax.DsgeWarning)
    with one_blas_thread():
        main(parser.parse_args())
