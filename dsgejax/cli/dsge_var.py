"""`dsgejax dsge-var`."""

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dsgejax.cli import options, var_output
from dsgejax.cli.output import Json, print_json
from dsgejax.errors import InputError
from dsgejax.report.console import figure, print_table

if TYPE_CHECKING:
    import pandas as pd

    from dsgejax.posterior.problem import Problem

_COLUMNS = {
    "log_evidence": "log evidence",
    "mcse": "MC error",
    "laplace": "Laplace",
    "ess": "effective draws",
}


def dsge_var(
    models: Annotated[list[str], typer.Argument(metavar="MODEL...", help="Model files, or bundled names.")],
    grid: Annotated[
        str | None, typer.Option(metavar="A,B,...,inf", help="The lambdas; by default from the bound to inf.")
    ] = None,
    lags: options.Lags = None,
    cointegration: options.Cointegration = None,
    method: Annotated[
        str, typer.Option(help="importance, around each mode; laplace; or bridge, from chains at each point.")
    ] = "importance",
    draws: Annotated[
        int | None, typer.Option(help="Importance draws a point, or kept draws a chain.")
    ] = None,
    state_space: Annotated[
        bool, typer.Option(help="Estimate the state-space model on the same rows.")
    ] = True,
    out: var_output.Out = None,
    figures: var_output.Figures = "png",
    overwrite: options.Overwrite = False,
    seed: options.Seed = 0,
    as_json: Json = False,
    data: options.Data = None,
    sample: options.Sample = None,
    first_obs: options.FirstObs = None,
    nobs: options.Nobs = None,
    presample: options.Presample = None,
    params: options.Params = None,
    settings: options.Settings = None,
    defines: options.Defines = None,
) -> None:
    """Judge models by the marginal likelihood of their DSGE-VAR along a grid of weights."""
    weights = options.read_numbers("--grid", grid, "0.5,1,2,inf")
    if len(set(models)) < len(models):
        raise InputError("a model is named twice")
    var_output.prepare(out, overwrite, figures)
    chosen: dict[str, Any] = {"sample": sample, "first_obs": first_obs, "nobs": nobs, "presample": presample}
    chosen |= {"params": params, "settings": settings, "defines": defines}
    chosen |= {"dsge_var": "inf", "lags": lags, "cointegration": cointegration}
    opened = [options.open_problem(model, data, **chosen) for model in models]
    names = [problem.model.name for problem in opened]
    problems = dict(zip(names if len(set(names)) == len(names) else models, opened, strict=True))

    from dsgejax.analysis.dsge_var.curve import dsge_var_curve
    from dsgejax.posterior.posterior import posterior_of

    posteriors = {name: posterior_of(problem) for name, problem in problems.items()}
    with var_output.noting_warnings() as notes:
        curve = dsge_var_curve(
            posteriors, weights, method=method, draws=draws, state_space=state_space, seed=seed, progress=True
        )
    answer: dict[str, Any] = _answer(curve, problems) | {"warnings": notes}
    if as_json:
        print_json(answer)
    else:
        _show(curve, answer)
    if out:
        from dsgejax.report.var_pages import curve_section

        page = var_output.save(
            out, answer, ", ".join(problems), _subject(answer), curve_section(curve), figures
        )
        if not as_json:
            print(f"Saved in {out}; open {page}")
    if any(model["best"] is None for model in answer["models"].values()):
        raise typer.Exit(3)


def _answer(curve: "pd.DataFrame", problems: dict[str, "Problem"]) -> dict[str, Any]:
    from dsgejax.likelihood.dsge_var import require_var

    models = {}
    for name, problem in problems.items():
        design = require_var(problem.likelihood).design
        line, end = (
            curve[(curve["model"] == name) & (curve["kind"] == k)] for k in ("dsge_var", "state_space")
        )
        points = line[["lambda", "share", *_COLUMNS]].to_dict("records")
        for point in points:
            point["lambda"] = var_output.weight_in_json(point["lambda"])
        known = line["log_evidence"].notna().any()
        models[name] = {
            "lags": design.lags,
            "cointegration": design.cointegration,
            "bound": design.size / problem.counted,
            "grid": points,
            "best": points[line["log_evidence"].argmax()] if known else None,
            "state_space": next(iter(end[list(_COLUMNS)].to_dict("records")), None),
        }
    return {
        "format_version": var_output.FORMAT_VERSION,
        "method": curve.attrs["method"],
        "rows": problem.counted,
        "models": models,
        "benchmarks": curve[curve["kind"] == "var"].set_index("model")["log_evidence"].to_dict(),
    }


def _subject(answer: dict[str, Any]) -> str:
    return f"Log marginal likelihood of {answer['rows']} rows after the lags (method: {answer['method']})"


def _show(curve: "pd.DataFrame", answer: dict[str, Any]) -> None:
    print(_subject(answer))
    for name, model in answer["models"].items():
        rows = [
            [
                f"{row['lambda']:.4g}" if row["kind"] == "dsge_var" else "state space",
                figure(row["share"], ".3f"),
                *(figure(row[key], ".0f" if key == "ess" else ".2f") for key in _COLUMNS),
            ]
            for _, row in curve[curve["model"] == name].iterrows()
        ]
        kind = "VECM" if model["cointegration"] else "VAR"
        title = f"\n{name}: DSGE-{kind}({model['lags']}), proper from lambda = {model['bound']:.4g}"
        print_table(title, ["lambda", "lambda/(1+lambda)", *_COLUMNS.values()], rows)
        if best := model["best"]:
            verdict = f"The highest is at lambda = {float(best['lambda']):.4g}"
            if end := model["state_space"]:
                gain = best["log_evidence"] - end["log_evidence"]
                verdict += f", {figure(gain, '+.1f')} against the state-space model"
            print(f"{verdict}.{_edge_remark(model)}")
    for name, value in answer["benchmarks"].items():
        print(f"\nBenchmark {name}: {value:.2f}")


def _edge_remark(model: dict[str, Any]) -> str:
    weights, best = [float(point["lambda"]) for point in model["grid"]], float(model["best"]["lambda"])
    if len(weights) == 1 or best == math.inf or min(weights) < best < max(weights):
        return ""
    side = f"lower, down to {model['bound']:.4g}" if best == min(weights) else "higher"
    return f" That is the edge of the grid: the peak may lie {side}."
