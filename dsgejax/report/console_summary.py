"""The summary of a run, printed for a person."""

from typing import TYPE_CHECKING, Any

from dsgejax.estimation.summary import METHOD_NAMES
from dsgejax.report.console import figure, print_records, print_table

if TYPE_CHECKING:
    import xarray as xr

_COLUMNS = {
    "prior": ("prior (mean, sd)", ""),
    "mean": ("mean", ".4f"),
    "sd": ("sd", ".4f"),
    "q05": ("5%", ".4f"),
    "q95": ("95%", ".4f"),
}
_MOST_MODES = 8


def print_modes(modes: list[dict[str, Any]], before: str = "") -> None:
    """Nothing, unless there are several."""
    from dsgejax.estimation.mode_table import mode_table

    if len(modes) > 1:
        table = mode_table(modes[:_MOST_MODES])
        title = f"{len(modes)} modes" + f", of which the {_MOST_MODES} highest" * (len(modes) > _MOST_MODES)
        rows = ([name, *map(figure, values)] for name, *values in table.itertuples())
        print_table(before + title, ["parameter", *table.columns], rows)


def print_summary(title: str, result: "xr.DataTree", answer: dict[str, Any]) -> None:
    import numpy as np

    parameters = answer["parameters"]
    nested = any("r_hat_nested" in row for row in parameters.values())
    r_hat_key, r_hat_name = ("r_hat_nested", "nested R-hat") if nested else ("r_hat", "R-hat")
    priors = dict(zip(parameters, result["parameters"]["prior"].to_numpy(), strict=True))
    records = {name: row | {"prior": priors[name]} for name, row in parameters.items()}
    columns = _COLUMNS | {
        "hpd_lower": (f"{100 * answer['hpd_level']:g}% HPD from", ".4f"),
        "hpd_upper": ("to", ".4f"),
        "ess_bulk": ("ESS", ".0f"),
        r_hat_key: (r_hat_name, ".3f"),
    }
    print_records(f"\n{title}\n", "parameter", records, columns)
    print_modes(answer["modes"])
    rows = [
        [
            name,
            *(figure(answer[f"log_evidence{key}"][method], ".2f") for key in ("", "_mcse", "_renormalized")),
        ]
        for method, name in METHOD_NAMES.items()
        if method in answer["log_evidence"]
    ]
    print_table("Log marginal likelihood", ["method", "value", "MC error", "prior renormalised"], rows)
    r_hat, *ess = np.array(
        [[row[key] for row in parameters.values()] for key in (r_hat_key, "ess_bulk", "ess_tail")]
    )
    worst = f"{r_hat_name} up to {r_hat.max():.3f}, ESS at least {np.min(ess):.0f}"
    if count := answer["divergences"]:
        worst += f", {count} divergence{'s' * (count > 1)}"
    print(
        f"Converged: {worst}."
        if answer["converged"]
        else f"NOT CONVERGED: {worst}. The warning above says what to do."
    )
