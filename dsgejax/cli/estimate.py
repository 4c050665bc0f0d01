"""`dsgejax estimate`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dsgejax.cli.options import Seed, open_posterior, using
from dsgejax.cli.output import Json, figure, plain, print_json, print_table

if TYPE_CHECKING:
    from dsgejax.posterior.posterior import Posterior

_COLUMNS = {"mean": ".4f", "sd": ".4f", "q05": ".4f", "q95": ".4f", "ess_bulk": ".0f", "r_hat": ".3f"}


@using(open_posterior)
def estimate(
    posterior: "Posterior",
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    sampler: Annotated[str, typer.Option(help="nuts, or rwmh for random-walk Metropolis-Hastings.")] = "nuts",
    chains: Annotated[int, typer.Option(min=1, max=100_000, help="The number of chains.")] = 4,
    draws: Annotated[
        int | None, typer.Option(help="Kept draws a chain; by default, until convergence.")
    ] = None,
    warmup: Annotated[
        int | None, typer.Option(help="Tuning steps a chain; by default, the sampler's own.")
    ] = None,
    seed: Seed = 0,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a run that is in DIR.")] = False,
    as_json: Json = False,
) -> None:
    """Sample the posterior, print its table, and save the run."""
    from dsgejax.posterior import estimation
    from dsgejax.posterior.result import summarize
    from dsgejax.report import run_folder

    run_folder.prepare(out, overwrite)
    result = estimation.estimate(
        posterior, sampler=sampler, chains=chains, draws=draws, warmup=warmup, seed=seed
    )
    table, converged, laplace = (
        summarize(result),
        bool(result.attrs["converged"]),
        result["mode"].attrs["laplace"],
    )
    answer = {
        "converged": converged,
        "parameters": table.to_dict("index"),
        "log_evidence": {"laplace": laplace},
    }
    try:
        run_folder.save_run(result, out, overwrite)
        run_folder.write_whole(
            out / run_folder.SUMMARY, lambda path: path.write_text(json.dumps(plain(answer), indent=1))
        )
    finally:  # the figures are shown even if the disk is full
        if as_json:
            print_json(answer)
        else:
            labels = posterior.priors.labels()
            rows = [
                [name, label, *(figure(row[key], form) for key, form in _COLUMNS.items())]
                for (name, row), label in zip(table.iterrows(), labels, strict=True)
            ]
            header = ["parameter", "prior (mean, sd)", "mean", "sd", "5%", "95%", "ESS", "R-hat"]
            print_table(f"\n{posterior.description}\n", header, rows)
            print(f"Laplace log evidence: {figure(laplace, '.2f')}")
            worst = f"R-hat up to {table.r_hat.max():.3f}, ESS at least {table[['ess_bulk', 'ess_tail']].min().min():.0f}"
            print(
                f"Converged: {worst}."
                if converged
                else f"NOT CONVERGED: {worst}. The warning above says what to do."
            )
    if not as_json:
        print(f"Saved in {out}")
