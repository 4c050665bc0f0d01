"""`dsgejax likelihood`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from dsgejax.cli.options import open_problem, using
from dsgejax.cli.output import Json, print_json
from dsgejax.errors import warn
from dsgejax.report.console import figure, print_table

if TYPE_CHECKING:
    from dsgejax.posterior.problem import Problem


@using(open_problem)
def likelihood(
    problem: "Problem",
    gradient: Annotated[
        bool, typer.Option("--gradient", help="Also the gradient of the log likelihood.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Evaluate the log likelihood and the log prior at the starting values, or at those given."""
    import jax
    import numpy as np

    from dsgejax.backend.interpreter import in_numpy
    from dsgejax.likelihood.dsge_var import VarLikelihood

    theta, names = problem.initial, problem.names
    if problem.determinate is not theta:
        problem.explain(theta)
    if gradient:
        value, slopes = in_numpy(jax.value_and_grad(problem.log_likelihood))(theta)
    else:
        value = in_numpy(problem.log_likelihood)(theta)
    if not np.isfinite(value):
        problem.explain(theta)
    answer: dict[str, Any] = {
        "log_likelihood": float(value),
        "log_prior": float(in_numpy(problem.log_prior)(theta)),
        **problem.terms.values(theta, problem.data),
        "nobs": problem.nobs,
    }
    if isinstance(problem.likelihood, VarLikelihood):
        bound = problem.likelihood.design.size / problem.counted
        answer["dsge_var"] = {"rows": problem.counted, "bound": bound}
    bounds = problem.priors.bounds
    if outside := [names[i] for i in np.flatnonzero((theta < bounds.lower) | (theta > bounds.upper))]:
        warn(f"the log prior is minus infinity, since these are outside their bounds: {', '.join(outside)}")
    if gradient:
        answer["gradient"] = dict(zip(names, slopes.tolist(), strict=True))
    if as_json:
        print_json(answer)
        return
    print(problem.description)
    print(f"Log likelihood  {answer['log_likelihood']:.6f}")
    print(f"Log prior       {answer['log_prior']:.6f}")
    for term in problem.terms.terms:
        if term.key:
            print(f"{term.key.replace('_', ' ').capitalize()}  {answer[term.key]:.6f}")
    if gradient:
        rows = [[name, figure(x), figure(slope)] for name, x, slope in zip(names, theta, slopes, strict=True)]
        print_table("\nGradient of the log likelihood", ["parameter", "value", "derivative"], rows)
