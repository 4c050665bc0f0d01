"""`dsgejax tvp-compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dsgejax.cli import tvp_options as shared
from dsgejax.cli.options import Overwrite, Sample, Seed
from dsgejax.cli.output import Json, print_json
from dsgejax.errors import InputError
from dsgejax.estimation.summary import save_summary
from dsgejax.report.console import figure, print_table

if TYPE_CHECKING:
    import pandas as pd


def tvp_compare(
    data: shared.DataFile,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the table, and a run for each cell.")
    ],
    columns: shared.Columns = None,
    lags: Annotated[
        list[int] | None, typer.Option(metavar="P ...", help="The lag lengths; by default 1 2 3 4.")
    ] = None,
    variants: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME ...", help="By default constant volatility coefficients all."),
    ] = None,
    intercept: shared.Intercept = True,
    sample: Sample = None,
    prior: shared.Prior = None,
    chains: shared.Chains = 4,
    draws: shared.Draws = None,
    warmup: shared.Warmup = 500,
    seed: Seed = 0,
    resume: shared.Resume = False,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Marginal likelihoods of time-varying VARs, by what varies and by lag length."""
    from dsgejax.cli.runtime import start_jax

    start_jax()
    from dsgejax.estimation import run_folder
    from dsgejax.estimation.tvp.comparison import LAGS, compare_tvp_vars
    from dsgejax.report.export import export_table
    from dsgejax.var.tvp.priors import VARIANTS

    if (out / run_folder.POSTERIOR).is_file():
        raise InputError(f"{out} holds a single run", hint="Choose another folder for the comparison.")
    run_folder.prepare_to_sample(out, overwrite, resume)
    table = compare_tvp_vars(
        data,
        columns,
        lags or LAGS,
        variants=variants or list(VARIANTS),
        intercept=intercept,
        sample=sample,
        prior=shared.read_prior(prior),
        chains=chains,
        draws=draws,
        warmup=warmup,
        seed=seed,
        folder=out,
        overwrite=overwrite,
    )
    models = {f"{row['variant']}-{row['lags']}": row for row in table.reset_index().to_dict("records")}
    best = None if table["probability"].isna().any() else list(models)[table["probability"].argmax()]
    first, last = table.attrs["periods"]
    answer = {"best": best, "first_period": first, "last_period": last, "models": models}
    if as_json:
        print_json(answer)
    else:
        _print(table, best)
    save_summary(answer, out)
    for suffix in ("csv", "tex"):
        export_table(table, out / f"comparison.{suffix}")
    if not as_json:
        print(f"Saved in {out}. For a cell's report: dsgejax report {out / (best or next(iter(models)))}")


def _print(table: "pd.DataFrame", best: str | None) -> None:
    trusted = table["reliable"] & table["converged"]
    cells = table.apply(
        lambda row: f"{figure(row['log_evidence'], '.2f')} ({figure(row['mcse'], '.2f')})", axis=1
    )
    first, last = table.attrs["periods"]
    for title, texts in (
        (
            f"\nLog marginal likelihood (Monte Carlo error), periods {first} to {last}",
            cells.where(trusted, "*" + cells),
        ),
        (
            "Harmonic mean given the states: BIASED upward, the more so as more varies",
            table["biased_harmonic_mean"].map(lambda value: figure(value, ".1f")),
        ),
    ):
        rows = [[str(lags), *row] for lags, row in texts.groupby("lags")]
        print_table(title, ["lags", *table.index.unique("variant")], rows)
    if not trusted.all():
        print("* Not to be trusted: see the warnings above.")
    if best:
        print(f"The most probable is {best}, with a probability of {table['probability'].max():.3f}.")
