"""Tables of estimates as Stata's users know them, for a person and as JSON."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from dsgejax.errors import DsgeError, warn
from dsgejax.report.console import print_table

if TYPE_CHECKING:
    import pandas as pd

    from dsgejax.estimation.maximum_likelihood import Fit
    from dsgejax.model.stability import Stability

_HEADINGS = {"se": "std. err.", "p": "P>|z|", "sd": "std. dev.", "corr_time": "corr. time"}
_HEADINGS |= {name: name.upper() for name in ("mcse", "ess", "rmse", "aic", "bic", "caic")}
_HEADINGS |= {"aicc": "AICc", "log_likelihood": "log likelihood"}
_FORMS = {"z": ".2f", "p": ".3f", "mcse": ".3g", "ess": ".2f", "corr_time": ".2f", "efficiency": ".4f"}


def print_frame(title: str, table: "pd.DataFrame") -> None:
    """Figures have seven digits, and a dot stands for one that does not exist."""

    # The columns of a matrix are parameters, which may have any name.
    is_matrix = table.columns.equals(table.index)
    headings = {} if is_matrix else _HEADINGS | ({"p": "P>chi2"} if "chi2" in table.columns else {})

    def cell(value: str | float, column: str) -> str:
        if isinstance(value, str):
            return value
        return "." if math.isnan(value) else format(value, _FORMS.get(column * (not is_matrix), ".7g"))

    header = [*(str(name or "") for name in table.index.names), *(headings.get(c, c) for c in table.columns)]
    rows = (
        [*map(str, key if isinstance(key, tuple) else [key]), *map(cell, row, table.columns)]
        for key, row in zip(table.index, table.to_numpy(), strict=True)
    )
    print_table(title, header, rows)


def print_fit(fit: "Fit") -> None:
    print(fit.problem.description)
    print(f"Log likelihood = {fit.log_likelihood:.8g}\n")
    table = fit.parameters.astype(object)
    table.loc[~fit.restriction.basis.any(axis=1), "se"] = "(constrained)"
    if fit.problem.settings.get("solve"):
        print_frame(
            "Solved at these values, and not estimated: the file has solve or iterate(0)", table[["estimate"]]
        )
    else:
        errors = "robust standard errors and " * fit.robust
        print_frame(f"Maximum likelihood, with {errors}{fit.level:g}% confidence intervals", table)


def print_stability(stability: "Stability") -> None:
    roots, states, saddle_path = stability
    rows = (
        [
            "stable" if stable else "unstable",
            f"{real:.4g}" + f"{imaginary:+.4g}i" * bool(imaginary),
            f"{size:.4g}",
        ]
        for real, imaginary, size, stable in roots.itertuples(index=False)
    )
    print_table("Stability", ["", "eigenvalue", "modulus"], rows)
    print(
        f"The process is {'' if saddle_path else 'not '}saddle-path stable, "
        f"for which it needs {states} stable and {len(roots) - states} unstable eigenvalues.\n"
    )


def summary_title(level: float, is_hpd: bool) -> str:
    kind = "highest-density" if is_hpd else "equal-tailed"
    return f"Posterior summary, with {kind} {level:g}% credible intervals"


def report_json(key: str, table: "pd.DataFrame") -> dict[str, Any]:
    """A test is a single row, which needs no name."""
    return {key: table.reset_index().to_dict("records")[0] if key == "test" else nested(table)}


def file_reports(fit: "Fit", as_json: bool) -> dict[str, Any]:
    """For `mode`: print the file's tests and the tables that it has no flag for, or give them as JSON."""
    from dsgejax.analysis import stata_reports

    entries = []
    for command in fit.model.spec.commands:
        has_flag = command.name in ("estat policy", "estat transition", "estat steadystate", "nlcom")
        if command.name not in stata_reports.COMMANDS or (has_flag and "formulas" not in command.options):
            continue
        try:
            level = command.options.get("level", fit.level)
            key, title, table = stata_reports.report(
                fit if level == fit.level else replace(fit, level=level), command
            )
        except DsgeError as error:
            if "refusal" not in command.options:  # of which the reader has told
                warn(f"{command.name} cannot be carried out: {error.message}", command.place)
            continue
        entries.append(
            {"command": command.name, "line": command.place.line, "results": report_json(key, table)}
        )
        if not as_json:
            print_frame(f"{title} (line {command.place.line})", table)
    return {"commands": entries} if entries else {}


def nested(table: "pd.DataFrame") -> dict[str, Any]:
    """A level of dictionaries for each level of the index; but along steps or periods, lists."""
    if table.index.nlevels > 1:
        return {key: nested(part.droplevel(0)) for key, part in table.groupby(level=0, sort=False)}
    if table.index.name == "step":
        return dict(table.to_dict("list"))
    if table.index.name == "period":
        return {"period": list(map(str, table.index)), **table.to_dict("list")}
    return dict(table.to_dict("index"))
