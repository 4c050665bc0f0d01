"""100 data sets of one shape: one `dsgejax batch`, against a `dsgejax estimate` for each.

    python benchmarks/batch.py [--datasets 100] [--separate 3] [--model an_schorfheide] [--nobs 80]

The batch is run whole. ONLY A FEW SEPARATE RUNS ARE TIMED, and their time is scaled: the first starts with
no compiled code, as the batch does, and the mean of the others, which find it on disk, stands for the rest.
Both sides use the default sampler until convergence, compute the evidence, and write no report.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import dsgejax


def simulate(name, count, nobs, folder):
    model = dsgejax.load_model(name)
    paths = dsgejax.simulate(model, nobs, paths=count, variables=model.observables)["endogenous"]
    for number, path in enumerate(paths.to_numpy()):
        pd.DataFrame(path.T, columns=model.observables).to_csv(folder / f"data{number}.csv", index=False)


def timed(arguments, cache):
    """The JSON answer of a command, and its seconds on the clock and of the processors."""
    print("running dsgejax", *arguments, file=sys.stderr)
    environment = os.environ | {"XDG_CACHE_HOME": str(cache)}
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)
    command, before, start = [sys.executable, "-m", "dsgejax", *arguments, "--json"], os.times(), time.time()
    done = subprocess.run(command, capture_output=True, text=True, env=environment, cwd=cache.parent)
    if done.returncode:
        sys.exit(f"It failed:\n{done.stderr[-3000:]}")
    return json.loads(done.stdout), np.array([time.time() - start, sum(os.times()[2:4]) - sum(before[2:4])])


def main(options, folder):
    model = str(Path(options.model).resolve()) if Path(options.model).is_file() else options.model
    simulate(model, options.datasets, options.nobs, folder)
    (folder / "jobs.toml").write_text(f"model = '{model}'\ndata = 'data*.csv'\nsample = '1:'\n")
    answer, batch = timed(["batch", "jobs.toml"], folder / "batch-cache")
    estimate = ["estimate", model, "--sample", "1:", "--no-report"]
    cold, *warm = (
        timed([*estimate, "--data", f"data{n}.csv", "--out", f"run{n}"], folder / "separate-cache")[1]
        for n in range(options.separate)
    )
    warm = np.mean(warm, axis=0)
    separate = cold + (options.datasets - 1) * warm
    rows = {
        f"batch of {options.datasets}": batch,
        "first separate run": cold,
        f"a later separate run (mean of {options.separate - 1})": warm,
        f"{options.datasets} separate runs, SCALED from those": separate,
        "batch over separate": batch / separate,
    }
    print(pd.DataFrame(rows, ["seconds", "CPU seconds"]).T.round(3))
    converged = sum(job["converged"] for job in answer["jobs"])
    print(f"{options.model}, {options.nobs} rows, {os.cpu_count()} cores; {converged} jobs converged.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--model", default="an_schorfheide")
    for flag, default in (("--datasets", 100), ("--separate", 3), ("--nobs", 80)):
        parser.add_argument(flag, type=int, default=default)
    options = parser.parse_args()
    if not 2 <= options.separate <= options.datasets:
        parser.error("--separate must be from 2 to the number of data sets")
    with tempfile.TemporaryDirectory() as name:
        main(options, Path(name))
