"""Impulse responses, and the shares of the shocks in the variance of forecast errors."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from numbers import Real

import numpy as np
import xarray as xr
from jaxtyping import Float

from dsgejax.analysis.bands import QUANTILES, Quantiles, banded, over_draws
from dsgejax.analysis.decompositions import NOISE
from dsgejax.analysis.moments import check_filters, constant_rows, filtered_moments, spectral_work
from dsgejax.arguments import LONGEST, check_horizon, positions
from dsgejax.errors import InputError
from dsgejax.estimation.solutions import Source, solutions_of
from dsgejax.linalg.stein import solve_lyapunov
from dsgejax.solvers.solution import Solution
from dsgejax.statespace.bandpass import Band
from dsgejax.statespace.moments import stationary_part


def impulse_responses(
    source: Source,
    horizon: int = 40,
    *,
    variables: Sequence[str] | None = None,
    shocks: Sequence[str] | None = None,
    quantiles: Quantiles = QUANTILES,
) -> xr.DataArray:
    """The responses of the variables to a shock of one standard deviation.

    They are deviations from the steady state, in logs under `loglinear`. Correlated shocks are made
    independent by the Cholesky factor of their covariance, in the order of declaration, as in Dynare.

    Args:
        source: A model, at its calibration; a posterior, at its starting values; the result of `estimate`,
            at its stored draws; or a `Solution`.
        horizon: The number of periods. Horizon 0 is the impact.
        variables: The variables to report; by default all.
        shocks: The shocks to report; by default all.
        quantiles: The probabilities to report beside `mean` and `sd`, as the statistics `q05`, `q50` and so
            on. With None there is an axis `draw` in place of `statistic`.

    Returns:
        An array by statistic, variable, shock and horizon.

    Examples:
        >>> responses = dsgejax.impulse_responses(model, 3)
        >>> responses.sel(statistic="mean", variable="inflation", shock="e_r").values.round(3)
        array([-0.206, -0.088, -0.038])
    """
    check_horizon(horizon)
    solutions = solutions_of(source, "impulse_responses")
    rows, columns = solutions.rows(variables), positions(shocks, solutions.shocks, "shock")

    def compute(part: Solution, rows: list[int]) -> np.ndarray:
        steps = islice(_responses(part, rows), horizon)
        return np.stack([step[..., columns] for step in steps], axis=-1)

    found = banded(
        solutions,
        over_draws(solutions, compute, rows, quantiles, len(columns) * horizon),
        quantiles,
        variable=[solutions.variables[i] for i in rows],
        shock=[solutions.shocks[i] for i in columns],
        horizon=np.arange(horizon),
    )
    if np.any(
        (units := solutions.units[rows]) != 1
    ):  # for a plot to tell a small response from rounding error
        found = found.assign_coords(unit=("variable", units))
    return found


def variance_decomposition(
    source: Source,
    horizons: Sequence[float] | None = None,
    *,
    variables: Sequence[str] | None = None,
    hp_filter: float | None = None,
    bandpass: Band | None = None,
    measurement_errors: bool = False,
    quantiles: Quantiles = QUANTILES,
) -> xr.DataArray:
    """Each shock's share of the variance of forecast errors.

    Args:
        source: A model, at its calibration; a posterior, at its starting values; the result of `estimate`,
            at its stored draws; or a `Solution`.
        horizons: Horizon 1 is the impact, and `math.inf` gives the unconditional variance. By default
            1, 4, 8, 20, 40 and inf.
        variables: The variables to report; by default all.
        hp_filter: As in `moments`. The variance is then that of the cycle, whose only horizon is inf.
        bandpass: The same for a band of periods, such as (6, 32).
        measurement_errors: Whether the variance is that of the observed series, with a last share called
            "measurement error". As in Dynare, no filter applies to that share.
        quantiles: The probabilities to report beside `mean` and `sd`, as the statistics `q05`, `q50` and so
            on. With None there is an axis `draw` in place of `statistic`.

    Returns:
        Shares between 0 and 1, by statistic, variable, shock and horizon. They are NaN where the variance is
        zero or infinite.

    Examples:
        >>> shares = dsgejax.variance_decomposition(model, [4])
        >>> shares.sel(statistic="mean", variable="inflation", horizon=4).values.round(2)
        array([0.22, 0.  , 0.78])
    """
    check_filters(hp_filter, bandpass)
    is_filtered = bool(hp_filter) or bandpass is not None
    default = (math.inf,) if is_filtered else (1, 4, 8, 20, 40, math.inf)
    steps = _steps(default if horizons is None else horizons)
    if is_filtered and steps != [math.inf]:
        kind = "HP" if hp_filter else "band-pass"
        raise InputError(f"the {kind} filter looks ahead, so its cycle has no forecast errors by horizon")
    solutions = solutions_of(source, "variance_decomposition")
    finite = [int(step) for step in steps if step < math.inf]
    rows, causes = solutions.rows(variables), [*solutions.shocks, *[NOISE] * bool(measurement_errors)]

    def compute(part: Solution, rows: list[int]) -> np.ndarray:
        units, part = part.units, part.balanced
        total, kept = np.zeros_like(part.impulses), []
        for step, response in enumerate(
            islice(_responses(part, range(len(units))), max(finite, default=0)), 1
        ):
            total = total + response**2
            if step in finite:
                kept.append(total)
        if steps[-1] == math.inf:
            kept.append(_unconditional(part, hp_filter, bandpass))
        by_shock = np.stack(kept, axis=1)
        if measurement_errors:
            by_shock = np.pad(by_shock, ((0, 0), (0, 0), (0, 0), (0, 1)))
            noise = np.diagonal(part.noise_covariance, 0, 1, 2) / units[part.observed_rows] ** 2
            by_shock[..., -1][:, :, part.observed_rows] = noise[:, None]
        variance = by_shock.sum(axis=-1)
        shares = by_shock / np.where(constant_rows(variance), np.nan, variance)[..., None]
        return np.moveaxis(shares[:, :, rows], 1, -1)

    work = max(spectral_work(solutions), 10 * len(causes) * len(solutions.states) ** 2)
    work += len(steps) * solutions.impact[0].size
    return banded(
        solutions,
        over_draws(solutions, compute, rows, quantiles, len(causes) * len(steps), work),
        quantiles,
        variable=[solutions.variables[i] for i in rows],
        shock=causes,
        horizon=np.array(steps, dtype=float),
    )


def _steps(horizons: Sequence[float]) -> list[float]:
    steps = np.ravel(horizons).tolist()
    if not steps or not all(
        isinstance(h, Real) and (h == math.inf or 1 <= float(h) <= LONGEST and h % 1 == 0) for h in steps
    ):
        raise InputError(
            f"horizons must be whole numbers from 1 to {LONGEST:,}, or inf, not {horizons!r:.60}"
        )
    return sorted(set(steps))


def _responses(solutions: Solution, rows: Sequence[int]) -> Iterator[Float[np.ndarray, "draws rows shocks"]]:
    needed = {row: k for k, row in enumerate(dict.fromkeys([*solutions.state_rows, *rows]))}
    policy, response = (
        x.take(np.array(list(needed), int), axis=1) for x in (solutions.policy, solutions.impulses)
    )
    shown = [needed[row] for row in rows]
    while True:
        yield response[:, shown]
        response = policy @ response[:, : len(solutions.states)]


def _unconditional(
    solutions: Solution, smoothing: float | None, band: Band | None
) -> Float[np.ndarray, "draws variables shocks"]:
    """The variance that each shock causes."""
    policy, impulses, states = solutions.policy, solutions.impulses, solutions.state_rows
    if cycle := filtered_moments(
        (policy, impulses, states, list(range(policy.shape[1])), 0), smoothing, band
    ):
        return cycle[2]
    part, result = stationary_part(policy[:, states]), impulses**2
    # The state's covariance sums Tᵏrr'T'ᵏ for each shock's r. Its first terms are cheaper kept as a factor.
    factor, power = (part.projection @ impulses[:, states]).mT[..., None], part.transition[:, None]
    while factor.shape[-1] < 2 * len(states):
        factor, power = np.concatenate([factor, power @ factor], axis=-1), power @ power
    covariance = solve_lyapunov(power, factor @ factor.mT)
    result += np.einsum("dsij,dij->dis", policy[:, None] @ covariance, policy)
    return np.where(part.nonstationary(policy)[..., None], np.nan, np.maximum(result, 0))
