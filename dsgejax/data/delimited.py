"""Text with commas, semicolons, tabs, bars or spaces between its cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import takewhile

from dsgejax.data.labels import read_label
from dsgejax.data.numerals import is_missing, is_number
from dsgejax.data.table import Cell, Grid, check_size
from dsgejax.errors import InputError, Place

_DELIMITERS = ";\t|, "
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))


def clean(text: str) -> str:
    """A cell without its padding, or the marks with which a spreadsheet keeps it as text."""
    if not text.isascii():
        text = text.translate(_INVISIBLE)
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1].strip()
    return text[1:].removesuffix("'").strip() if text.startswith("'") else text


def read_delimited(text: str, source: str) -> Grid:
    if re.match(r"\s*(?:<[!?a-zA-Z]|[{\[]\s*[\"{\[]|%PDF)", text):
        message = "this is a web page, XML, JSON or PDF, not a table."
        raise InputError(message, Place(source), "Download the data again as CSV or Excel.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    check_size(text.count("\n") + max(map(text.count, ";\t|,")) // 2, 1, source)
    lines = io.StringIO(text).readlines()
    if declared := re.match(r'"?sep=(.)"?\n', text):
        delimiter, lines[0] = declared[1], "\n"
    else:
        delimiter = _delimiter(lines)
    if delimiter in ('"', "\n"):
        raise InputError("a quotation mark cannot part cells.", Place(source, 1))
    rows: list[list[Cell]] = []
    starts: list[int] = []

    def place(row: int, _: int) -> Place:
        return Place(source, starts[row] + 1, text=lines[starts[row]])

    end = 0
    try:
        for cells, after in _split(lines, delimiter):
            starts.append(end)
            check_size(len(starts), len(cells), source)
            if after - end > 1 and _swallows_rows(cells, delimiter):
                raise InputError("a quotation mark here is not closed.", place(len(rows), 0))
            rows.append([clean(cell) for cell in cells] if lines[end].strip(" \n") else [])
            end = after
    except csv.Error as error:
        message = f"this line cannot be split into cells ({error})."
        raise InputError(message, Place(source, end + 1), "Is a quotation mark not closed?") from None
    return Grid(rows, place, delimiter)


def _split(lines: Iterable[str], delimiter: str) -> Iterator[tuple[list[str], int]]:
    """Each row's cells, and the number of lines read so far."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip(" \n") for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ((cells, reader.line_num) for cells in reader)


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell that spans lines holds what look like rows of numbers."""
    later = (line for cell in cells for line in cell.split("\n")[1:])
    return delimiter == " " or any(
        delimiter in line and is_number(line.rstrip(delimiter).rpartition(delimiter)[2].strip())
        for line in later
    )


def _delimiter(lines: list[str]) -> str:
    """The delimiter that splits lines from the middle of the file into numbers and dates."""
    numbered = [line[:5000] for line in lines if re.search(r"\d", line)]
    sample = numbered[len(numbered) // 3 :][:40]
    shares = {}
    for delimiter in _DELIMITERS:
        rows = [cells for line in sample for cells, _ in _split([line], delimiter) if len(cells) > 1]
        good = [[_is_value(clean(cell)) for cell in row] for row in rows]
        if 2 * sum(map(any, good)) >= max(len(sample), 1):
            shares[delimiter] = sorted(sum(row) / len(row) for row in good)[len(good) // 2]
    best = max(shares, key=lambda delimiter: shares[delimiter] == 1, default=",")
    # A single column of 1,5 or 1 500 has no delimiter, and only one name.
    above = [line for line in takewhile(lambda line: not is_number(clean(line)), lines) if line.strip()]
    one_name = bool(above) and best not in above[-1].strip()
    if best in ", " and one_name and all(is_number(clean(line)) for line in sample[1:]):
        return "\t"
    return best


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_missing(cell) or read_label(cell) is not None
