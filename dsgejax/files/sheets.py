"""The sheets of an Excel workbook, new or old. Formulas are never computed: their saved values are read."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from dsgejax.errors import InputError, Place, suggestion
from dsgejax.files.guards import check_size, check_unpacked, reading, shown

Sheets = dict[str, Callable[[], Iterable[Iterable[object]]]]

_SHEET_DATA = re.compile(rb"<(\w{0,20}:?)sheetData>")
_FORMULA_WITHOUT_VALUE = re.compile(
    rb'(<c [^<>]{0,200}?)(?: t="n")?><f[ >][^<]{0,9000}(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)


def open_sheets(content: bytes, source: str) -> Sheets:
    """For each sheet, a function that gives its rows. Call both within `reading`."""
    return _new_sheets(content, source) if content.startswith(b"PK") else _old_sheets(content)


def sheet_cells(content: bytes, source: str, sheet: str | int) -> list[list[object]]:
    """One sheet, by name or by position from 0, as rows from A1. They may differ in length."""
    with reading("an Excel workbook", source):
        sheets = open_sheets(content, source)
        name = sheet_name(sheet if isinstance(sheet, str) else sheet + 1, list(sheets), source)
        rows, count = [], 0
        for row in sheets[name]():
            rows.append(list(row))
            count += len(rows[-1]) + 1
            check_size(count, 1, source)
        return rows


def sheet_name(sheet: str | int, names: list[str], source: str) -> str:
    wanted = str(sheet)
    same = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    if same and isinstance(sheet, str):
        return same[0]
    if wanted in map(str, range(1, len(names) + 1)):
        return names[int(wanted) - 1]
    hint = f"The sheets, numbered from 1, are {', '.join(map(shown, names))}. {suggestion(wanted, names)}"
    raise InputError(f"there is no sheet {shown(wanted)}.", Place(source), hint.strip())


def _new_sheets(content: bytes, source: str) -> Sheets:
    import openpyxl  # slow to load

    bare = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(bare, "w") as copy:
        check_unpacked(sum(member.file_size for member in archive.infolist()), source)
        if not any(name.endswith("workbook.xml") for name in archive.namelist()):
            message = "this is a zip archive, but not an .xlsx workbook."
            raise InputError(message, Place(source), "Unpack it, or save it as .xlsx or CSV.")
        for name in dict.fromkeys(archive.namelist()):
            part = archive.read(name)
            if b"<!ENTITY" in part:
                raise InputError("the workbook defines XML entities, which Excel never does.", Place(source))
            copy.writestr(name, _cells_only(part))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # They concern styles and print areas.
        book = openpyxl.load_workbook(bare, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()
    return {sheet.title: partial(sheet.iter_rows, values_only=True) for sheet in book.worksheets}


def _cells_only(part: bytes) -> bytes:
    """A sheet without its views and print settings, where openpyxl refuses what other programs write."""
    start = _SHEET_DATA.search(part)
    root = start and re.search(b"<" + start[1] + rb"worksheet\b[^<>]*>", part[: start.start()])
    if not start or not root:
        return part
    close = b"</" + start[1] + b"sheetData>"
    cells = part[start.start() : part.rindex(close)]
    # An uncomputed formula would pass for a missing value. The text below makes it an unreadable cell.
    cells = _FORMULA_WITHOUT_VALUE.sub(_uncomputed, cells) if b"<f" in cells else cells
    return part[: root.end()] + cells + close + b"</" + start[1] + b"worksheet>"


def _uncomputed(match: re.Match[bytes]) -> bytes:
    return (
        match[0] if b' t="' in match[1] else match[1] + b' t="str"><v>=formula without a saved value</v></c>'
    )


def _old_sheets(content: bytes) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), on_demand=True, ragged_rows=True)

    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(name: str) -> Iterator[Iterable[object]]:
        return (map(value, row) for row in book.sheet_by_name(name).get_rows())

    return {name: partial(rows, name) for name in book.sheet_names()}
