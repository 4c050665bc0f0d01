"""The statistics that an evaluation compares: built in, as formulas, or as Python functions."""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations
from typing import TypeAlias

import numpy as np
import pandas as pd

from dsgejax.analysis.evaluation.samples import in_samples
from dsgejax.analysis.evaluation.statistic_syntax import Term, parse
from dsgejax.errors import InputError, warn

Function: TypeAlias = Callable[[pd.DataFrame], float]
Given: TypeAlias = str | Function | Sequence[str | Function] | Mapping[str, str | Function] | None
Statistics: TypeAlias = dict[str, Term | Function]


def read_statistics(given: Given, series: Sequence[str]) -> Statistics:
    """By name. Without a mapping, a formula is its own name and a function has its own."""
    if given is None:
        return {}
    if isinstance(given, Mapping):
        pairs = [(str(name), each) for name, each in given.items()]
    else:
        listed = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
        pairs = [(" ".join(getattr(each, "__name__", str(each)).split()), each) for each in listed]
    if not pairs:
        raise InputError("the list of statistics is empty", hint="Leave it out to take the built-in ones.")
    statistics: Statistics = {}
    for name, each in pairs:
        if not isinstance(each, str) and not callable(each):
            raise InputError(f"a statistic is a formula or a function of a DataFrame, not {each!r:.40}")
        if name in statistics:
            hint = "" if isinstance(each, str) else "Name the functions: pass a dict from names to them."
            raise InputError(f"two statistics have the name '{name}'", hint=hint)
        statistics[name] = parse(each, series) if isinstance(each, str) else each
    return statistics


def built_in(series: Sequence[str], orders: Sequence[int], means: bool) -> Statistics:
    """Means, deviations, first autocorrelations and correlations, each series differenced so many times."""
    names = [differenced(name, order) for name, order in zip(series, orders, strict=True)]
    terms = [Term("series", (), position, True) for position in range(len(series))]
    for position, order in enumerate(orders):
        for _ in range(order):
            terms[position] = Term("diff", (terms[position],), 1, True)
    named = dict(zip(names, terms, strict=True))
    functions = ("mean", "sd", "autocorr")[not means :]
    statistics: Statistics = {f"{op}({x})": Term(op, (named[x],), 1) for op in functions for x in names}
    for x, y in combinations(names, 2):
        statistics[f"corr({x}, {y})"] = Term("corr", (named[x], named[y]))
    return statistics


def differenced(name: str, order: int) -> str:
    return "diff(" * order + name + ")" * order


def of_paths(statistics: Statistics, paths: np.ndarray, series: pd.Index, periods: pd.Index) -> np.ndarray:
    """By path and statistic, with NaN where one is undefined."""
    result = np.empty((len(paths), len(statistics)))
    for column, (name, statistic) in zip(result.T, statistics.items(), strict=True):
        if isinstance(statistic, Term):
            column[:] = in_samples(statistic, paths)
            continue
        for row, path in enumerate(paths):
            value = statistic(pd.DataFrame(path, periods, series, copy=True))
            if np.ndim(value) or np.asarray(value).dtype.kind not in "fiub":
                raise InputError(f"the statistic '{name}' must return one number, not {type(value).__name__}")
            column[row] = value if np.isfinite(value) else np.nan
    return result


def undefined_shares(values: np.ndarray, names: Sequence[str], source: str) -> np.ndarray:
    """The share of the rows in which each column is NaN, with a warning of any."""
    counts = np.isnan(values).sum(axis=0)
    for count in np.unique(counts[counts > 0]):
        listed = ", ".join(name for name, own in zip(names, counts, strict=True) if own == count)
        warn(f"{source} gives no value of {listed} in {count:,} of {len(values):,} solved draws")
    return counts / len(values)
