"""Bayes factors and posterior odds of models that were estimated on the same data."""

import json
from collections.abc import Container, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

from dsgejax.analysis.dsge_var.benchmarks import var_benchmarks
from dsgejax.analysis.odds import odds_columns
from dsgejax.arguments import check_choice
from dsgejax.errors import InputError, warn
from dsgejax.estimation.evidence import METHODS, log_evidence
from dsgejax.estimation.result import periods_of, stored_group
from dsgejax.var.benchmarks import TIGHTNESS


def compare(
    results: Mapping[str, xr.DataTree],
    *,
    method: str = "bridge",
    priors: Sequence[float] | None = None,
    renormalize: bool = False,
    var: Sequence[str] = (),
    lags: int | None = None,
    tightness: float = TIGHTNESS,
) -> pd.DataFrame:
    """Bayes factors and posterior odds of runs on the same data, each against the most probable.

    Args:
        results: The results of `estimate`, by name. Runs on different data are refused.
        method: "bridge", "harmonic_mean" or "laplace"; or "smc", for runs of that sampler.
        priors: The models' prior weights, in order; by default equal.
        renormalize: Whether to scale each prior to one within its bounds and where the model is determinate.
        var: Bayesian VARs to add after the runs, on the same rows, by their priors: "minnesota", "diffuse".
        lags: Theirs, which come from a run's presample; by default a DSGE-VAR's, or else up to 4.
        tightness: The Minnesota prior's standard deviation for a series' own first lag.

    Returns:
        A row for each model. The columns are `log_evidence` and `log_bayes_factor`, each with a Monte Carlo
        error, `bayes_factor`, `prior_probability`, `posterior_odds` and `posterior_probability`.

    Examples:
        A run against itself leaves the prior odds as they were.

        >>> table = dsgejax.compare({"a": result, "b": result}, priors=[3, 1])
        >>> table["posterior_probability"].round(2).to_dict()
        {'a': 0.75, 'b': 0.25}
    """
    var = list(dict.fromkeys([var] if isinstance(var, str) else var))
    if not isinstance(results, Mapping) or not results or len(results) + len(var) < 2:
        raise InputError("a comparison takes two runs or more, by name, or one and a VAR")
    if lags is not None and not var:
        raise InputError(
            "lags are those of a benchmark VAR, but none is asked for", hint="Add --var minnesota."
        )
    count = len(results) + len(var)
    check_choice("method", method, (*METHODS, "smc"))
    weights = np.ones(count) if priors is None else np.asarray(priors)
    if (
        weights.shape != (count,)
        or weights.dtype.kind not in "fi"
        or not np.all(np.isfinite(weights) & (weights > 0))
    ):
        raise InputError(
            f"the prior weights must be {count} positive numbers, one for each run{' and VAR' * bool(var)}"
        )
    columns = ["renormalized", "renormalized_mcse"] if renormalize else ["log_evidence", "mcse"]
    value, error = np.array(
        [log_evidence(run).reindex([method]).loc[method, columns] for run in results.values()]
    ).T

    samples = {name: stored_group(run, "observed_data") for name, run in results.items()}
    require_same_data(samples)
    for (name, run), found in zip(results.items(), value, strict=True):
        if np.isnan(found):
            raise InputError(
                f"{name} has no {'renormalised ' * renormalize}log evidence by the method {method}",
                hint="Its report says why. Choose another method, or estimate it with more draws.",
            )
        if not run.attrs["converged"] and method != "laplace":
            warn(f"the chains of {name} have not converged, so its evidence is not to be trusted")
        if not run["evidence"].attrs.get("reliable", 1):
            warn(f"the importance weights of {name} are too uneven for its evidence to be trusted")
    warn_of_likelihoods({name: json.loads(run.attrs["options"]) for name, run in results.items()})
    longest = max(samples.values(), key=lambda data: data.attrs["presample"])
    benchmarks = var_benchmarks(longest, var, lags, tightness)
    value, error = np.append(value, list(benchmarks.values())), np.pad(error, (0, len(var)))

    best = int(np.argmax(value + np.log(weights)))
    table = {
        "log_evidence": value,
        "mcse": error,
        "log_bayes_factor": value - value[best],
        "log_bayes_factor_mcse": np.hypot(error, error[best]) * (np.arange(len(value)) != best),
        **odds_columns(value, softmax(np.log(weights)), best),
    }
    return pd.DataFrame(table, index=[*results, *benchmarks])


def warn_of_likelihoods(options: Mapping[str, Container[str]]) -> None:
    """From the options of each estimation, by the name of its model."""
    if names := ", ".join(name for name in options if "endogenous_prior" in options[name]):
        warn(
            f"the evidence of {names} includes an endogenous prior, which uses the data twice and does not "
            "integrate to one, so it gives no valid odds"
        )
    if (
        0
        < len(some := [name for name in options if "conditional_likelihood" in options[name]])
        < len(options)
    ):
        warn(
            f"only the likelihood of {', '.join(some)} is conditional on its first rows, so the odds mislead"
        )


def require_same_data(samples: Mapping[str, xr.Dataset]) -> None:
    """The values that count must be the same, as the likelihood saw them. Names and order need not be."""
    first, *others = samples.items()
    for other in others:
        _require_same(*first, *other)


def _require_same(name: str, data: xr.Dataset, other_name: str, other: xr.Dataset) -> None:
    def refuse(difference: str) -> InputError:
        return InputError(
            f"{name} and {other_name} were estimated on different data: {difference}",
            hint="Marginal likelihoods compare only on the same series, periods and transformations."
            + " For the Kalman likelihood of a DSGE-VAR's rows, pass --dsge-var off --lags P."
            * (("dsge_var" in data.attrs) != ("dsge_var" in other.attrs)),
        )

    ours, theirs = _counted(data), _counted(other)
    if ours.shape[1] != theirs.shape[1]:
        raise refuse(f"the series {', '.join(ours)} against {', '.join(theirs)}")
    dated = data.attrs["frequency"] and other.attrs["frequency"]
    if len(ours) != len(theirs) or (dated and str(ours.index[0]) != str(theirs.index[0])):
        spans = (f"{frame.index[0]} to {frame.index[-1]}" for frame in (ours, theirs))
        raise refuse("the periods that count are " + " against ".join(spans))
    unmatched = list(theirs)
    for series in ours:
        tolerance = 1e-9 * np.nan_to_num(ours[series].abs().max())
        same = {k: np.isclose(ours[series], theirs[k], 0, tolerance, equal_nan=True) for k in unmatched}
        nearest = max(same, key=lambda k: (same[k].sum(), k == series))
        if not same[nearest].all():
            row = int(np.argmin(same[nearest]))
            treated = [k for k in ("prefilter", "logged") if data.attrs[k] != other.attrs[k]]
            raise refuse(
                f"in period {ours.index[row]}, {series} is {ours[series].iloc[row]:.10g} against "
                f"{theirs[nearest].iloc[row]:.10g} for {nearest}"
                + "".join(
                    f"; only one {'demeans' if k == 'prefilter' else 'takes logs of'} them" for k in treated
                )
            )
        unmatched.remove(nearest)
    if data.attrs["presample"] != other.attrs["presample"]:
        warn(
            f"{name} and {other_name} have presamples of different lengths, "
            "so they start from different information"
        )
    if 3 in (data.attrs["lik_init"], other.attrs["lik_init"]):
        warn(
            "a diffuse start is an improper prior: if the observables have unit roots, "
            f"{name} and {other_name} "
            "compare only when a presample reveals them, or when both models have the same ones"
        )


def _counted(data: xr.Dataset) -> pd.DataFrame:
    frame = pd.DataFrame(
        data["transformed"].to_numpy(), periods_of(data), list(map(str, data["series"].to_numpy()))
    )
    return frame.iloc[data.attrs["presample"] :]
