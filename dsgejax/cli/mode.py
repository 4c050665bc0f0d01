"""`dsgejax mode`."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dsgejax.cli.options import Seed, open_problem, using
from dsgejax.cli.output import Json, print_json
from dsgejax.errors import InputError
from dsgejax.report.console import figure, print_table
from dsgejax.report.console_summary import print_modes
from dsgejax.report.stata_tables import file_reports, nested, print_fit, print_frame, print_stability

if TYPE_CHECKING:
    from dsgejax.estimation.maximum_likelihood import Fit
    from dsgejax.estimation.mode import Mode
    from dsgejax.posterior.problem import Problem


class Shown(StrEnum):
    policy = "policy"
    transition = "transition"
    steady = "steady"
    stable = "stable"
    predictions = "predictions"


_TITLES = {
    "policy": "Policy matrix",
    "transition": "Transition matrix",
    "steady_state": "Steady state",
    "expressions": "Formulas of the parameters",
    "irf": "Responses to one standard deviation",
    "predictions": "One-step predictions",
    "forecast": "Forecasts",
}


@using(open_problem)
def mode(
    problem: "Problem",
    ml: Annotated[
        bool, typer.Option("--ml", help="Maximise the likelihood alone, as for a model without priors.")
    ] = False,
    constraint: Annotated[
        list[str] | None, typer.Option(metavar="EQUATION", help="ML: such as beta=0.96 or rhou=rhog.")
    ] = None,
    robust: Annotated[bool, typer.Option("--robust", help="ML: sandwich standard errors.")] = False,
    level: Annotated[float | None, typer.Option(help="ML: the intervals' level; by default 95.")] = None,
    noidencheck: Annotated[
        bool, typer.Option("--noidencheck", help="ML: skip the identification check.")
    ] = False,
    show: Annotated[list[Shown] | None, typer.Option(help="ML: one more table.")] = None,
    nlcom: Annotated[
        list[str] | None, typer.Option(metavar="FORMULA", help="ML: also estimate this, such as 1/beta.")
    ] = None,
    irf: Annotated[
        int | None, typer.Option(min=1, max=1000, metavar="H", help="ML: responses over H periods.")
    ] = None,
    forecast: Annotated[
        int | None, typer.Option(min=1, max=1000, metavar="H", help="ML: forecasts of H periods.")
    ] = None,
    starts: Annotated[
        int | None,
        typer.Option(min=1, max=10_000, help="Starting points; by default 12 to 64, by the model's size."),
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Find the posterior mode with its Laplace evidence, or the maximum of the likelihood."""
    from dsgejax.estimation.maximum_likelihood import maximize_likelihood
    from dsgejax.estimation.mode import find_mode
    from dsgejax.language.formulas import labelled
    from dsgejax.posterior.posterior import posterior_of

    if not ml and len(problem.priors.missing) < len(problem.names):
        if any((constraint, robust, level, noidencheck, show, nlcom, irf, forecast)):
            raise InputError("the options marked ML in --help need --ml, since this model has priors")
        _show_mode(
            problem, find_mode(posterior_of(problem), starts=starts, seed=seed, progress=True), as_json
        )
        return
    commands = problem.model.spec.commands
    asked = [
        c.name.removeprefix("estat ").removesuffix("state") for c in commands if c.name.startswith("estat ")
    ]
    formulas = [*(text for c in commands if c.name == "nlcom" for text in c.arguments), *(nlcom or ())]
    for text in formulas:  # a slip is found before the search
        labelled(text, problem.model.parameters)
    fit = maximize_likelihood(
        posterior_of(problem),
        constraints=constraint or (),
        robust=robust or None,
        level=level,
        check_identification=False if noidencheck else None,
        starts=starts,
        seed=seed,
        progress=True,
    )
    _show_fit(fit, {*asked, *(show or ())}, formulas, irf, forecast, as_json)


def _show_mode(problem: "Problem", found: "Mode", as_json: bool) -> None:
    values = {
        "log_likelihood": found.log_likelihood,
        "log_posterior": found.log_posterior,
        "laplace": found.laplace,
    }
    if as_json:
        print_json(values | {"parameters": found.parameters.to_dict("index"), "modes": found.modes})
        return
    print(problem.description)
    rows = [
        [name, prior, *map(figure, row)]
        for name, prior, row in zip(
            found.names, problem.priors.labels(), found.parameters.to_numpy(), strict=True
        )
    ]
    print_table("\nPosterior mode", ["parameter", "prior (mean, sd)", "mode", "std. error"], rows)
    for label, value in zip(
        ("Log likelihood", "Log posterior", "Laplace log evidence"), values.values(), strict=True
    ):
        print(f"{label:<22}{figure(value)}")
    print_modes(found.modes, "\n")


def _show_fit(
    fit: "Fit", shown: set[str], formulas: list[str], irf: int | None, forecast: int | None, as_json: bool
) -> None:
    from dsgejax.analysis import delta_method, predictions
    from dsgejax.model.stability import stability

    wanted = {
        "policy": ("policy" in shown, lambda: delta_method.policy_matrix(fit)),
        "transition": ("transition" in shown, lambda: delta_method.transition_matrix(fit)),
        "steady_state": ("steady" in shown, lambda: delta_method.steady_state(fit)),
        "expressions": (formulas, lambda: delta_method.expressions(fit, formulas)),
        "irf": (irf, lambda: delta_method.responses(fit, irf or 0)),
        "predictions": ("predictions" in shown, lambda: predictions.predictions(fit)),
        "forecast": (forecast, lambda: predictions.forecasts(fit, forecast or 0)),
    }
    tables = ((key, compute()) for key, (asked, compute) in wanted.items() if asked)
    if not as_json:
        print_fit(fit)
        print_modes(fit.modes)
        if "stable" in shown:
            print_stability(stability(fit.model))
        for key, table in tables:
            print_frame(_TITLES[key], table)
        file_reports(fit, as_json)
        return
    answer: dict[str, Any] = {"log_likelihood": fit.log_likelihood, "log_posterior": None, "laplace": None}
    answer |= {"nobs": fit.posterior.nobs, "parameters": nested(fit.parameters), "modes": fit.modes}
    if "stable" in shown:
        answer["eigenvalues"] = stability(fit.model).roots.to_dict("records")
    try:
        for key, table in tables:
            answer[key] = nested(table)
        answer |= file_reports(fit, as_json)
    finally:  # the estimates are shown even if a table fails
        print_json(answer)
