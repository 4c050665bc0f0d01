"""The table that a `.do` file's command asks for after maximum likelihood."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsgejax.analysis import delta_method, hypotheses
from dsgejax.analysis.delta_method import Quantities
from dsgejax.estimation.maximum_likelihood import Fit
from dsgejax.language.specification import Command

_ESTIMATES = {
    "estat policy": ("policy", "Policy matrix"),
    "estat transition": ("transition", "Transition matrix"),
    "estat steadystate": ("steady_state", "Steady state"),
    "estat covariance": ("covariance", "Covariances that the model implies"),
    "nlcom": ("expressions", "Formulas of the parameters"),
    "lincom": ("expressions", "Linear combination"),
}
COMMANDS = (*_ESTIMATES, "estat ic", "estat vce", "test", "testnl")


class Report(NamedTuple):
    key: str
    """Its name in JSON."""
    title: str
    table: pd.DataFrame


def report(fit: Fit, command: Command) -> Report:
    """For one of `COMMANDS`."""
    name, options = command.name, command.options
    if refusal := options.get("refusal"):
        raise refusal
    if name in _ESTIMATES:
        table = fit.wald(*_quantities(fit, command))
        return Report(*_ESTIMATES[name], table[["estimate"]] if options.get("compact") else table)
    if name == "estat ic":
        return criteria({".": fit}, command)
    posted = _posted(fit, command)
    if name != "estat vce":
        return Report("test", "Wald test", hypotheses.wald_test(fit, command.arguments, posted))
    _, slopes, names = posted or Quantities(fit.theta, fit.restriction.basis, pd.Index(fit.names))
    unknown = np.any(slopes[:, np.isnan(np.diagonal(fit.free_covariance))], axis=1)
    matrix = np.where(
        unknown[:, None] | unknown, np.nan, slopes @ np.nan_to_num(fit.free_covariance) @ slopes.T
    )
    if options.get("correlation"):
        scale = np.sqrt(np.where(np.diagonal(matrix) > 0, np.diagonal(matrix), np.nan))
        matrix = matrix / scale / scale[:, None]
    title = f"{'Correlations' if options.get('correlation') else 'Covariances'} of the estimates"
    return Report("vce", title, pd.DataFrame(matrix, names.rename("parameter"), names))


def criteria(fits: dict[str, Fit], command: Command) -> Report:
    options = command.options
    table = hypotheses.information_criteria(fits, options.get("n"), options.get("df"))
    more = {"aicc": "aiccorrected", "caic": "aicconsistent"}
    hidden = [column for column, flag in more.items() if not (options.get(flag) or options.get("all"))]
    return Report("information_criteria", "Information criteria", table.drop(columns=hidden))


def _quantities(fit: Fit, command: Command) -> Quantities:
    options = command.options
    if command.name == "estat covariance":
        added, crossed = options.get("addcovariance", ()), not options.get("nocovariance")
        return delta_method.of_covariances(fit, command.arguments, added, crossed)
    if command.name in ("nlcom", "lincom"):
        return delta_method.of_formulas(
            fit, options.get("formulas", command.arguments), _posted(fit, command)
        )
    compute = {"estat policy": delta_method.of_policy, "estat transition": delta_method.of_transition}
    return compute.get(command.name, delta_method.of_steady_state)(fit)


def _posted(fit: Fit, command: Command) -> Quantities | None:
    """Under Stata's names: p:u for a row and a column, and _nl_1 for a formula without a label."""
    if not (source := command.options.get("posted")):
        return None
    if source.name != "nlcom":
        found = _quantities(fit, source)
        return found._replace(
            index=pd.Index([":".join(x) if isinstance(x, tuple) else x for x in found.index])
        )
    texts = enumerate(source.options.get("formulas", source.arguments), 1)
    labelled = [text if re.match(r"\w+\s*:", text) else f"_nl_{n}: {text}" for n, text in texts]
    return delta_method.of_formulas(fit, labelled, _posted(fit, source))
