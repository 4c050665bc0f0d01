"""`dsgejax evaluate`: predictive, minimal and spectra."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dsgejax.cli.evaluate_output import Output, open_output
from dsgejax.cli.help import Command, Group
from dsgejax.cli.options import (
    Data,
    Defines,
    FirstObs,
    Nobs,
    Overwrite,
    Params,
    Sample,
    Seed,
    Settings,
    open_model,
    read_names,
    using,
)
from dsgejax.cli.output import Json
from dsgejax.errors import InputError

if TYPE_CHECKING:
    from dsgejax.model.model import Model

evaluate = typer.Typer(
    cls=Group,
    help="Judge models against data without a likelihood.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Models = Annotated[list[str], typer.Argument(metavar="MODEL...", help=".mod or .do files, or bundled names.")]
Variants = Annotated[
    list[str] | None,
    typer.Option("--variant", metavar="A=1,B=0", help="Also judge each model with these parameters fixed."),
]
Series = Annotated[
    str | None, typer.Option(metavar="A,B,C", help="The variables in the data; by default the observables.")
]
Draws = Annotated[int, typer.Option(help="The draws of each distribution.")]
VarLags = Annotated[int, typer.Option(metavar="P", help="The VAR's lags.")]
Method = Annotated[str, typer.Option(help="exact, for a model's population moments; or simulation.")]
Periods = Annotated[
    int | None, typer.Option(help="The length of a long sample; by default five times the data's.")
]
Level = Annotated[float, typer.Option(help="The percentage of the posterior in the CIC's interval.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write report.html, tables and figures there.")]


@evaluate.command(cls=Command)
def predictive(
    source: Annotated[
        str,
        typer.Argument(metavar="MODEL|RUN", help="A model, to check its prior; or a run, its posterior."),
    ],
    statistics: Annotated[
        list[str] | None,
        typer.Option("--statistic", metavar="FORMULA", help="Such as 'sd(dc)/sd(dy)'; may be repeated."),
    ] = None,
    data: Data = None,
    series: Series = None,
    draws: Draws = 5000,
    sample: Sample = None,
    first_obs: FirstObs = None,
    nobs: Nobs = None,
    params: Params = None,
    settings: Settings = None,
    defines: Defines = None,
    seed: Seed = 0,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Predictive checks: where the data's statistics lie among those of the model's samples.

    --set fixes a parameter instead of drawing it.
    """
    output = open_output(out, overwrite, as_json)
    from dsgejax.estimation.run_folder import load_run

    is_run = _is_run(source)
    if is_run and (params or settings or defines):
        raise InputError("a run's parameters are its draws", hint="Leave out --set, --params and -D.")
    opened = load_run(source) if is_run else open_model(source, params, settings, defines)
    from dsgejax.analysis.evaluation.predictive import predictive_check

    rows: dict[str, Any] = {"sample": sample, "first_obs": first_obs, "nobs": nobs}
    output.show(
        predictive_check(
            opened, data, statistics or None, series=read_names(series), draws=draws, seed=seed, **rows
        )
    )


def _open_comparison(
    models: Models,
    variants: Variants = None,
    data: Data = None,
    series: Series = None,
    method: Method = "exact",
    periods: Periods = None,
    level: Level = 90,
    draws: Draws = 5000,
    sample: Sample = None,
    first_obs: FirstObs = None,
    nobs: Nobs = None,
    params: Params = None,
    settings: Settings = None,
    defines: Defines = None,
    seed: Seed = 0,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> tuple[Output, dict[str, Any]]:
    """Where the answer goes, and the arguments that `minimal` and `spectra` share."""
    output, changes = open_output(out, overwrite, as_json), list(map(_variant, variants or []))
    for run in filter(_is_run, models):
        raise InputError(
            f"{run} is a run, but the minimal interpretation judges a model's prior",
            hint="Give the model's file, or check the run with `dsgejax evaluate predictive`.",
        )
    loaded = [open_model(model, params, settings, defines) for model in models]
    distinct = len({model.name for model in loaded}) == len(loaded)
    named: dict[str, Model] = {}
    for file, model in zip(models, loaded, strict=True):
        for change in ({}, *changes):
            parts = [model.name if distinct else file, *(f"{key}={x:.12g}" for key, x in change.items())]
            if (name := " ".join(parts)) in named:
                raise InputError(f"{name} is named twice")
            named[name] = model.with_parameters(change)
    arguments: dict[str, Any] = {
        "models": named,
        "data": data,
        "series": read_names(series),
        "draws": draws,
        "seed": seed,
    }
    arguments |= {"method": method, "periods": periods, "level": level}
    return output, arguments | {"sample": sample, "first_obs": first_obs, "nobs": nobs}


@evaluate.command(cls=Command)
@using(_open_comparison)
def minimal(
    comparison: tuple[Output, dict[str, Any]],
    moments: Annotated[
        list[str] | None,
        typer.Option("--moment", metavar="FORMULA", help="Such as 'autocorr(dy, 1)'; may be repeated."),
    ] = None,
    lags: VarLags = 4,
) -> None:
    """The minimal interpretation: each model's prior for population moments, against a VAR's posterior.

    --set fixes a parameter instead of drawing it.
    """
    from dsgejax.analysis.evaluation.minimal import minimal_interpretation

    output, arguments = comparison
    output.show(minimal_interpretation(moments=moments or None, lags=lags, **arguments))


@evaluate.command(cls=Command)
@using(_open_comparison)
def spectra(
    comparison: tuple[Output, dict[str, Any]],
    shock: Annotated[str, typer.Option(help="transitory or permanent.")] = "transitory",
    band: Annotated[
        tuple[float, float], typer.Option(metavar="SHORTEST LONGEST", help="The band's cycles, in periods.")
    ] = (8, 32),
    horizon: Annotated[int, typer.Option(help="The last lag of the moving average.")] = 40,
    normalize: Annotated[
        bool, typer.Option("--normalize", help="Compare the spectra's shapes, whatever their sizes.")
    ] = False,
    lags: VarLags = 2,
) -> None:
    """Kano and Nason's procedure: a Blanchard-Quah shock's spectrum, under each model and in the data.

    --series names a growth rate and then another series. --set fixes a parameter instead of drawing it.
    """
    from dsgejax.analysis.evaluation.spectra import compare_spectra

    output, arguments = comparison
    output.show(
        compare_spectra(shock=shock, band=band, horizon=horizon, normalize=normalize, lags=lags, **arguments)
    )


def _is_run(source: str) -> bool:
    from dsgejax.estimation.run_folder import POSTERIOR

    return Path(source, POSTERIOR).exists() or source.endswith(".nc")


def _variant(text: str) -> dict[str, float]:
    """A name may itself hold a comma, as `corr u, v` does."""
    pairs = re.findall(r"([^=]+)=\s*([^=,\s]+)[,\s]*", text)
    try:
        if pairs and len(pairs) == text.count("=") and text.rstrip(", ").endswith(pairs[-1][1]):
            return {name.strip(): float(value) for name, value in pairs}
    except ValueError:
        pass  # refused below, like any other text that is not a list of values
    raise InputError(f"--variant {text}: expected NAME=NUMBER, or several with commas, such as h=0,mu_w=0")
