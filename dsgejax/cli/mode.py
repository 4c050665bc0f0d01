"""`dsgejax mode`."""

from typing import TYPE_CHECKING, Annotated

import typer

from dsgejax.cli.options import Seed, open_posterior, using
from dsgejax.cli.output import Json, figure, print_json, print_table

if TYPE_CHECKING:
    from dsgejax.posterior.posterior import Posterior


@using(open_posterior)
def mode(
    posterior: "Posterior",
    starts: Annotated[
        int, typer.Option(min=1, max=10_000, help="Starting points, searched from at once.")
    ] = 8,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Find the posterior mode, its standard errors and the Laplace value of the marginal likelihood."""
    from dsgejax.posterior.mode import find_mode

    found = find_mode(posterior, starts=starts, seed=seed, progress=True)
    values = {
        "log_likelihood": found.log_likelihood,
        "log_posterior": found.log_posterior,
        "laplace": found.laplace,
    }
    if as_json:
        print_json(values | {"parameters": found.parameters.to_dict("index")})
        return
    print(posterior.description)
    rows = [
        [name, prior, *map(figure, row)]
        for name, prior, row in zip(
            found.names, posterior.priors.labels(), found.parameters.to_numpy(), strict=True
        )
    ]
    print_table("\nPosterior mode", ["parameter", "prior (mean, sd)", "mode", "std. error"], rows)
    for label, value in zip(
        ("Log likelihood", "Log posterior", "Laplace log evidence"), values.values(), strict=True
    ):
        print(f"{label:<22}{figure(value)}")
