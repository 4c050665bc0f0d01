"""Smets-Wouters beside Dynare and gEconpy, as ratios from one run. About 15 minutes, on Linux.

    python benchmarks/speed.py [DATA.csv]

It installs the peers, checks that all give the same likelihood, and needs two idle cores.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parent / "dsgejax" / "examples"
AUTHORS_DATA = HERE.parents[1] / "shared" / "reference" / "likelihood" / "Smets_Wouters_2007_data.csv"
CORES = sorted(os.sched_getaffinity(0))[:2]
ROWS = 230


def run(arguments, cores, cache):
    """The JSON answer, standard error, seconds and peak bytes of a Python program on so many cores."""
    print("running", *arguments, file=sys.stderr)
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "XDG_CACHE_HOME": str(cache)}
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)
    command = [
        "taskset",
        "--cpu-list",
        ",".join(map(str, CORES[:cores])),
        sys.executable,
        *map(str, arguments),
    ]
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=out, stderr=err, env=environment).pid, 0)
        seconds = time.perf_counter() - start
        out.seek(0), err.seek(0)
        if status:
            sys.exit(f"It failed:\n{err.read()[-3000:]}")
        return json.loads(out.read().splitlines()[-1]), err.read(), seconds, usage.ru_maxrss * 1024


def sample_file(folder):
    if len(sys.argv) > 1:
        return Path(sys.argv[1]).resolve()
    if AUTHORS_DATA.exists():
        return AUTHORS_DATA
    print(f"The bundled data are repeated to fill {ROWS} rows.")
    table = pd.read_csv(EXAMPLES / "sw07.csv", index_col=0)
    table.iloc[np.arange(ROWS) % len(table)].to_csv(folder / "data.csv", index=False)
    return folder / "data.csv"


def main(folder):
    data = sample_file(folder)
    dynare = run([HERE / "peers" / "dynare.py", EXAMPLES / "sw07.mod", data], 1, folder)[0]
    geconpy = run([HERE / "peers" / "geconpy.py", data], 1, folder)[0]
    ours = run([HERE / "ours.py", "likelihood", data], 1, folder)[0]
    values = [each["log_likelihood"] for each in (ours, dynare, geconpy)]
    print("Log likelihood of dsgejax, Dynare and gEconpy:", *(f"{value:.6f}" for value in values))
    if not np.ptp(values) < 1e-5:
        sys.exit("They differ, so their times cannot be compared.")
    print("Peers:", dynare["versions"], geconpy["versions"])
    print("This Dynare runs on Octave, which is slower than MATLAB.\n")

    unit = dynare["seconds_likelihood"]
    print(
        f"One core, ms a point: Dynare {1e3 * unit:.1f}; gEconpy {1e3 * geconpy['seconds_likelihood']:.1f}, "
        f"and {1e3 * geconpy['seconds_gradient']:.1f} with the gradient"
    )
    for kind, label in (("batch", f"batch of {ours['batch']}"), ("single", "single point")):
        value, gradient = ours[f"{kind}_likelihood"], ours[f"{kind}_gradient"]
        print(
            f"  likelihood, {label}: {1e3 * value:.2f} ms, {unit / value:.0f}x Dynare, "
            f"{geconpy['seconds_likelihood'] / value:.1f}x gEconpy"
        )
        print(
            f"  with the gradient, {label}: {1e3 * gradient:.2f} ms, "
            f"{geconpy['seconds_gradient'] / gradient:.1f}x gEconpy"
        )

    nuts = run([HERE / "ours.py", "nuts", data], 1, folder)[0]
    walk = run([HERE / "ours.py", "rwmh", data], 2, folder)[0]
    rate, cost = nuts["worst_ess"] / nuts["seconds"], walk["draws"] / walk["worst_ess"]
    derived = 1 / (cost * dynare["seconds_draw"])
    print(
        f"\nEffective draws a second of the worst parameter, one core, after warm-up: {rate:.1f}, "
        f"{rate / derived:.0f}x Dynare"
    )
    print(
        f"  Dynare's {derived:.4f} is derived: "
        f"its measured {1e3 * dynare['seconds_draw']:.1f} ms a draw, and the {cost:.0f} draws for "
        f"each effective one in our random walk of {walk['draws']:,} (acceptance {walk['acceptance']:.2f})\n"
    )

    for label, options in (("bundled data", []), ("the same data", ["--data", data, "--presample", "0"])):
        estimate = ["-m", "dsgejax", "estimate", "sw07", *options, "--json", "--out", folder / label]
        answer, log, seconds, memory = run(estimate, 2, folder / f"empty cache for {label}")
        stages = {
            name: float(value) for name, value in re.findall(r"^([A-Z][\w-]+) +([\d.]+) s", log, re.MULTILINE)
        }
        after, table = stages["Evidence"] + stages["Report"], pd.DataFrame(answer["parameters"]).T
        print(
            f"Default run, cold, two cores, {label}: {seconds:.0f} s, "
            f"{seconds / unit:,.0f} Dynare likelihoods, {memory / 1e9:.2f} GB"
        )
        print(
            f"  R-hat up to {table.r_hat.max():.4f}, ESS at least {table.ess_bulk.min():.0f}; stages {stages}"
        )
        print(f"  evidence, analysis and report add {after / (seconds - after):.0%}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
