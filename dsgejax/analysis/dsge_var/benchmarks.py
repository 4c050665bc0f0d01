"""The evidence of Bayesian VARs on the rows that count in a run."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import xarray as xr

from dsgejax.arguments import check_choice, check_counts
from dsgejax.errors import InputError, warn
from dsgejax.likelihood.var_design import LAGS, stored_design
from dsgejax.var.autoregression import lagged_regressors
from dsgejax.var.benchmarks import TIGHTNESS, minimal_prior, minnesota_prior
from dsgejax.var.conjugate import diffuse_posterior

PRIORS = ("minnesota", "diffuse")


def var_benchmarks(
    sample: xr.Dataset, priors: Sequence[str], lags: int | None = None, tightness: float = TIGHTNESS
) -> dict[str, float]:
    """Log marginal likelihoods by name, given the presample of this `observed_data`."""
    if not priors:
        return {}
    for prior in priors:
        check_choice("VAR prior", prior, PRIORS)
    if not (isinstance(tightness, Real) and 1e-6 <= float(tightness) <= 1e3):
        raise InputError(f"the tightness must be a number from 1e-6 to 1000, not {tightness!r:.40}")
    check_counts(lags=(lags, 1))
    values, presample = sample["transformed"].to_numpy(), int(sample.attrs["presample"])
    design = stored_design(sample.attrs, list(map(str, sample["series"].values)))
    lags = lags or (design.lags if design else min(presample, LAGS) or LAGS)
    if lags > presample:
        raise InputError(
            f"a VAR({lags}) needs {lags} rows before the first, but the presample has {presample}",
            hint=f"Estimate with --presample {lags}" + ", or use fewer lags." * bool(presample),
        )
    first = int(np.flatnonzero(np.isnan(values).any(axis=1)).max(initial=-1)) + 1
    if first > presample - lags:
        raise InputError("a VAR needs every value, but some of the run's are missing")
    # Both priors move with the series' levels. About their means, the products keep their digits.
    values, training = values[first:] - values[first:].mean(axis=0), presample - lags - first
    y, x = lagged_regressors(values, lags)
    found = {}
    for prior in priors:
        if prior == "minnesota":
            start = minnesota_prior(values[training:], lags, tightness)
        elif training >= (needed := x.shape[1] + y.shape[1]):
            start = diffuse_posterior(y[:training], x[:training])
        else:
            start = minimal_prior(y[training:], x[training:])
            warn(
                "a diffuse prior is improper, and the presample is too short to train it. It is given "
                f"{needed} rows' worth of the sample's own moments instead, which flatters the VAR. "
                f"For a true training sample, estimate with --presample {needed + lags} or more."
            )
        found[f"VAR({lags}), {prior}"] = float(start.log_evidence(y[training:], x[training:]))
    return found
