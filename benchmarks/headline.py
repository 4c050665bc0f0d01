"""Dynare's whole `estimation` against the whole `dsgejax estimate`, on the same model file and data.

    python benchmarks/headline.py [--only an_schorfheide sw07] [--parts dsgejax dynare] [--draws 22000 4000]

Ours runs alone on two cores, from an empty cache, and writes its report. Dynare runs its default search for
the mode and then two chains of its random walk, with no graphs. It uses one core, so the two models run side
by side. The figures are kept in benchmarks/.work/headline_MODEL_PART.json.
"""

import argparse
import math
import re
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np
from cases import EXAMPLES
from peers import dynare
from records import load, outcome, print_table, save
from rounds import CORES, estimate, positive, run
from scipy.io import loadmat

from dsgejax.inference.diagnostics.convergence import MIN_ESS, diagnose

CHAINS, BURN_IN = 2, 0.1
PARTS = ("dsgejax", "dynare")


class Case(NamedTuple):
    title: str
    sample: str
    """The options of the bundled file."""
    jump_scale: float
    """It gives an acceptance rate near 0.3."""
    draws: int


CASES = {
    "an_schorfheide": Case("An-Schorfheide", "presample=0", 0.5, 22_000),
    "sw07": Case("Smets-Wouters", "presample=4, lik_init=1", 0.3, 4000),
}


def write_model(name, folder, options=""):
    model = EXAMPLES / f"{name}.mod"
    path = dynare.prepare(folder, model, model.with_suffix(".csv"), CASES[name].sample + options)
    if name == "an_schorfheide":  # Its uniform prior puts the mode on a bound, where Dynare has no Hessian.
        text = re.sub(r"kappa,.*uniform_pdf.*", "kappa, 0.8, gamma_pdf, 0.5, 0.25;", path.read_text())
        path.write_text(text)
    return path


def time_ours(name):
    with tempfile.TemporaryDirectory() as folder:
        save(f"headline_{name}_dsgejax", estimate([write_model(name, Path(folder))], Path(folder)))


def time_dynare(name, draws, core):
    """Dynare runs undisturbed: the times at which it wrote its files tell when each stage ended."""
    walk = f", mh_replic={draws}, mh_nblocks={CHAINS}, mh_jscale={CASES[name].jump_scale}, mh_drop={BURN_IN}"
    walk += ", nodiagnostic"
    with tempfile.TemporaryDirectory() as folder:
        model, started = write_model(name, Path(folder), walk), time.time()
        figures, output, _ = run(dynare.command(model), model.parent, [core])
        results = model.with_suffix("")
        mode = results / "Output" / "timed_mode.mat"
        files = [
            sorted((results / "metropolis").glob(f"timed_mh*_blck{chain + 1}.mat"), key=written)
            for chain in range(CHAINS)
        ]
        chains = np.array([np.vstack([loadmat(path)["x2"] for path in each]) for each in files])
        figures["mode_seconds"] = written(mode) - started
        figures["draw_seconds"] = (written(files[-1][-1]) - written(mode)) / (CHAINS * draws)
        figures["log_posterior_at_mode"] = -loadmat(mode)["fval"].item()
    kept = chains[:, int(BURN_IN * draws) :]
    worst = diagnose(kept)
    figures |= {"draws": CHAINS * draws, "kept": CHAINS * kept.shape[1], "log": output[-20_000:]}
    figures |= {"r_hat": float(worst.r_hat.max()), "ess": float(worst.ess.min())}
    figures["acceptance"] = float(np.diff(chains, axis=1).any(axis=2).mean())
    save(f"headline_{name}_dynare", figures)


def written(path):
    return path.stat().st_mtime


def column(ours, theirs):
    """Only the kept draws are scaled to the wanted ESS. The burn-in and the other stages stay as run."""
    more = theirs["kept"] * (MIN_ESS / theirs["ess"] - 1)
    seconds = theirs["seconds"] + more * theirs["draw_seconds"]
    processor = seconds * theirs["processor_seconds"] / theirs["seconds"]
    mark = " (extrapolated)" if more > 0 else " (interpolated)"
    return {
        "dsgejax: whole command, s": f"{ours['seconds']:.1f}",
        "dsgejax: processor time, s": f"{ours['processor_seconds']:.1f}",
        "dsgejax: worst parameter": outcome(ours),
        "Dynare: whole command, s": f"{theirs['seconds']:,.0f}",
        "Dynare: start and mode search, s": f"{theirs['mode_seconds']:.0f}",
        "Dynare: draws in all": f"{theirs['draws']:,}",
        "Dynare: each draw, ms": f"{1e3 * theirs['draw_seconds']:.1f}",
        "Dynare: acceptance rate": f"{theirs['acceptance']:.2f}",
        "Dynare: worst parameter": f"R-hat {theirs['r_hat']:.3f}, ESS {theirs['ess']:,.0f}",
        "Ratio of the commands as run": rounded(theirs["seconds"] / ours["seconds"]),
        f"Dynare: draws for an ESS of {MIN_ESS}": rounded(theirs["draws"] + more) + mark,
        f"Dynare: seconds for an ESS of {MIN_ESS}": rounded(seconds) + mark,
        "**Ratio at that ESS**": rounded(seconds / ours["seconds"]) + mark,
        "The same in processor time": rounded(processor / ours["processor_seconds"]) + mark,
    }


def rounded(value):
    """To two digits."""
    return f"{float(f'{value:.2g}'):,.{int(value < 10)}f}" if math.isfinite(value) else "unknown"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=PARTS, help="none, to print the table")
    parser.add_argument("--draws", nargs="+", type=positive(int), help="in each of Dynare's chains, by model")
    options = parser.parse_args()
    draws = options.draws or [CASES[name].draws for name in options.only]
    if len(draws) != len(options.only) or min(draws) < 100:
        parser.error(f"--draws needs a number of at least 100 for each of {', '.join(options.only)}")
    if "dsgejax" in options.parts:
        for name in options.only:
            time_ours(name)
    if "dynare" in options.parts:
        dynare.install()
        with ThreadPoolExecutor(len(CORES)) as pool:
            list(pool.map(time_dynare, options.only, draws, cycle(CORES)))
    saved = {CASES[name].title: [load(f"headline_{name}_{part}") for part in PARTS] for name in options.only}
    if not (columns := {title: column(*both) for title, both in saved.items() if all(both)}):
        parser.exit(message="The table needs the figures of both parts.\n")
    labels = next(iter(columns.values()))
    print_table(["", *columns], ([label, *(each[label] for each in columns.values())] for label in labels))


if __name__ == "__main__":
    main()
