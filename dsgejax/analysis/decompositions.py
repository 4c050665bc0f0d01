"""The components of a shock decomposition, their sums by group, and their vintages in real time."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from dsgejax.arguments import positions
from dsgejax.errors import InputError, as_dict, warn
from dsgejax.solvers.solution import Solution

OTHERS, INITIAL, BASELINE, NOISE = "other shocks", "initial state", "steady state", "measurement error"
Groups = Mapping[str, Sequence[str]]
Decompose = Callable[[Solution], tuple[np.ndarray, np.ndarray]]
"""From one vintage to its `history.contributions`, with a forecast of at least one period."""


def grouping(solutions: Solution, groups: Groups | None) -> tuple[list[str], np.ndarray]:
    """The names of the components, and the matrix that sums those of `history.contributions` into them."""
    rest = [INITIAL, BASELINE, *[NOISE] * bool(solutions.noisy)]
    homes = list(solutions.shocks) if groups is None else [OTHERS] * len(solutions.shocks)
    for name, members in as_dict("groups", groups).items():
        if not isinstance(name, str) or name in (OTHERS, INITIAL, BASELINE, NOISE):
            raise InputError(f"a group of shocks cannot be called {name!r:.40}")
        for i in positions(members, solutions.shocks, "shock"):
            if homes[i] == OTHERS:
                homes[i] = name
            else:
                warn(f"{solutions.shocks[i]} is in two groups, and counts only in '{homes[i]}'")
    names = list(dict.fromkeys([*(groups or ()), *homes, *rest]))
    return names, np.equal.outer(names, homes + rest).astype(float)


def with_group_names(parts: xr.DataArray, groups: Groups | None) -> xr.DataArray:
    """A group is shown by its own name, even if a variable or a shock has that name too."""
    if groups is None:
        return parts
    return parts.assign_coords(component_label=("component", parts["component"].values))


class RealTime(NamedTuple):
    """Decompositions by draw, row, component and period t, each from the data that were known by then."""

    filtered: np.ndarray
    """Y(t|t), and after the sample the forecast from its end."""
    predicted: np.ndarray
    """Y(t|t-1), to one period after the sample. It is NaN until there is a vintage to forecast from."""
    updates: np.ndarray
    """Y(t|t) as the impact of the period's own shocks. All that came before is the initial state."""


def real_time(solutions: Solution, rows: list[int], decompose: Decompose, first: int = 1) -> RealTime:
    """The shortest vintage has `first` rows, and also gives the periods before its last."""
    assert solutions.sample is not None
    count, shocks = solutions.sample.sizes["period"], len(solutions.shocks)
    filtered, predicted, updates = [], [], []
    for length in range(first, count + 1):
        parts, last = decompose(vintage(solutions, length))
        now = length - 1
        filtered.append(
            parts[..., 0 if length == first else now : None if length == count else length].copy()
        )
        predicted.append(parts[..., length].copy())
        update = parts[..., now].copy()
        update[..., :shocks] = solutions.impact[:, rows] * last[:, None]
        update[..., shocks] += (parts[..., :shocks, now] - update[..., :shocks]).sum(axis=-1)
        updates.append(update)
    unknown = np.full_like(updates[0], np.nan)
    return RealTime(
        np.concatenate(filtered, axis=-1),
        np.stack([unknown] * first + predicted, axis=-1),
        np.stack([unknown] * (first - 1) + updates, axis=-1),
    )


def vintage(solutions: Solution, length: int) -> Solution:
    """With only the first rows of the sample. Data that were demeaned lose the mean of those rows."""
    assert solutions.sample is not None
    sample = solutions.sample.isel(period=slice(length))
    if sample.attrs["prefilter"]:
        values, time = sample["transformed"], sample["trend_time"]
        shift = values.fillna(0.0).sum("period") / np.maximum(values.count("period"), 1)
        sample = sample.assign(
            transformed=values - shift,
            removed_mean=sample["removed_mean"] + shift,
            trend_time=time - time.mean(),
        )
    return solutions.with_sample(sample)
