"""The folder that holds a run: `posterior.nc`, and the files that are made from it."""

from dataclasses import dataclass
from itertools import count
from pathlib import Path

import xarray as xr

from dsgejax.errors import InputError, as_path
from dsgejax.estimation.result import FORMAT_VERSION, require_result
from dsgejax.estimation.tvp import result as tvp
from dsgejax.files import make_folder, write_text, write_whole
from dsgejax.inference.samplers.checkpoint import FOLDER, has_checkpoint

POSTERIOR, SUMMARY, REPORT = "posterior.nc", "summary.json", "report.html"
TABLES, FIGURES = "tables", "figures"
FIGURE_FORMATS = ("pdf", "svg", "png")
_REPLACING = "replacing"
"""An empty file in the checkpoint's folder, from --overwrite until the earlier run has been replaced."""
_LISTED = 4
_GROUPS = ("posterior", "sample_stats", "observed_data", "parameters", "mode")


@dataclass(frozen=True)
class RunFolder:
    """Where an estimation is saved, and what becomes of a run that is there."""

    path: Path
    overwrite: bool = False
    checkpoint: bool = False
    """Whether the draws are streamed to a checkpoint in it."""
    resume: bool = False

    def prepare(self) -> None:
        if not self.checkpoint:
            prepare(self.path, self.overwrite)
            return
        prepare_to_sample(self.path, self.overwrite, self.resume)
        if self.overwrite and (self.path / POSTERIOR).exists():
            make_folder(self.path / FOLDER)
            write_text(self.path / FOLDER / _REPLACING, "")

    def save_draws(self, result: xr.DataTree) -> None:
        """In place of a shorter run from the same checkpoint, or of any run after `overwrite`."""
        asked, replacing = self.path / FOLDER / _REPLACING, (self.path / POSTERIOR).exists()
        if self.checkpoint and replacing and not asked.exists():
            before = load_run(self.path).attrs
            if before.get("fingerprint") != result.attrs["fingerprint"]:
                raise InputError(
                    f"{self.path / POSTERIOR} is not the run that the checkpoint beside it began",
                    hint="Move it away, and pass --resume again. The checkpoint keeps the draws.",
                )
            if before["options"] == result.attrs["options"]:
                return
        save_run(result, self.path, overwrite=True)
        if replacing or not self.checkpoint:
            discard_report(self.path)
        if self.checkpoint:
            asked.unlink(missing_ok=True)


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
    """Save the result of `estimate` or `tvp_var` as `posterior.nc`.

    Args:
        result: The run to save.
        folder: The folder for the file, which is made if need be.
        overwrite: Whether a run that is in the folder may be replaced.

    Examples:
        >>> dsgejax.save_run(result, "runs/first")
        >>> dsgejax.save_run(result, "runs/first")
        Traceback (most recent call last):
        dsgejax.errors.InputError: ...already holds a run...
    """
    from dsgejax.estimation.netcdf import write_netcdf

    require_result(result)
    prepare(as_path("folder", folder), overwrite)
    write_whole(Path(folder, POSTERIOR), lambda path: write_netcdf(result, path), durable=True)


def load_run(source: str | Path) -> xr.DataTree:
    """Open a run that the command line or `save_run` has saved.

    Args:
        source: The run's folder, or the `posterior.nc` in it.

    Returns:
        The result as `estimate` or `tvp_var` returned it, read whole into memory.

    Examples:
        >>> dsgejax.save_run(result, "runs/first")
        >>> dsgejax.load_run("runs/first").attrs["model_name"]
        'an_schorfheide'
    """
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
