"""A table of cells to the DataFrame that users get, with a record of the cells that could not be read."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from dsgejax.data.date_column import DateColumn, find_dates, names_dates, written_dates
from dsgejax.data.dates import in_order, to_periods
from dsgejax.data.numerals import is_missing, is_number, read_numbers
from dsgejax.data.table import Table, shown
from dsgejax.errors import InputError, Place, warn

UNREADABLE = "dsgejax.unreadable"
"""The key in `DataFrame.attrs` of {name: {row label: message}}; the label is empty for a whole column."""

_MOST_BAD_CELLS = 20
_SUMMARY = re.compile(r"(?:total|sum|mean|average|合計|平均):?", re.IGNORECASE)
_FRED_CODES = re.compile(r"factors|transform:?", re.IGNORECASE)


def assemble(
    table: Table, decimal: str | None, day_first: bool | None, index: pd.Index | None = None
) -> pd.DataFrame:
    """Read the table's numbers, and look for its dates unless the index is known."""
    if not table.columns or not table.columns[0]:
        raise InputError("there are no data.", Place(table.source))
    if index is not None:
        frame = _numbers(table, decimal, index)
        return (
            in_order(frame, lambda row: table.place(row, 0)) if isinstance(index, pd.PeriodIndex) else frame
        )
    dates = find_dates(table)
    if dates is None:
        _warn_of_undated(table)
        return _numbers(table, decimal, pd.RangeIndex(len(table.columns[0])))
    rows = _dated_rows(table, dates)

    def place(row: int) -> Place:
        return table.place(rows[row], dates.positions[0])

    periods = to_periods(list(dates.labels.values()), place, day_first)
    _check_other_dates(table, dates)
    series = _part(table, rows, [n for n in range(len(table.names)) if n not in dates.positions])
    return in_order(_numbers(series, decimal, periods), place)


def relabelled(frame: pd.DataFrame, index: pd.Index) -> dict[str, dict[str, str]]:
    """The frame's record of unreadable cells, for the same rows under a new index."""
    if UNREADABLE not in frame.attrs:
        return {}
    labels = {"": ""} | dict(zip(map(str, frame.index), map(str, index), strict=True))
    return {
        name: {labels[row]: message for row, message in cells.items() if row in labels}
        for name, cells in frame.attrs[UNREADABLE].items()
    }


def _part(table: Table, rows: list[int], positions: list[int]) -> Table:
    return replace(
        table,
        names=[table.names[n] for n in positions],
        columns=[[table.columns[n][row] for row in rows] for n in positions],
        place=lambda row, n: table.place(rows[row], positions[n]),
    )


def _dated_rows(table: Table, dates: DateColumn) -> list[int]:
    """The rows with a date. Numbers without one are an error among them, and reported around them."""
    rows, position = list(dates.labels), dates.positions[-1]
    skipped = []
    for row, cell in enumerate(table.columns[position]):
        if row in dates.labels or not any(is_number(column[row]) for column in table.columns):
            continue
        if rows[0] < row < rows[-1] or (not is_missing(cell) and str(cell)[:1].isdigit()):
            problem = (
                "this row has numbers but no date" if is_missing(cell) else f"{shown(cell)} is not a date"
            )
            hint = "Write dates as in the other rows, or as 1965Q1, 1965M1 or 1965-01-01."
            raise InputError(f"{problem}.", table.place(row, position), hint)
        if not _FRED_CODES.fullmatch(str(cell)):
            skipped.append(row)
    if skipped:
        count = "1 row" if len(skipped) == 1 else f"{len(skipped)} rows"
        warn(f"left out {count} with numbers but no date.", table.place(skipped[0], position))
    return rows


def _check_other_dates(table: Table, dates: DateColumn) -> None:
    """Series pasted side by side, each with dates of its own, must not be read as if they shared rows."""
    form = next(iter(dates.labels.values())).form
    for other in written_dates(table)[1:]:
        position = other.positions[0]
        same_name = table.names[position] == table.names[dates.positions[0]]
        for row, label in other.labels.items():
            if (
                label.form == form
                and label != dates.labels.get(row, label)
                and len(set(other.labels.values())) > 1
            ):
                message = (
                    f"a second column of dates has {shown(table.columns[position][row])}, unlike the first."
                )
                if same_name:
                    hint = "Save each block in a file of its own; `dsgejax data` merges files by date."
                    raise InputError(message, table.place(row, position), hint)
                warn(f"{message} Every series is dated by the first.", table.place(row, position))
                break


def _warn_of_undated(table: Table) -> None:
    for position, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
        words = [row for row, cell in enumerate(column) if not is_number(cell) and not is_missing(cell)]
        if 2 * len(words) <= len(column):
            continue
        if names_dates(name) or (position == 0 and re.search(r"\d\d", str(column[words[0]]))):
            warn(
                f"{shown(column[words[0]])} is not a date such as 1965Q1, so the rows are taken in their "
                "order, oldest first.",
                table.place(words[0], position),
            )
    for place in table.passed_over[:1]:
        warn("this row has no numbers, and is not counted as a period. If it is one, write NA in it.", place)
    if any(_SUMMARY.fullmatch(str(column[-1])) for column in table.columns):
        message = "the last row looks like a summary, but is taken as a period. Delete it if it is none."
        warn(message, table.place(len(table.columns[0]) - 1, 0))
    empty = [row for row, cells in enumerate(zip(*table.columns, strict=True)) if all(c == "" for c in cells)]
    if empty:
        warn(
            "the data have no dates, so an empty row is taken as a period with nothing observed "
            f"({len(empty)} in all). Delete it if it is none, or write NA in it if it is.",
            table.place(empty[0], 0),
        )


def _numbers(table: Table, decimal: str | None, index: pd.Index) -> pd.DataFrame:
    series, doubts = {}, []
    unreadable = {
        name: {"": f"{table.source}: {shown(name)} is left out: {why}."}
        for name, why in table.left_out.items()
    }
    counts = Counter(table.names)
    for position, (values, bad) in enumerate(read_numbers(table, decimal)):
        name, numbers = table.names[position], int(np.isfinite(values).sum())
        if not name and (not numbers or (position == 0 and _counts_rows(values) and len(table.names) > 1)):
            continue
        if not name or counts[name] > 1:
            if name and position == table.names.index(name):
                warn(
                    f"several columns are named {shown(name)}; each has its position added.",
                    Place(table.source),
                )
            name = f"{name or 'column'}_{position + 1}"
            while name in counts:
                name += "_"
        cells = table.columns[position]
        messages = {
            str(index[row]): f"{table.place(row, position)}: {shown(cells[row])} in the column {shown(name)} "
            f"is not a {'finite ' if is_number(cells[row]) else ''}number."
            for row in bad[:_MOST_BAD_CELLS]
        }
        if bad and (len(bad) > _MOST_BAD_CELLS or not numbers):
            unreadable[name] = {"": next(iter(messages.values()))}
            doubts += [f"{unreadable[name]['']} The column is left out."] if numbers else []
            continue
        series[name] = values
        if bad:
            unreadable[name] = messages
            doubts.append(
                f"{next(iter(messages.values()))} No model can use the column until it is corrected."
            )
    if not series:
        reason = next((message for cells in unreadable.values() for message in cells.values()), "")
        raise InputError("there is no column of numbers.", Place(table.source), reason)
    for doubt in doubts[:5]:
        warn(doubt)
    if doubts[5:]:
        warn(f"{len(doubts) - 5} more columns have cells that are not numbers.", Place(table.source))
    frame = pd.DataFrame(series, index=index)
    if unreadable:
        frame.attrs[UNREADABLE] = unreadable
    return frame


def _counts_rows(values: np.ndarray) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())
