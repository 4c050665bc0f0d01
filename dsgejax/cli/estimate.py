"""`dsgejax estimate`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dsgejax.cli.options import FileSeed, open_problem, using
from dsgejax.cli.output import Json, print_json
from dsgejax.errors import InputError
from dsgejax.report.console_summary import print_summary

if TYPE_CHECKING:
    import xarray as xr

    from dsgejax.posterior.problem import Problem


@using(open_problem)
def estimate(
    problem: "Problem",
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    sampler: Annotated[
        str,
        typer.Option(
            help="mclmc, adjusted microcanonical Monte Carlo; nuts; smc, for several modes; "
            "rwmh, random-walk Metropolis-Hastings; or adaptive, as in Stata."
        ),
    ] = "mclmc",
    chains: Annotated[
        int | None,
        typer.Option(min=1, max=100_000, help="The number of chains; by default 4, or 256 for each GPU."),
    ] = None,
    draws: Annotated[
        int | None, typer.Option(help="Kept draws a chain; by default, until convergence.")
    ] = None,
    ess: Annotated[
        int | None,
        typer.Option(help="In place of --draws: the effective sample size to reach; by default 400."),
    ] = None,
    warmup: Annotated[
        int | None, typer.Option(help="Tuning steps a chain; by default, the sampler's own.")
    ] = None,
    seed: FileSeed = None,
    report: Annotated[bool, typer.Option(help="Write report.html and the tables.")] = True,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint in DIR, or extend a finished run.")
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a run that is in DIR.")] = False,
    as_json: Json = False,
) -> None:
    """Sample the posterior, print its table, and save the run with its report."""
    from dsgejax.estimation.estimate import Run, Sampling, run_estimation
    from dsgejax.estimation.run_folder import RunFolder

    def show(run: Run) -> None:
        if as_json:
            print_json(run.summary)
        else:
            print_summary(problem.description, run.result, run.summary)

    sampling = Sampling(sampler=sampler, chains=chains, draws=draws, ess=ess, warmup=warmup, seed=seed)
    folder = RunFolder(out, overwrite, checkpoint=True, resume=resume)
    with _offering_to_resume(out):
        run = run_estimation(problem, sampling, folder=folder, show=show)
        finish_run(run.result, out, report, as_json)


def finish_run(result: "xr.DataTree", out: Path, report: bool, as_json: bool) -> None:
    """Write the report of a saved run, and say where it is."""
    from dsgejax.estimation.run_folder import REPORT
    from dsgejax.progress import stage

    if report:
        with stage("Report"):
            from dsgejax.report.writing import write_report

            write_report(result, out)
    if not as_json:
        print(f"Saved in {out}" + f"; open {out / REPORT}" * report)


@contextmanager
def _offering_to_resume(out: Path) -> Iterator[None]:
    """After Ctrl-C, or a write that failed."""
    from dsgejax.inference.samplers.checkpoint import has_checkpoint

    offer = f"The checkpoint in {out} is good: run the same command with --resume to go on."
    try:
        yield
    except KeyboardInterrupt:
        if has_checkpoint(out):
            print(f"Interrupted. {offer}", file=sys.stderr)
        raise
    except InputError as error:
        if isinstance(error.__context__, OSError) and not error.hint and has_checkpoint(out):
            error.hint = offer
        raise
