"""`dsgejax estimate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dsgejax.cli.options import FileSeed, open_posterior, using
from dsgejax.cli.output import Json, print_json
from dsgejax.cli.summary import print_summary, save_summary, summary_of

if TYPE_CHECKING:
    from dsgejax.posterior.posterior import Posterior


@using(open_posterior)
def estimate(
    posterior: "Posterior",
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    sampler: Annotated[
        str, typer.Option(help="nuts; rwmh for random-walk Metropolis-Hastings; or adaptive, as in Stata.")
    ] = "nuts",
    chains: Annotated[int, typer.Option(min=1, max=100_000, help="The number of chains.")] = 4,
    draws: Annotated[
        int | None, typer.Option(help="Kept draws a chain; by default, until convergence.")
    ] = None,
    warmup: Annotated[
        int | None, typer.Option(help="Tuning steps a chain; by default, the sampler's own.")
    ] = None,
    seed: FileSeed = None,
    report: Annotated[bool, typer.Option(help="Write report.html and the tables.")] = True,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a run that is in DIR.")] = False,
    as_json: Json = False,
) -> None:
    """Sample the posterior, print its table, and save the run with its report."""
    from dsgejax.analysis.estimation import add_groups
    from dsgejax.inference.progress import stage
    from dsgejax.posterior.estimation import sample_posterior
    from dsgejax.report import run_folder

    run_folder.prepare(out, overwrite)
    result, surface = sample_posterior(
        posterior, sampler=sampler, chains=chains, draws=draws, warmup=warmup, seed=seed
    )
    try:
        replacing = (out / run_folder.POSTERIOR).exists()
        run_folder.save_run(result, out, overwrite)  # at once, so that nothing later can lose the draws
        if replacing:
            run_folder.discard_report(out)
        result = add_groups(result, posterior, surface, progress=True)
        run_folder.save_run(result, out, overwrite=True)
    finally:  # the figures are shown even if the disk is full
        answer = summary_of(result)
        if as_json:
            print_json(answer)
        else:
            print_summary(posterior.description, result, answer)
    save_summary(answer, out)
    if report:
        with stage("Report"):
            from dsgejax.report.writing import write_report

            write_report(result, out)
    if not as_json:
        print(f"Saved in {out}" + f"; open {out / run_folder.REPORT}" * report)
