"""The grid of cells in a sheet of a workbook, or in a range of it."""

import datetime
from collections.abc import Iterable
from itertools import islice

from dsgejax.data.delimited import clean
from dsgejax.data.numerals import is_number
from dsgejax.data.table import Cell, Grid, check_size, reading, shown
from dsgejax.errors import InputError, Place, warn
from dsgejax.files.sheets import open_sheets, sheet_name


def read_workbook(content: bytes, source: str, sheet: str | int | None, cells: str | None) -> Grid:
    """One sheet, by name or by number from 1; by default the first that holds a table of numbers."""
    top, bottom, left, right = _window(cells)
    with reading("an Excel workbook", source):
        sheets = open_sheets(content, source)
        names = list(sheets) if sheet is None else [sheet_name(sheet, list(sheets), source)]
        found: list[tuple[int, str, list[list[Cell]]]] = []
        for name in names:
            rows = _rows(islice(sheets[name](), top, bottom), left, right, source)
            found.append((sum(any(map(is_number, row)) for row in rows), name, rows))
            if found[-1][0] > 2:
                break
        _, name, rows = max(found, key=lambda candidate: candidate[0])
        unread = [other for other in names[:20] if other != name]
        filled = [other for other in unread if any(map(any, islice(sheets[other](), 100)))]
    if others := ", ".join(map(shown, filled)):
        warn(
            f"read the sheet {shown(name)}, not {others}. Choose with `dsgejax data --sheet`, or sheet=.",
            Place(source),
        )

    def place(row: int, column: int) -> Place:
        return Place(f"{source}, sheet {shown(name)}, cell {_letters(left + column + 1)}{top + row + 1}")

    return Grid(rows, place)


def within(grid: Grid, cells: str) -> Grid:
    """A range of a text file, as a spreadsheet would show it."""
    top, bottom, left, right = _window(cells)
    rows = [row[left:right] or [""] for row in grid.rows[top:bottom]]
    return Grid(rows, lambda row, n: grid.place(top + row, left + n), grid.delimiter)


def _letters(column: int) -> str:
    """The name of a column, counted from 1."""
    return _letters((column - 1) // 26) + chr(ord("A") + (column - 1) % 26) if column else ""


def _window(cells: str | None) -> tuple[int, int | None, int, int | None]:
    if not cells:
        return 0, None, 0, None
    from openpyxl.utils import range_boundaries  # slow to load

    try:
        left, top, right, bottom = range_boundaries(cells.replace(" ", ""))
        if (left or 1) > (right or left or 1) or (top or 1) > (bottom or top or 1):
            raise ValueError(cells)
    except ValueError:
        raise InputError(f"{shown(str(cells))} is not a range of cells such as B2:D200.") from None
    return (top or 1) - 1, bottom, (left or 1) - 1, right


def _rows(rows: Iterable[Iterable[object]], left: int, right: int | None, source: str) -> list[list[Cell]]:
    kept: list[list[Cell]] = []
    count = 0
    for row in rows:
        cells = [_cell(value) for value in islice(row, left, right)]
        count += len(cells) + 1
        check_size(count, 1, source)
        while cells and cells[-1] == "":
            cells.pop()
        kept.append(cells or [""])
    while kept and kept[-1] == [""]:
        kept.pop()
    return kept


def _cell(value: object) -> Cell:
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime.datetime):
        return value.date()
    return "" if value is None else clean(str(value))
