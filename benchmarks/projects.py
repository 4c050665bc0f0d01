"""Published Dynare projects, each from an empty cache, beside Dynare.

    python benchmarks/projects.py [--only sww hvl] [--parts dynare likelihood estimate] [--limit 180]

`dynare` times Dynare's run as far as its first likelihood, and then each further likelihood. `likelihood` and
`estimate` time those whole commands of ours on two cores, the second without its report. Each part keeps
its figures in benchmarks/.work/project_NAME_PART.json, and the tables show the latest of all.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import published
from peers.dynare import serving
from records import forget, load, outcome, print_table, save
from rounds import Worker, estimate, positive, python, run

from checks.public import Changed, Missing

PARTS = ("dynare", "likelihood", "estimate")


def require_reference(project, who, value, expected):
    if not abs(value - expected) < 1e-6 * max(1, abs(expected)):
        sys.exit(f"{project.name}: {who} gives the log likelihood {value}, but the reference is {expected}.")


def time_dynare(project, folder, options):
    model = published.copy_for_dynare(project, folder)
    with Worker(serving(model, project.point["at"].values(), spread=1e-4), model.parent) as worker:
        facts, point = worker.ready(), project.point
        expected = point["log_likelihood"] + point.get("log_endogenous_prior", 0)
        require_reference(project, "Dynare", facts["log_likelihood"], expected)
        each = worker.time("likelihood", options.seconds)
    return facts | {
        "seconds": facts["first_at"] - worker.started,
        "each": each,
        "variables": project.variables,
    }


def time_likelihood(project, folder, options):
    (folder / "at.json").write_text(json.dumps(project.point["at"]))
    words = ["likelihood", *project.arguments, "--params", "at.json", "--json"]
    figures, output, _ = run(python("-m", "dsgejax", *words, interpreter=options.python), folder)
    require_reference(
        project, "dsgejax", json.loads(output)["log_likelihood"], project.point["log_likelihood"]
    )
    return figures


def time_estimate(project, folder, options):
    return estimate([*project.arguments, "--no-report"], folder, options.limit, interpreter=options.python)


def show(names):
    once, whole = [], []
    for name in names:
        dynare, ours, fit = (load(f"project_{name}_{part}") for part in PARTS)
        if not dynare:
            continue
        title, each = [f"`{name}`", dynare["variables"]], dynare["each"]
        if ours:
            times = (f"{run['seconds']:.1f} ({run['processor_seconds']:.1f})" for run in (dynare, ours))
            once.append([*title, *times, f"{ours['seconds'] / dynare['seconds']:.1f}"])
        cells, over = [""] * 4, "over " * bool(fit and fit["stopped"])
        if fit:
            cells = [f"{over}{fit['seconds']:.0f}", f"{over}{fit['seconds'] / each:,.0f}"]
            cells += [f"{fit['peak_bytes'] / 1e9:.1f}", outcome(fit)]
        whole.append([*title, f"{1e3 * each:.1f}", *cells])
    header = ["Project", "Variables"]
    print_table(
        [*header, "Dynare, s (of the processor)", "`likelihood`, s (of the processor)", "Ratio"], once
    )
    costs = ["Dynare's likelihood, ms", "`estimate`, s", "In Dynare's likelihoods", "Memory, GB", "Outcome"]
    print_table([*header, *costs], whole)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=published.FILES, default=list(published.FILES))
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=PARTS, help="none, to print the tables")
    parser.add_argument("--limit", type=positive(float), default=180, help="seconds for each estimation")
    parser.add_argument("--seconds", type=positive(float), default=0.5, help="for Dynare's likelihoods")
    parser.add_argument("--python", default=sys.executable, help="another interpreter for dsgejax")
    options = parser.parse_args()
    try:
        projects = [published.find(name) for name in options.only if options.parts]
    except (Missing, Changed) as fault:
        sys.exit(f"{fault}: see docs/checks.md")
    timers, failed = dict(zip(PARTS, (time_dynare, time_likelihood, time_estimate), strict=True)), []
    for project in projects:
        for part in options.parts:
            if part == "estimate" and "log_prior" not in project.point:
                print(f"{project.name} has no priors, and so no posterior to sample.", file=sys.stderr)
                continue
            with tempfile.TemporaryDirectory() as folder:
                try:
                    save(f"project_{project.name}_{part}", timers[part](project, Path(folder), options))
                except SystemExit as fault:  # The other projects are still worth their time.
                    print(fault, file=sys.stderr)
                    forget(f"project_{project.name}_{part}")
                    failed.append(f"{part} of {project.name}")
    show(options.only)
    if failed:
        sys.exit(f"These failed, for the reasons above: {', '.join(failed)}")


if __name__ == "__main__":
    main()
