"""`dsgejax simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from dsgejax.cli.options import Defines, ModelFile, Overwrite, Params, Seed, Settings, open_model
from dsgejax.cli.output import Json, print_json
from dsgejax.errors import InputError, heard


def simulate(
    model: ModelFile,
    shocks: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="In place of the file's experiment: a column of surprises for each shock, in its own units.",
        ),
    ] = None,
    order: Annotated[
        int | None,
        typer.Option(min=1, help="The order of the approximation under --shocks. Only 1 is supported."),
    ] = None,
    experiment: Annotated[
        int | None, typer.Option(min=1, help="Which of the file's experiments; by default the first.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the figure and the tables.")
    ] = None,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    params: Params = None,
    settings: Settings = None,
    defines: Defines = None,
    as_json: Json = False,
) -> None:
    """Find the path of a perfect-foresight or OccBin experiment, or that after given surprises."""
    if order is not None and order > 1:
        hint = "Leave it out for first order. The file's own perfect-foresight experiment is fully nonlinear."
        raise InputError(f"--order {order} is not supported", hint=hint)
    if order is not None and shocks is None:
        raise InputError(
            "--order needs --shocks", hint="For a linearised experiment, write linear_approximation."
        )
    notes: list[str] = []
    token = heard.set((*heard.get(), notes))
    try:
        opened = open_model(model, params, settings, defines)
        from dsgejax.analysis.experiments import simulate_path

        if out:
            from dsgejax.estimation import run_folder

            run_folder.prepare_for_page(out, overwrite)
        paths = simulate_path(opened, shocks=shocks, experiment=experiment, seed=seed)
    finally:
        heard.reset(token)
    answer = {**paths, "warnings": list(dict.fromkeys(notes))}
    if as_json:
        print_json(answer)
    else:
        from dsgejax.report.experiments import print_paths

        print_paths(paths)
    if out:
        from dsgejax.estimation.summary import save_summary
        from dsgejax.report.experiment_plots import experiment_section
        from dsgejax.report.page import Section, Text
        from dsgejax.report.writing import write_sections

        if any((out / name).exists() for name in (run_folder.SUMMARY, run_folder.REPORT)):
            run_folder.discard_report(out)
        save_summary(answer, out)
        sections = (
            [Section("Warnings", [Text(note, "warning") for note in dict.fromkeys(notes)])] if notes else []
        )
        page = write_sections(
            opened.name, "Simulation", [*sections, experiment_section(paths, opened.spec.labels)], out
        )
    if not as_json:
        print(
            f"Saved in {out}; open {page}"
            if out
            else "For every period and the figure, pass --out DIR or --json."
        )
