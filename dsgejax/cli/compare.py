"""`dsgejax compare`."""

from pathlib import Path
from typing import Annotated

import typer

from dsgejax.cli.options import read_numbers
from dsgejax.cli.output import Json, print_json
from dsgejax.errors import InputError
from dsgejax.report.console import print_records

_COLUMNS = {
    "log_evidence": ("log evidence", ".2f"),
    "mcse": ("MC error", ".2f"),
    "log_bayes_factor": ("log Bayes factor", ".2f"),
    "bayes_factor": ("Bayes factor", ".3g"),
    "prior_probability": ("prior", ".3f"),
    "posterior_odds": ("posterior odds", ".3g"),
    "posterior_probability": ("probability", ".3f"),
}


def compare(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Folders of saved runs.")],
    method: Annotated[str, typer.Option(help="bridge, harmonic_mean, laplace or smc.")] = "bridge",
    priors: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="The models' prior weights; by default equal.")
    ] = None,
    renormalize: Annotated[
        bool,
        typer.Option("--renormalize", help="Scale each prior to one where it is in bounds and determinate."),
    ] = False,
    var: Annotated[
        list[str] | None,
        typer.Option(metavar="PRIOR", help="Add a Bayesian VAR on the same rows: minnesota or diffuse."),
    ] = None,
    lags: Annotated[
        int | None,
        typer.Option(metavar="P", help="The VAR's lags, which a run's presample must hold."),
    ] = None,
    tightness: Annotated[
        float, typer.Option(help="The Minnesota prior's deviation for a first own lag.")
    ] = 0.2,
    export: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the table, as .csv or .tex.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Bayes factors and posterior odds of runs on the same data."""
    weights = read_numbers("--priors", priors, "0.75,0.25")

    from dsgejax.analysis import comparison
    from dsgejax.estimation.run_folder import load_run
    from dsgejax.report.export import export_table

    results = {str(run): load_run(run) for run in runs}
    if len({run.resolve() for run in runs}) < len(runs):
        raise InputError("a run is named twice")
    table = comparison.compare(
        results,
        method=method,
        priors=weights,
        renormalize=renormalize,
        var=var or (),
        lags=lags,
        tightness=tightness,
    )
    if export:
        export_table(table.rename_axis("run"), export)
    best, records = table["posterior_probability"].idxmax(), table.to_dict("index")
    if as_json:
        print_json({"method": method, "renormalized": renormalize, "best": best, "runs": records})
        return
    title = (
        f"Evidence by {method.replace('_', ' ')}{', renormalised' * renormalize}; "
        f"factors and odds against {best}\n"
    )
    print_records(title, "run", records, _COLUMNS)
    for name in table.index[table["log_bayes_factor"].abs() < 2 * table["log_bayes_factor_mcse"]]:
        print(f"The evidence of {name} is within Monte Carlo error of that of {best}.")
