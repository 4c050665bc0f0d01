"""The pages of a grid of λ, and of a backtest."""

import pandas as pd
import xarray as xr

from dsgejax.report.export import as_frame
from dsgejax.report.page import Plot, Section, Table, Text
from dsgejax.report.var_plots import backtest_chart, curve_chart


def curve_section(curve: pd.DataFrame) -> Section:
    note = (
        "Lambda is the weight of the model in the VAR's prior. The further right the peak, and the smaller "
        "the fall from it to the right end, the better the model's restrictions agree with the data. A gap "
        "between an infinite lambda and the state-space model is what the VAR's few lags miss of the model."
    )
    table = curve.set_index(["model", "kind"]).round({"ess": 0}).astype({"ess": "Int64"})
    return Section(
        "Marginal likelihood against lambda",
        [Plot("dsge_var_curve", curve_chart(curve)), Text(note), Table("dsge_var_curve", table)],
    )


def scores_table(found: xr.Dataset) -> pd.DataFrame:
    """The errors' sizes by series and model, with a column for each horizon."""
    joint = found["log_det"].expand_dims(variable=["all, log det/2n"])
    return as_frame(xr.concat([found["rmse"], joint], "variable").transpose("variable", "model", "horizon"))


def backtest_section(found: xr.Dataset) -> Section:
    note = (
        "Every model is estimated again on each window, and forecasts the periods after it. The joint "
        "measure is the log determinant of the errors' mean square matrix over twice the number of series: "
        "a fall of 0.01 is a gain of about one percent."
    )
    return Section(
        "Out-of-sample forecasts",
        [
            Plot("backtest", backtest_chart(found)),
            Text(note),
            Text("Root mean squared errors, by horizon", "heading"),
            Table("rmse", scores_table(found)),
            Table("lambda", found["weight"].to_series().to_frame("lambda"), "folded"),
            Table("forecasts", as_frame(found["forecast"]), "file"),
            Table("errors", as_frame(found["error"]), "file"),
        ],
    )
