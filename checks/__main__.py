"""Repeat the rows of docs/checks.md. Nothing is downloaded.

The exit status is 0 if everything that was asked for was checked and agreed, 1 if anything disagreed,
and 2 if a file or a program was missing, or if nothing was checked.
"""

import argparse
import os
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from checks import dynare, page, public
from checks.dynare import Outcome


def check_files(part, only, jobs):
    records, outcomes = [each for each in public.figures(part) if only in each["file"]], []
    with ThreadPoolExecutor(jobs) as pool:
        for record, outcome in zip(records, pool.map(partial(dynare.check, part), records), strict=True):
            print(f"{outcome.status:8}{record['file']}: {outcome.detail}", flush=True)
            outcomes.append(outcome._replace(detail=f"{record['file']}: {outcome.detail}"))
    return outcomes


def choose(only):
    """The rows that name the check `only`, or else those whose text holds it."""
    named = [row for row in page.rows() if only in row.checks]
    return named or [row for row in page.rows() if only in " ".join([row.what, *row.checks])]


def check_rows(only, jobs):
    """Each chosen row with its outcomes. Public files whose paths hold `only` are checked too."""
    ids, chosen, results = page.test_ids(), choose(only), {}
    names = list(dict.fromkeys(name for row in chosen for name in row.checks))
    for part in dynare.PARTS:
        if part in names or only not in (*ids, *dynare.PARTS):
            results[part] = check_files(part, "" if part in names else only, jobs)
    wanted = list(dict.fromkeys(each for name in names for each in ids.get(name, ())))
    tested = page.run_tests(wanted, jobs) if wanted else {}
    for name in set(names) - set(dynare.PARTS):
        results[name] = [outcome for each in ids.get(name, ()) for outcome in tested[each]]
        results[name] = results[name] or [Outcome("FAILED", f"there is no test {name}")]
    chosen = [
        row
        for row in page.rows()
        if row in chosen or any(results.get(x) for x in row.checks if x in dynare.PARTS)
    ]
    return [(row, [outcome for name in row.checks for outcome in results[name]]) for row in chosen]


def tally(outcomes):
    return ", ".join(f"{count} {status}" for status, count in Counter(x.status for x in outcomes).items())


def main(arguments=None):
    parser = argparse.ArgumentParser("python -m checks", description=__doc__)
    parser.add_argument("--public", metavar="FOLDER", help=f"the public files; by default ${public.VARIABLE}")
    parser.add_argument("--only", default="", metavar="TEXT", help="the rows, tests or files that hold this")
    parser.add_argument("--jobs", type=int, default=2, metavar="N", help="processes at once; by default 2")
    parser.add_argument("--sources", action="store_true", help="print the commands that fill the folder")
    options = parser.parse_args(arguments)
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    if options.sources:
        print(public.instructions(public.SOURCES))
        return 0
    if options.public:
        os.environ[public.VARIABLE] = str(Path(options.public).expanduser().resolve())
    if absent := public.absent():
        print(
            f"{public.folder()} lacks files of {len(absent)} of the {len(public.SOURCES)} sources.", end=" "
        )
        print(f"To add them, run this there:\n\n{public.instructions(absent)}\n", flush=True)

    results = check_rows(options.only, options.jobs)
    if results:
        print("\n| What is compared | Against | Tolerance | Check | Result |\n|---|---|---|---|---|")
    for row, outcomes in results:
        print(
            f"| {row.what} | {row.against} | {row.tolerance} | {', '.join(row.checks)} | {tally(outcomes)} |"
        )
    print()
    outcomes = [outcome for _, each in results for outcome in each]
    for outcome in sorted({each for each in outcomes if each.status in ("FAILED", "missing")}, reverse=True):
        print(f"{outcome.status}: {outcome.detail}")
    statuses = {outcome.status for outcome in outcomes}
    print(
        f"In all: {tally(outcomes)}." if outcomes else f"Nothing was checked: nothing holds {options.only!r}."
    )
    if "FAILED" in statuses:
        return 1
    return 2 if "missing" in statuses or not statuses else 0


if __name__ == "__main__":
    sys.exit(main())
