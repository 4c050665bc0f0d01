"""`dsgejax run`."""

from pathlib import Path
from typing import Annotated

import typer

from dsgejax.cli.options import Data, Defines, FileSeed, ModelFile, Overwrite, Params, Settings
from dsgejax.cli.output import Json


def run(
    model: ModelFile,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for figures, tables and draws.")
    ] = None,
    overwrite: Overwrite = False,
    data: Data = None,
    seed: FileSeed = None,
    params: Params = None,
    settings: Settings = None,
    defines: Defines = None,
    as_json: Json = False,
) -> None:
    """Carry out the commands of a Dynare or Stata file, in order."""
    from dsgejax.script.runner import run_file
    from dsgejax.script.step import Choices

    if status := run_file(model, params, settings, defines, Choices(out, overwrite, data, seed, as_json)):
        raise typer.Exit(status)
