"""Serve timings of puremacro's Smets-Wouters likelihood, as timing.py describes.

    python benchmarks/peers/time_puremacro.py DATA.csv

It reads the bundled sw07.mod itself. It has no public function for one evaluation, so this builds the
objective that its `estimate` builds. With estimated shock sizes its sampler has no analytic gradient, so none
is timed.
"""

import itertools
import sys
from importlib.metadata import version
from pathlib import Path

from timing import enter_environment, serve

MODEL = Path(__file__).resolve().parents[2] / "dsgejax" / "examples" / "sw07.mod"


def main(data):
    import numpy as np
    import pandas as pd
    from puremacro.dsge import load_mod
    from puremacro.dsge.build import _make_observation_eq
    from puremacro.dsge.estimate import _make_neg_log_posterior
    from puremacro.dsge.priors import log_prior

    model = load_mod(MODEL.read_text().rpartition("estimation(")[0])
    estimated, series = model._estimated_params, list(model._varobs)
    priors, start = estimated.priors(), estimated.initial_params()
    state_space = _make_observation_eq(model, estimated.specs, series)
    cost = _make_neg_log_posterior(
        pd.read_csv(data)[series].to_numpy(), state_space, priors, list(start), None
    )
    theta = np.array(list(start.values()))
    points = [theta, theta * (1 - 1e-9)]  # It would keep its solution at a point that is repeated.
    if not np.isfinite([cost(point) for point in points]).all():
        sys.exit("puremacro rejects a timed point.")
    facts = {
        "log_likelihood": float(-cost(theta) - log_prior(start, priors)),
        "versions": {name: version(name) for name in ("puremacro", "numpy", "scipy")},
    }
    turns = itertools.cycle(points)
    serve(facts, {"likelihood": lambda: cost(next(turns))})


if __name__ == "__main__":
    enter_environment("puremacro", ["puremacro~=5.7"])
    main(sys.argv[1])
