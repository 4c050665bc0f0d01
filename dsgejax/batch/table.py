"""A jobs file run into a folder, and the one table of its results."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsgejax.arguments import check_counts
from dsgejax.batch.executors import require_dask
from dsgejax.batch.expansion import Row, expand
from dsgejax.batch.job import Failure, Job
from dsgejax.batch.running import Progress
from dsgejax.batch.store import RESULTS, Store
from dsgejax.errors import as_path, warn
from dsgejax.report.export import export_table

_STATISTICS = ("mean", "sd", "q05", "q95")


def run_batch(
    jobs: str | Path,
    out: str | Path | None = None,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Estimate every combination in a TOML jobs file. Jobs that the folder already holds are not run again.

    Args:
        jobs: The jobs file.
        out: The folder; by default `NAME-runs` beside the file `NAME.toml`.
        scheduler: The address of a Dask scheduler, whose workers then run the jobs.
        workers: Without one, the number of processes; by default one a core. With 1, this one runs them.
        progress: Whether to show progress on standard error.

    Returns:
        The table of results, which the folder also holds as `results.csv`. A job that fails has its reason
        there, and draws a warning.

    Examples:
        >>> with open("jobs.toml", "w") as file:
        ...     print('model = "an_schorfheide"', "seed = [1, 2]", "draws = 100", sep="\\n", file=file)
        >>> len(dsgejax.run_batch("jobs.toml", workers=1, progress=False))
        2
    """
    batch = Batch(as_path("jobs", jobs), out)
    batch.run(scheduler, workers, progress)
    if failures := batch.failures():
        warn(f"{len(failures)} of {len(batch.rows)} jobs failed; the column `reason` says why")
    return batch.table()


class Batch:
    def __init__(self, path: Path, out: str | Path | None) -> None:
        self.folder = path.parent / f"{path.stem}-runs" if out is None else as_path("out", out)
        self._store, self.rows = Store(self.folder, "batch"), expand(path)
        self.progress = Progress((row.job for row in self.rows if isinstance(row.job, Job)), self._store)

    def run(self, scheduler: str | None, workers: int | None, show: bool) -> None:
        """The table is written first too, so that it is never that of an earlier model or data."""
        check_counts(workers=(workers, 1))
        if scheduler is not None:
            require_dask()
        self._store.create()
        export_table(self.table(), self.folder / RESULTS)
        try:
            self.progress.run(scheduler, workers, show)
        finally:
            export_table(self.table(), self.folder / RESULTS)

    def failures(self) -> dict[str, Failure]:
        outcomes = {f"job {number}": self._outcome(row) for number, row in enumerate(self.rows, 1)}
        return {name: each for name, each in outcomes.items() if isinstance(each, Failure)}

    def _outcome(self, row: Row) -> dict[str, Any] | Failure | None:
        return row.job if isinstance(row.job, Failure) else self.progress.outcomes.get(row.job.id)

    def records(self) -> list[dict[str, Any]]:
        """For each row: what it is, how it ended, and what `estimate` would say of it."""
        records = []
        for row in self.rows:
            outcome = self._outcome(row)
            record = {
                "model": row.model,
                "data": row.data or None,
                **dict.fromkeys(("first", "last", "nobs")),
            }
            record |= row.sample | {
                "settings": row.settings,
                "status": "missing",
                "reason": None,
                "run": None,
            }
            summary: dict[str, Any] = {"warnings": []}
            if isinstance(outcome, Failure):
                record |= {"status": "failed", "reason": outcome.reason}
            elif outcome and isinstance(row.job, Job):
                folder, summary = self._store.run_folder(row.job).relative_to(self.folder), outcome
                record |= {"status": "done", "run": folder.as_posix(), "seed": row.job.seed}
            records.append(record | summary | {"warnings": [*row.warnings, *summary["warnings"]]})
        return records

    def table(self) -> pd.DataFrame:
        """Columns that some rows lack, as for another model's parameters, are empty in those rows."""
        groups = zip(*map(_cells, self.records()), strict=True)
        index = pd.RangeIndex(1, len(self.rows) + 1, name="job")
        table = pd.concat([pd.DataFrame(list(group), index, dtype=object) for group in groups], axis=1)
        # Whole numbers stay whole beside an empty cell.
        whole = [name for name, column in table.items() if pd.api.types.infer_dtype(column) == "integer"]
        return table.astype(dict.fromkeys(whole, "Int64") | {"converged": "boolean"}).infer_objects()


def _cells(record: dict[str, Any]) -> tuple[dict[str, Any], ...]:
    parameters = record.get("parameters", {})

    def every(*keys: str) -> np.ndarray:
        return np.array([row[key] for row in parameters.values() for key in keys] or [None], float)

    state = {
        "status": record["status"],
        "converged": record.get("converged"),
        "r_hat": every("r_hat").max(),
        "ess": every("ess_bulk", "ess_tail").min(),
        "log_evidence": _number(record.get("log_evidence", {}).get("bridge")),
        "log_evidence_mcse": _number(record.get("log_evidence_mcse", {}).get("bridge")),
    }
    figures = {f"{key} {name}": _number(row[key]) for name, row in parameters.items() for key in _STATISTICS}
    notes = {
        "run": record["run"],
        "reason": record["reason"] and _one_line(record["reason"]),
        "warnings": " | ".join(map(_one_line, record["warnings"])) or None,
    }
    what = {key: record[key] for key in ("model", "data", "first", "last", "nobs")}
    settings = {setting_column(name): value for name, value in record["settings"].items()}
    return what, settings, state, figures, notes


def setting_column(name: str) -> str:
    """The column `ess` is the one that a run has reached."""
    return "target ess" if name == "ess" else name


def _number(value: float | None) -> float:
    return math.nan if value is None else value


def _one_line(message: str) -> str:
    """Without the caret that points into a quoted line."""
    return " ".join(word for word in message.split() if word != "^")
