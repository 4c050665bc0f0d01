"""A posterior in words: what it is, and why it has no density at a point."""

from typing import TYPE_CHECKING, NoReturn

import numpy as np

from dsgejax.errors import SolutionError
from dsgejax.likelihood.checks import check_regular
from dsgejax.likelihood.dsge_var import check_moments
from dsgejax.likelihood.var_design import var_description
from dsgejax.model.model import at_point
from dsgejax.model.stability import require_stable

if TYPE_CHECKING:
    from dsgejax.posterior.posterior import Posterior


def describe(posterior: "Posterior") -> str:
    sample, model = posterior.sample, posterior.model
    added = ", ".join(posterior.terms.assumptions | posterior.filter_start.assumptions)
    subject = f"{model.name}: {len(model.observables)} series, {sample.span(bool(posterior.var))}"
    if posterior.var:
        method = f"({posterior.counted} rows after the lags), {var_description(posterior.var.attributes)}"
    else:
        start = {1: "stationary", 2: "wide", 3: "exact diffuse"}[posterior.lik_init]
        rows = f"{len(sample.values)} rows" + f", {sample.presample} of them presample" * bool(
            sample.presample
        )
        method = f"({rows})" + f", {start} start" * (not posterior.filter_start.conditional)
    return f"{subject} {method}" + f", with {added}" * bool(added)


def explain(posterior: "Posterior", theta: np.ndarray) -> NoReturn:
    model = at_point(posterior.model, posterior.names, theta)
    require_stable(model)
    posterior.terms.require(theta, model, None if posterior.var else posterior.data)
    if posterior.filter_start.initial:
        posterior.filter_start.initial.check(theta)
    check_regular(model, np.unique(posterior.sample.observed, axis=0))
    if posterior.var:
        check_moments(model, posterior.var, posterior.sample.demeaned)
    expected = posterior.likelihood.unit_roots.number if posterior.likelihood.unit_roots else 0
    if posterior.lik_init != 2 and (found := model.unit_roots.number) != expected:
        raise SolutionError(
            f"the model has {found} unit roots at these values, but {expected} at the starting values"
        )
    raise SolutionError(
        "the model has a solution at these values, but its likelihood cannot be computed",
        hint="Look for a steady state far from that of the starting values, "
        "or for variances of very different sizes.",
    )
