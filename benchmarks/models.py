"""Other models and samples beside Dynare, on one core, with compile time and peak memory.

    python benchmarks/models.py [--only small large regions ...] [--estimate SECONDS]

Both sides must give the same likelihood. The figures are kept in benchmarks/.work/model_CASE.json.
"""

import argparse
import tempfile
from pathlib import Path
from statistics import median

from cases import CASES
from peers import dynare
from records import load, outcome, print_table, save
from rounds import (
    CORES,
    HERE,
    Worker,
    add_turns,
    alternate,
    estimate,
    positive,
    python,
    ratio,
    require_agreement,
)

WIDTH = 8
TASKS = [f"likelihood/{WIDTH}", f"gradient/{WIDTH}"]
SIZES = ("variables", "states", "observables", "rows")
HEADER = ["Case", "Variables", "States", "Series", "Periods", "Dynare, ms", "Likelihood, ms (times faster)"]
HEADER += ["With the gradient, ms", "Compiling the gradient, s", "Memory, GB"]


def measure(case, folder, options):
    model, data = case(folder)
    with (
        Worker(python(HERE / "time_likelihood.py", model, data, *TASKS), folder) as ours,
        Worker(dynare.serving(dynare.prepare(folder, model, data)), folder, CORES[-1]) as theirs,
    ):
        workers = {"dsgejax": ours, "Dynare": theirs}
        facts = {name: worker.ready() for name, worker in workers.items()}
        require_agreement(facts, 1e-5)
        turns = ["Dynare likelihood", *(f"dsgejax {task}" for task in TASKS)]
        figures = {"facts": facts, "seconds": alternate(workers, turns, options.rounds, options.seconds)}
        figures["peak_bytes"] = {name: worker.peak_bytes() for name, worker in workers.items()}
    if options.estimate:
        (empty := folder / "estimate").mkdir()
        figures["estimate"] = estimate([model, "--data", data], empty, options.estimate)
    return figures


def row(title, figures):
    facts, theirs = figures["facts"]["dsgejax"], figures["seconds"]["Dynare likelihood"]
    value, gradient = ([each / WIDTH for each in figures["seconds"][f"dsgejax {task}"]] for task in TASKS)
    return [
        title,
        *(f"{facts[key]:,}" for key in SIZES),
        f"{1e3 * median(theirs):.0f}",
        f"{1e3 * median(value):.3g} ({ratio(theirs, value)[0]:,.0f})",
        f"{1e3 * median(gradient):.3g}",
        f"{facts['compile_seconds'][TASKS[1]]:.0f}",
        f"{figures['peak_bytes']['dsgejax'] / 1e9:.2f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--only", nargs="*", choices=CASES, default=list(CASES), help="none, to print the table"
    )
    parser.add_argument(
        "--estimate", type=positive(float), metavar="SECONDS", help="also run it, for so long"
    )
    add_turns(parser, rounds=3)
    options = parser.parse_args()
    for name in options.only:
        with tempfile.TemporaryDirectory() as folder:
            save(f"model_{name}", measure(CASES[name], Path(folder), options))
    saved = {case.__doc__: figures for name, case in CASES.items() if (figures := load(f"model_{name}"))}
    print_table(HEADER, (row(*each) for each in saved.items()))
    for title, figures in saved.items():
        if run := figures.get("estimate"):
            costs = f"{run['seconds']:.0f} s and {run['peak_bytes'] / 1e9:.2f} GB"
            print(f"\n{title}: `estimate` took {costs}; {outcome(run)}. Its stages: {run['stages']}")


if __name__ == "__main__":
    main()
