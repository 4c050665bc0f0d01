"""Options that several commands share, and the model and the posterior that they describe."""

import gc
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dsgejax.errors import InputError
from dsgejax.estimation.given_values import GivenValues, given_values

if TYPE_CHECKING:
    from dsgejax.model.model import Model
    from dsgejax.posterior.problem import Problem

ModelFile = Annotated[
    str,
    typer.Argument(
        metavar="MODEL",
        help="A .mod or .do file (FILE.do:2 for its second model), or a bundled name such as sw07.",
    ),
]
Defines = Annotated[
    list[str] | None, typer.Option("-D", "--define", metavar="NAME=VALUE", help="Set a macro variable.")
]
Params = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE.json",
        help="Parameter values: name to number, a run's summary.json, or the output of `mode --json`.",
    ),
]
Settings = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter.")]
Data = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="The data; by default the model's `datafile` or `use`. "
        "FILE:geo=DE,y=B1GQ chooses series by label, and names them.",
    ),
]
Sample = Annotated[str | None, typer.Option(metavar="FROM:TO", help="The dates to use, as 1965Q1:2004Q4.")]
FirstObs = Annotated[
    str | None, typer.Option(metavar="ROW", help="The first row to use, from 1, or its date.")
]
Nobs = Annotated[int | None, typer.Option(help="The number of rows to use, the presample included.")]
Presample = Annotated[int | None, typer.Option(help="Rows that are filtered but not counted.")]
LikInit = Annotated[int | None, typer.Option(help="The filter's start: 1 stationary, 2 wide, 3 diffuse.")]
DsgeVar = Annotated[
    str | None,
    typer.Option(
        metavar="LAMBDA",
        help="A DSGE-VAR's weight: a number, inf, estimate, uniform(LOW,HIGH) or gamma(MEAN,SD); or off.",
    ),
]
Lags = Annotated[int | None, typer.Option(metavar="P", help="The VAR's lags; by default dsge_varlag, or 4.")]
Cointegration = Annotated[
    list[str] | None,
    typer.Option(
        metavar="RELATION", help="For a DSGE-VECM: growth rates whose sum is stationary, as 'dc - dy'."
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the results that are in DIR.")]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="The same seed gives the same result.")]
FileSeed = Annotated[
    int | None,
    typer.Option(
        min=0, max=2**32 - 1, help="The same seed gives the same result; by default 0, or the file's rseed."
    ),
]


def open_model(
    model: ModelFile, params: Params = None, settings: Settings = None, defines: Defines = None
) -> "Model":
    return read_values(params, settings).set_in(_load(model, defines))


def read_values(params: Params, settings: Settings) -> GivenValues:
    hint = "Quote a name with a space: --set 'stderr e=0.5'."
    return given_values(params, read_assignments("--set", settings, hint))


def read_defines(defines: Defines) -> dict[str, str]:
    return {name: value or "true" for name, _, value in (define.partition("=") for define in defines or [])}


def read_names(text: str | None) -> list[str] | None:
    return None if text is None else text.replace(",", " ").split()


def read_numbers(flag: str, text: str | None, example: str) -> list[float] | None:
    try:
        return None if (words := read_names(text)) is None else list(map(float, words))
    except ValueError:
        raise InputError(f"{flag} {text}: expected numbers with commas, such as {example}") from None


def read_assignments(flag: str, settings: list[str] | None, hint: str) -> dict[str, float]:
    values = {}
    for setting in settings or []:
        name, _, text = setting.rpartition("=")
        try:
            values[name.strip()] = float(text if name else "")
        except ValueError:
            raise InputError(f"{flag} {setting}: expected NAME=NUMBER", hint=hint) from None
    return values


@contextmanager
def importing() -> Iterator[None]:
    """The objects that imports make last, so the garbage collector would visit them in vain."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.unfreeze()  # which leaves them in the oldest generation
        if collecting:
            gc.enable()


def _load(model: str, defines: list[str] | None) -> "Model":
    from dsgejax.cli.runtime import start_jax

    with importing():
        start_jax()
        from dsgejax.model.loading import load_model

    return load_model(model, defines=read_defines(defines))


def open_problem(
    model: ModelFile,
    data: Data = None,
    sample: Sample = None,
    first_obs: FirstObs = None,
    nobs: Nobs = None,
    presample: Presample = None,
    lik_init: LikInit = None,
    params: Params = None,
    settings: Settings = None,
    defines: Defines = None,
    dsge_var: DsgeVar = None,
    lags: Lags = None,
    cointegration: Cointegration = None,
) -> "Problem":
    (values, optional), loaded = read_values(params, settings), _load(model, defines)
    with importing():
        from dsgejax.likelihood.var_design import with_values
        from dsgejax.posterior.posterior import Posterior, problem_of

    posterior = Posterior(
        with_values(loaded, values),
        data,
        sample=sample,
        first_obs=first_obs,
        nobs=nobs,
        presample=presample,
        lik_init=lik_init,
        dsge_var=dsge_var,
        lags=lags,
        cointegration=cointegration or None,
    )
    for name in values.keys() - set(posterior.names) - optional:
        loaded.parameter_name(name)  # one that only a DSGE-VAR has, and this one has not
    return problem_of(posterior)


def using(opener: Callable[..., Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the options of `opener`, and pass it what they open as its first argument."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        shared, own = (
            inspect.signature(opener).parameters,
            list(inspect.signature(command).parameters.values())[1:],
        )

        def run(**values: Any) -> None:
            command(opener(**{name: values.pop(name) for name in shared}), **values)

        every = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *shared.values())]
        run.__name__, run.__doc__ = command.__name__, command.__doc__
        run.__annotations__ = {each.name: each.annotation for each in every}
        run.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
        return run

    return decorate
