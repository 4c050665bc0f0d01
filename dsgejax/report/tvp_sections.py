"""The report of a time-varying VAR."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from dsgejax.analysis.bands import labelled
from dsgejax.analysis.tvp.forecasts import tvp_forecast
from dsgejax.analysis.tvp.paths import lag_coefficients, stored_paths, tvp_paths, tvp_responses
from dsgejax.arguments import positions
from dsgejax.estimation.result import periods_of
from dsgejax.estimation.tvp.result import counted_periods, evidence_of, parameter_table, series_of
from dsgejax.report import run_sections
from dsgejax.report.export import as_frame
from dsgejax.report.page import Plot, Section, Table, Text
from dsgejax.report.path_plots import paths_chart
from dsgejax.report.tvp_plots import tvp_responses_chart
from dsgejax.var.autoregression import largest_root

_COLUMNS = {
    "mean": "mean",
    "sd": "s.d.",
    "q025": "2.5%",
    "q975": "97.5%",
    "cd_p_value": "CD (p-value)",
    "inefficiency": "inefficiency",
}
_MOST_PANELS = 16
_HORIZONS = (0, 4, 8, 12)


def tvp_sections(
    result: xr.DataTree, variables: Sequence[str] | None, horizon: int, ahead: int
) -> list[Section]:
    names, table = series_of(result), parameter_table(result)
    shown = [names[k] for k in positions(variables, names, "variable")]
    slowest = table["ess_bulk"].fillna(0).nsmallest(_MOST_PANELS).index
    drawn = [name for name in table.index if name in slowest]
    note = f"This figure and the traces show the {len(drawn)} parameters that mix most slowly."
    return [
        run_sections.convergence(result, table),
        _parameters(result, table),
        _paths(result),
        _responses(result, shown, horizon),
        _forecast(result, shown, ahead),
        _evidence(result),
        run_sections.diagnostics(result, table),
        run_sections.densities(result, drawn, note * (len(drawn) < len(table))),
        run_sections.traces(result, drawn),
        _settings(result),
    ]


def _parameters(result: xr.DataTree, summary: pd.DataFrame) -> Section:
    table = summary[list(_COLUMNS)].rename(columns=_COLUMNS).rename_axis("parameter")
    table.insert(0, "prior", result["parameters"]["prior"].to_numpy())
    blocks: list[Text | Table | Plot] = [
        Text(
            "Sigma_beta, Sigma_a and Sigma_h are the variances of the steps of the coefficients, the "
            "simultaneous relations and the log variances. A block that does not move shows its constant "
            "values instead: beta, a or sigma. CD is Geweke's diagnostic."
        ),
        Table("posterior", table),
    ]
    return Section("Estimates", blocks)


def _paths(result: xr.DataTree) -> Section:
    volatility = tvp_paths(result)
    blocks: list[Text | Table | Plot] = [
        Text("The standard deviation of each series' structural shock, exp(h/2), in the units of the data."),
        Plot("volatility", paths_chart(volatility)),
        Table("volatility", as_frame(volatility), "file"),
    ]
    for name in ("coefficients", "relations"):
        if (found := tvp_paths(result, name)).size:
            blocks.append(Table(name, as_frame(found), "file"))
    return Section("Volatility", blocks)


def _responses(result: xr.DataTree, variables: list[str], horizon: int) -> Section:
    index = counted_periods(result)
    moves = any("period" in result["paths"][name].dims for name in ("coefficients", "relations"))
    dates = index[np.array([1, 3, 5]) * len(index) // 6] if moves else index[-1:]
    by_horizon = tvp_responses(result, horizon, periods=dates, variables=variables, size="average")
    note = (
        "Medians and 68% bands after a shock of its average standard deviation over the sample, with the "
        "parameters held at the date of the shock. A shock moves its own series and the later ones at once. "
    )
    note += (
        "For each shock, the first row is by horizon at three dates, and the second by date."
        if moves
        else "The coefficients are constant, so the responses are the same at every date."
    )
    lagged = lag_coefficients(result, stored_paths(result).coefficients[:, :, -1])
    if lagged.size and (share := np.mean(largest_root(np.pad(lagged.mT, ((0, 0), (1, 0), (0, 0)))) >= 1)):
        note += f" Stability is not imposed: in the last period, {share:.1%} of the draws are explosive."
    blocks: list[Text | Table | Plot] = [
        Text(note),
        Table("responses_by_horizon", as_frame(by_horizon), "file"),
    ]
    if moves:
        steps = [step for step in _HORIZONS if step < horizon]
        by_date = tvp_responses(result, steps[-1] + 1, variables=variables, size="average").sel(horizon=steps)
        blocks.append(Table("responses_by_date", as_frame(by_date), "file"))
    for name in series_of(result):
        blocks += [Text(name, "heading"), Plot(f"responses_to_{name}", tvp_responses_chart(by_horizon, name))]
        if moves:
            blocks.append(Plot(f"responses_by_date_to_{name}", tvp_responses_chart(by_date, name)))
    return Section("Responses", blocks)


def _forecast(result: xr.DataTree, variables: list[str], horizon: int) -> Section:
    ahead, data = tvp_forecast(result, horizon).sel(variable=variables), result["observed_data"]
    axes = {"statistic": ["mean"], "variable": series_of(result), "period": periods_of(data)}
    history = labelled(data["data"].to_numpy().T[None], axes, {}).isel(period=slice(-3 * horizon, None))
    return Section(
        "Forecast",
        [
            Text("The bands cover the future shocks, the parameters, and their further drift."),
            Plot("forecast", paths_chart(ahead, history)),
            Table("forecast", as_frame(ahead), "folded"),
        ],
    )


def _evidence(result: xr.DataTree) -> Section:
    found = evidence_of(result)
    table = pd.DataFrame(
        [(found["log_evidence"], found["mcse"]), (found["biased_harmonic_mean"], np.nan)],
        pd.Index(["bridge sampling, states integrated out", "harmonic mean given the states (biased)"]),
        ["log marginal likelihood", "Monte Carlo error"],
    )
    note = "The harmonic mean is too high, the more so as more parameters vary. Do not choose a model by it."
    doubt = Text("The bridge estimate is missing or not to be trusted: see the warning at the top.", "bad")
    return Section(
        "Marginal likelihood",
        [
            *[doubt] * (not found["reliable"]),
            Table("marginal_likelihood", table.rename_axis("method")),
            Text(note),
        ],
    )


def _settings(result: xr.DataTree) -> Section:
    options = json.loads(result.attrs["options"])
    prior, scales = options.pop("prior"), result["constant_data"]["scale"].to_numpy()
    rows = options | prior
    rows |= {
        "series, with their scales": ", ".join(map("{} ({:.4g})".format, series_of(result), scales)),
        "draws of the paths": result["paths"].sizes["sample"],
    }
    return Section("Settings", [run_sections.settings_table(result, rows)], folded=True)
