"""The folder of a batch: a run folder for each job, found again by the job's content."""

import json
import re
import shutil
from pathlib import Path
from typing import Any

import h5py

from dsgejax.batch.job import Files, Job
from dsgejax.errors import InputError, warn
from dsgejax.estimation.run_folder import FIGURES, POSTERIOR, REPORT, SUMMARY, TABLES
from dsgejax.files import make_folder, write_text, write_whole

FORMAT_VERSION = 1
MARK, RUNS, UNFINISHED, RESULTS = "batch.json", "runs", "unfinished", "results.csv"
_LONGEST_LABEL = 80


class Store:
    """Opening one writes nothing. It never deletes or replaces a finished run."""

    def __init__(self, folder: Path, study: str, overwrite: bool = False) -> None:
        """`study` names what the folder is for. Only with `overwrite` does it take over another's tables."""
        self.folder, self._study = folder, study
        try:
            if (folder / MARK).exists():
                self._check_mark(overwrite)
            elif found := [
                n
                for n in (RESULTS, SUMMARY, POSTERIOR, REPORT, TABLES, FIGURES, UNFINISHED)
                if (folder / n).exists()
            ]:
                raise InputError(
                    f"{folder} holds {found[0]}, and is not a batch's", hint="Choose another folder."
                )
            runs = sorted((folder / RUNS).iterdir()) if (folder / RUNS).exists() else []
        except OSError as error:
            raise InputError(f"cannot read the folder {folder}: {error.strerror}") from None
        self._runs = {path.name.rpartition("-")[2]: path for path in runs}

    def create(self) -> None:
        make_folder(self.folder / RUNS)
        write_text(self.folder / MARK, json.dumps({"format_version": FORMAT_VERSION, "study": self._study}))

    def run_folder(self, job: Job) -> Path:
        """The name starts with a label for a reader, but only its end, the job's identity, counts."""
        label = re.sub(r"\W+", "_", job.label).encode()[:_LONGEST_LABEL].decode(errors="ignore")
        return self._runs.setdefault(job.id, self.folder / RUNS / f"{label}-{job.id}")

    def checkpoint(self, job: Job) -> Path:
        return self.folder / UNFINISHED / job.id

    def summary(self, job: Job) -> dict[str, Any] | None:
        """That of the job's run, or None if it has yet to be run."""
        folder = self.run_folder(job)
        if not (folder / POSTERIOR).exists():
            return None
        try:
            with h5py.File(folder / POSTERIOR, locking=False) as file:
                if file.attrs["seed"] != job.seed:
                    raise InputError(f"{folder} holds another run than this job's", hint="Move it elsewhere.")
            summary = json.loads((folder / SUMMARY).read_bytes())
            if absent := {"converged", "parameters", "log_evidence", "warnings"} - set(summary):
                raise KeyError(min(absent))
        except (OSError, ValueError, KeyError, TypeError) as error:
            warn(f"the run in {folder} is damaged, so its job is run again: {error}")
            return None
        return summary

    def save(self, job: Job, files: Files) -> dict[str, Any]:
        """The draws are written last, so that a folder which has them is whole."""
        make_folder(folder := self.run_folder(job))
        write_text(folder / SUMMARY, files.summary, durable=True)
        write_whole(folder / POSTERIOR, lambda path: path.write_bytes(files.posterior), durable=True)
        if self.checkpoint(job).exists():
            shutil.rmtree(self.checkpoint(job))
        return json.loads(files.summary)

    def _check_mark(self, overwrite: bool) -> None:
        try:
            mark = json.loads((self.folder / MARK).read_bytes())
            newer, study = mark["format_version"] > FORMAT_VERSION, str(mark["study"])
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self.folder / MARK} is damaged", hint="Choose another folder.") from None
        if newer:
            raise InputError(
                f"{self.folder} was written by a newer dsgejax", hint="Upgrade dsgejax to use it."
            )
        if study != self._study and not overwrite:
            raise InputError(
                f"{self.folder} holds another study: {study}",
                hint="Choose another folder" + ", or pass --overwrite" * (self._study != "batch") + ".",
            )
