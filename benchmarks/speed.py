"""One likelihood of Smets-Wouters on 230 rows, and its gradient, beside other programs on one core.

    python benchmarks/speed.py [--peers Dynare gEconpy/JAX ...] [--data DATA.csv]

It installs each peer in an environment of its own, and checks that all give the same likelihood.
The figures are kept in benchmarks/.work/speed.json.
"""

import argparse
import tempfile
from contextlib import ExitStack
from itertools import cycle
from pathlib import Path
from statistics import median

from cases import SW07, smets_wouters_sample
from matplotlib.figure import Figure
from peers import dynare
from records import load, print_table, save
from rounds import CORES, HERE, Worker, add_turns, alternate, python, ratio, require_agreement

BLUE, GREY = "#1f5fa8", "#8a9099"
KINDS = {"likelihood": "Likelihood", "gradient": "With the gradient"}
OURS = {"dsgejax, 32 at once": 32, "dsgejax, one at a time": 1}
PEERS = {
    "gEconpy/JAX": ["time_geconpy.py", "JAX"],
    "gEconpy/Numba": ["time_geconpy.py", "NUMBA"],
    "SymbolicDSGE": ["time_symbolicdsge.py"],
    "dsgelab": ["time_dsgelab.py"],
    "puremacro": ["time_puremacro.py"],
    "Dynare": None,
}


def measure(options, folder):
    data = (options.data or smets_wouters_sample(folder)).resolve()
    tasks = {kind: [f"{kind}/{width}" for width in OURS.values()] for kind in KINDS}
    ours = python(HERE / "time_likelihood.py", SW07, data, *tasks["likelihood"], *tasks["gradient"])
    cores = cycle(CORES[::-1])  # They get ready on both.
    with ExitStack() as stack:
        workers = {"dsgejax": stack.enter_context(Worker(ours, folder))}
        for name in options.peers:
            if name == "Dynare":
                command = dynare.serving(dynare.prepare(folder, SW07, data))
            else:
                command = python(HERE / "peers" / PEERS[name][0], *PEERS[name][1:], data)
            workers[name] = stack.enter_context(Worker(command, folder, next(cores)))
        facts = {name: worker.ready() for name, worker in workers.items()}
        require_agreement(facts, 1e-5)
        turns = [f"{name} likelihood" for name in reversed(options.peers)]
        turns += [f"dsgejax {task}" for kind in KINDS for task in tasks[kind]]
        turns += [f"{name} gradient" for name in options.peers if name.startswith("gEconpy")]
        return {"facts": facts, "seconds": alternate(workers, turns, options.rounds, options.seconds)}


def by_program(times, kind):
    """The seconds for each point, round by round, of every program with this task, fastest first."""
    rows = {name: [each / width for each in times[f"dsgejax {kind}/{width}"]] for name, width in OURS.items()}
    rows |= {name: times[f"{name} {kind}"] for name in PEERS if f"{name} {kind}" in times}
    return dict(sorted(rows.items(), key=lambda row: median(row[1])))


def show(figures):
    times = {kind: by_program(figures["seconds"], kind) for kind in KINDS}

    def cell(name, rows):
        if name not in rows:
            return ""
        slower = f" ({ratio(rows[name], rows['dsgejax, one at a time'])[0]:,.0f})" * (name in PEERS)
        return f"{1e3 * median(rows[name]):.3g}{slower}"

    rows = ([name, *(cell(name, each) for each in times.values())] for name in times["likelihood"])
    print_table(["Milliseconds on one core (as a multiple of ours, one at a time)", *KINDS.values()], rows)
    print(f"\nMeasured {figures['measured']}")
    for name, facts in figures["facts"].items():
        print(f"{name}: {facts['log_likelihood']:.6f}", facts["versions"], facts.get("note", ""))


def plot(figures):
    times = {kind: by_program(figures["seconds"], kind) for kind in KINDS}
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    panels = figure.subplots(2, sharex=True, height_ratios=[len(rows) for rows in times.values()])
    for axes, (kind, rows) in zip(panels, times.items(), strict=True):
        axes.set_title(KINDS[kind], loc="left", fontsize=10, fontweight="bold")
        axes.set_yticks(
            range(len(rows)),
            [name.replace("Dynare", "Dynare/Octave").replace("/", " on ") for name in rows],
            fontsize=9,
        )
        axes.set(xscale="log", xmargin=0.1, ylim=(len(rows) - 0.4, -0.6))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.spines["bottom"].set_color(GREY)
        axes.tick_params(axis="y", length=0)
        axes.tick_params(axis="x", which="both", labelsize=8, color=GREY)
        for y, (name, seconds) in enumerate(rows.items()):
            x, behind = 1e3 * median(seconds), {"color": "white", "pad": 1}
            axes.axhline(y, color=GREY, linewidth=0.5, alpha=0.3, zorder=0)
            axes.plot(x, y, "o", color=BLUE if name in OURS else GREY, markersize=8)
            axes.annotate(
                f"{x:.3g}", (x, y), (8, 0), textcoords="offset points", size=8.5, va="center", bbox=behind
            )
    panels[-1].set_xlabel("Milliseconds for each evaluation on one core (log scale)", fontsize=9)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    usual = [name for name in PEERS if name != "gEconpy/Numba"]  # It is slower, and takes minutes to compile.
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=usual)
    parser.add_argument("--data", type=Path, help="a CSV file of the seven observables")
    parser.add_argument("--figure", type=Path, default=HERE.parent / "docs" / "figures" / "speed.png")
    parser.add_argument("--show", action="store_true", help="measure nothing, and use the kept figures")
    add_turns(parser, rounds=7)
    options = parser.parse_args()
    if options.data and not options.data.is_file():
        parser.error(f"there is no file {options.data}")
    if not options.show:
        with tempfile.TemporaryDirectory() as folder:
            save("speed", measure(options, Path(folder)))
    if not (figures := load("speed")):
        parser.error("nothing has been measured yet")
    show(figures)
    plot(figures).savefig(options.figure, dpi=100)


if __name__ == "__main__":
    main()
