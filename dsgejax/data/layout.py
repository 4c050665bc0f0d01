"""Find the table in a grid: its names and its rows, among titles, units, notes and empty rows."""

import re
import unicodedata

from dsgejax.data.date_column import names_dates
from dsgejax.data.labels import read_label
from dsgejax.data.numerals import is_missing, is_number, readings
from dsgejax.data.table import Cell, Grid, Table, check_size, shown
from dsgejax.errors import InputError, Place, warn

_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[%$€£¥％].*|"
    r"(?:percent|per cent|pct|index|units?|[bm]illions?|thousands?|bn|mn|usd|eur)\b.*",
    re.IGNORECASE,
)
_REMARK = re.compile(r"#(?![A-Z])|%|//|\*|(?i:sources?|notes?|quelle)\b|[^\W\d_][^:]{0,40}:|注|出所|資料")


def _kind(cell: Cell) -> str:
    """One letter: empty, number, missing, date or text."""
    if cell == "":
        return "e"
    if is_number(cell):
        return "t" if cell in ("inf", "Inf", "INF") else "n"  # More often inflation than infinity.
    if is_missing(cell):
        return "m"
    label = read_label(cell)
    return "d" if label and label.year is not None else "t"


def find_table(grid: Grid, source: str) -> Table:
    width = max(map(len, grid.rows), default=0)
    check_size(len(grid.rows), width, source)
    kinds = ["".join(map(_kind, row)).ljust(width, "e") for row in grid.rows]
    if _runs_across(grid, kinds):
        across = [row for row, kind in enumerate(kinds) if "n" in kind or kind.count("d") > 2]
        check_size(width, len(across), source)
        grid = _transposed(grid, across, width)
        width, kinds = len(across), ["".join(kinds[row][n] for row in across) for n in range(width)]
    numeric = _numeric_columns(kinds)
    if not numeric:
        raise InputError(
            "the file holds no column of numbers.", Place(source), "Is it the right file or sheet?"
        )
    first, last = _body(grid, kinds, numeric)
    header = _header(grid, kinds, numeric, first)
    if header is None and "t" in kinds[first] and "t" not in "".join(kinds[first + 1 : first + 2]):
        header, first = first, first + 1
    rows = [row for row in range(first, last + 1) if _is_period(grid, kinds, row, width)]
    names = _names(grid, header, first, width) if header is not None else [""] * width
    if grid.delimiter:
        names = _aligned(grid, kinds, header, rows, names)
    columns = _columns(grid, rows, width)
    edges = [*range(first if header is None else header + 1, first), last + 1]
    doubtful = [grid.place(row, 0) for row in edges if _may_be_period(grid, kinds, row, row < first)]
    return Table(
        source, names, columns, lambda row, n: grid.place(rows[row], n), grid.delimiter, {}, doubtful
    )


def _runs_across(grid: Grid, kinds: list[str]) -> bool:
    """Whether one of the first rows holds the dates, and each later row a series."""
    down = max((column.count("d") for column in zip(*kinds, strict=True)), default=0)
    for row, kind in zip(grid.rows[:50], kinds, strict=False):
        across = {cell for cell, letter in zip(row, kind, strict=False) if letter == "d"}
        if len(across) > max(down, 2) and "n" not in kind:
            return True
        years = [readings(cell).point for cell, letter in zip(row, kind, strict=False) if letter == "n"]
        if len(years) > 4 and down < 2 and (start := years[0] or 0) in range(1500, 2200):
            return years == [start + n for n in range(len(years))]
    return False


def _transposed(grid: Grid, rows: list[int], width: int) -> Grid:
    return Grid(_columns(grid, rows, width), lambda column, n: grid.place(rows[n], column))


def _columns(grid: Grid, rows: list[int], width: int) -> list[list[Cell]]:
    return [[grid.rows[row][n] if n < len(grid.rows[row]) else "" for row in rows] for n in range(width)]


def _numeric_columns(kinds: list[str]) -> list[int]:
    columns = zip(*(kind for kind in kinds if "n" in kind), strict=True)
    return [n for n, cells in enumerate(columns) if cells.count("n") > cells.count("t") + cells.count("d")]


def _body(grid: Grid, kinds: list[str], numeric: list[int]) -> tuple[int, int]:
    """The first and the last row of data."""
    values = ["".join(kind[n] for n in numeric) for kind in kinds]

    def is_data(row: int) -> bool:
        words = values[row].count("t") + values[row].count("d")
        if kinds[row][0] == "t" and _REMARK.match(str(grid.rows[row][0])):
            return False
        if "d" in kinds[row] and "d" not in values[row]:
            return True
        return values[row].count("n") + values[row].count("m") >= max(words, 1)

    numbered = [row for row, value in enumerate(values) if "n" in value]
    clean = [row for row in numbered if "t" not in values[row] and is_data(row)] or numbered
    clean = [row for row in clean if "d" in kinds[row]] or clean
    first, last = clean[0], clean[-1]
    top = next(row for row, kind in enumerate(kinds) if kind.strip("e"))
    for row in range(first - 1, top - 1, -1):
        rule = all(not str(cell).strip("-") for cell in grid.rows[row])
        heading = kinds[row][0] == "t" and names_dates(str(grid.rows[row][0]))
        if is_data(row) and not (rule or heading) and (row > top or "n" in values[row]):
            first = row
        elif kinds[row].strip("e"):
            break
    for row in range(last + 1, len(kinds)):
        lone_date = kinds[row].strip("e") == "d" and row > last + 1
        if (is_data(row) and not lone_date) or (kinds[row][0] == "n" and len(kinds[row]) > 1):
            last = row
    return first, last


def _is_period(grid: Grid, kinds: list[str], row: int, width: int) -> bool:
    """Blank lines and remarks are not. With one column, a blank line may be a missing value."""
    if not grid.rows[row]:
        return width == 1
    return not (kinds[row][0] == "t" and "n" not in kinds[row] and _REMARK.match(str(grid.rows[row][0])))


def _may_be_period(grid: Grid, kinds: list[str], row: int, above: bool) -> bool:
    if row >= len(kinds) or not _is_period(grid, kinds, row, len(kinds[row])):
        return False
    return above or (len(kinds[row]) == 1 and kinds[row] != "e")


def _name(cell: Cell) -> str:
    text = f"{cell:.12g}" if isinstance(cell, float) else unicodedata.normalize("NFC", str(cell))
    return " ".join(text.split())


def _header(grid: Grid, kinds: list[str], numeric: list[int], first: int) -> int | None:
    """The row above the data that best names the columns."""

    def merit(row: int) -> tuple[bool, int, int, int]:
        cells = [_name(cell) for cell in grid.rows[row]]
        names = {cells[n] for n in numeric if kinds[row][n] in "tmn"}
        plain = {name for name in names if not _UNIT.fullmatch(name)}
        labelled = any(map(names_dates, cells[:3])) and 2 * len(names) > len(numeric)
        nearness = row if len(numeric) == 1 else -row
        return labelled, len(plain) + len(names), sum(name.isidentifier() for name in plain), nearness

    rows = [row for row in range(max(0, first - 200), first) if any(kinds[row][n] in "tmn" for n in numeric)]
    return max(rows, key=merit, default=None)


def _names(grid: Grid, header: int, first: int, width: int) -> list[str]:
    """The header's names. A heading that spans columns gives way to the names under it."""
    names = [_name(cell) for cell in grid.rows[header]]
    names += [""] * (width - len(names))
    names[0] = re.sub(r"^(?:#|% |//) ?", "", names[0])
    for row in grid.rows[header + 1 : first]:
        below = [_name(cell) for cell in row[:width]]
        for n in range(1, len(below)):
            if below[n] and not names[n] and not _UNIT.fullmatch(below[n]):
                names[n] = below[n]
                names[n - 1] = below[n - 1] or names[n - 1]
    return names


def _aligned(
    grid: Grid, kinds: list[str], header: int | None, rows: list[int], names: list[str]
) -> list[str]:
    """Refuse rows whose cells cannot be matched with the names. R writes no name above its row labels."""
    rows = [row for row in rows if "n" in kinds[row] and not _REMARK.match(str(grid.rows[row][0]))]
    if not rows:
        return names
    expected = len(grid.rows[rows[0] if header is None else header])
    if grid.delimiter == " " and names[0] == "" and header is not None and grid.rows[header][0]:
        names, expected = [*names[1:], ""], expected - 1
    labelled = all(kinds[row][0] in "dt" or grid.rows[row][0] == str(n) for n, row in enumerate(rows, 1))
    longer = {len(grid.rows[row]) for row in rows} == {expected + 1}
    if labelled and longer and not names_dates(names[0]) and any(grid.rows[row][-1] for row in rows):
        return ["", *names[:-1]]
    for row in rows:
        count = len(grid.rows[row])
        if "n" in kinds[row][expected:] or (grid.delimiter == " " and count != expected):
            raise InputError(
                f"this row has {count} cells, but the table has {expected} columns.",
                grid.place(row, 0),
                "Name every column, write NA for missing values, and quote cells that hold the delimiter.",
            )
    named = max((n + 1 for n, name in enumerate(names) if name), default=expected)
    if short := [row for row in rows if len(grid.rows[row]) < named]:
        message = f"this row ends before the column {shown(names[named - 1])}, and the rest is missing"
        warn(f"{message} ({len(short)} such in all).", grid.place(short[0], 0))
    return names
