"""A `.do` file's data: its files, its steps up to the model, and the rows of the sample."""

import os
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from dsgejax.data import load_data
from dsgejax.data.columns import UNREADABLE
from dsgejax.data.filters import hp_trend
from dsgejax.data.sample import column_names, find_datafile
from dsgejax.data.stata.files import ORIGINS, as_found, as_written
from dsgejax.errors import InputError, Place, collecting, warn
from dsgejax.language.specification import DataSteps, Specification
from dsgejax.language.stata import dates
from dsgejax.language.stata.loads import Load
from dsgejax.language.stata.memory import OWN, Absent, Dataset, Memory
from dsgejax.language.stata.replay import replay
from dsgejax.language.stata.steps import LOADS
from dsgejax.language.stata.syntax import read_qualifier
from dsgejax.language.stata.timing import MOST_PERIODS
from dsgejax.language.stata.values import selected

_CHANGE_NOTHING = frozenset({*LOADS, "tsset", "format", "clear", "summarize", "count", "save"})
_SUFFIXES = {"use": (".dta",), "delimited": (".csv",), "excel": (".xlsx", ".xls")}

Given: TypeAlias = pd.DataFrame | str | Path | None


def apply_steps(
    spec: Specification, file: DataSteps, data: Given, place: Place | None, choose_rows: bool
) -> tuple[pd.DataFrame, slice | None]:
    """The observed series as the file's steps leave them, and the rows of the model's `if` and `in`.

    Without `choose_rows`, as when the user gives a sample, those are passed over. `place` is the model's.

    Files are read as Stata reads them. But if no step counts rows, one that Stata could not have read, as
    with a title above its names, is read as any other model would read it.
    """
    ways = [False, True] if file.commands <= _CHANGE_NOTHING else [True, False]
    failures: list[InputError] = []
    for is_literal in ways[: 1 if "rows" in file.commands else 2]:
        try:
            with collecting() as heard:
                found = _sample(spec, file, _Machine(spec, data, place, is_literal), place, choose_rows)
        except InputError as error:
            failures.append(error)
            continue
        for message in dict.fromkeys(heard):
            if not ("destring" in file.commands and "percentages stay" in message):  # its option decides
                warn(message)
        return found
    raise failures[0]


class _Machine:
    hp_trend = staticmethod(hp_trend)

    def __init__(self, spec: Specification, given: Given, place: Place | None, is_literal: bool) -> None:
        self._spec, self.given, self._place, self._is_literal = spec, given, place, is_literal
        self.last: Dataset | None = None
        """The last data that were opened, as they were then."""
        self._replaced: set[str] = set()

    def open(self, load: Load | None, is_added: bool = False) -> Dataset:
        source, place = None if is_added else self.given, self._place or Place(self._spec.name)
        if source is not None:
            self._replaced |= {load.file} if load else set()
        elif load is None:
            hint = "Give one with --data, or as `data` in Python."
            raise InputError(f"{self._spec.name} names no data file", self._place, hint)
        else:
            source = find_used(load, load.folder or self._spec.folder or Path())
        load = load or Load("use", "", place)
        has_layout = load._replace(case="preserve", folder=None) != Load(*load[:3])
        try:
            if (self._is_literal or has_layout) and isinstance(source, pd.DataFrame | str | os.PathLike):
                data = as_written(source if isinstance(source, pd.DataFrame) else Path(source), load)
            else:
                data = as_found(load_data(source))
        except InputError as error:
            raise InputError(error.message, error.place or load.place, error.hint) from None
        self.last = data.copy()
        return data

    def require_one_source(self, file: DataSteps) -> None:
        if len(self._replaced) > 1 and file.commands & {"merge", "append"}:
            raise InputError(
                f"the file combines {', '.join(sorted(self._replaced))}, which one data set cannot replace",
                self._place,
                "Put those files beside it; or give data that hold just the observed series.",
            )


def find_used(load: Load, folder: Path) -> Path:
    """Beside the `.do` file or in the working folder; by its bare name, if its own folder is not here."""
    failures, bare = [], load.file.rpartition("/")[2]
    is_elsewhere = not any(os.path.isdir((x / load.file).parent) for x in (folder, Path()))  # noqa: PTH112
    for name in [load.file, *[bare] * (is_elsewhere or load.file == f"/{bare}")]:
        for start in (folder, Path()):
            for suffix in (*_SUFFIXES[load.kind], ""):
                try:
                    path = find_datafile(name + suffix, start)
                except InputError as error:
                    failures += [] if suffix else [error]
                    continue
                if name != load.file:
                    warn(f"there is no {load.file}, so {path} is read", load.place)
                return path
    raise InputError(failures[0].message, load.place, failures[0].hint.replace("`datafile`", "the name"))


def _sample(
    spec: Specification, file: DataSteps, machine: _Machine, place: Place | None, choose_rows: bool
) -> tuple[pd.DataFrame, slice | None]:
    memory = Memory(machine)
    qualified = replay(file, memory, spec.folder)
    others = file.commands - _CHANGE_NOTHING - {"generate", "if", "rows"}
    if (machine.given is not None or not others) and _is_ready(spec, memory, machine.last):
        if others:
            steps = ", ".join(sorted(others))
            warn(f"the data hold just the observed series, and are taken as ready, without {steps}", place)
        memory.held, memory.failures = machine.last, []
    else:
        machine.require_one_source(file)
    data = memory.data(qualified)
    columns = _observed(spec, data)
    times = data.calendar()[0]
    data.take(order := np.argsort(times, kind="stable"))
    times, chosen = times[order], None
    if qualified and choose_rows:
        chosen = selected(read_qualifier(qualified), memory, qualified)
        if not np.isfinite(times[chosen]).any():
            extent = (
                f", which run from {data.row_name(0)} to {data.row_name(len(data) - 1)}" if len(data) else ""
            )
            raise qualified.error(f"{qualified} leaves no row of the data{extent}")
    for name, where, error in memory.failures:
        warn(f"'{name}' could not be computed, and the model does not need it: {error.message}", where)
    has_own_dates = data.own_unit and np.array_equal(times, data.hidden(OWN), equal_nan=True)
    for doubt in data.doubts if has_own_dates or not data.time else ():
        warn(doubt)
    return _table(data, {name: data.hidden(column) for name, column in columns.items()}, chosen, place)


def _is_ready(spec: Specification, memory: Memory, opened: Dataset | None) -> bool:
    """Whether the data hold just the observed series, and cannot be those that the steps are for."""
    names = set(spec.observables)
    if opened is None or set(opened.names) - ({"date"} if not opened.own_unit else _dating(opened)) != names:
        return False
    left = (
        [memory.held.columns.get(name) for name in names]
        if isinstance(memory.held, Dataset)
        else [memory.held]
    )
    return bool(memory.recreated & names) or any(isinstance(each, Absent) for each in left)


def _dating(data: Dataset) -> set[str]:
    texts = {name for name, x in data.columns.items() if isinstance(x, np.ndarray) and x.dtype == object}
    return {"date", *data.formats, *(texts & set(data.names[:1]))}


def _observed(spec: Specification, data: Dataset) -> dict[str, str]:
    """The variable for each observed series."""
    try:
        found = column_names(pd.DataFrame(columns=data.names), spec.observables, spec.observables_place)
    except InputError as error:
        error.hint += f"\n{spec.advice.missing_series}"
        raise
    for name in found:
        data.hidden(name)
    return dict(zip(spec.observables, found, strict=True))


def _table(
    data: Dataset, series: dict[str, np.ndarray], chosen: np.ndarray | None, place: Place | None
) -> tuple[pd.DataFrame, slice | None]:
    """A row for every period. One that the steps have dropped, or that `if` leaves out, is missing."""
    times, unit = data.calendar()
    if not (rows := np.flatnonzero(np.isfinite(times))).size:
        raise InputError("the steps before the model leave no row of the data", place)
    if times[rows[-1]] - times[0] >= MOST_PERIODS or not np.diff(times[rows]).all():
        message = f"the rows must be distinct periods, which span {MOST_PERIODS:,} at most"
        raise InputError(message, place, "Name the time variable with tsset.")
    at = (times[rows] - times[0]).astype(int)
    index: pd.Index = pd.RangeIndex(at[-1] + 1)
    frequency = data.frequency if unit == data.own_unit else unit * (unit in ORIGINS)
    if frequency:
        ordinals = int(times[0]) - ORIGINS.get(unit, 0) + np.arange(len(index))
        index = pd.PeriodIndex.from_ordinals(ordinals, freq=frequency, name="date")
    used = np.isin(rows, rows if chosen is None else chosen)
    span = slice(int(at[used][0]), int(at[used][-1]) + 1)
    shown = used | (at < span.start) | (at >= span.stop)
    frame, unreadable = pd.DataFrame(np.nan, index, list(series)), dict[str, dict[str, str]]()
    for n, (name, values) in enumerate(series.items()):
        cells = [data.reading(each) if isinstance(each, str) else each for each in values]
        if undated := sum(isinstance(each, float) and each == each for each in cells[len(rows) :]):
            warn(f"left out {undated} values of '{name}', which have no date", place)
        bad = {str(index[at[row]]): f"{cells[row]}." for row in rows[shown] if isinstance(cells[row], str)}
        unreadable |= {name: bad} if bad else {}
        frame.iloc[at[shown], n] = [
            np.nan if isinstance(cells[row], str) else cells[row] for row in rows[shown]
        ]
    frame.attrs |= {UNREADABLE: unreadable} if unreadable else {}
    if absent := span.stop - span.start - int(used.sum()):
        before = rows[used][np.argmax(np.diff(at[used]) > 1)]
        after = dates.label(unit, times[before]) if unit else data.row_name(before)
        warn(
            f"the sample has a gap after {after}. In all, {absent} periods are absent, and taken as missing",
            place,
        )
    return frame, None if chosen is None else span
