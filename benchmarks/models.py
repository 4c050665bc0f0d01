"""Other models and samples beside Dynare, on one core, with compile time and peak memory. About 5 minutes.

    python benchmarks/models.py [small nonlinear large regions missing errors long]

Both sides must give the same likelihood. The figures are kept in benchmarks/.work/model_CASE.json.
"""

import argparse
import tempfile
from pathlib import Path
from statistics import median

from cases import CASES
from rounds import Worker, alternate, ratio, require_agreement, save

TASKS = {"likelihood/1": 1, "likelihood/8": 8, "gradient/8": 8}
HEADER = """\
Times are ms a point, and in brackets the median ratio of Dynare's likelihood (on Octave) to that time.
Compile seconds are from an empty cache: setting up the posterior, then the three functions of the table.

| Case | Variables, states, observables, parameters, rows | Dynare | One point | Batch of 8 \
| Batch of 8 with the gradient | Compile seconds | Peak GB, ours and Dynare's | Difference of the values |
|---|---|--:|--:|--:|--:|---|--:|--:|"""


def measure(case, folder, rounds, seconds):
    model, data = case(folder)
    with Worker("peers/dynare.py", model, data, cache=folder) as dynare:
        dynare.ready()  # Before ours starts, whose compilation is timed.
        with Worker("time_likelihood.py", model, data, *TASKS, cache=folder) as ours:
            workers = {"dsgejax": ours, "Dynare": dynare}
            facts = {name: worker.ready() for name, worker in workers.items()}
            require_agreement(facts, 1e-5)
            turns = ["Dynare likelihood", *(f"dsgejax {task}" for task in TASKS)]
            times = alternate(workers, turns, rounds, seconds)
            memory = {name: worker.peak_bytes() for name, worker in workers.items()}
    return {"facts": facts, "seconds": times, "peak_bytes": memory}


def row(title, figures):
    ours, dynare = figures["facts"]["dsgejax"], figures["seconds"]["Dynare likelihood"]
    sizes = (str(ours[key]) for key in ("variables", "states", "observables", "parameters", "rows"))
    cells = [title, ", ".join(sizes), f"{1e3 * median(dynare):.1f}"]
    for task, width in TASKS.items():
        each = [seconds / width for seconds in figures["seconds"][f"dsgejax {task}"]]
        cells.append(f"{1e3 * median(each):.3g} ({ratio(dynare, each)[0]:,.1f}×)")
    cells += [
        " + ".join(f"{seconds:.1f}" for seconds in ours["compile_seconds"].values()),
        ", ".join(f"{size / 1e9:.2f}" for size in figures["peak_bytes"].values()),
        f"{abs(ours['log_likelihood'] - figures['facts']['Dynare']['log_likelihood']):.0e}",
    ]
    return f"| {' | '.join(cells)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", help=f"some of {', '.join(CASES)}; by default all")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=0.15, help="the length of a turn")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"there is no case {', '.join(sorted(unknown))}; choose from {', '.join(CASES)}")
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    print(HEADER)
    for name in options.cases or CASES:
        with tempfile.TemporaryDirectory() as folder:
            figures = measure(CASES[name], Path(folder), options.rounds, options.seconds)
        save(f"model_{name}", figures)
        print(row(CASES[name].__doc__, figures), flush=True)


if __name__ == "__main__":
    main()
