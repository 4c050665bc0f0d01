"""MATLAB's .mat files, and the table that a set of MATLAB variables makes."""

import io
import struct
import zlib
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from dsgejax.data.frames import to_cell
from dsgejax.data.labels import read_text
from dsgejax.data.table import MAX_UNPACKED_BYTES, Cell, Table, check_size, check_unpacked, reading, shown
from dsgejax.errors import InputError, Place

Variables = dict[str, np.ndarray]

_FREQUENCIES = {"year": "Y", "quarter": "Q", "month": "M"}


def read_mat(content: bytes, source: str) -> Variables:
    """The file's arrays. The fields of a structure count as variables."""
    if content.startswith(b"# Created by Octave"):
        raise InputError("this is Octave's text format.", Place(source), "Save it again with `save -v7`.")
    with reading("a MATLAB file", source):
        if content[512:516] == b"\x89HDF":
            return _read_hdf5(content, source)
        from scipy.io import loadmat

        found = loadmat(io.BytesIO(_unpacked(content, source)))
        variables = {name: value for name, value in found.items() if not name.startswith("__")}
        for value in list(variables.values()):
            if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
                variables = {name: value[name].item() for name in value.dtype.names} | variables
        return {name: value for name, value in variables.items() if isinstance(value, np.ndarray)}


def _unpacked(content: bytes, source: str) -> bytes:
    """The file with no compression left, and its elements checked, since SciPy's reader trusts them."""
    order = {b"IM": "<", b"MI": ">"}.get(content[126:128])
    if order is None or 0 in content[:4]:
        return content  # Version 4 has no elements.
    parts, position, total = [content[:128]], 128, 0
    while position < len(content):
        kind, size = struct.unpack_from(order + "II", content, position)
        element = content[position : position + 8 + size]
        if kind == 15:
            element = zlib.decompressobj().decompress(element[8:], MAX_UNPACKED_BYTES + 1 - total)
        total += len(element)
        check_unpacked(total, source)
        _check_elements(memoryview(element), order, 0)
        parts.append(element)
        position += 8 + size
    return b"".join(parts)


def _check_elements(data: memoryview, order: str, depth: int) -> list[tuple[int, memoryview]]:
    """Split data into (type, content), refusing unknown types and arrays that lack their parts."""
    elements, position = [], 0
    while position < len(data):
        kind, size = struct.unpack_from(order + "II", data, position)
        small = kind >> 16
        kind, size, start = (kind & 0xFFFF, small, position + 4) if small else (kind, size, position + 8)
        if (
            kind not in (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 14, 16, 17, 18)
            or start + size > len(data)
            or small > 4
        ):
            raise ValueError("an element is damaged")
        elements.append((kind, data[start : start + size]))
        if kind == 14 and size:
            if depth > 50:
                raise ValueError("arrays nest more than 50 deep")
            _check_array(_check_elements(elements[-1][1], order, depth + 1), order)
        position = position + 8 if small else start + size + -size % 8
    return elements


def _check_array(parts: list[tuple[int, memoryview]], order: str) -> None:
    flags = struct.unpack_from(order + "II", parts[0][1])[0]
    array_class, is_complex = flags & 0xFF, bool(flags & 0x800)
    if array_class in (16, 17):  # Functions and objects have layouts of their own, and are not read.
        return
    count = np.prod(np.frombuffer(parts[1][1], order + "i4"), dtype=float)
    contents = [kind == 14 for kind, _ in parts[3:]]
    if array_class in (1, 2, 3):
        sound = count <= max(sum(contents), 1)
    else:
        sound = contents == [False] * ((3 if array_class == 5 else 1) + is_complex)
        sound = sound and (array_class == 5 or count <= max(len(parts[3][1]), 1000))
    if not sound or len(parts[0][1]) != 8 or len(parts[1][1]) < 8:
        raise ValueError("an array is damaged")


def _read_hdf5(content: bytes, source: str) -> Variables:
    import h5py

    variables, cells = {}, 0
    with h5py.File(io.BytesIO(content)) as file:
        for name in file:
            item = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
            if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
                continue
            if item.dtype.kind in "fiu" and not item.attrs.get("MATLAB_empty"):
                cells += item.size
                check_size(cells, 1, source)
                value = item[()].T
                is_text = item.attrs.get("MATLAB_class") == b"char"
                variables[name] = np.array(["".join(map(chr, row)) for row in value]) if is_text else value
    return variables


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
    def cell(value: Any) -> Cell:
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
