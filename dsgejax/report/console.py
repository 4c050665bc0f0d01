"""Tables for a person, on standard output."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich.cells import cell_len


def _showable(text: str) -> str:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1) -> None:
    """Print aligned columns, the first `names` of them set left. No cell is ever cut."""
    cells = [
        [_showable("".join(c if c.isprintable() else " " for c in cell)) for cell in row]
        for row in (header, *rows)
    ]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    print(_showable(title))
    for row in cells:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = (cell + gaps[k] if k < names else gaps[k] + cell for k, cell in enumerate(row))
        print("  ".join(padded).rstrip())
    print()


def print_records(
    title: str, heading: str, records: Mapping[str, Mapping[str, Any]], columns: Mapping[str, tuple[str, str]]
) -> None:
    """A row for each named record. `columns` gives each key a heading, and a form or "" for text."""
    rows = (
        [name, *(figure(row[key], form) if form else str(row[key]) for key, (_, form) in columns.items())]
        for name, row in records.items()
    )
    print_table(title, [heading, *(text for text, _ in columns.values())], rows)


def figure(value: float, form: str = ".4f") -> str:
    """A number for a table: a dash if it is missing, and an exponent if fixed decimals would hide it."""
    if math.isnan(value):
        return "-"
    return format(value, ".3e" if form == ".4f" and value and not 1e-3 <= abs(value) < 1e7 else form)
