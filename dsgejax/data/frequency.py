"""Changing the frequency of data, and merging data by date."""

from pathlib import Path

import pandas as pd

from dsgejax.data.columns import FINEST_FIRST, merged
from dsgejax.data.load import load_data
from dsgejax.data.sample import select_series
from dsgejax.data.table import shown
from dsgejax.errors import InputError, warn

_METHODS = ("mean", "sum", "first", "last")


def _dated(source: str | Path | pd.DataFrame, purpose: str) -> pd.DataFrame:
    frame = load_data(source)
    if not isinstance(frame.index, pd.PeriodIndex) or frame.index.freqstr[0] not in FINEST_FIRST:
        raise InputError(f"the data with the column {shown(frame.columns[0])} need dates to be {purpose}.")
    return frame


def to_quarterly(data: str | Path | pd.DataFrame, method: str = "mean") -> pd.DataFrame:
    """Monthly, weekly or daily data as quarters, by their "mean", "sum", "first" or "last" value.

    A quarter that is not wholly observed is missing. A column that never has more than one value in a
    quarter is quarterly already, and keeps its values; a year's value goes to its last quarter.

    Args:
        data: A file or a DataFrame, as `load_data` takes it.
        method: Which of the four a quarter gets.

    Returns:
        The same series, with a quarterly PeriodIndex.

    Examples:
        >>> import pandas as pd
        >>> months = pd.period_range("2020-01", periods=6, freq="M")
        >>> rates = pd.DataFrame({"rate": [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]}, months)
        >>> dsgejax.to_quarterly(rates)["rate"].tolist()
        [2.0, 5.0]
    """
    if method not in _METHODS:
        raise InputError(f"{shown(method)} is no way to make quarters.", hint=f"Use {', '.join(_METHODS)}.")
    frame = _dated(data, "made quarterly")
    if frame.index.freqstr[0] == "Q":
        return frame
    frame = select_series(frame, list(frame.columns))
    quarters = frame.index.asfreq("Q", how="end")
    groups = frame.groupby(quarters)
    counts = groups.count()
    if frame.index.freqstr == "M":
        whole = counts == 3
    else:  # Markets close at weekends and on holidays, so a week's slack is allowed at each edge.
        days = frame.index.asfreq("D", how="end").asi8
        seen = frame.notna().mul(days, axis=0).where(frame.notna()).groupby(quarters)
        early = seen.min().le(counts.index.asfreq("D", how="start").asi8 + 7, axis=0)
        whole = early & seen.max().ge(counts.index.asfreq("D", how="end").asi8 - 7, axis=0)
    whole = whole | ((counts == 1) & (counts.max() == 1))
    partly = (counts > 0) & ~whole
    if partly.any(axis=None):
        column = partly.any().idxmax()
        warn(
            f"{partly[column].idxmax()} of {shown(column)} is only partly observed, and is taken as missing "
            f"({partly.sum().sum()} such in all)."
        )
    result = groups.agg(method).where(whole)
    return result.reindex(pd.period_range(quarters[0], quarters[-1], name="date"))


def merge_data(*sources: str | Path | pd.DataFrame) -> pd.DataFrame:
    """Put the series of several sources on one calendar, at the highest frequency among them.

    Args:
        *sources: Files or DataFrames with dates, as `load_data` takes them.

    Returns:
        All their series, from the earliest date to the latest. A value of lower frequency stands in the last
        period that it covers, and is missing in the others.

    Examples:
        >>> import pandas as pd
        >>> months = pd.period_range("2020-01", periods=6, freq="M")
        >>> rates = pd.DataFrame({"rate": [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]}, months)
        >>> gdp = pd.DataFrame({"gdp": [100.0, 101.0]}, pd.period_range("2020Q1", periods=2, freq="Q"))
        >>> dsgejax.merge_data(rates, gdp)["gdp"].tolist()
        [nan, nan, 100.0, nan, nan, 101.0]
    """
    if not sources:
        raise InputError("there are no data to merge.")
    return merged([_dated(source, "merged") for source in sources])
