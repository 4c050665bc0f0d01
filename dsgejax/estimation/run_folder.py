"""The folder that holds a run: `posterior.nc`, and the files that are made from it."""

from itertools import count
from pathlib import Path

import xarray as xr

from dsgejax.errors import InputError, as_path
from dsgejax.estimation.result import FORMAT_VERSION, require_result
from dsgejax.estimation.tvp import result as tvp
from dsgejax.files import make_folder, write_whole
from dsgejax.inference.samplers.checkpoint import has_checkpoint

POSTERIOR, SUMMARY, REPORT = "posterior.nc", "summary.json", "report.html"
TABLES, FIGURES = "tables", "figures"
FIGURE_FORMATS = ("pdf", "svg", "png")
_LISTED = 4
_GROUPS = ("posterior", "sample_stats", "observed_data", "parameters", "mode")


def prepare(folder: Path, overwrite: bool) -> None:
    """Make sure, before any work, that the run can be saved and will replace none unasked."""
    make_folder(folder)
    if (folder / POSTERIOR).exists() and not overwrite:
        raise InputError(f"{folder} already holds a run", hint="Choose another folder, or pass --overwrite.")


def prepare_to_sample(folder: Path, overwrite: bool, resume: bool) -> None:
    """`prepare`, for a command that keeps a checkpoint in the folder."""
    if overwrite and resume:
        raise InputError(
            "--resume keeps the work that is in the folder, and --overwrite replaces it: choose one"
        )
    make_folder(folder)
    if has_checkpoint(folder):
        if not (overwrite or resume):
            raise InputError(
                f"{folder} already holds a run",
                hint="Pass --resume or --overwrite, or choose another folder.",
            )
    elif resume and (folder / POSTERIOR).exists():
        raise InputError(
            f"the run in {folder} has no checkpoint, so it cannot be resumed",
            hint="Choose another folder, or pass --overwrite instead.",
        )
    else:
        prepare(folder, overwrite)


def prepare_for_page(folder: Path, overwrite: bool) -> None:
    """The same for a command that writes a summary and a page, but no run."""
    make_folder(folder)
    if (folder / POSTERIOR).exists():
        raise InputError(
            f"{folder} holds a run, whose report this would replace", hint="Choose another folder."
        )
    if not overwrite and any((folder / name).exists() for name in (SUMMARY, REPORT)):
        raise InputError(
            f"{folder} already holds results", hint="Choose another folder, or pass --overwrite."
        )


def save_run(result: xr.DataTree, folder: str | Path, overwrite: bool = False) -> None:
    """Save the result of `estimate` or `tvp_var` as `posterior.nc` in the folder."""
    require_result(result)
    prepare(as_path("folder", folder), overwrite)
    # With checksums, numbers that were damaged on their way are refused instead of reported.
    encoding = {
        group.path: {
            name: {"fletcher32": True}
            for name, x in group.data_vars.items()
            if x.dtype == float and x.size > 1
        }
        for group in result.children.values()
    }
    write_whole(
        Path(folder, POSTERIOR), lambda path: result.to_netcdf(path, engine="h5netcdf", encoding=encoding)
    )


def load_run(source: str | Path) -> xr.DataTree:
    """The result that a run folder, or its `posterior.nc`, holds."""
    path = Path(source, POSTERIOR) if as_path("source", source).is_dir() else Path(source)
    if not path.is_file():
        raise InputError(f"there is no run at {source}", hint=_where_runs_are(Path(source)))
    try:
        with xr.open_datatree(path, engine="h5netcdf") as stored:
            result = stored.load()
    except (OSError, ValueError, KeyError, RuntimeError, TypeError, AttributeError) as error:
        beside = path.name != POSTERIOR and path.with_name(POSTERIOR).is_file()
        raise InputError(
            f"{path} is damaged, or is not a netCDF file: {error}",
            hint=f"Give its folder, {path.parent}." * beside,
        ) from None
    if result.attrs.get("inference_library") != "dsgejax":
        raise InputError(f"{path} was not written by dsgejax")
    if result.attrs.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer dsgejax", hint="Upgrade dsgejax to open it.")
    if result.attrs.get("model_kind", tvp.KIND) != tvp.KIND:
        raise InputError(
            f"{path} holds a kind of model that is unknown here", hint="Upgrade dsgejax to open it."
        )
    groups = tvp.GROUPS if tvp.is_tvp_run(result) else _GROUPS
    if absent := [name for name in groups if name not in result.children]:
        raise InputError(f"{path} is damaged: it lacks the group {', '.join(absent)}")
    return result


def _where_runs_are(folder: Path) -> str:
    """`run`, `batch` and `tvp-compare` keep theirs one or two folders down."""
    below = sorted(
        str(path.parent) for down in ("*", "runs/*") for path in folder.glob(f"{down}/{POSTERIOR}")
    )
    if not below:
        return f"A run is a folder that holds {POSTERIOR}."
    more = f" and {len(below) - _LISTED} more" * (len(below) > _LISTED)
    return f"Runs below it: {', '.join(below[:_LISTED])}{more}."


def discard_report(folder: Path) -> None:
    """Remove the summary and the page of a run that has been replaced, and set its tables and figures aside.

    Those two folders may hold a user's own files, so they are renamed, not deleted.
    """
    try:
        for name in (SUMMARY, REPORT):
            (folder / name).unlink(missing_ok=True)
        for name in (TABLES, FIGURES):
            if (folder / name).exists():
                free = (folder / f"{name}.old{number}" for number in count(1))
                (folder / name).rename(next(path for path in free if not path.exists()))
    except OSError as error:
        raise InputError(f"cannot clear the earlier report from {folder}: {error.strerror}") from None
