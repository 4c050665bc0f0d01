"""The data of a time-varying VAR: its rows and lags, their checks, and the scales that standardise them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from jaxtyping import Float

from dsgejax.data import load_data
from dsgejax.data.sample import column_names, row_name, sample_rows, select_series
from dsgejax.errors import InputError, as_texts
from dsgejax.var.autoregression import lagged_regressors

_FEWEST_PERIODS = 6
_LARGEST = 1e30
_EXACT = 1e-7
"""A column is a combination of others if they leave less than this share of its length."""


@dataclass(frozen=True)
class VarSample:
    frame: pd.DataFrame
    """The rows of the first lags, and then the periods that count. Undated rows are numbered from 1."""
    lags: int
    intercept: bool

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    @property
    def counted(self) -> pd.DataFrame:
        return self.frame.iloc[self.lags :]

    @property
    def regressor_names(self) -> list[str]:
        lagged = [f"{name}(-{lag})" for lag in range(1, self.lags + 1) for name in self.names]
        return ["const"] * self.intercept + lagged

    @cached_property
    def centre(self) -> Float[np.ndarray, " series"]:
        """What the series are measured from: their means if there is an intercept, and otherwise zero."""
        return self.counted.to_numpy().mean(axis=0) * self.intercept

    @cached_property
    def spread(self) -> Float[np.ndarray, " series"]:
        """The root mean squares about the centre."""
        return np.sqrt(np.mean((self.counted.to_numpy() - self.centre) ** 2, axis=0))

    @cached_property
    def scale(self) -> Float[np.ndarray, " series"]:
        """The size of each series' shocks: its AR(1)'s residual deviation, or with no lags its spread."""
        if not self.lags:
            return self.spread
        rows = (self.counted.to_numpy() - self.centre) / self.spread
        now, before = (x - x.mean(axis=0) * self.intercept for x in (rows[1:], rows[:-1]))
        left = [y - x @ np.linalg.lstsq(x, y)[0] for y, x in zip(now.T, before.T[..., None], strict=True)]
        return self.spread * np.sqrt(np.mean(np.square(left), axis=1))

    @property
    def regressor_scale(self) -> Float[np.ndarray, " regressors"]:
        return np.concatenate([np.ones(int(self.intercept)), np.tile(self.spread, self.lags)])

    @property
    def values(self) -> Float[np.ndarray, "periods series"]:
        """Standardised, by period and series."""
        return (self.counted.to_numpy() - self.centre) / self.scale

    @property
    def regressors(self) -> Float[np.ndarray, "periods regressors"]:
        """Standardised, by period and regressor."""
        columns = lagged_regressors(self.frame.to_numpy() - self.centre, self.lags)[1]
        return columns[:, 1 - self.intercept :] / self.regressor_scale

    @property
    def cautions(self) -> list[str]:
        zeros = int(np.sum(self.counted.to_numpy()[:, 0] == 0))
        note = (
            f"'{self.names[0]}' is exactly zero in {zeros} of {len(self.counted)} periods. With no intercept "
            "and no lags, each pulls the volatility toward zero; if there are many, keep the intercept."
        )
        return [note] if zeros and not self.regressor_names else []

    def with_lags(self, lags: int) -> "VarSample":
        """The same periods, with no more lags than now."""
        return VarSample(self.frame.iloc[self.lags - lags :], lags, self.intercept)


def read_sample(
    data: str | Path | pd.DataFrame,
    columns: Sequence[str] | None,
    lags: int,
    intercept: bool,
    sample: str | None = None,
) -> VarSample:
    """The lags come from the rows before the sample if all are there, and otherwise from its first rows."""
    table = load_data(data)
    names = as_texts("the columns", table.columns if columns is None else columns)
    if not names:
        raise InputError(f"the columns must be a list of one name or more, not {columns!r:.60}")
    found = column_names(table, names)
    if twice := [name for name in found if found.count(name) > 1]:
        raise InputError(f"the series '{twice[0]}' is named twice among the columns")
    rows = sample_rows(table, sample)
    before = table.reindex(columns=found).iloc[max(rows.start - lags, 0) : rows.start]
    first = rows.start - lags * (len(before) == lags and bool(before.notna().all(axis=None)))
    frame = select_series(table.iloc[first : rows.stop], names)
    if not isinstance(frame.index, pd.PeriodIndex):
        frame.index = pd.RangeIndex(first + 1, rows.stop + 1)
    _require_complete(frame, table.index[first : rows.stop], first)
    result = VarSample(frame, lags, bool(intercept))
    _require_length(result)
    _require_variation(result)
    return result


def _require_complete(frame: pd.DataFrame, index: pd.Index, first: int) -> None:
    gaps = frame.isna().to_numpy()
    if not gaps.any():
        return
    row, column = np.argwhere(gaps)[0]
    edges = np.flatnonzero(np.diff(np.concatenate([[True], gaps.any(axis=1), [True]]))).reshape(-1, 2)
    hint = "A time-varying VAR needs every value. Fill them in, or leave the series out"
    if len(edges):
        start, stop = max(edges, key=lambda run: run[1] - run[0])
        hint += f"; the longest complete stretch is --sample {frame.index[start]}:{frame.index[stop - 1]}"
    where = row_name(index, row if isinstance(index, pd.PeriodIndex) else first + row)
    more = f", the first of {gaps.sum()} missing values" * int(gaps.sum() > 1)
    raise InputError(f"the series '{frame.columns[column]}' is missing in {where}{more}", hint=hint + ".")


def _require_length(sample: VarSample) -> None:
    series, lags = len(sample.names), sample.lags
    needed = lags + max(series * lags + sample.intercept + series + 1, _FEWEST_PERIODS)
    if len(sample.frame) < needed:
        raise InputError(
            f"there are too few rows: {series} series with {lags} lag{'s' * (lags != 1)} need at least "
            f"{needed}, but the sample has {len(sample.frame)}",
            hint="Take a longer sample, fewer lags or fewer series.",
        )


def _require_variation(sample: VarSample) -> None:
    for name, series in sample.counted.items():
        if series.any() and not 1 / _LARGEST < series.abs().max() < _LARGEST:
            raise InputError(
                f"the series '{name}' is too large or too small to compute with", hint="Rescale it."
            )
        if np.ptp(series.to_numpy()) <= 1e-12 * series.abs().max():
            raise InputError(
                f"the series '{name}' is constant, at {series.iloc[0]:g}, so it has no volatility",
                hint="Leave it out.",
            )
    levels = (sample.counted.to_numpy() - sample.centre) / sample.spread
    # The present values come before the lags, so that a tie between series is named as such.
    for columns, names in (
        (levels, sample.names),
        (np.hstack([sample.regressors, levels]), sample.regressor_names + sample.names),
    ):
        left = np.abs(np.diagonal(np.linalg.qr(columns, mode="r"))) / np.sqrt(len(columns))
        for k in np.flatnonzero(left < _EXACT)[:1]:
            weights = np.linalg.lstsq(columns[:, :k], columns[:, k])[0]
            others = ", ".join(f"'{names[j]}'" for j in np.flatnonzero(np.abs(weights) > 1e-5)) or "nothing"
            raise InputError(
                f"the data are collinear: '{names[k]}' is an exact linear function of {others}",
                hint="Leave out a series that repeats others, or that is a trend or a fixed pattern.",
            )
    for k in np.flatnonzero(sample.scale < _EXACT * sample.spread)[:1]:
        raise InputError(
            f"the series '{sample.names[k]}' follows exactly from its own lag after its first period",
            hint="Leave it out.",
        )
