"""The folder that holds a run: `posterior.nc` and `summary.json`."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import xarray as xr

from dsgejax.errors import InputError
from dsgejax.posterior.result import FORMAT_VERSION

POSTERIOR, SUMMARY = "posterior.nc", "summary.json"


def prepare(folder: Path, overwrite: bool) -> None:
    """Make sure, before any work, that the run can be saved and will replace none unasked."""
    try:
        if (folder / POSTERIOR).exists() and not overwrite:
            raise InputError(
                f"{folder} already holds a run", hint="Choose another folder, or pass --overwrite."
            )
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from None


def write_whole(path: Path, write: Callable[[Path], object]) -> None:
    """Write a file so that it is either complete or as it was."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        write(partial)
        partial.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        partial.unlink(missing_ok=True)


def save_run(result: xr.DataTree, folder: str | Path, overwrite: bool = False) -> None:
    """Save the result of `estimate` as `posterior.nc` in the folder."""
    prepare(Path(folder), overwrite)
    write_whole(Path(folder, POSTERIOR), lambda path: result.to_netcdf(path, engine="h5netcdf"))


def load_run(source: str | Path) -> xr.DataTree:
    """The result that a run folder, or its `posterior.nc`, holds."""
    path = Path(source, POSTERIOR) if Path(source).is_dir() else Path(source)
    if not path.is_file():
        raise InputError(f"there is no run at {source}", hint=f"A run is a folder that holds {POSTERIOR}.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as stored:
            result = stored.load()
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is damaged, or is not a netCDF file: {error}") from None
    if result.attrs.get("inference_library") != "dsgejax":
        raise InputError(f"{path} was not written by dsgejax")
    if result.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer dsgejax", hint="Upgrade dsgejax to open it.")
    return result
