"""The result of an estimation: an ArviZ DataTree that holds all that is needed to repeat it.

Its layout is a stored format (docs/reference/formats.md): groups and fields may be added, never changed.
"""

import json
import platform
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dsgejax.arguments import check_counts
from dsgejax.errors import InputError
from dsgejax.inference.diagnostics.convergence import diagnose, parameter_groups, standard_errors
from dsgejax.inference.diagnostics.intervals import HPD_LEVEL, highest_density_interval
from dsgejax.inference.diagnostics.parzen import default_bandwidth, parzen_diagnostics
from dsgejax.inference.optimize.modes import GlobalMode
from dsgejax.inference.samplers.base import Trace
from dsgejax.inference.samplers.coordinates import Tuning
from dsgejax.posterior.problem import Problem

FORMAT_VERSION = 1
_LIBRARIES = ("dsgejax", "jax", "jaxlib", "blackjax", "numpy", "scipy", "arviz-stats", "xarray")


def build_result(
    problem: Problem,
    highest: GlobalMode,
    trace: Trace,
    tuning: Tuning,
    options: Mapping[str, Any],
    converged: bool,
) -> xr.DataTree:
    bounds, names, theta = problem.priors.bounds, list(problem.names), trace["theta"]
    by_draw = {"chain": np.arange(theta.shape[0]), "draw": np.arange(theta.shape[1])}
    statistics = {name: values for name, values in trace.items() if name != "theta"}

    square, by_name = ("parameter", "other"), {"parameter": names, "other": names}
    groups = {
        "posterior": xr.Dataset(
            {key: (tuple(by_draw), theta[..., i]) for i, key in enumerate(_keys(names))}, by_draw
        ),
        "sample_stats": xr.Dataset(
            {name: (tuple(by_draw), values) for name, values in statistics.items()}, by_draw
        ),
        "observed_data": observed_data(problem),
        "parameters": xr.Dataset(
            {
                "prior": ("parameter", problem.priors.labels()),
                "lower": ("parameter", bounds.lower),
                "upper": ("parameter", bounds.upper),
                "start": ("parameter", problem.initial),
            },
            {"parameter": names},
        ),
        "mode": xr.Dataset(
            {"estimate": ("parameter", highest.theta), "covariance": (square, highest.covariance)},
            by_name,
            {"log_posterior": highest.log_density, "laplace": highest.laplace},
        ),
        "tuning": xr.Dataset(
            {"step_size": tuning.step_size, "covariance": (square, tuning.covariance)}, by_name
        ),
    }
    model = problem.model
    labels = dict(model.spec.labels)
    later = {"estimation command": number} if (number := model.spec.blocks.number) > 1 else {}
    attributes = {
        **run_attributes(),
        "seed": options["seed"],
        "options": json.dumps({**options, **problem.options, **problem.assumptions, **later}),
        "model_name": model.name,
        "model_text": model.spec.text,
        "model_overrides": json.dumps(model.overrides),
        "long_names": json.dumps(labels),
        "converged": int(converged),
        "warnings": "[]",
    }
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})


def run_attributes() -> dict[str, Any]:
    """What every stored run says of its format and origin."""
    versions = {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}
    return {
        "format_version": FORMAT_VERSION,
        "created_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "inference_library": "dsgejax",
        "versions": json.dumps(versions),
    }


def observed_data(problem: Problem) -> xr.Dataset:
    """The sample as it was read, and as the likelihood saw it."""
    sample, spec = problem.sample, problem.model.spec
    frame, both = sample.frame, ("period", "series")
    transformed = np.where(sample.observed, sample.values, np.nan)
    command = spec.command("estimation")
    logged = spec.loglinear and not (command and command.options.get("logdata"))
    removed = (np.log(frame) if logged else frame).mean().fillna(0.0).to_numpy() * sample.demeaned
    if problem.settings.get("nodemean"):
        removed = np.zeros_like(removed)
    dated = isinstance(frame.index, pd.PeriodIndex)
    return xr.Dataset(
        {
            "data": (both, frame.to_numpy()),
            "transformed": (both, transformed),
            "removed_mean": ("series", removed),
            "trend_time": ("period", sample.time),
        },
        {
            "period": list(map(str, frame.index)) if dated else sample.first_obs + np.arange(len(frame)),
            "series": list(frame.columns),
        },
        {
            "frequency": frame.index.freqstr if dated else "",
            "presample": sample.presample,
            **problem.likelihood.attributes,
            "prefilter": int(sample.demeaned),
            "logged": int(logged),
        },
    )


def periods_of(data: xr.Dataset | xr.DataTree | xr.DataArray) -> pd.Index:
    """The dates of `observed_data`, or else its row numbers."""
    labels = data["period"].to_numpy()
    if not data.attrs["frequency"]:
        return pd.Index(labels)
    return pd.period_range(pd.Period(str(labels[0]), data.attrs["frequency"]), periods=len(labels))


def require_result(result: Any) -> None:
    if not isinstance(result, xr.DataTree) or result.attrs.get("inference_library") != "dsgejax":
        raise InputError(
            f"expected the result of estimate, not {type(result).__name__}",
            hint="Open a saved run with load_run.",
        )


def stored_group(result: xr.DataTree, name: str) -> xr.Dataset:
    """A group of the run. Some are added only after the draws are saved."""
    require_result(result)
    if name not in result.children and result.attrs.get("model_kind") == "tvp-var":
        raise InputError(
            "this needs the run of a DSGE model, but the run is of a time-varying VAR",
            hint="Its analyses are tvp_paths, tvp_responses and tvp_forecast.",
        )
    if name not in result.children:
        raise InputError(
            f"this run holds draws, but was stopped before its {name} could be computed",
            hint="Finish it with `dsgejax report RUN`, or with complete_run in Python.",
        )
    return result[name].to_dataset()


def names_of(result: xr.DataTree) -> list[str]:
    require_result(result)
    return list(map(str, result["parameters"]["parameter"].to_numpy()))


def long_names(result: xr.DataTree) -> dict[str, str]:
    return json.loads(result.attrs["long_names"])


def parameter_labels(result: xr.DataTree) -> list[str]:
    """The parameters' long names, or empty strings. A shock's deviation takes the name of its shock."""
    known, labels = long_names(result), []
    for name in names_of(result):
        source = known.get(name.removeprefix("stderr "))
        labels.append(known.get(name) or (f"{source}, s.d." if source else ""))
    return labels


def draws_of(result: xr.DataTree, step: int = 1) -> np.ndarray:
    """Every so many draws by chain, draw and parameter, in the order of the estimated parameters."""
    return np.stack([draws[:, ::step] for draws in _by_parameter(result)], axis=-1)


def _by_parameter(result: xr.DataTree) -> list[np.ndarray]:
    keys, stored = _keys(names_of(result)), result["posterior"].variables
    return [stored[key].to_numpy() for key in keys]


def summarize(result: xr.DataTree, bandwidth: int | None = None) -> pd.DataFrame:
    """The table of posterior estimates, with the diagnostics of convergence.

    Args:
        result: A run, from `estimate` or `load_run`.
        bandwidth: That of the Parzen window, in draws. By default it follows each parameter's
            autocorrelation.

    Returns:
        A row for each parameter. The columns are `mean`, `sd`, the quantiles `q05` and `q95`, the Monte Carlo
        error `mcse`, `ess_bulk`, `ess_tail` and `r_hat`, and from 32 chains on `r_hat_nested`. Then come
        those of the Parzen window: `parzen_se`, Geweke's `cd` with its `cd_p_value`, and `inefficiency`.

    Examples:
        >>> table = dsgejax.summarize(result)
        >>> round(float(table.loc["rho_r", "mean"]), 1)
        0.8
    """
    check_counts(bandwidth=(bandwidth, 1))
    draws = _by_parameter(result)
    groups = parameter_groups(draws[0].size, len(draws))
    rows = [_summary_rows(np.moveaxis(np.stack(draws[group]), 0, -1), bandwidth) for group in groups]
    return pd.concat(rows).set_axis(names_of(result))


def _summary_rows(draws: np.ndarray, bandwidth: int | None) -> pd.DataFrame:
    pooled, diagnostics = draws.reshape(-1, draws.shape[-1]), diagnose(draws)
    low, high = np.quantile(pooled, [0.05, 0.95], axis=0)
    columns = {"mean": pooled.mean(axis=0), "sd": pooled.std(axis=0, ddof=1), "q05": low, "q95": high}
    columns |= {
        "mcse": standard_errors(draws),
        "ess_bulk": diagnostics.ess_bulk,
        "ess_tail": diagnostics.ess_tail,
        "r_hat": diagnostics.r_hat,
    }
    if diagnostics.r_hat_nested is not None:
        columns["r_hat_nested"] = diagnostics.r_hat_nested
    widths = default_bandwidth(len(pooled) / diagnostics.ess_bulk) if bandwidth is None else bandwidth
    return pd.DataFrame(columns | parzen_diagnostics(draws, widths)._asdict())


def _keys(names: list[str]) -> list[str]:
    """The variables of the group `posterior`. ArviZ's own dimensions cannot also be variables."""
    return [f"{name} (parameter)" if name in ("chain", "draw") else name for name in names]


def parameter_intervals(result: xr.DataTree, level: float = HPD_LEVEL) -> pd.DataFrame:
    """`hpd_lower` and `hpd_upper` for each parameter of a run."""
    ends = [highest_density_interval(draws.ravel(), level) for draws in _by_parameter(result)]
    return pd.DataFrame(np.array(ends), names_of(result), ["hpd_lower", "hpd_upper"])
