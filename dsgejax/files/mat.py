"""The variables in a MATLAB .mat file, read after checks of its size and for damage."""

import io
import struct
import warnings
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.exceptions import ComplexWarning

from dsgejax.errors import InputError, Place
from dsgejax.files.guards import MAX_UNPACKED_BYTES, check_size, check_unpacked, read_bytes, reading


def load_mat(content: bytes, source: str) -> dict[str, object]:
    """The variables as SciPy gives them, in MATLAB's own types. Of version 7.3, plain arrays only."""
    if content.startswith(b"# Created by Octave"):
        raise InputError("this is Octave's text format.", Place(source), "Save it again with `save -v7`.")
    with reading("a MATLAB file", source):
        if content[512:516] == b"\x89HDF":
            return _read_hdf5(content, source)
        return {name: value for name, value in _parse(_unpacked(content, source)).items() if name[:2] != "__"}


def load_plain(path: Path, names: list[str]) -> dict[str, Any]:
    """Some variables of a file that Dynare wrote, with structures as dictionaries and cells as lists."""
    from scipy.io import loadmat

    with reading("a MATLAB file", str(path)):
        unpacked = _unpacked(read_bytes(path), str(path))
        return dict(loadmat(io.BytesIO(unpacked), variable_names=names, simplify_cells=True))


def _parse(unpacked: bytes) -> dict[str, object]:
    """One pass, unless the file holds complex numbers."""
    from scipy.io import loadmat

    with suppress(ComplexWarning), warnings.catch_warnings(action="error", category=ComplexWarning):
        return loadmat(io.BytesIO(unpacked), mat_dtype=True)
    with warnings.catch_warnings(action="ignore", category=ComplexWarning):
        found = loadmat(io.BytesIO(unpacked), mat_dtype=True)
    stored = loadmat(io.BytesIO(unpacked))
    return {name: _complex(value, stored[name]) for name, value in found.items()}


def _complex(value: object, stored: np.ndarray) -> object:
    """Put back the imaginary parts, which SciPy drops when it restores MATLAB's types."""
    if not isinstance(value, np.ndarray):
        return value
    if np.iscomplexobj(stored):
        return stored
    for part, source in [(value[name], stored[name]) for name in value.dtype.names or ()] or [
        (value, stored)
    ]:
        for index in np.ndindex(part.shape) if part.dtype.kind == "O" else ():
            part[index] = _complex(part[index], source[index])
    return value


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


def _read_hdf5(content: bytes, source: str) -> dict[str, object]:
    import h5py

    variables, cells = dict[str, object](), 0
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
