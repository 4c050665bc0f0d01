"""`dsgejax batch`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dsgejax.cli.output import Json, print_json
from dsgejax.errors import InputError, SolutionError
from dsgejax.report.console import figure, print_table

if TYPE_CHECKING:
    from dsgejax.batch.job import Failure
    from dsgejax.batch.table import Batch

Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler, as tcp://HOST:8786.")
]
Workers = Annotated[
    int | None, typer.Option(min=1, max=1024, help="Processes on this machine; by default one a core.")
]
_MOST_REASONS = 10


def batch(
    jobs: Annotated[Path, typer.Argument(metavar="JOBS.toml", help="Models, data, samples and settings.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the results; by default JOBS-runs.")
    ] = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check and list the jobs, and run none.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Estimate every combination in a jobs file, and write one table. A rerun does only what is missing."""
    from dsgejax.cli.runtime import start_jax

    start_jax()
    from dsgejax.batch.store import RESULTS
    from dsgejax.batch.table import Batch
    from dsgejax.estimation.summary import save_summary

    work = Batch(jobs, out)
    if not dry_run:
        if unready := work.failures():
            name, failure = next(iter(unready.items()))
            print(f"{len(unready)} cannot start, first {name}: {failure.reason}", file=sys.stderr)
        work.run(scheduler, workers, show=True)
    records = work.records()
    counts = {
        state: sum(each["status"] == state for each in records) for state in ("done", "failed", "missing")
    }
    answer = counts | {"ran": work.progress.ran, "jobs": records}
    if not dry_run:
        save_summary(answer, work.folder)
    if as_json:
        print_json(answer)
    else:
        _print(work, answer)
        print("Nothing was run or written." if dry_run else f"The whole table is {work.folder / RESULTS}")
    raise_failures(work.failures(), len(records))


def raise_failures(failures: dict[str, "Failure"], total: int) -> None:
    """Each reason once, and the worst exit status."""
    if not failures:
        return
    names: dict[str, list[str]] = {}
    for name, failure in failures.items():
        names.setdefault(failure.reason, []).append(name)
    lines = [
        f"{first}{f' and {len(others)} more' * bool(others)}: {reason}"
        for reason, (first, *others) in list(names.items())[:_MOST_REASONS]
    ]
    kind = InputError if all(each.exit_status == 2 for each in failures.values()) else SolutionError
    raise kind("\n".join([f"{len(failures)} of {total} jobs failed.", *lines]))


def _print(work: "Batch", answer: dict[str, Any]) -> None:
    from dsgejax.batch.table import setting_column

    table = work.table()
    status = table["status"].replace("missing", "to run")
    table["status"] = status.mask(~table["converged"].fillna(True), "NOT CONVERGED")
    text = table.astype(object).where(table.notna(), "-").map(str)
    settings = dict.fromkeys(setting_column(name) for row in work.rows for name in row.settings)
    named = ["model", "data", "first", "last", *(name for name in settings if text[name].nunique() > 1)]
    forms = {"r_hat": ".3f", "ess": ".0f", "log_evidence": ".2f"}
    rows = [
        [str(job), *cells, *(figure(table.at[job, key], form) for key, form in forms.items())]
        for job, cells in text[[*named, "status"]].iterrows()
    ]
    print_table("", ["job", *named, "status", "R-hat", "ESS", "log evidence"], rows)
    print("{done} done ({ran} just now), {failed} failed, {missing} to run.".format(**answer))
    if warned := sum(bool(record["warnings"]) for record in answer["jobs"]):
        print(f"{warned} of them drew warnings, which are in the last column of the whole table.")
