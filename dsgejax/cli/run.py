"""`dsgejax run`."""

from pathlib import Path
from typing import Annotated

import typer

from dsgejax.cli.options import (
    Data,
    Defines,
    FileSeed,
    ModelFile,
    Overwrite,
    Params,
    Settings,
    read_defines,
    read_values,
)
from dsgejax.cli.output import Json, print_json
from dsgejax.cli.runtime import start_jax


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
    values = read_values(params, settings)
    start_jax()
    from dsgejax.script.runner import FileRun
    from dsgejax.script.step import Choices

    choices = Choices(out, overwrite, data, seed, show=not as_json, progress=True)
    file_run = FileRun(model, values, read_defines(defines), choices)
    try:
        file_run.carry_out()
    finally:  # also after an interrupt
        if as_json:
            print_json(file_run.results())
    if file_run.failure:
        raise typer.Exit(file_run.failure.exit_status)
