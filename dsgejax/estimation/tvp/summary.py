"""The JSON object that sums up the run of a time-varying VAR."""

import json
from typing import Any

import xarray as xr

from dsgejax.estimation.tvp.result import counted_periods, evidence_of, parameter_table, series_of


def tvp_summary(result: xr.DataTree) -> dict[str, Any]:
    options, evidence = json.loads(result.attrs["options"]), evidence_of(result)
    return {
        "converged": bool(result.attrs["converged"]),
        "variant": options["variant"],
        "lags": options["lags"],
        "periods": list(map(str, counted_periods(result))),
        "volatility": dict(
            zip(series_of(result), result["paths"]["mean_volatility"].to_numpy(), strict=True)
        ),
        "parameters": parameter_table(result).to_dict("index"),
        "log_evidence": {"bridge": evidence["log_evidence"]},
        "log_evidence_mcse": {"bridge": evidence["mcse"]},
        "log_evidence_reliable": evidence["reliable"],
        "biased_harmonic_mean": evidence["biased_harmonic_mean"],
        "warnings": json.loads(result.attrs["warnings"]),
    }
