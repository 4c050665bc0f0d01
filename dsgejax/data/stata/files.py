"""A data file as Stata would hold it: every row and column in the file's order, under Stata's names."""

import datetime
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd

from dsgejax.data import load_data
from dsgejax.data.columns import UNREADABLE
from dsgejax.data.delimited import read_delimited
from dsgejax.data.encodings import decode
from dsgejax.data.frames import frame_table, read_stata
from dsgejax.data.numerals import is_missing, is_number, read_numbers
from dsgejax.data.table import Cell, Grid, Table, check_size, read_bytes, reading, shown
from dsgejax.errors import InputError, Place, collecting, warn
from dsgejax.language.stata import dates
from dsgejax.language.stata.functions import real
from dsgejax.language.stata.loads import Load
from dsgejax.language.stata.memory import OWN, Dataset

ORIGINS = {"Y": 1970, "Q": 40, "M": 120, "D": 3653}
"""Stata's number for the period that pandas counts as zero."""
_ROW = "position in the file"
_TEXT = ("", ".csv", ".tsv", ".txt", ".dat", ".raw", ".tab")


def as_found(frame: pd.DataFrame) -> Dataset:
    """From a result of `load_data`. Its dates become the text of the variable `date`."""
    data, index = Dataset({OWN: np.arange(1.0, len(frame) + 1)}), frame.index
    if isinstance(index, pd.PeriodIndex):
        _date(data, index, np.arange(len(frame)))
        data.columns["date"] = np.array(list(map(str, index)), dtype=object)
    data.columns |= {name: frame[name].to_numpy() for name in frame.columns}
    for name, cells in frame.attrs.get(UNREADABLE, {}).items():
        if name in frame.columns:
            values = zip(map(str, index), frame[name].tolist(), strict=True)
            texts = [cells.get(row, "") if np.isnan(value) else repr(value) for row, value in values]
            data.columns[name] = np.array(texts, dtype=object)
            data.readings |= {message: message for message in cells.values()}
        elif "" in cells:
            data.columns[name] = InputError(cells[""])
    return data


def as_written(source: pd.DataFrame | Path, load: Load) -> Dataset:
    if isinstance(source, pd.DataFrame):
        if isinstance(source.index, pd.PeriodIndex) or UNREADABLE in source.attrs:
            return as_found(load_data(source))
        return _dataset(frame_table(source, "the data"), load)
    suffix, name = source.suffix.lower(), str(source)
    if suffix not in (*_TEXT, ".dta", ".xls", ".xlsx", ".xlsm") or not source.is_file():
        return as_found(load_data(source))
    content = read_bytes(source)
    if suffix == ".dta" or content.startswith(b"<stata_dta>"):
        return _of_dta(content, name, load)
    is_workbook = content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    if is_workbook != (load.kind == "excel"):  # the options were written for another kind of file
        load = Load("use", load.file, load.place)
    return _dataset(_sheet(content, name, load) if is_workbook else _text(content, name, load), load)


def _of_dta(content: bytes, name: str, load: Load) -> Dataset:
    """pandas turns Stata's dates into days. The stored numbers tell which unit they had."""
    data = _dataset(frame_table(read_stata(content, name), name), load)
    with reading("a Stata file", name):
        stored = pd.read_stata(io.BytesIO(content), convert_dates=False, convert_categoricals=False)
    for variable in list(data.formats):
        days, numbers = data.hidden(variable), stored[variable].to_numpy(float)
        units = (u for u in "DQMYH" if np.array_equal(dates.of_days(u, days), numbers, equal_nan=True))
        data.columns[variable], data.formats[variable] = numbers, next(units, "")
    return data


def _sheet(content: bytes, name: str, load: Load) -> Table:
    from openpyxl.utils import column_index_from_string, get_column_letter

    from dsgejax.data.workbook import read_workbook

    start, _, end = (load.cells or "").partition(":")
    end = end + "1048576" * (not end[-1:].isdecimal()) if end else "XFD1048576"
    sheet = load.sheet or (1 if load.kind == "excel" else None)
    grid = read_workbook(content, name, sheet, f"{start or 'A1'}:{end}" if load.cells else None)
    rows, columns = list(range(len(grid.rows))), list(range(max(map(len, grid.rows), default=0)))
    if not start:  # the cells in use
        filled = [(row, n) for row in rows for n, cell in enumerate(grid.rows[row]) if cell != ""]
        top, left = np.min(filled, axis=0) if filled else (len(rows), 0)
        rows, columns = rows[top:], columns[left:]
    left = column_index_from_string(start.rstrip("0123456789") or "A")
    header = rows[0] if rows and load.header != 0 else None
    letters = {n: get_column_letter(left + n) for n in columns}
    return _table(grid, name, header, rows[header is not None :], letters, load.case)


def _text(content: bytes, name: str, load: Load) -> Table:
    text = decode(content, name, load.encoding)
    grid, skipped = read_delimited(text, name), 0
    if load.delimiter and load.delimiter != grid.delimiter:
        grid, skipped = read_delimited(f"sep={load.delimiter}\n{text}", name), 1
    width = max(map(len, grid.rows), default=0)
    filled = [row for row, cells in enumerate(grid.rows) if cells]
    header = load.header - 1 + skipped if load.header else None
    if load.header is None and filled and not any(map(is_number, grid.rows[filled[0]])):
        header = filled[0]
    if not filled or (header or 0) >= len(grid.rows):
        raise InputError("there are no data.", Place(name))
    (first, last), (left, right) = load.rows, load.columns
    # With one column, a blank line is a missing value.
    rows = list(range(filled[0], filled[-1] + 1)) if width == 1 else filled
    rows = [row for row in rows if first <= row + 1 - skipped <= (last or len(grid.rows))]
    if header is not None:
        for row in [row for row in rows if row > header and any(grid.rows[row][len(grid.rows[header]) :])][
            :1
        ]:
            warn(
                "this row has more cells than there are names, so its values may be displaced",
                grid.place(row, 0),
            )
    columns = {n: f"v{count}" for count, n in enumerate(range(width)[left - 1 : right], 1)}
    return _table(
        grid, name, header, [row for row in rows if header is None or row > header], columns, load.case
    )


def _table(
    grid: Grid, source: str, header: int | None, rows: list[int], columns: dict[int, str], case: str
) -> Table:
    """A heading loses what no name may hold. If it is still no name, or is taken, the default stands."""
    check_size(len(rows), len(columns), source)
    if not rows or not columns:
        raise InputError("there are no data.", Place(source))

    def cell(row: int, n: int) -> Cell:
        return grid.rows[row][n] if n < len(grid.rows[row]) else ""

    names: list[str] = []
    for n, default in columns.items():
        name = "" if header is None else re.sub(r"\W", "", str(cell(header, n)))[:32]
        name = {"lower": name.lower(), "upper": name.upper()}.get(case, name)
        names.append(name if name.isidentifier() and name not in names else default)
    positions, cells = list(columns), [[cell(row, n) for row in rows] for n in columns]
    return Table(source, names, cells, lambda row, n: grid.place(rows[row], positions[n]), grid.delimiter)


def _dataset(table: Table, load: Load) -> Dataset:
    size = len(table.columns[0]) if table.columns else 0
    data, dating = Dataset({OWN: np.arange(1.0, size + 1)}), {}
    try:
        read, is_sure = read_numbers(table, load.decimal), True
    except InputError:  # a number can be read in two ways, and the file may say which with destring
        read, is_sure = read_numbers(table, "."), False
    for n, (cells, (values, bad)) in enumerate(zip(table.columns, read, strict=True)):
        name = table.names[n] if table.names[n] and table.names[n] not in data.columns else f"v{n + 1}"
        odd = [cell for cell in cells if cell not in ("", ".") and not isinstance(cell, float)]
        odd = [cell for cell in odd if np.isnan(real(str(cell))) and not (load.decimal and is_number(cell))]
        is_text = load.strings is None or n + 1 in load.strings
        dating[name] = cells if 2 * len(bad) > size else values
        if not is_text and (not odd or load.numeric is None or n + 1 in load.numeric):
            data.columns[name] = values
        elif not is_text and all(isinstance(cell, datetime.date) or is_missing(cell) for cell in cells):
            days = [dates.day_number(cell) if isinstance(cell, datetime.date) else np.nan for cell in cells]
            data.columns[name], data.formats[name] = np.array(days), "D"
        else:
            data.columns[name] = texts = np.array([_as_text(cell) for cell in cells], dtype=object)
            data.readings |= dict(zip(texts, values.tolist(), strict=True)) if is_sure else {}
            for row in reversed(bad[:1000]):
                where = f"{shown(cells[row])} in the column '{name}' ({table.place(row, n)})"
                data.readings[texts[row]] = f"{where} is not a number"
            for row in bad[1000:]:
                data.readings.pop(texts[row], None)
    _find_dates(data, pd.DataFrame(dating), table.source)
    return data


def _as_text(cell: Cell) -> str:
    if isinstance(cell, datetime.date):
        return f"{cell.month}/{cell.day}/{cell.year}"
    return cell if isinstance(cell, str) else "" if np.isnan(cell) else repr(cell).removesuffix(".0")


def _find_dates(data: Dataset, cells: pd.DataFrame, source: str) -> None:
    """Each row's date, as any other model would have it."""
    if cells.shape[1] < 2:
        return
    try:
        with collecting() as heard:
            frame = load_data(cells.assign(**{_ROW: np.arange(len(cells), dtype=float)}))
    except InputError as error:
        data.undated = InputError(error.message, Place(source), f"{error.hint} Or name the time with tsset.")
        return
    # Gaps and rows without a date are told of later, if the steps leave them.
    about_dates = (text for text in heard if "date" in text and "gap" not in text and "left out" not in text)
    data.doubts = tuple(text.replace("the data", source, 1) for text in about_dates)
    if _ROW not in frame.columns:
        data.undated = InputError(
            "the rows are not one period each.", Place(source), "Name the time with tsset."
        )
    elif isinstance(frame.index, pd.PeriodIndex):
        rows = frame[_ROW].dropna()
        _date(data, rows.index, rows.to_numpy(int))


def _date(data: Dataset, periods: pd.PeriodIndex, rows: np.ndarray) -> None:
    data.own_unit, data.frequency = periods.freqstr[0], periods.freqstr
    data.columns[OWN] = own = np.full(len(data), np.nan)
    own[rows] = periods.asi8 + ORIGINS.get(data.own_unit, 0)
