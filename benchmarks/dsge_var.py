"""Time the DSGE-VAR density of Smets-Wouters with four lags beside Dynare's, and check that they agree.

python benchmarks/dsge_var.py [--seconds 3] [--model sw07]

Both sides evaluate the log posterior, from parameters to density, at the starting values.
"""

import argparse
import json
import shutil
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
from peers import dynare
from peers.timing import median_seconds
from rounds import run

import dsgejax
from dsgejax.backend.compiling import prepare
from dsgejax.cli.runtime import start_jax
from dsgejax.model.loading import find_model

WEIGHT, LAGS, BATCH = 1.0, 4, 8


def time_dynare(model, seconds):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        options = f"first_obs={LAGS + 1}, dsge_var={WEIGHT}, dsge_varlag={LAGS}, {dynare.NO_SEARCH}"
        timed = dynare.prepare(folder, model, model.with_suffix(".csv"), options)
        shutil.copy(Path(dynare.__file__).with_name("time_dsge_var.m"), folder)
        run(dynare.command(timed, then=f"time_dsge_var({seconds})"), folder)
        return json.loads((folder / "answer.json").read_text())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--model", default="sw07", help="a bundled model that has data")
    parser.add_argument("--seconds", type=float, default=3, help="the length of each timing")
    options = parser.parse_args()
    start_jax()
    peer = time_dynare(find_model(options.model), options.seconds)

    posterior = dsgejax.Posterior(dsgejax.load_model(options.model), presample=0, dsge_var=WEIGHT, lags=LAGS)
    theta, density = posterior.initial, posterior.log_density
    batch = theta * (1 - 0.01 * np.random.default_rng(0).random((BATCH, len(theta))))
    value = float(posterior.log_likelihood(theta))
    print(posterior.description)
    print(f"Log likelihood {value:.7f}, and in Dynare with the same T {peer['log_likelihood']:.7f}")
    if not abs(value - peer["log_likelihood"]) < 1e-4:
        sys.exit("They differ, so the times would not be of the same work.")

    def ours(function, points):
        compiled = prepare(function, jax.devices()[:1], points)()  # As `estimate` compiles.
        return median_seconds(lambda: jax.block_until_ready(compiled(points)), options.seconds)

    rows = {
        "Dynare on Octave": peer["seconds"],
        "dsgejax, one point": ours(density, theta[None]),
        f"dsgejax, each of {BATCH}": ours(density, batch) / BATCH,
        "the same with the gradient": ours(jax.value_and_grad(density), batch) / BATCH,
    }
    for name, seconds in rows.items():
        print(f"{name:<28}{1000 * seconds:9.3f} ms{peer['seconds'] / seconds:8.1f}x")


if __name__ == "__main__":
    main()
