"""The value of a formula in each of many samples at once."""

from typing import Any

import numpy as np

from dsgejax.analysis.evaluation.statistic_syntax import ELEMENTWISE, Term
from dsgejax.data.filters import hp_trend


def in_samples(term: Term, paths: np.ndarray) -> np.ndarray:
    """`paths` is by sample, period and series, with NaN for a missing value, which statistics skip.

    Where the formula is undefined in a sample, as the log of a negative number is, the result is NaN.
    """
    with np.errstate(all="ignore"):
        values = _value(term, paths)[:, 0]
    return np.where(np.isfinite(values), values, np.nan)


def _value(term: Term, paths: np.ndarray) -> Any:
    """By sample and period; a statistic has one period. Infinity stands for what is undefined."""
    if term.op == "number":
        return term.value
    if term.op == "series":
        return np.ascontiguousarray(paths[..., int(term.value)])
    arguments = [_value(each, paths) for each in term.arguments]
    if term.op in ELEMENTWISE:
        return _elementwise(term.op, *arguments)
    x = arguments[0]
    if term.op in ("lag", "diff"):
        earlier = _lagged(x, int(term.value))
        return earlier if term.op == "lag" else _elementwise("-", x, earlier)
    if term.op == "hp":
        return np.array([_cycle(row, term.value) for row in x])
    result = _statistic(term.op, x, arguments[-1], term.value)
    undefined = np.isinf(np.hstack(arguments)).any(axis=1, keepdims=True)
    return np.where(undefined | np.isnan(result), np.inf, result)


def _elementwise(op: str, *arguments: np.ndarray | float) -> np.ndarray:
    result, missing, undefined = ELEMENTWISE[op](*arguments), np.array(False), np.array(False)
    for each in arguments:
        missing, undefined = missing | np.isnan(each), undefined | np.isinf(each)
    return np.where(missing, np.nan, np.where(undefined | np.isnan(result), np.inf, result))


def _lagged(x: np.ndarray, periods: int) -> np.ndarray:
    return np.pad(x, ((0, 0), (periods, 0)), constant_values=np.nan)[:, : x.shape[1]]


def _cycle(row: np.ndarray, smoothing: float) -> np.ndarray:
    if np.isinf(row).any() or np.isfinite(row).sum() < 3:
        return np.full_like(row, np.inf)
    return row - hp_trend(row, smoothing)


def _sum(x: np.ndarray) -> np.ndarray:
    """NaN for a row with no value."""
    return np.where(_count(x), np.nansum(x, axis=1, keepdims=True), np.nan)


def _count(x: np.ndarray) -> np.ndarray:
    return np.count_nonzero(~np.isnan(x), axis=1, keepdims=True)


def _centred(x: np.ndarray) -> np.ndarray:
    """Exactly zero for a constant, so that it has no correlation."""
    x = x - np.fmax.reduce(x, axis=1, keepdims=True)
    return x - _sum(x) / _count(x)


def _statistic(name: str, x: np.ndarray, y: np.ndarray, option: float) -> np.ndarray:
    """`y` is the second series, or else the first again. A pair counts where both are present."""
    if name == "mean":
        return _sum(x) / _count(x)
    if name in ("min", "max"):
        return (np.fmin if name == "min" else np.fmax).reduce(x, axis=1, keepdims=True)
    if name == "quantile":
        present = _count(x) > 0
        return np.where(present, np.nanquantile(np.where(present, x, 0.0), option, 1, keepdims=True), np.nan)
    if name in ("cov", "corr"):
        x, y = _centred(x + 0 * y), _centred(y + 0 * x)
        return _sum(x * y) / (_count(x) - 1 if name == "cov" else np.sqrt(_sum(x * x)) * np.sqrt(_sum(y * y)))
    x = _centred(x)
    squares = _sum(x * x)
    if name == "autocorr":
        return _sum(x * _lagged(x, int(option))) / squares
    if name in ("var", "sd"):
        return (squares / (_count(x) - 1)) ** (1 if name == "var" else 0.5)
    standard = x / np.sqrt(squares / _count(x))
    return _sum(standard * standard * (standard if name == "skewness" else standard * standard)) / _count(x)
