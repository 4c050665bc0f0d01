"""`dsgejax solve`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from dsgejax.cli.options import open_model, using
from dsgejax.cli.output import Json, print_json
from dsgejax.errors import warn
from dsgejax.report.console import print_table
from dsgejax.report.stata_tables import print_stability

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from dsgejax.model.model import Model


@using(open_model)
def solve(
    model: "Model",
    horizon: Annotated[
        int, typer.Option(min=1, max=10_000, help="Periods of each response, impact first.")
    ] = 40,
    as_json: Json = False,
) -> None:
    """Find the steady state and the first-order solution, with responses and variances."""
    import numpy as np

    from dsgejax.model.blanchard_kahn import Unsolvable, printable_roots
    from dsgejax.model.stability import eigenvalues, require_stable, stability

    order = [each.name for each in model.spec.commands if each.name in ("estimation", "stoch_simul")]
    if order[:1] == ["estimation"] and "stoch_simul" in order and not model.overrides:
        warn("solved at the calibration; for the estimates, as in Dynare's stoch_simul, use `dsgejax run`")
    try:
        require_stable(model)
        solution = model.solve()
    except Unsolvable as error:
        if as_json:
            print_json(
                {"status": error.status.name.lower(), "eigenvalues": printable_roots(error.eigenvalues)}
            )
        elif error.status.name not in ("SINGULAR", "NOT_FINITE") and model.spec.declared_states:
            print_stability(stability(model))
        raise

    def named(values: "ArrayLike") -> dict[str, Any]:
        return dict(zip(model.variables, np.asarray(values).tolist(), strict=False))

    answer = {
        "status": "ok",
        "parameters": model.settled_parameters,
        "steady_state": named(solution.steady_state),
        "eigenvalues": printable_roots(eigenvalues(model)),
        "irf": dict(zip(model.shocks, map(named, np.asarray(solution.responses(horizon))), strict=True)),
        "variance": named(solution.variances()),
    }
    if as_json:
        print_json(answer)
    else:
        _show(model, answer)
        if model.spec.declared_states:
            print_stability(stability(model))
        if "stoch_simul" in order:
            print("For plots of the responses, and the file's other results: dsgejax run MODEL --out DIR")


def _show(model: "Model", answer: dict[str, Any]) -> None:
    name, in_logs, radius = model.name, model.spec.loglinear, model.radius
    units = dict(zip(model.variables, model.units.columns, strict=False))

    def figure(variable: str, value: float) -> str:
        return "0" if abs(value) < 1e-12 * min(units[variable], 1) else f"{value:.5g}"

    moduli = [root["modulus"] for root in answer["eigenvalues"]]
    inside, outside = [x for x in moduli if x < radius], [x for x in moduli if x >= radius]
    print(f"{name} has a unique stable solution, to first order{' in logs' if in_logs else ''}.")
    print(f"Stable roots: {len(inside)}" + (f", the largest of modulus {inside[-1]:.6g}" if inside else ""))
    print(
        f"Unstable roots: {len(outside)}" + (f", the smallest of modulus {outside[0]:.6g}" if outside else "")
    )
    print()
    rows = [
        [
            variable,
            figure(variable, level),
            figure(variable, variance**0.5) if variance == variance else "unit root",
        ]
        for (variable, level), variance in zip(
            answer["steady_state"].items(), answer["variance"].values(), strict=True
        )
    ]
    print_table("Steady state", ["variable", "level", "std. dev. of log" if in_logs else "std. dev."], rows)
    if answer["irf"]:
        rows = [
            [variable, *(figure(variable, paths[variable][0]) for paths in answer["irf"].values())]
            for variable in answer["steady_state"]
        ]
        print_table(
            "Response on impact to one standard deviation (--json gives every period)",
            ["variable", *answer["irf"]],
            rows,
        )
        print("For plots, `dsgejax run MODEL --out DIR` carries out the file's stoch_simul or irf graph.")
