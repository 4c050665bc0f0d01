"""The result of a time-varying VAR as an ArviZ DataTree. docs/reference/formats.md describes it."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dsgejax.errors import InputError
from dsgejax.estimation.result import draws_of, periods_of, require_result, run_attributes, summarize
from dsgejax.estimation.tvp.parameters import (
    describe_parameters,
    natural_coefficients,
    natural_parameters,
    units_of,
)
from dsgejax.var.tvp.chains import Draws, moving
from dsgejax.var.tvp.evidence import Evidence, conditional_harmonic_mean
from dsgejax.var.tvp.model import TvpModel
from dsgejax.var.tvp.sample import VarSample

KIND = "tvp-var"
GROUPS = ("posterior", "sample_stats", "observed_data", "constant_data", "parameters", "paths", "evidence")
_TITLES = {
    "constant": "VAR with constant parameters",
    "volatility": "VAR with stochastic volatility",
    "coefficients": "Time-varying VAR with constant volatility",
    "all": "Time-varying VAR with stochastic volatility",
}


def is_tvp_run(result: xr.DataTree) -> bool:
    return result.attrs.get("model_kind") == KIND


def require_tvp_run(result: xr.DataTree) -> None:
    require_result(result)
    if not is_tvp_run(result):
        raise InputError(
            "this needs the result of tvp_var, but the run is of a DSGE model",
            hint="Its analyses are impulse_responses, forecast and the like.",
        )


def series_of(result: xr.DataTree) -> list[str]:
    return list(map(str, result["observed_data"]["series"].to_numpy()))


def counted_periods(result: xr.DataTree) -> pd.Index:
    """Those of the paths, which start after the first lags."""
    return periods_of(result["observed_data"])[result["observed_data"].attrs["presample"] :]


def evidence_of(result: xr.DataTree) -> dict[str, Any]:
    group = result["evidence"].to_dataset().sel(estimator="bridge")
    figures = {name: float(group[name]) for name in ("log_evidence", "mcse", "biased_harmonic_mean")}
    return figures | {"reliable": bool(group.attrs["reliable"])}


def parameter_table(result: xr.DataTree) -> pd.DataFrame:
    """`summarize`, with the 95% interval `q025` to `q975` that Watanabe (2011) reports."""
    low, high = np.quantile(draws_of(result), [0.025, 0.975], axis=(0, 1))
    return summarize(result).assign(q025=low, q975=high)


def build_result(
    sample: VarSample, model: TvpModel, draws: Draws, evidence: Evidence, options: Mapping[str, Any]
) -> xr.DataTree:
    described, theta = describe_parameters(sample, model), natural_parameters(sample, model, draws.parameters)
    names, axes = [each.name for each in described], ("chain", "draw")
    by_draw = {axis: np.arange(size) for axis, size in zip(axes, theta.shape, strict=False)}
    jacobian = -len(sample.counted) * np.log(sample.scale).sum()
    low, high = np.quantile(theta, [0.001, 0.999], axis=(0, 1))
    values = np.linspace(low - (high - low) / 4, high + (high - low) / 4, 100, axis=1)
    values = np.maximum(values, [[each.prior.support()[0]] for each in described])
    statistics = {
        "acceptance_rate": (axes, draws.acceptance),
        "conditional_log_likelihood": (axes, draws.log_likelihood + jacobian),
    }
    curves = {
        "prior_value": values,
        "prior_density": [p.prior.pdf(x) for p, x in zip(described, values, strict=True)],
    }
    groups = {
        "posterior": xr.Dataset({name: (axes, theta[..., k]) for k, name in enumerate(names)}, by_draw),
        "sample_stats": xr.Dataset(statistics, by_draw),
        "observed_data": _observed_data(sample),
        "constant_data": xr.Dataset(
            {
                "centre": ("series", sample.centre),
                "scale": ("series", sample.scale),
            },
            {"series": sample.names},
        ),
        "parameters": xr.Dataset(
            {"prior": ("parameter", [p.label for p in described])}, {"parameter": names}
        ),
        "densities": xr.Dataset({name: (("parameter", "prior_point"), x) for name, x in curves.items()}),
        "paths": _paths(sample, model, draws),
        "evidence": xr.Dataset(
            {
                "log_evidence": ("estimator", [math.nan, math.nan, evidence.estimate.value + jacobian]),
                "mcse": ("estimator", [math.nan, math.nan, evidence.estimate.error]),
                "biased_harmonic_mean": conditional_harmonic_mean(draws) + jacobian,
                "prior_within_bounds": 1.0,
                "prior_solvable": 1.0,
                "prior_solvable_mcse": 0.0,
            },
            {"estimator": ["laplace", "harmonic_mean", "bridge"]},
            {"reliable": int(not evidence.doubt)},
        ),
    }
    title = _TITLES[options["variant"]]
    attributes = run_attributes() | {
        "model_kind": KIND,
        "model_name": f"{title}, {sample.lags} lag{'s' * (sample.lags != 1)}",
        "seed": options["seed"],
        "options": json.dumps(options),
        "long_names": "{}",
        "converged": int(draws.diagnostics.converged),
        "warnings": "[]",
    }
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})


def _observed_data(sample: VarSample) -> xr.Dataset:
    """As `compare` reads it. The presample holds the first lags."""
    index, values = sample.frame.index, (("period", "series"), sample.frame.to_numpy())
    dated = isinstance(index, pd.PeriodIndex)
    return xr.Dataset(
        {"data": values, "transformed": values},
        {"period": list(map(str, index)) if dated else np.asarray(index), "series": sample.names},
        {
            "frequency": index.freqstr if dated else "",
            "presample": sample.lags,
            "lik_init": 0,
            "prefilter": 0,
            "logged": 0,
        },
    )


def _paths(sample: VarSample, model: TvpModel, draws: Draws) -> xr.Dataset:
    """A block that does not move has no axis of periods."""
    stacked, units = draws.stored.stacked(), units_of(sample)
    chain, kept = np.divmod(np.arange(math.prod(stacked[0].shape[:2])), stacked[0].shape[1])
    coefficients, relations, logs = map(np.concatenate, stacked)
    matrix = np.pad(relations * units.relations[:, None], ((0, 0), (1, 0), (0, 0), (0, 1)))
    blocks = {
        "coefficients": (natural_coefficients(sample, coefficients), ("regressor",)),
        "relations": (matrix + np.eye(len(sample.names))[:, None], ("other",)),
        "volatility": (np.exp(logs[..., 0] / 2) * sample.scale[:, None], ()),
    }
    arrays: dict[str, object] = {}
    for (name, (values, last)), moves in zip(blocks.items(), moving(model), strict=True):
        array = xr.Variable(("sample", "series", "period", *last), values)
        arrays[name] = array if moves else array.isel(period=0)
    return xr.Dataset(
        arrays
        | {
            "mean_volatility": (("series", "period"), draws.volatility * sample.scale[:, None]),
            "from_chain": ("sample", chain),
            "from_draw": ("sample", kept * draws.stored.stride),
        },
        {"series": sample.names, "other": sample.names, "regressor": np.array(sample.regressor_names, str)},
    )
