"""Tables of estimates as Stata's users know them, for a person and as JSON."""

import math
from typing import TYPE_CHECKING, Any

from dsgejax.cli.output import print_table

if TYPE_CHECKING:
    import pandas as pd

    from dsgejax.posterior.maximum_likelihood import Fit
    from dsgejax.posterior.stability import Stability

_HEADINGS = {"se": "std. err.", "p": "P>|z|", "sd": "std. dev.", "corr_time": "corr. time"}
_HEADINGS |= {name: name.upper() for name in ("mcse", "ess", "rmse")}
_FORMS = {"z": ".2f", "p": ".3f", "mcse": ".3g", "ess": ".2f", "corr_time": ".2f", "efficiency": ".4f"}


def print_frame(title: str, table: "pd.DataFrame") -> None:
    """Figures have seven digits, and a dot stands for one that does not exist."""

    def cell(value: Any, column: str) -> str:
        if isinstance(value, str):
            return value
        return "." if math.isnan(value) else format(value, _FORMS.get(column, ".7g"))

    header = [*(str(name or "") for name in table.index.names), *(_HEADINGS.get(c, c) for c in table.columns)]
    rows = (
        [*map(str, key if isinstance(key, tuple) else [key]), *map(cell, row, table.columns)]
        for key, row in zip(table.index, table.to_numpy(), strict=True)
    )
    print_table(title, header, rows)


def print_fit(fit: "Fit") -> None:
    print(fit.posterior.description)
    print(f"Log likelihood = {fit.log_likelihood:.8g}\n")
    table = fit.parameters.astype(object)
    table.loc[~fit.restriction.basis.any(axis=1), "se"] = "(constrained)"
    if fit.posterior.settings.get("solve"):
        print_frame(
            "Solved at these values, and not estimated: the file has the option solve", table[["estimate"]]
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


def nested(table: "pd.DataFrame") -> dict[str, Any]:
    """A level of dictionaries for each level of the index; but along steps or periods, lists."""
    if table.index.nlevels > 1:
        return {key: nested(part.droplevel(0)) for key, part in table.groupby(level=0, sort=False)}
    if table.index.name == "step":
        return dict(table.to_dict("list"))
    if table.index.name == "period":
        return {"period": list(map(str, table.index)), **table.to_dict("list")}
    return dict(table.to_dict("index"))
