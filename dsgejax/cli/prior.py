"""`dsgejax prior`."""

from typing import Annotated

import typer

from dsgejax.cli.output import Json, print_json
from dsgejax.report.console import print_table


def prior(
    family: Annotated[str, typer.Argument(metavar="FAMILY", help="beta, gamma, normal or igamma.")],
    mean: Annotated[float, typer.Option(help="The mean that you expect.")],
    interval: Annotated[tuple[float, float], typer.Option(metavar="LOW HIGH", help="The likely range.")],
    level: Annotated[float, typer.Option(help="The interval's probability, in percent.")] = 95.0,
    support: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="A beta's range; by default 0 to 1."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Fit a prior to a mean and an interval, and write it for a .do and a .mod file."""
    from dsgejax.inference.priors.elicitation import fit_prior

    fitted = fit_prior(family, mean, interval, level=level, support=support)
    if as_json:
        print_json(fitted._asdict())
        return
    rows = {"asked": (mean, *interval), "fitted": (fitted.mean, fitted.lower, fitted.upper)}
    header = ["", "mean", f"{50 - level / 2:g}%", f"{50 + level / 2:g}%"]
    print_table(
        f"The nearest {family} prior",
        header,
        ([key, *(f"{x:.5g}" for x in row)] for key, row in rows.items()),
    )
    print(f"In a .do file:   prior({{NAME}}, {fitted.stata})")
    print(f"In a .mod file:  NAME, {fitted.dynare};")
    if family == "igamma":
        print("Stata's igamma is Dynare's inv_gamma2_pdf. The more usual inv_gamma_pdf is another density.")
