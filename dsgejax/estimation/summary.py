"""The JSON object that sums up a run. The command line imports this at its start, so it stays light."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dsgejax.files import write_text
from dsgejax.files.writing import plain

if TYPE_CHECKING:
    import xarray as xr

METHOD_NAMES = {
    "laplace": "Laplace",
    "harmonic_mean": "modified harmonic mean",
    "bridge": "bridge sampling",
    "smc": "sequential Monte Carlo",
}


def summary_of(result: "xr.DataTree", hpd_level: float | None = None) -> dict[str, Any]:
    """Of a run that holds only its draws, all but the Laplace value of the evidence is missing."""
    from dsgejax.estimation.evidence import METHODS, log_evidence
    from dsgejax.estimation.mode_table import stored_modes
    from dsgejax.estimation.result import parameter_intervals, summarize
    from dsgejax.inference.diagnostics.intervals import HPD_LEVEL

    missing, statistics = dict.fromkeys(METHODS, math.nan), result["sample_stats"]
    level = hpd_level or HPD_LEVEL
    answer = {
        "model": result.attrs["model_name"],
        "sample": sample_signature(result["observed_data"].to_dataset(), json.loads(result.attrs["options"])),
        "converged": bool(result.attrs["converged"]),
        "parameters": summarize(result).join(parameter_intervals(result, level)).to_dict("index"),
        "hpd_level": level,
        "modes": stored_modes(result),
        "divergences": int(statistics["diverging"].sum()) if "diverging" in statistics else None,
        "log_evidence": missing | {"laplace": result["mode"].attrs["laplace"]},
        "log_evidence_mcse": missing,
        "log_evidence_renormalized": missing,
        "prior_mass": {"within_bounds": math.nan, "solvable": math.nan},
        "warnings": json.loads(result.attrs["warnings"]),
    }
    if "evidence" in result.children:
        table, group = log_evidence(result), result["evidence"]
        answer["log_evidence"] = table["log_evidence"].to_dict()
        answer |= {f"log_evidence_{name}": table[name].to_dict() for name in ("mcse", "renormalized")}
        answer["prior_mass"] = {name: float(group[f"prior_{name}"]) for name in ("within_bounds", "solvable")}
    return answer


def sample_signature(data: "xr.Dataset", options: Mapping[str, Any]) -> dict[str, Any]:
    """Enough to tell whether two marginal likelihoods are of the same data: how many values count, the root
    of their sum of squares, and the options that make the density another than the data's own."""
    counted = data["transformed"].isel(period=slice(data.attrs["presample"], None))
    special = [name for name in ("endogenous_prior", "conditional_likelihood") if options.get(name)]
    return {"values": int(counted.count()), "norm": math.sqrt((counted**2).sum()), "options": special}


def save_summary(answer: dict[str, Any], folder: Path) -> None:
    from dsgejax.estimation.run_folder import SUMMARY

    write_text(folder / SUMMARY, json.dumps(plain(answer), indent=1, allow_nan=False))
