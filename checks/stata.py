"""The model commands of Wang's "DSGE in Stata", on StataCorp's data or on a stand-in for them.

In most of these models the observed series follow a VAR of one or two lags, whatever the parameters. The
likelihood then depends on the data only through their first and last two rows and their sums of products at
the lags 0, 1 and 2. Any sample that shares those statistics has the same likelihood function, and so must
give Stata's printed tables. The stand-in is such a sample, made from random numbers.
"""

import json
from functools import cache

import numpy as np
import pandas as pd

from checks.public import REFERENCE, figures, find

CASES = {case["name"]: case for case in figures("stata")}
MOMENTS = json.loads((REFERENCE / "stata_moments.json").read_text())
DATA = "jmaih/RISE_toolbox/examples/VariousModels/stata/{}.xlsx"
NEED_THE_DATA = ("rbc_solve", "lag_of_state", "stability_ok", "bayes_rbc")
"""Their series follow no VAR of finite order."""
STARTS = {"lag_of_state": 1}
"""Stata's maximum is a local one here: the default search finds a higher one, on the edge at beta = -1."""


def products(rows):
    return np.array([rows[lag:].T @ rows[: len(rows) - lag] for lag in range(3)])


@cache
def stand_in(name):
    moments = MOMENTS[name]
    ends, target = np.array(moments["ends"]), np.array(moments["products"])

    def whole(middle):
        return np.vstack([ends[:2], middle.reshape(-1, ends.shape[1]), ends[2:]])

    def misses(middle):
        rows = whole(middle)
        return np.append(rows.sum(axis=0), products(rows) - target)

    middle = np.random.default_rng(0).normal(size=(moments["rows"] - 4) * ends.shape[1])
    for _ in range(100):  # Newton's method. The statistics are quadratic, so central differences are exact.
        if np.abs(misses(middle)).max() < 1e-9:
            break
        slopes = np.array([misses(middle + step) - misses(middle - step) for step in np.eye(len(middle))]) / 2
        middle = middle - np.linalg.lstsq(slopes.T, misses(middle), rcond=1e-12)[0]
    else:
        raise ArithmeticError(f"no sample has the moments of {name}")
    dates = pd.period_range(moments["first"], periods=moments["rows"], freq="Q", name="date")
    table = pd.DataFrame(whole(middle), dates, moments["series"])
    if name == "rates2":  # Its commands compute inflation from the deflator.
        table = table.reindex(dates.insert(0, dates[0] - 1))
        table["gdpdef"] = np.exp(table.pop("p").fillna(0).cumsum() / 400)
    return table


def do_file(name, folder, real):
    """Write a case's commands to a file, after a line that loads the real data or the stand-in."""
    case = CASES[name]
    if real or name in NEED_THE_DATA:
        data = find(DATA.format(case["data"]))
    else:
        data = folder / "stand_in.csv"
        stand_in(case["data"]).to_csv(data)
    path = folder / f"{name}.do"
    path.write_text("\n".join([f'use "{data}", clear', *case["commands"], ""]), "utf-8")
    return path
