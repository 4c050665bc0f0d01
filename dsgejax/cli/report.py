"""`dsgejax report`."""

from pathlib import Path
from typing import Annotated

import typer

from dsgejax.cli.options import read_names
from dsgejax.cli.output import Json, print_json
from dsgejax.estimation.summary import save_summary, summary_of


def report(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A folder that `estimate` or `tvp-var` wrote.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write; by default RUN.")] = None,
    variables: Annotated[
        str | None,
        typer.Option(metavar="A,B,C", help="By default the observables, or all of twelve or fewer."),
    ] = None,
    horizon: Annotated[int, typer.Option(min=1, max=1000, help="Periods of each response.")] = 40,
    forecast: Annotated[int, typer.Option(min=1, max=1000, help="Periods of the forecast.")] = 12,
    figures: Annotated[
        str | None, typer.Option(metavar="pdf|svg|png", help="Also write each figure as a file.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write report.html and the tables of a saved run again, without sampling."""
    from dsgejax.cli.runtime import start_jax
    from dsgejax.estimation.completion import complete_run, is_complete
    from dsgejax.estimation.run_folder import load_run, save_run
    from dsgejax.estimation.tvp.result import is_tvp_run
    from dsgejax.estimation.tvp.summary import tvp_summary
    from dsgejax.report.writing import write_report

    result, folder = load_run(run), out or (run if run.is_dir() else run.parent)
    if not is_complete(result):
        start_jax()
        result = complete_run(result, progress=True)
        if run.is_dir():
            save_run(result, run, overwrite=True)
    names = read_names(variables)
    page = write_report(result, folder, variables=names, horizon=horizon, forecast=forecast, figures=figures)
    save_summary(answer := (tvp_summary if is_tvp_run(result) else summary_of)(result), folder)
    if as_json:
        print_json(answer)
    else:
        print(f"Wrote {page}" + ". The chains have NOT converged." * (not answer["converged"]))
