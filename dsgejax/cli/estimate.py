"""`dsgejax estimate`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dsgejax.cli.options import FileSeed, open_posterior, using
from dsgejax.cli.output import Json, print_json
from dsgejax.errors import InputError
from dsgejax.estimation.summary import save_summary, summary_of
from dsgejax.files import make_folder, write_text
from dsgejax.report.console_summary import print_summary

if TYPE_CHECKING:
    import xarray as xr

    from dsgejax.posterior.posterior import Posterior

_REPLACING = "replacing"
"""An empty file in the checkpoint's folder, from --overwrite until the earlier run has been replaced."""


@using(open_posterior)
def estimate(
    posterior: "Posterior",
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    sampler: Annotated[
        str,
        typer.Option(
            help="mclmc, adjusted microcanonical Monte Carlo; nuts; smc, for several modes; "
            "rwmh, random-walk Metropolis-Hastings; or adaptive, as in Stata."
        ),
    ] = "mclmc",
    chains: Annotated[
        int | None, typer.Option(min=1, max=100_000, help="The number of chains; by default 4.")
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
    from dsgejax.estimation import run_folder
    from dsgejax.estimation.draws import sample_posterior
    from dsgejax.estimation.estimate import add_groups
    from dsgejax.estimation.solutions import Solver
    from dsgejax.inference.samplers.checkpoint import FOLDER
    from dsgejax.progress import stage

    run_folder.prepare_to_sample(out, overwrite, resume)
    if overwrite and (out / run_folder.POSTERIOR).exists():
        make_folder(out / FOLDER)
        write_text(out / FOLDER / _REPLACING, "")
    solver = cache(lambda: Solver(posterior))
    with _offering_to_resume(out):
        result, target = sample_posterior(
            posterior,
            sampler=sampler,
            chains=chains,
            draws=draws,
            ess=ess,
            warmup=warmup,
            seed=seed,
            checkpoint=out,
            restart=not resume,
            meanwhile=solver,
        )
        try:
            _save_draws(result, out)  # at once, so that nothing later can lose them
            result = add_groups(result, posterior, target, progress=True, solver=solver())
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


def _save_draws(result: "xr.DataTree", out: Path) -> None:
    """In place of a shorter run from the same checkpoint, or of any run after --overwrite."""
    from dsgejax.estimation import run_folder
    from dsgejax.inference.samplers.checkpoint import FOLDER

    asked, replacing = out / FOLDER / _REPLACING, (out / run_folder.POSTERIOR).exists()
    if replacing and not asked.exists():
        before = run_folder.load_run(out).attrs
        if before.get("fingerprint") != result.attrs["fingerprint"]:
            raise InputError(
                f"{out / run_folder.POSTERIOR} is not the run that the checkpoint beside it began",
                hint="Move it away, and pass --resume again. The checkpoint keeps the draws.",
            )
        if before["options"] == result.attrs["options"]:
            return
    run_folder.save_run(result, out, overwrite=True)
    if replacing:
        run_folder.discard_report(out)
    asked.unlink(missing_ok=True)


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
