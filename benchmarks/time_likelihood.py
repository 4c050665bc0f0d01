"""Serve timings of our likelihood, as peers/timing.py describes.

    echo likelihood/8 2 | python benchmarks/time_likelihood.py sw07 DATA.csv likelihood/8 gradient/1

The number in a task is its batch; the time is of the whole batch. Only the tasks that are named are compiled.
"""

import argparse
import itertools
import time

import jax
import numpy as np
from peers.timing import serve

import dsgejax
from dsgejax.backend.compiling import prepare
from dsgejax.cli.runtime import start_jax

POINTS = 32


def compile_task(task, posterior):
    """The call to time, the seconds of its compilation, and its log likelihood at the start.

    The calls go through points within 1% of the start.
    """
    kind, width = task.split("/")
    function = {"likelihood": lambda f: f, "gradient": jax.value_and_grad}[kind](posterior.log_likelihood)
    points = posterior.initial * (1 - 0.01 * np.random.default_rng(0).random((POINTS, len(posterior.names))))
    points = points.reshape(-1, int(width), points.shape[1])
    arguments, start = [jax.device_put(each) for each in points], time.perf_counter()
    compiled = prepare(function, jax.devices()[:1], arguments[0])()  # As `estimate` compiles.
    seconds, turns = time.perf_counter() - start, itertools.cycle(arguments)
    if not all(np.isfinite(part).all() for each in arguments for part in jax.tree.leaves(compiled(each))):
        raise SystemExit(f"The task {task} gives a number that is not finite.")
    value = jax.tree.leaves(compiled(np.broadcast_to(posterior.initial, points[0].shape)))[0]
    return lambda: jax.block_until_ready(compiled(next(turns))), seconds, float(np.mean(value))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model")
    parser.add_argument("data")
    parser.add_argument("tasks", nargs="+", help=f"likelihood/N or gradient/N, where N divides {POINTS}")
    options = parser.parse_args()
    start_jax()
    start = time.perf_counter()
    posterior = dsgejax.Posterior(dsgejax.load_model(options.model), options.data, presample=0, lik_init=1)
    tasks, values, seconds = {}, {}, {"setup": time.perf_counter() - start}
    for task in options.tasks:
        tasks[task], seconds[task], values[task] = compile_task(task, posterior)
    np.testing.assert_allclose(list(values.values()), values[options.tasks[0]], rtol=1e-9)
    facts = {
        "log_likelihood": values[options.tasks[0]],
        "compile_seconds": seconds,
        "variables": len(posterior.model.variables),
        "states": len(posterior.model.dynamics.timing.states),
        "observables": len(posterior.model.observables),
        "parameters": len(posterior.names),
        "rows": posterior.nobs,
        "versions": {"jax": jax.__version__},
    }
    serve(facts, tasks)


if __name__ == "__main__":
    main()
