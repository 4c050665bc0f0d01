"""Which column of a table holds the dates, and which rows have one."""

import math
import re
from typing import NamedTuple

from dsgejax.data.dates import evenness, to_periods
from dsgejax.data.labels import Label, read_label, read_numeric, read_text
from dsgejax.data.numerals import is_missing, is_number, readings
from dsgejax.data.table import Cell, Table
from dsgejax.errors import InputError

_YEAR = re.compile(r"years?|yr|yyyy|jahr|ann[ée]e|a[ñn]o|anno|年|年份|暦年|年度")
_QUARTER = re.compile(r"quarters?|qtr|quartal|trimestre|四半期|季度")
_MONTH = re.compile(r"months?|monat|mois|mes|月|月份")
_DATE = re.compile(
    r"(?:obs|observation|sas|cal)?date[snqm]?|[qm]date|time(?:line|period|stamp)?|period[eo]?|datum|zeit|fecha|"
    rf"日付|年月日?|時点|時期|期間?|日期|时间|{_YEAR.pattern}|{_QUARTER.pattern}|{_MONTH.pattern}"
)


class DateColumn(NamedTuple):
    positions: list[int]
    """One column, or the year's followed by the quarter's or the month's."""
    labels: dict[int, Label]
    """By row, for the rows that have a date."""


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def names_dates(name: str) -> bool:
    return bool(_DATE.fullmatch(_key(name)))


def find_dates(table: Table) -> DateColumn | None:
    return next(iter(written_dates(table)), None) or _year_and_part(table) or _numeric_dates(table)


def written_dates(table: Table) -> list[DateColumn]:
    """The columns that hold mostly dates such as 1965Q1, those with the most distinct ones first."""
    found = []
    for position, column in enumerate(table.columns):
        labels = {row: label for row, cell in enumerate(column) if (label := read_label(cell))}
        dated = any(label.year is not None for label in labels.values())
        if dated and 2 * len(labels) >= sum(cell != "" for cell in column):
            found.append(DateColumn([position], labels))
    # One date all the way down is the day of the download, unless the column's name says otherwise.
    found = [
        dates
        for dates in found
        if len(set(dates.labels.values())) > 1
        or dates.positions == [0]
        or names_dates(table.names[dates.positions[0]])
    ]
    return sorted(found, key=lambda dates: -len(set(dates.labels.values())))


def _whole(cell: Cell) -> int | None:
    value = readings(cell).point
    return int(value) if value is not None and value.is_integer() else None


def _year_and_part(table: Table) -> DateColumn | None:
    """A column of years, perhaps printed once a year, and a column of quarters or months."""
    keys = [_key(name) for name in table.names]
    year = next((n for n, key in enumerate(keys) if _YEAR.fullmatch(key)), 0)
    years = [_whole(cell) for cell in table.columns[year]]
    if not any(years) or not all(1500 <= value < 2200 for value in years if value is not None):
        return None
    named = [n for pattern in (_MONTH, _QUARTER) for n, key in enumerate(keys) if pattern.fullmatch(key)]
    rows = sum(any(map(is_number, row)) for row in zip(*table.columns, strict=True))
    several = 2 * len(set(years) - {None}) <= rows
    for part in named or ([year + 1] if several and year + 1 < len(keys) else []):
        labels = {}
        for row, cell in enumerate(table.columns[part]):
            number = _whole(cell) or 0
            label = (
                Label("quarter or month", None, number) if number in range(1, 13) else read_text(str(cell))
            )
            if label and label.form == "quarter or month" and part in named:
                label = label._replace(form="month" if _MONTH.fullmatch(keys[part]) else "quarter")
            if label:
                labels[row] = label._replace(year=years[row])
        if 2 * len(labels) > len(years) and (part in named or next(iter(labels.values())).year):
            return DateColumn([year, part], labels)
    return None


def _numeric_dates(table: Table) -> DateColumn | None:
    """Numbers are dates under a name such as "date", or in the first column if they step evenly."""
    numeric = [n for n, column in enumerate(table.columns) if any(map(is_number, column))]
    named = [n for n in numeric if names_dates(table.names[n])]
    for position in named + numeric[:1]:
        column = table.columns[position]
        rows = [row for row, cell in enumerate(column) if is_number(cell) and math.inf not in readings(cell)]
        labels = read_numeric([column[row] for row in rows]) if rows else None
        mostly = 2 * len(rows) > sum(not is_missing(cell) for cell in column)
        if labels and mostly and (position in named or _steps_evenly(labels, table)):
            return DateColumn([position], dict(zip(rows, labels, strict=True)))
    return None


def _steps_evenly(labels: list[Label], table: Table) -> bool:
    if len(labels) < 4 or len(table.columns) == 1:
        return False
    try:
        periods = to_periods(labels, lambda row: table.place(row, 0))
    except InputError:
        return False
    return periods.freqstr[0] in "YQM" and evenness(periods) > 0.8
