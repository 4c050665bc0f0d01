"""`dsgejax tvp-var`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dsgejax.cli import tvp_options as shared
from dsgejax.cli.estimate import finish_run
from dsgejax.cli.options import Overwrite, Sample, Seed
from dsgejax.cli.output import Json, print_json
from dsgejax.estimation.summary import save_summary
from dsgejax.report.console import figure, print_records, print_table

if TYPE_CHECKING:
    import xarray as xr

_COLUMNS = {
    "mean": ("mean", ".4g"),
    "sd": ("sd", ".4g"),
    "q025": ("2.5%", ".4g"),
    "q975": ("97.5%", ".4g"),
    "cd_p_value": ("CD p", ".3f"),
    "inefficiency": ("ineff.", ".1f"),
    "r_hat": ("R-hat", ".3f"),
}


def tvp_var(
    data: shared.DataFile,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    columns: shared.Columns = None,
    lags: Annotated[int, typer.Option(min=0, help="The number of lags.")] = 2,
    variant: Annotated[
        str, typer.Option(help="What varies: all, coefficients, volatility, or nothing, constant.")
    ] = "all",
    intercept: shared.Intercept = True,
    sample: Sample = None,
    prior: shared.Prior = None,
    chains: shared.Chains = 4,
    draws: shared.Draws = None,
    warmup: shared.Warmup = 500,
    seed: Seed = 0,
    report: Annotated[bool, typer.Option(help="Write report.html and the tables.")] = True,
    resume: shared.Resume = False,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Estimate a VAR with time-varying coefficients and stochastic volatility."""
    from dsgejax.cli.runtime import start_jax

    start_jax()
    from dsgejax.arguments import check_choice
    from dsgejax.estimation import run_folder
    from dsgejax.estimation.tvp.estimate import checked_settings, estimate_sample
    from dsgejax.estimation.tvp.summary import tvp_summary
    from dsgejax.var.tvp.priors import VARIANTS
    from dsgejax.var.tvp.sample import read_sample

    check_choice("variant", variant, VARIANTS)
    settings = checked_settings(shared.read_prior(prior), chains, draws, warmup, seed)
    rows = read_sample(data, columns, lags, intercept, sample)
    run_folder.prepare_to_sample(out, overwrite, resume)
    result = estimate_sample(rows, variant, settings, out, overwrite, progress=True)
    answer, replacing = tvp_summary(result), (out / run_folder.POSTERIOR).exists()
    try:
        run_folder.save_run(result, out, overwrite=True)
    finally:  # the figures are shown even if the disk is full
        if as_json:
            print_json(answer)
        else:
            _print(result, answer)
    if replacing:
        run_folder.discard_report(out)
    save_summary(answer, out)
    finish_run(result, out, report, as_json)


def _print(result: "xr.DataTree", answer: dict[str, Any]) -> None:
    periods = answer["periods"]
    title = f"\n{result.attrs['model_name']}; periods {periods[0]} to {periods[-1]}\n"
    print_records(title, "parameter", answer["parameters"], _COLUMNS)
    if answer["variant"] in ("volatility", "all"):
        rows = [
            [name, *(f"{x:.4g}" for x in (path[0], path[-1], path.min(), path.max())), periods[path.argmax()]]
            for name, path in answer["volatility"].items()
        ]
        print_table("Volatility, posterior mean", ["shock", "first", "last", "lowest", "highest", "in"], rows)
    value, error = (figure(answer[key]["bridge"], ".2f") for key in ("log_evidence", "log_evidence_mcse"))
    doubt = "" if answer["log_evidence_reliable"] else " NOT RELIABLE: see the warning above."
    print(f"Log marginal likelihood {value}, with a Monte Carlo error of {error}.{doubt}")
    print("Converged." if answer["converged"] else "NOT CONVERGED. The warning above says what to do.")
