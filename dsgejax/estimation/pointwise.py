"""ArviZ's group `log_likelihood`: the log density of each row of the data, at each draw of a run."""

import numpy as np
import xarray as xr

from dsgejax.backend.parallel import WIDTH, Batched
from dsgejax.errors import InputError, SolutionError, warn
from dsgejax.estimation.result import draws_of, require_result
from dsgejax.estimation.same_density import CORRECTED, stored_gap
from dsgejax.estimation.stored import problem_of_run
from dsgejax.estimation.tvp.result import is_tvp_run
from dsgejax.posterior.posterior import Posterior
from dsgejax.progress import stage

_CHUNK = 1024
"""The draws that are under way at once. Only the answer grows with the length of the run."""
_HINT = "Pass the posterior that the run sampled. Without one it is rebuilt, unless it has Python code in it."


def add_log_likelihood(
    result: xr.DataTree, posterior: Posterior | None = None, *, progress: bool = False
) -> xr.DataTree:
    """Add the log density of each row of the data given the rows before it, for ArviZ's `loo` and `compare`.

    At each draw, the rows sum to the log likelihood. The rows of a time series are not independent, so
    leave-one-out on these terms is not a test of forecasts out of sample.

    Args:
        result: A run, from `estimate` or `load_run`.
        posterior: The one that the run sampled. By default it is rebuilt from the text and the data in the
            run, which a model that has Python code in it cannot be.
        progress: Whether to show progress on standard error.

    Returns:
        A copy of the run with the group `log_likelihood`, whose variable `data` has the dimensions `chain`,
        `draw` and `period`. The presample is left out, and so is a row in which every value is missing.

    Raises:
        InputError: If the posterior is not the one that the run sampled.

    Examples:
        >>> rows = dsgejax.add_log_likelihood(result, posterior)["log_likelihood"]["data"]
        >>> rows.dims, str(rows["period"].values[0])
        (('chain', 'draw', 'period'), '1983Q1')
        >>> first = [result["posterior"][name].values[0, 0] for name in posterior.names]
        >>> bool(abs(rows[0, 0].sum() - float(posterior.log_likelihood(first))) < 1e-8)
        True
    """
    require_result(result)
    if is_tvp_run(result):
        raise InputError(
            "this needs the run of a DSGE model, but the run is of a time-varying VAR",
            hint="Its draws do not give the density of a row given those before it. Use compare_tvp_vars.",
        )
    problem = problem_of_run(result, posterior, _HINT)
    sample, theta, stored = problem.sample, draws_of(result), result["observed_data"]
    if (sample.values.shape, sample.presample) != (stored["data"].shape, stored.attrs["presample"]):
        raise InputError("the posterior has other rows or series than the run", hint=_HINT)
    kept = sample.observed[sample.presample :].any(axis=1)
    points = theta.reshape(-1, theta.shape[-1])
    with stage("Likelihood", len(points), progress) as report:
        if gap := stored_gap(result, problem, lambda x: np.array(list(map(problem.log_density, x))), _HINT):
            warn(f"{CORRECTED}, by a constant of {gap:.4f}. The rows sum to the new value.")
        by_row = Batched(lambda x: problem.likelihood.by_row(x, sample), WIDTH, points[0])
        rows = np.empty((len(points), kept.sum()))
        for first in range(0, len(points), _CHUNK):
            rows[first : first + _CHUNK] = part = by_row(points[first : first + _CHUNK])[:, kept]
            for failed in first + np.flatnonzero(~np.isfinite(part).all(axis=1))[:1]:
                chain, draw = divmod(failed, theta.shape[1])
                raise SolutionError(f"the rows have no finite density at draw {draw} of chain {chain}")
            report(first + len(part))
    axes = {name: result["posterior"][name].to_numpy() for name in ("chain", "draw")}
    axes["period"] = stored["period"].to_numpy()[sample.presample :][kept]
    result = result.copy()
    result["log_likelihood"] = xr.Dataset({"data": (tuple(axes), rows.reshape(*theta.shape[:2], -1))}, axes)
    return result
