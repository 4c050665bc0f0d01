"""The rows and series that a likelihood sees."""

import posixpath
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from dsgejax.data import load_data
from dsgejax.data.sample import find_datafile, row_name, sample_rows, select_series
from dsgejax.errors import InputError, Place, warn
from dsgejax.language.specification import Specification
from dsgejax.likelihood.settings import Settings

Data: TypeAlias = pd.DataFrame | str | Path | None

_PREPARED = "dsgejax.prepared"


@dataclass(frozen=True)
class Observations:
    frame: pd.DataFrame
    """The sample as it was read, before logs or demeaning."""
    values: np.ndarray
    """What the filter takes: after logs and demeaning, with zero where a value is missing."""
    observed: np.ndarray
    first_obs: int
    presample: int
    demeaned: bool
    nobs: int
    """The rows that were asked for. A VAR's initial lags may come before them."""

    @property
    def time(self) -> np.ndarray:
        """What a trend's slope multiplies in each row: its row number in the data, as in Dynare."""
        rows = self.first_obs + np.arange(len(self.values), dtype=float)
        return rows - rows.mean() if self.demeaned else rows

    def span(self, counted: bool) -> str:
        """The first and the last date or row; with `counted`, after the presample."""
        index, skipped = self.frame.index, self.presample * counted
        if hasattr(index, "freqstr"):
            return f"{index[skipped]} to {index[-1]}"
        return f"rows {self.first_obs + skipped} to {self.first_obs + len(index) - 1}"

    def part(self, start: int, stop: int | None, presample: int) -> "Observations":
        """These rows, with their values as they are."""
        rows = slice(start, stop)
        frame, values, observed = self.frame.iloc[rows], self.values[rows], self.observed[rows]
        return Observations(
            frame, values, observed, self.first_obs + start, presample, self.demeaned, len(frame)
        )


def observations(spec: Specification, data: Data, settings: Settings, lags: int = 0) -> Observations:
    """With `lags`, at least so many rows are presample: those before the sample, or else its first."""
    if not spec.observables:
        raise no_observables(spec)
    table, marked = _table(spec, data, settings)
    try:
        rows = sample_rows(table, settings.get("sample"), settings.get("first_obs", 1), settings.get("nobs"))
    except InputError as error:
        place = (
            None if "sample" in settings.chosen else settings.source("nobs") or settings.source("first_obs")
        )
        raise InputError(error.message, place, error.hint) from None
    rows = marked or rows
    try:
        frame = select_series(table.iloc[rows], spec.observables, spec.observables_place)
    except InputError as error:
        if spec.advice.missing_series and not set(spec.observables) <= set(table.columns):
            error.hint += f"\n{spec.advice.missing_series}"
        raise
    if settings.get("complete_ends"):
        kept = _complete_ends(frame, settings.place)
        frame, rows = frame.iloc[kept], slice(rows.start + kept.start, rows.start + kept.stop)
    presample = settings.count("presample", 0, range(len(frame)))
    if len(frame) <= presample:
        raise InputError("the sample has no rows")
    nobs = len(frame)
    if (lacking := lags - presample) > 0:
        if lacking <= rows.start:
            wider = slice(rows.start - lacking, rows.stop)
            extended = select_series(table.iloc[wider], spec.observables, spec.observables_place)
            if extended.iloc[:lacking].notna().all(axis=None):
                frame, rows = extended, wider
        presample = lags
        if len(frame) <= lags:
            raise InputError(f"the sample has {nobs} rows, which leaves none after {lags} initial lags")

    values = frame.to_numpy(copy=True)
    observed = ~np.isnan(values)
    if not observed[presample:].any():
        raise InputError("every value in the sample is missing")
    for name in frame.columns[~observed.any(axis=0)]:
        warn(f"the series '{name}' has no value in the sample")
    if spec.loglinear and not settings.get("logdata"):
        for row, column in np.argwhere(values <= 0)[:1]:
            raise InputError(
                f"`loglinear` takes logs of the data, but '{frame.columns[column]}' is "
                f"{values[row, column]:g} in {row_name(table.index, rows.start + row)}",
                settings.source("loglinear"),
                "If the data are in logs already, add the option logdata to the estimation command.",
            )
        values = np.log(values)
    demeaned = bool(settings.count("prefilter", 0, range(2)))
    if demeaned and not settings.get("nodemean"):  # dsgenl's data are deviations as they stand
        values -= np.nansum(values, axis=0) / np.maximum(observed.sum(axis=0), 1)
    return Observations(
        frame, np.where(observed, values, 0.0), observed, rows.start + 1, int(presample), demeaned, nobs
    )


def no_observables(spec: Specification) -> InputError:
    message = f"{spec.name} names no observed variables"
    return InputError(message, spec.observables_place, spec.advice.no_observables)


def prepared(frame: pd.DataFrame) -> pd.DataFrame:
    """Mark a stored or simulated sample, to which a file's data steps must not be applied again."""
    frame.attrs[_PREPARED] = True
    return frame


def _table(spec: Specification, data: Data, settings: Settings) -> tuple[pd.DataFrame, slice | None]:
    """All the rows, and those that the file's data steps choose, if they choose any."""
    if spec.data_steps is None or (isinstance(data, pd.DataFrame) and data.attrs.get(_PREPARED)):
        return _read(spec, data, settings), None
    from dsgejax.data.stata.preparation import apply_steps  # only a .do file should wait for this import

    choose_rows = not settings.chosen & {"sample", "first_obs", "nobs"}
    return apply_steps(spec, spec.data_steps, data, settings.place, choose_rows)


def _complete_ends(sample: pd.DataFrame, place: Place | None) -> slice:
    """From the first row in which every series has a value to the last."""
    if not (rows := np.flatnonzero(sample.notna().all(axis=1))).size:
        raise InputError(f"no row of the sample has a value for each of {', '.join(sample.columns)}", place)
    return slice(int(rows[0]), int(rows[-1]) + 1)


def _read(spec: Specification, data: Data, settings: Settings) -> pd.DataFrame:
    if data is not None:
        return load_data(data)
    if not settings.get("datafile"):
        raise InputError(
            f"{spec.name} names no data file", settings.place, "Give one with --data, or as `data` in Python."
        )
    name = posixpath.normpath(str(settings.get("datafile")).replace("\\", "/"))
    for key in filter(spec.programs.written.__contains__, (f"{name}.mat", name)):
        series = [spec.programs.written[key].get(each) for each in spec.observables]
        if len(lengths := {0 if each is None else len(each) for each in series}) == 1 and 0 not in lengths:
            return pd.DataFrame(dict(zip(spec.observables, series, strict=True)))
        warn(
            f"the model's MATLAB writes {key} from values that only Dynare has, such as a simulation's. "
            "dsgejax reads the copy that an earlier run left; for other data, pass --data",
            settings.place,
        )
        break
    path = _datafile(str(settings.get("datafile")), [spec.folder or Path(), *map(Path, spec.programs.path)])
    if path.suffix.lower() in (".xls", ".xlsx"):
        return load_data(path, sheet=settings.get("xls_sheet"), cells=settings.get("xls_range"))
    return load_data(path)


def _datafile(name: str, folders: list[Path]) -> Path:
    """From the first folder that has it: the model's own, and then those of its `addpath` lines."""
    failures = []
    for folder in folders:
        try:
            return find_datafile(name, folder)
        except InputError as failure:
            failures.append(failure)
    raise failures[0]
