"""The result of an estimation: an ArviZ DataTree that holds all that is needed to repeat it."""

import json
import platform
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dsgejax.inference.chains import Trace
from dsgejax.inference.convergence import diagnose, standard_errors
from dsgejax.inference.kernels import Tuning
from dsgejax.inference.mode import Peak
from dsgejax.posterior.posterior import Posterior

FORMAT_VERSION = 1
_LIBRARIES = ("dsgejax", "jax", "jaxlib", "blackjax", "optax", "numpy", "scipy", "arviz-stats", "xarray")


def build_result(
    posterior: Posterior,
    peak: Peak,
    trace: Trace,
    tuning: Tuning,
    options: Mapping[str, Any],
    converged: bool,
) -> xr.DataTree:
    bounds, names, free = posterior.priors.bounds, list(posterior.names), trace["position"]
    theta = bounds.constrain(free)
    # ArviZ's own dimensions cannot also be variables.
    if taken := {"chain", "draw"} & set(names):
        names = [f"{name}_" if name in taken else name for name in names]
    by_draw = {"chain": np.arange(free.shape[0]), "draw": np.arange(free.shape[1])}
    statistics = {name: values for name, values in trace.items() if name not in ("position", "logdensity")}
    statistics["lp"] = trace["logdensity"] - bounds.log_slopes(free).sum(axis=-1)

    frame, square = posterior.sample.frame, ("parameter", "other")
    by_name = {"parameter": names, "other": names}
    groups = {
        "posterior": xr.Dataset(
            {name: (tuple(by_draw), theta[..., i]) for i, name in enumerate(names)}, by_draw
        ),
        "sample_stats": xr.Dataset(
            {name: (tuple(by_draw), values) for name, values in statistics.items()}, by_draw
        ),
        "observed_data": xr.Dataset(
            {"data": (("period", "series"), frame.to_numpy())},
            {
                "period": [str(label) for label in frame.index]
                if isinstance(frame.index, pd.PeriodIndex)
                else posterior.sample.first_obs + np.arange(len(frame)),
                "series": list(frame.columns),
            },
            {"frequency": getattr(frame.index, "freqstr", "")},
        ),
        "mode": xr.Dataset(
            {
                "estimate": ("parameter", peak.theta),
                "covariance": (square, peak.covariance),
                "start": ("parameter", posterior.initial),
            },
            by_name,
            {"log_posterior": peak.log_density, "laplace": peak.laplace},
        ),
        "tuning": xr.Dataset(
            {"step_size": tuning.step_size, "covariance": (square, tuning.covariance)}, by_name
        ),
    }
    model = posterior.model
    attributes = {
        "format_version": FORMAT_VERSION,
        "created_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "inference_library": "dsgejax",
        "versions": json.dumps(
            {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}
        ),
        "seed": options["seed"],
        "options": json.dumps({**options, **posterior.options}),
        "model_name": model.name,
        "model_text": model.spec.text,
        "model_overrides": json.dumps(model.overrides),
        "converged": int(converged),
    }
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})


def draws_of(result: xr.DataTree) -> np.ndarray:
    """The draws by chain, draw and parameter, in the order of the estimated parameters."""
    return np.stack(
        [result["posterior"][name].values for name in result["mode"]["parameter"].values], axis=-1
    )


def summarize(result: xr.DataTree) -> pd.DataFrame:
    """For each parameter: mean, sd, q05, q95, mcse, ess_bulk, ess_tail and r_hat."""
    draws = draws_of(result)
    pooled, diagnostics = draws.reshape(-1, draws.shape[-1]), diagnose(draws)
    low, high = np.quantile(pooled, [0.05, 0.95], axis=0)
    columns = {"mean": pooled.mean(axis=0), "sd": pooled.std(axis=0, ddof=1), "q05": low, "q95": high}
    columns |= {
        "mcse": standard_errors(draws),
        "ess_bulk": diagnostics.ess_bulk,
        "ess_tail": diagnostics.ess_tail,
    }
    return pd.DataFrame(
        columns | {"r_hat": diagnostics.r_hat}, index=result["mode"]["parameter"].values.tolist()
    )
