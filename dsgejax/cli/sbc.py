"""`dsgejax sbc`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dsgejax.cli.batch import Scheduler, Workers, raise_failures
from dsgejax.cli.options import Seed, open_model, using
from dsgejax.cli.output import Json, print_json
from dsgejax.report.console import print_records

if TYPE_CHECKING:
    from dsgejax.model.model import Model

_COLUMNS = {
    "mean_rank": ("mean rank", ".3f"),
    "coverage": ("in 90% interval", ".3f"),
    "p_value": ("p", ".2g"),
    "uniform": ("uniform", ""),
}


@using(open_model)
def sbc(
    model: "Model",
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the runs and the plots.")],
    datasets: Annotated[int, typer.Option(min=1, max=100_000, help="How many data sets to simulate.")] = 200,
    nobs: Annotated[int, typer.Option(min=1, max=100_000, help="The rows of each.")] = 80,
    truth: Annotated[
        str | None, typer.Option(metavar="MODEL", help="Simulate from this model and its priors instead.")
    ] = None,
    sampler: Annotated[str | None, typer.Option(help="As for `estimate`.")] = None,
    chains: Annotated[int | None, typer.Option(min=1, max=100_000, help="As for `estimate`.")] = None,
    draws: Annotated[int | None, typer.Option(min=4, help="As for `estimate`.")] = None,
    ess: Annotated[int | None, typer.Option(min=1, help="As for `estimate`.")] = None,
    warmup: Annotated[int | None, typer.Option(min=0, help="As for `estimate`.")] = None,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    workers: Workers = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the plots and tables of another study in DIR.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Simulation-based calibration: estimate on data drawn from the prior, and rank the true values."""
    from dsgejax.batch.calibration import Calibration
    from dsgejax.batch.rank_report import conclusions, uniformity_table, write_rank_report
    from dsgejax.batch.uniformity import Uniformity
    from dsgejax.estimation.run_folder import REPORT
    from dsgejax.estimation.summary import save_summary
    from dsgejax.model.loading import load_model

    chosen = {"sampler": sampler, "chains": chains, "draws": draws, "ess": ess, "warmup": warmup}
    study = Calibration(
        model,
        out,
        datasets=datasets,
        nobs=nobs,
        seed=seed,
        sampling={name: value for name, value in chosen.items() if value is not None},
        truth=None if truth is None else load_model(truth),
        overwrite=overwrite,
    )
    ranks, runs = study.run(scheduler, workers, show=True)
    if len(ranks):
        test = Uniformity(ranks.to_numpy())
        table = uniformity_table(test, list(ranks.columns))
        answer: dict[str, Any] = {
            "uniform": not test.rejected.any(),
            "datasets": len(ranks),
            "ran": study.progress.ran,
            "failed": len(study.failures),
            "not_converged": int((~runs["converged"]).sum()),
            "prior_solvable": datasets / (datasets + study.refused),
            "quantities": table.to_dict("index"),
        }
        title, lines = f"{model.name}: {len(ranks)} data sets of {nobs} rows", conclusions(answer)
        save_summary(answer, out)
        write_rank_report(title, lines, test, table, ranks, runs, out)
        if as_json:
            print_json(answer)
        else:
            worded = table.assign(uniform=table["uniform"].map({True: "yes", False: "NO"}))
            print_records(f"\n{title}\n", "quantity", worded.to_dict("index"), _COLUMNS)
            print(*lines, f"Saved in {out}; open {out / REPORT}", sep="\n")
    raise_failures({f"data set {number}": each for number, each in sorted(study.failures.items())}, datasets)
