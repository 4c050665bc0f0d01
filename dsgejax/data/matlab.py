"""MATLAB's .mat files, and the table that a set of MATLAB variables makes."""

from collections import Counter

import numpy as np
import pandas as pd

from dsgejax.data.frames import to_cell
from dsgejax.data.labels import read_text
from dsgejax.data.table import Cell, Table, check_size, shown
from dsgejax.errors import InputError, Place
from dsgejax.files.mat import load_mat

Variables = dict[str, np.ndarray]

_FREQUENCIES = {"year": "Y", "quarter": "Q", "month": "M"}


def read_mat(content: bytes, source: str) -> Variables:
    """The file's arrays. The fields of a structure count as variables."""
    variables = load_mat(content, source)
    for value in list(variables.values()):
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            variables = {name: value[name].item() for name in value.dtype.names} | variables
    return {name: value for name, value in variables.items() if isinstance(value, np.ndarray)}


def variables_table(variables: Variables, source: str) -> Table:
    """The vectors and the matrix columns of the commonest length. Dynare's INIT__ dates them."""
    series: dict[str, np.ndarray] = {}
    for name, value in variables.items():
        if name == "DATA__" and value.ndim == 2 and value.shape[1] == np.size(variables.get("NAMES__", [])):
            series |= dict(zip(map(str, _cells(variables["NAMES__"])), value.T, strict=True))
        elif name.endswith("__") or value.dtype.names or value.size < 2:
            continue
        elif value.size == max(value.shape):
            series[name] = value.ravel()
        elif value.ndim == 2 and value.dtype.kind != "O":
            check_size(len(value), value.shape[1], source)
            series |= {
                f"{name}_{n}": column for n, column in enumerate(value.T, 1) if f"{name}_{n}" not in variables
            }
    vectors = [
        len(value) for name, value in series.items() if name in variables and value.dtype.kind in "fiub"
    ]
    lengths = Counter(vectors or map(len, series.values()))
    if not lengths:
        raise InputError(
            "the file defines no series.", Place(source), "Save each series as a vector with its name."
        )
    length = max(lengths, key=lambda n: (lengths[n], n))
    left_out = {
        name: f"it has {len(value)} values, where most series have {length}"
        for name, value in series.items()
        if len(value) != length
    }
    names = [name for name in series if name not in left_out]
    check_size(length, len(names), source)
    columns = [_cells(series[name]) for name in names]
    if dates := _dates(variables, length, source):
        names, columns = ["date", *names], [dates, *columns]
    return Table(source, names, columns, lambda row, _: Place(f"{source}, row {row + 1}"), left_out=left_out)


def _cells(array: np.ndarray) -> list[Cell]:
    def cell(value: object) -> Cell:
        if isinstance(value, np.ndarray):
            return cell(value.item()) if value.size == 1 else "an array" if value.size else ""
        return to_cell(value)

    return [cell(value) for value in array.ravel().tolist()]


def _dates(variables: Variables, length: int, source: str) -> list[Cell]:
    if "INIT__" not in variables:
        return []
    start = "".join(map(str, _cells(variables["INIT__"])))
    if start.upper() in ("1Y", "1A", "1Q1", "1M1"):  # What Dynare writes for data without dates.
        return []
    label = read_text(start)
    if not label or label.form not in _FREQUENCIES or (label.year or 0) < 1000 or not 1 <= label.first <= 12:
        raise InputError(f"INIT__ is {shown(start)}, not a date such as '1965Q1'.", Place(source))
    month = 3 * label.first if label.form == "quarter" else label.first
    first = pd.Period(year=label.year, month=month, freq="M").asfreq(_FREQUENCIES[label.form])
    return [str(period) for period in pd.period_range(first, periods=length)]
