"""`dsgejax bayesstats`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dsgejax.cli.output import Json, print_json
from dsgejax.report.stata_tables import print_frame, summary_title

if TYPE_CHECKING:
    import pandas as pd


def bayesstats(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a saved run.")],
    expressions: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FORMULA]...", help="Such as 1/psi; by default, every parameter."),
    ] = None,
    level: Annotated[float, typer.Option(help="The credible interval's probability, in percent.")] = 95.0,
    corrlag: Annotated[
        int | None, typer.Option(help="The most autocorrelations to sum; by default 500.")
    ] = None,
    corrtol: Annotated[float, typer.Option(help="The autocorrelation at which the sum stops.")] = 0.01,
    hpd: Annotated[bool, typer.Option("--hpd", help="Give highest-density intervals.")] = False,
    as_json: Json = False,
) -> None:
    """Summarise a run as Stata does: MCSE, median, interval, ESS and efficiency, also for formulas."""
    from dsgejax.analysis import bayesstats as summaries
    from dsgejax.estimation.run_folder import load_run

    table = summaries.bayesstats(
        load_run(run), expressions or (), level=level, corrlag=corrlag, corrtol=corrtol, hpd=hpd
    )
    if as_json:
        print_json({"parameters": table.to_dict("index")})
    else:
        print_summary(table, level, hpd)
        print_efficiency(table)


def print_summary(table: "pd.DataFrame", level: float, hpd: bool = False) -> None:
    print_frame(summary_title(level, hpd), table[["mean", "sd", "mcse", "median", "lower", "upper"]])


def print_efficiency(table: "pd.DataFrame") -> None:
    least, average, most = table["efficiency"].agg(["min", "mean", "max"])
    title = f"Efficiency: min {least:.4g}, average {average:.4g}, max {most:.4g}"
    print_frame(title, table[["ess", "corr_time", "efficiency"]])
