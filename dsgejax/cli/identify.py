"""`dsgejax identify`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from dsgejax.cli.options import Data, Sample, Seed, open_model, using
from dsgejax.cli.output import Json, print_json
from dsgejax.report.console import figure, print_table

if TYPE_CHECKING:
    from dsgejax.model.model import Model
    from dsgejax.posterior.identification.identify import Identification


@using(open_model)
def identify(
    model: "Model",
    draws: Annotated[
        int, typer.Option(min=0, max=100_000, help="Also check so many draws of the prior.")
    ] = 0,
    lags: Annotated[
        int | None, typer.Option(min=0, max=1000, help="The last autocovariance; by default all that count.")
    ] = None,
    nobs: Annotated[
        int | None,
        typer.Option(help="The rows that the standard errors are for; by default --data's, or 200."),
    ] = None,
    data: Data = None,
    sample: Sample = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Name the parameters that the observables cannot tell apart, and rank the weakly identified ones."""
    from dsgejax.likelihood.observations import observations
    from dsgejax.likelihood.settings import read_settings
    from dsgejax.posterior.identification import identify as identification

    if data or sample:
        spec = model.at("estimation").spec
        rows = observations(spec, data, read_settings(spec, sample=sample, nobs=nobs))
        nobs = len(rows.values) - rows.presample
    nobs = identification.ROWS if nobs is None else nobs
    found = identification.identify(model, draws=draws, nobs=nobs, lags=lags, seed=seed, progress=True)
    if not as_json:
        _show(model, found)
        return
    answer: dict[str, Any] = {
        "identified": found.identified,
        "unidentified": found.unidentified,
        "only_here": found.only_here,
        "nobs": found.nobs,
        "parameters": found.parameters.to_dict("index"),
    }
    if found.draws:
        groups = [{"names": names, "share": share} for names, share in found.draws.unidentified.items()]
        answer["draws"] = {"tried": found.draws.tried, "solved": found.draws.solved, "unidentified": groups}
    print_json(answer)


def _show(model: "Model", found: "Identification") -> None:
    from dsgejax.posterior.identification.rank import in_words

    table, series = found.parameters, ", ".join(model.observables)
    if found.identified:
        print(f"{model.name}: all {len(table)} parameters are locally identified by {series}.")
    else:
        print(f"{model.name}: not every parameter is identified by {series}.\n{in_words(found.unidentified)}")
        print(
            "That holds only at these very values: nearby, all are identified."
            if found.only_here
            else "Fix one of each group, or observe more series."
        )
    if draws := found.draws:
        print(f"\nOf {draws.tried} draws of the prior, {draws.solved} are in bounds and have a solution.")
        for names, share in draws.unidentified.items():
            print(f"  not identified at {share:.0%} of them: {', '.join(names)}")
        if draws.solved and not draws.unidentified:
            print("  Every parameter is identified at each of them.")
    rows = [
        [
            name,
            figure(value),
            figure(se),
            f"{ratio:.3g}",
            *(f"{x:.3g}" for x in median),
            partner,
            figure(r, ".3f"),
        ]
        for name, value, se, ratio, partner, r, *median in table.itertuples()
    ]
    header = ["parameter", "value", "std. err.", "over value", *["median over draws"] * bool(draws)]
    title = f"\nWeakest first: the standard errors that {found.nobs} rows would give"
    print_table(title, [*header, "most confounded with", "correlation"], rows)
