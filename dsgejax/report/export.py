"""Tables as CSV and LaTeX. Whatever a user wrote stays text in both."""

import math
import re
from collections.abc import Callable
from itertools import starmap
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dsgejax.errors import InputError, as_path
from dsgejax.files import write_text

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]")
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    # At the start of a row, [ and * would be read as part of the line break before them.
    | {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "*": "{*}"}
)


def export_table(table: pd.DataFrame | xr.DataArray, path: str | Path) -> None:
    """Write a table, or the result of an analysis, as `.csv` or `.tex` by the path's ending.

    CSV has every digit, and a byte-order mark so that Excel reads it as UTF-8. LaTeX is one `tabular`
    that needs the package booktabs.

    Args:
        table: A DataFrame, or what an analysis returned.
        path: The file to write.

    Examples:
        >>> dsgejax.export_table(dsgejax.impulse_responses(model, 8), "responses.tex")
        >>> from pathlib import Path
        >>> "toprule" in Path("responses.tex").read_text()
        True
    """
    writers: dict[str, Callable[[pd.DataFrame], str]] = {".csv": to_csv, ".tex": to_latex}
    if (suffix := as_path("path", path).suffix.lower()) not in writers:
        raise InputError(f"cannot tell a format from the name {path}", hint="End it in .csv or .tex.")
    write_text(Path(path), writers[suffix](as_frame(table)))


def as_frame(table: pd.DataFrame | xr.DataArray) -> pd.DataFrame:
    """An array gets a column for each statistic, or else for each entry of its last axis."""
    if isinstance(table, pd.DataFrame):
        return table
    if not isinstance(table, xr.DataArray) or not table.ndim:
        raise InputError(f"expected a DataFrame or a DataArray with axes, not {type(table).__name__}")
    across = "statistic" if "statistic" in table.dims else table.dims[-1]
    down = [axis for axis in table.dims if axis != across]
    if not down:
        return table.to_series().to_frame("value")
    index = pd.MultiIndex.from_product([table.get_index(axis) for axis in down], names=down)
    values = table.transpose(*down, across).values.reshape(len(index), table.sizes[across])
    return pd.DataFrame(values, index, table.get_index(across))


def header_of(table: pd.DataFrame) -> list[str]:
    columns = (" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in table.columns)
    return [*("" if name is None else str(name) for name in table.index.names), *columns]


def rows_of(table: pd.DataFrame) -> list[list[object]]:
    """The cells, the index first."""
    return list(map(list, zip(*_names_of(table), *(column for _, column in table.items()), strict=True)))


def _names_of(table: pd.DataFrame, cell: Callable[[Any], object] = lambda name: name) -> list[list[Any]]:
    """Each level of the index. A horizon such as 4.0 is a name, not a measurement."""

    def cells(names: pd.Index) -> list[object]:
        return [cell(f"{name:.15g}" if isinstance(name, float) else name) for name in names]

    index = table.index
    if not isinstance(index, pd.MultiIndex) or any((codes < 0).any() for codes in index.codes):
        return [cells(index.get_level_values(level)) for level in range(index.nlevels)]
    return [
        list(map(cells(names).__getitem__, codes.tolist()))
        for names, codes in zip(index.levels, index.codes, strict=True)
    ]


def shown(value: object) -> str:
    """A cell for a reader: three decimals, more for a small number, and a dash for a missing one."""
    if not isinstance(value, float) and (not isinstance(value, Real) or isinstance(value, Integral)):
        return "-" if value is None or value is pd.NA else str(value)
    if math.isnan(value):
        return "-"
    size = abs(float(value))
    return format(
        value + 0, ".3f" if size == 0 or 0.01 <= size < 1e7 else ".4f" if 0.001 <= size < 1 else ".1e"
    )


def shown_rows(table: pd.DataFrame) -> list[list[tuple[str, object]]]:
    """Each cell's text and value. The p-values of a table of z tests all have three decimals."""
    header = header_of(table)
    fixed = [name == "p" and {"se", "z"} <= set(header) for name in header]
    return [
        [
            (f"{x:.3f}" if is_p and isinstance(x, Real) and x < 0.01 else shown(x), x)
            for x, is_p in zip(row, fixed, strict=True)
        ]
        for row in rows_of(table)
    ]


def to_csv(table: pd.DataFrame) -> str:
    def cell(value: object) -> str:
        if isinstance(value, Real | np.bool_):
            return "" if value != value else str(value)
        text = "" if value is None or value is pd.NA else _printable(str(value))
        text = f"'{text}" if _FORMULA.match(text) else text  # a spreadsheet would run it
        return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text

    def cells(column: pd.Series) -> list[str]:
        if column.dtype == np.float64:  # most cells of a long table
            return [repr(value) if value == value else "" for value in column.tolist()]
        return list(map(cell, column))

    columns = *_names_of(table, cell), *(cells(column) for _, column in table.items())
    rows = map(cell, header_of(table)), *zip(*columns, strict=True)
    return "\ufeff" + "".join((",".join(row) or '""') + "\n" for row in rows)


def to_latex(table: pd.DataFrame) -> str:
    def cell(text: str, value: object) -> str:
        if not isinstance(value, Real) or isinstance(value, bool):
            return _printable(text).translate(_LATEX)
        text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text) if isinstance(value, float) else text
        return "--" if text == "-" else f"${text}$".replace("inf", r"\infty")

    sides = "l" * table.index.nlevels + "".join("r" if kind.kind in "fiu" else "l" for kind in table.dtypes)
    names: list[tuple[str, object]] = [(name, name) for name in header_of(table)]
    header, *rows = (" & ".join(starmap(cell, row)) + r" \\" for row in (names, *shown_rows(table)))
    lines = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule", header, r"\midrule", *rows, r"\bottomrule"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def _printable(text: str) -> str:
    return (
        text
        if text.isprintable()
        else "".join(character if character.isprintable() else " " for character in text)
    )
