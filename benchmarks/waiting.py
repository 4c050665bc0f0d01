"""What a user waits for: the first estimation, the next one after an edit, and the gradient of a large model.

    python benchmarks/waiting.py [--other CHECKOUT] [--python PYTHON] [--parts commands gradients]

`commands` times `estimate` on Smets-Wouters with its report, on two cores. The first run finds an empty
cache, and each later one makes one edit to the original files. With --other, another checkout of dsgejax
takes turns with this one. The figures are kept in benchmarks/.work/waiting_PART_VERSION.json, by the version
of JAX.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from itertools import cycle
from pathlib import Path
from statistics import median

import cases
import pandas as pd
import published
from records import load, outcome, print_table, save
from rounds import CORES, HERE, Worker, add_turns, alternate, estimate, python, ratio, require_agreement
from time_gradient import POINTS

from checks.public import Changed, Missing

EDITS = {
    "prior": ("3,      normal_pdf,     1.5,    0.25;", "3,      normal_pdf,     1.7,    0.2;"),
    "calibration": ("cg = 0.18;", "cg = 0.2;"),
    "data": None,
    "sample": ("presample=4,", "presample=4, nobs=152,"),
}
"""The text of sw07.mod that each replaces."""
TITLES = {"none": "From an empty cache", "prior": "After changing a prior"}
TITLES |= {"calibration": "After changing a calibrated value", "data": "After revising the data"}
TITLES |= {"sample": "After shortening the sample by a year"}
MODELS = ("sw07", "ring", "hvl", "frb")
PARTS = ("commands", "gradients")


def write_edited(edit, folder):
    text, data = cases.SW07.read_text(), pd.read_csv(cases.SW07.with_suffix(".csv"), index_col=0)
    if edit == "data":
        data.iloc[-8:] += 0.05
    elif edit in EDITS:
        if text.count(EDITS[edit][0]) != 1:
            sys.exit(f"{cases.SW07} should hold this once: {EDITS[edit][0]}")
        text = text.replace(*EDITS[edit])
    (folder / "sw07.mod").write_text(text)
    data.to_csv(folder / "sw07.csv")


def time_commands(options, checkouts, scratch):
    figures = {name: {} for name in checkouts}
    for edit in ["none", *options.edits]:
        for name, whose in checkouts.items():
            if name == "dsgejax" or edit == "none" or edit in options.other_edits:
                (folder := scratch / name).mkdir(exist_ok=True)
                write_edited(edit, folder)
                figures[name][edit] = estimate(["sw07.mod"], folder, **whose)
    return figures


def gradient_arguments(model, folder):
    if model == "sw07":
        return [cases.SW07]
    if model == "ring":
        path, data = cases.large(folder)
        return [path, "--data", data]
    project = published.find(model)
    (folder / "at.json").write_text(json.dumps(project.point["at"]))
    return [*project.arguments, "--at", folder / "at.json"]


def time_gradients(options, checkouts, scratch):
    figures = {}
    for model in options.models:
        (folder := scratch / model).mkdir()
        try:
            arguments = gradient_arguments(model, folder)
        except (Missing, Changed) as fault:
            print(f"{model} is left out, since {fault}: see docs/checks.md", file=sys.stderr)
            continue
        with ExitStack() as stack:
            workers = {}
            for (name, whose), core in zip(checkouts.items(), cycle(CORES)):
                (folder / name).mkdir()
                command = python(HERE / "time_gradient.py", *arguments, **whose)
                workers[name] = stack.enter_context(Worker(command, folder / name, core))
            facts = {name: worker.ready() for name, worker in workers.items()}
            require_agreement(facts, 1e-4)
            for name, whose in checkouts.items():
                if not Path(facts[name]["package"]).is_relative_to(whose["checkout"]):
                    sys.exit(f"{facts[name]['package']} was imported in place of {whose['checkout']}")
            tasks = ["gradient", "value"] if model == "sw07" else ["gradient"]
            turns = [f"{name} {task}" for task in tasks for name in workers]
            times = alternate(workers, turns, options.rounds, options.seconds)
        figures[model] = {"facts": facts, "seconds": times}
    return {"models": figures}


def show_commands(figures):
    rows, other = [], figures.get("other", {})
    for edit, ours in figures["dsgejax"].items():
        cells = [
            f"{ours['seconds']:.1f}",
            f"{ours['processor_seconds']:.1f}",
            ours["new_entries"],
            outcome(ours),
        ]
        if theirs := other.get(edit):
            cells += [
                f"{theirs['seconds']:.1f}",
                theirs["new_entries"],
                f"{ours['seconds'] / theirs['seconds']:.2f}",
            ]
        rows.append([TITLES[edit], *cells, *[""] * 3 * bool(other and not theirs)])
    header = ["`estimate sw07`", "Seconds", "Of the processor", "New entries in the cache", "Outcome"]
    print_table([*header, *["The other, s", "Its new entries", "Ours as a share"] * bool(other)], rows)
    stages = {edit: dict(ours["stages"]) for edit, ours in figures["dsgejax"].items()}
    names = dict.fromkeys(name for each in stages.values() for name in each)
    print_table(
        ["Stage, s", *stages], ([name, *(each.get(name, "") for each in stages.values())] for name in names)
    )


def show_gradients(figures):
    rows, compared = [], False
    for model, each in figures["models"].items():
        for turn, ours in each["seconds"].items():
            if (task := turn.removeprefix("dsgejax ")) != turn:
                cells = [
                    f"{1e3 * median(ours) / POINTS:.3g}",
                    f"{each['facts']['dsgejax']['compile_seconds']:.0f}",
                ]
                if theirs := each["seconds"].get(f"other {task}"):
                    cells += [
                        f"{1e3 * median(theirs) / POINTS:.3g}",
                        "{:.2f} ({:.2f} to {:.2f})".format(*ratio(theirs, ours)),
                    ]
                    compared = True
                rows.append([f"`{model}`", task, *cells])
    header = ["Model", "Of the log posterior", "ms on one core", "Compiling the gradient, s"]
    print_table([*header, *["The other, ms", "Times faster (range)"] * compared], rows, left=2)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--other", type=Path, metavar="CHECKOUT")
    parser.add_argument("--python", default=sys.executable, help="another interpreter for both checkouts")
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=PARTS, help="none, to print the tables")
    parser.add_argument("--edits", nargs="*", choices=EDITS, default=list(EDITS))
    parser.add_argument(
        "--other-edits", nargs="*", choices=EDITS, default=list(EDITS), help="fewer, to save time"
    )
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS, help="for the gradients")
    add_turns(parser, rounds=3)
    options = parser.parse_args()
    if options.other and not (options.other / "dsgejax" / "__init__.py").is_file():
        parser.error(f"{options.other} is no checkout of dsgejax")
    roots = {"dsgejax": HERE.parent} | ({"other": options.other.resolve()} if options.other else {})
    checkouts = {name: {"checkout": root, "interpreter": options.python} for name, root in roots.items()}
    asking = [options.python, "-c", "from importlib.metadata import version; print(version('jax'), end='')"]
    version = subprocess.run(asking, check=True, stdout=subprocess.PIPE, text=True).stdout
    for part in options.parts:
        with tempfile.TemporaryDirectory() as scratch:
            timer = time_commands if part == "commands" else time_gradients
            save(
                f"waiting_{part}_{version}",
                timer(options, checkouts, Path(scratch)) | {"other_checkout": str(options.other)},
            )
    for part, show in zip(PARTS, (show_commands, show_gradients), strict=True):
        if figures := load(f"waiting_{part}_{version}"):
            print(f"\nJAX {version}, {figures['measured']}; the other checkout: {figures['other_checkout']}")
            show(figures)


if __name__ == "__main__":
    main()
