"""The exact population value of a formula, for first and second moments of linear filters of the series."""

from typing import NamedTuple

import numpy as np

from dsgejax.analysis.evaluation.statistic_syntax import ELEMENTWISE, FILTERS, Term
from dsgejax.errors import InputError
from dsgejax.statespace.process import Process

_EXACT = ("mean", "sd", "var", "cov", "corr", "autocorr")
_LONGEST = 5000


class _Filter(NamedTuple):
    """constant + Σⱼ weights[j] y at the lag first + j. A negative lag is a lead."""

    weights: np.ndarray
    first: int = 0
    constant: float = 0.0

    def times(self, polynomial: np.ndarray, first: int = 0) -> "_Filter":
        """Passed through a polynomial in the lag operator, whose lowest power is `first`."""
        weights = np.column_stack([np.convolve(column, polynomial) for column in self.weights.T])
        return _Filter(weights, self.first + first, self.constant * polynomial.sum())


def has_closed_form(term: Term) -> bool:
    if not all(map(has_closed_form, term.arguments)):
        return False
    if not term.is_series:
        return term.op in ("number", *ELEMENTWISE, *_EXACT)
    kinds = ["s" if each.is_series else "n" if each.op == "number" else "?" for each in term.arguments]
    linear = {"+": ("ss", "sn", "ns"), "-": ("ss", "sn", "ns"), "*": ("sn", "ns"), "/": ("sn",)}
    return term.op in ("series", *FILTERS) or "".join(kinds) in linear.get(term.op, ())


def in_population(term: Term, process: Process) -> np.ndarray:
    """By draw, for a formula that has a closed form. It is NaN where a series in it is not stationary."""
    if term.op == "number":
        return np.full(len(process), term.value)
    with np.errstate(all="ignore"):
        if term.op in ELEMENTWISE:
            arguments = [in_population(each, process) for each in term.arguments]
            values = np.where(np.isnan(arguments).any(axis=0), np.nan, ELEMENTWISE[term.op](*arguments))
        else:
            values = _moment(term, process)
    return np.where(np.isfinite(values), values, np.nan)


def _moment(term: Term, process: Process) -> np.ndarray:
    filters = [_filter(each, process.mean.shape[1]) for each in term.arguments]
    if term.op == "autocorr":
        filters.append(filters[0].times(np.ones(1), int(term.value)))
    mean, covariance = process.moments(_aligned(filters)[0])
    if term.op == "mean":
        return mean[:, 0] + filters[0].constant
    if term.op in ("corr", "autocorr"):
        return covariance[:, 0, 1] / np.sqrt(covariance[:, 0, 0]) / np.sqrt(covariance[:, 1, 1])
    return np.sqrt(np.abs(covariance[:, 0, 0])) if term.op == "sd" else covariance[:, 0, -1]


def _filter(term: Term, series: int) -> _Filter:
    if term.op == "number":
        return _Filter(np.zeros((1, series)), 0, term.value)
    if term.op == "series":
        return _Filter(np.eye(1, series, int(term.value)))
    left, *rest = (_filter(each, series) for each in term.arguments)
    if term.op == "lag":
        return left.times(np.ones(1), int(term.value))
    if term.op == "diff":
        return left.times(np.r_[1.0, np.zeros(int(term.value) - 1), -1.0])
    if term.op == "hp":
        weights = _hp_cycle(term.value)
        return left.times(weights, -(len(weights) // 2))
    (right,) = rest
    if term.op in ("+", "-"):
        both, first = _aligned([left, right])
        combine = ELEMENTWISE[term.op]
        return _Filter(combine(*both), first, combine(left.constant, right.constant))
    if term.arguments[0].op == "number":
        left, right = right, left
    return left.times(ELEMENTWISE[term.op](np.ones(1), right.constant))


def _aligned(filters: list[_Filter]) -> tuple[np.ndarray, int]:
    """Their weights over the same lags, and the first of those."""
    first = min(each.first for each in filters)
    length = max(each.first + len(each.weights) for each in filters) - first
    if length > _LONGEST:
        raise InputError(f"a statistic reaches over {length:,} periods, above the limit of {_LONGEST:,}")
    weights = np.zeros((len(filters), length, filters[0].weights.shape[1]))
    for row, each in zip(weights, filters, strict=True):
        row[each.first - first :][: len(each.weights)] = each.weights
    return weights, first


def _hp_cycle(smoothing: float) -> np.ndarray:
    """The two-sided weights of the HP cycle in an endless sample, λ|1-L|⁴ / (1 + λ|1-L|⁴).

    Only the second factor is cut, where it has decayed by 1e-12, so unit roots still cancel exactly.
    """
    reach = int(40 * smoothing**0.25)
    angles = np.linspace(0, np.pi, 2 * reach + 1)
    half = np.fft.irfft(smoothing / (1 + smoothing * (2 * np.sin(angles / 2)) ** 4))[: reach + 1]
    return np.convolve(np.r_[half[:0:-1], half], [1, -4, 6, -4, 1])
