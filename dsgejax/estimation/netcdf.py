"""Writing a run as a netCDF-4 file, which is an HDF5 file whose axes are dimension scales.

A run has a hundred small arrays, on each of which xarray's general writer spends milliseconds. So plain
groups are written here, as it would write them, and it is left whatever needs its conventions.
"""

from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

_NO_LABELS = "This is a netCDF dimension but not a netCDF variable.{:10}"
"""What the format calls an axis without a coordinate."""
_CHUNK = 2**17


def write_netcdf(tree: xr.DataTree, path: Path) -> None:
    """With checksums, so that numbers that were damaged on their way are refused instead of reported."""
    if not _is_plain(tree):
        encoding = {
            group.path: {name: {"fletcher32": True} for name, x in group.data_vars.items() if _is_checked(x)}
            for group in tree.children.values()
        }
        tree.to_netcdf(path, engine="h5netcdf", encoding=encoding)
        return
    with h5py.File(path, "w", track_order=True) as file:
        _write_attributes(file, tree.attrs)
        file.attrs["_NCProperties"] = np.bytes_(
            f"version=2,hdf5={h5py.version.hdf5_version},h5py={h5py.__version__}"
        )
        numbers = count()
        for name, group in tree.children.items():
            _write_group(file.create_group(name, track_order=True), group, numbers)


def _is_checked(array: xr.DataArray | xr.Variable) -> bool:
    return array.dtype == float and array.size > 1


def _is_plain(tree: xr.DataTree) -> bool:
    """Whether it is one level of groups, of bare arrays of numbers or text along axes that are not empty."""
    groups = tree.children.values()
    arrays = [(group, name, array) for group in groups for name, array in group.variables.items()]
    return (
        not tree.variables
        and not any(group.children or group.encoding for group in groups)
        and all(_is_plain_value(value) for node in (tree, *groups) for value in node.attrs.values())
        and all(array.size and not array.attrs and not array.encoding for _, _, array in arrays)
        and all(
            array.dtype.kind in "fiubU" or all(isinstance(x, str) for x in array.values.flat)
            for _, _, array in arrays
        )
        and all(
            array.dims == (name,)
            for group, name, array in arrays
            if name in group.dims or name in group.coords
        )
    )


def _is_plain_value(value: object) -> bool:
    return isinstance(value, str) or np.ndim(value) == 0 and np.asarray(value).dtype.kind in "fiu"  # type: ignore[arg-type]


def _write_attributes(target: h5py.Group, attributes: Mapping[Any, Any]) -> None:
    for name, value in attributes.items():
        target.attrs[name] = str(value) if isinstance(value, str) else np.atleast_1d(value)


def _write_group(target: h5py.Group, group: xr.DataTree, numbers: Iterator[int]) -> None:
    """`numbers` gives each axis of the file a number of its own."""
    _write_attributes(target, group.attrs)
    arrays, axes = group.variables, dict(zip(group.sizes, numbers, strict=False))
    stored = {
        axis: target.create_dataset(axis, (group.sizes[axis],), ">f4", track_order=True)
        for axis in axes
        if axis not in arrays
    }
    stored |= {
        name: _write_array(target, str(name), array, name not in axes) for name, array in arrays.items()
    }
    for axis, number in axes.items():
        stored[axis].attrs["_Netcdf4Dimid"] = np.int32(number)
        stored[axis].make_scale(axis if axis in arrays else _NO_LABELS.format(group.sizes[axis]))
    for name, array in arrays.items():
        if array.dims:
            stored[name].attrs["_Netcdf4Coordinates"] = np.array(
                [axes[axis] for axis in array.dims], np.int32
            )
        for position, axis in enumerate(() if name in axes else array.dims):
            h5py.h5ds.attach_scale(stored[name].id, stored[axis].id, position)


def _write_array(target: h5py.Group, name: str, array: xr.Variable, is_data: bool) -> h5py.Dataset:
    values, kind = array.to_numpy(), array.dtype.kind
    options: dict[str, Any] = {"fillvalue": np.nan} if kind == "f" else {}
    if kind in "UO":
        values = np.array(values.tolist(), h5py.string_dtype())
    if is_data and _is_checked(array):
        rows = max(1, min(len(values), _CHUNK // values[0].size))
        options |= {"fletcher32": True, "chunks": (rows, *values.shape[1:])}
    stored = target.create_dataset(
        name, data=values.astype(np.int8) if kind == "b" else values, track_order=True, **options
    )
    if kind == "f":
        stored.attrs["_FillValue"] = np.full(1, np.nan, values.dtype)
    elif kind == "b":
        stored.attrs["dtype"] = "bool"
    return stored
