"""`dsgejax backtest`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from dsgejax.cli import var_output
from dsgejax.cli.options import Overwrite, Seed, open_problem, using
from dsgejax.cli.output import Json, print_json
from dsgejax.report.console import figure, print_table

if TYPE_CHECKING:
    from dsgejax.posterior.problem import Problem


@using(open_problem)
def backtest(
    problem: "Problem",
    start: Annotated[
        str | None,
        typer.Option(metavar="ROW", help="The first period to forecast, or its row; by default half way."),
    ] = None,
    horizon: Annotated[int, typer.Option(min=1, max=1000, help="Periods of each forecast.")] = 8,
    rolling: Annotated[bool, typer.Option("--rolling", help="Keep the first window's length.")] = False,
    step: Annotated[int, typer.Option(min=1, help="Periods from one origin to the next.")] = 1,
    out: var_output.Out = None,
    figures: var_output.Figures = "png",
    overwrite: Overwrite = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Compare the out-of-sample forecasts of a DSGE-VAR, its model alone, and two VARs.

    It needs a DSGE-VAR, from the model's file or as with --dsge-var estimate.
    """
    from dsgejax.analysis.dsge_var import backtest as analysis
    from dsgejax.posterior.posterior import posterior_of
    from dsgejax.report.var_pages import backtest_section, scores_table

    var_output.prepare(out, overwrite, figures)
    with var_output.noting_warnings() as notes:
        found = analysis.backtest(
            posterior_of(problem), start, horizon, rolling=rolling, step=step, seed=seed, progress=True
        )
    origins, models = list(map(str, found["origin"].values)), list(map(str, found["model"].values))
    answer: dict[str, Any] = {
        "format_version": var_output.FORMAT_VERSION,
        "origins": origins,
        "lambda": list(map(var_output.weight_in_json, found["weight"].values)),
        "count": found["count"].values,
        "rmse": {name: found["rmse"].sel(model=name).to_pandas().T.to_dict("list") for name in models},
        "log_det": dict(zip(models, found["log_det"].values, strict=True)),
        "warnings": notes,
    }
    windows = (
        f"{len(origins)} {'rolling' if rolling else 'growing'} windows, ending {origins[0]} to {origins[-1]}"
    )
    if as_json:
        print_json(answer)
    else:
        print(problem.description)
        rows = [[*key, *map(figure, row)] for key, row in scores_table(found).iterrows()]
        header = ["series", "model", *map(str, found["horizon"].values)]
        print_table(f"\nRoot mean squared errors by horizon, over {windows}", header, rows, names=2)
    if out:
        subtitle = f"{problem.description}; {windows}"
        page = var_output.save(out, answer, problem.model.name, subtitle, backtest_section(found), figures)
        if not as_json:
            print(f"Saved in {out}; open {page}")
    if not found["count"].any():
        raise typer.Exit(3)
