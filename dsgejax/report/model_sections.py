"""The parts of the report that are about the model. They serve one point as well as a run's draws."""

import numpy as np
import pandas as pd

from dsgejax.analysis.evaluation.samples import in_samples
from dsgejax.analysis.evaluation.statistic_syntax import Term
from dsgejax.analysis.history import require_sample
from dsgejax.analysis.moments import moments
from dsgejax.analysis.outlook import outlook
from dsgejax.analysis.responses import impulse_responses, variance_decomposition
from dsgejax.report.export import as_frame
from dsgejax.report.page import Plot, Section, Table, Text
from dsgejax.report.path_plots import (
    paths_chart,
    responses_chart,
    shock_decomposition_chart,
    variance_decomposition_chart,
)
from dsgejax.report.var_sections import var_forecast, var_responses, var_section
from dsgejax.solvers.solution import Solution

_SMALL_MODEL = 12
"""A model with no more variables has them all in its report."""
_HISTORY_SHOWN = 3
"""The length of the history before a forecast, in horizons."""
_AUTOCORRELATION = Term("autocorr", (Term("series", is_series=True),), 1)


def default_variables(solutions: Solution) -> list[str]:
    declared = solutions.variables[: solutions.declared]
    return list(
        declared if len(declared) <= _SMALL_MODEL or not solutions.observables else solutions.observables
    )


def responses(solutions: Solution, variables: list[str], horizon: int) -> Section:
    found = impulse_responses(solutions, horizon, variables=variables)
    note = (
        f"Deviations {'of logs ' * solutions.loglinear}from the steady state after a shock of one standard "
        "deviation in period 0."
    )
    if np.tril(solutions.shock_covariance, -1).any():
        note += (
            " Correlated shocks are made independent by a Cholesky factor, in the order of their declaration."
        )
    blocks: list[Text | Table | Plot] = [Text(note), Table("responses", as_frame(found), "file")]
    active = solutions.shock_factor.any(axis=(0, 1))
    for name, label in zip(found["shock"].values[active], found["shock_label"].values[active], strict=True):
        blocks.append(Text(name if label == name else f"{label} ({name})", "heading"))
        blocks.append(Plot(f"responses_to_{name}", responses_chart(found, name)))
    if solutions.var is not None:
        blocks = [*var_responses(solutions, variables, horizon), Text("The model alone", "heading"), *blocks]
    return Section("Responses", blocks)


def variances(solutions: Solution, variables: list[str]) -> Section:
    shares, found = (
        variance_decomposition(solutions, variables=variables),
        moments(solutions, 1, variables=variables),
    )
    table = {}
    for name, values in (("s.d.", found["sd"]), ("autocorrelation", found["autocorrelation"].isel(lag=0))):
        table[name] = values.sel(statistic="mean").values
        if len(solutions) > 1:
            table |= {f"{name} {tail}%": values.sel(statistic=f"q{tail:02}").values for tail in (5, 95)}
    frame = pd.DataFrame(table, pd.Index(variables, name="variable"))
    if (sample := solutions.sample) is not None:
        trend = np.outer(sample["trend_time"].values, solutions.trends.mean(axis=0))
        data = pd.DataFrame(sample["transformed"].values - trend, columns=list(solutions.observables))
        data = data.loc[:, (data * data.shift()).count() > 2].loc[:, lambda kept: kept.std() > 0]
        persistence = in_samples(_AUTOCORRELATION, data.to_numpy().T[..., None])
        frame["s.d. of data"] = data.std()
        frame["autocorrelation of data"] = pd.Series(persistence, data.columns)
    means = shares.sel(statistic="mean", drop=True).transpose("variable", "horizon", "shock")
    blocks: list[Text | Table | Plot] = [
        Text(
            "Each shock's share in the variance of the forecast error, by horizon; "
            "∞ is the unconditional variance."
        ),
        *([Plot("variance_decomposition", variance_decomposition_chart(shares))] if solutions.shocks else []),
        Table("variance_decomposition", as_frame(means).round(3), "folded"),
        Table("variance_decomposition_bands", as_frame(shares), "file"),
        *_with_noise(solutions, variables),
        Text("Moments", "heading"),
        Text(
            "Standard deviations and first autocorrelations, about any trend. "
            "A variable with a unit root has neither."
        ),
        Table("moments", frame),
    ]
    return Section("Variance decomposition", blocks)


def _with_noise(solutions: Solution, variables: list[str]) -> list[Text | Table | Plot]:
    noisy = [name for i in solutions.noisy if (name := solutions.observables[i]) in variables]
    if not noisy:
        return []
    shares = variance_decomposition(solutions, variables=noisy, measurement_errors=True, quantiles=())
    means = shares.sel(statistic="mean", drop=True).transpose("variable", "horizon", "shock")
    name = "variance_decomposition_with_measurement_errors"
    return [
        Text("With measurement errors", "heading"),
        Text("The shares in the variance of each series as it is observed."),
        Plot(name, variance_decomposition_chart(shares)),
        Table(name, as_frame(means).round(3), "folded"),
    ]


def history_and_forecast(solutions: Solution, variables: list[str], horizon: int) -> list[Section]:
    smoothed, shocks, parts, ahead = outlook(solutions.model_alone, variables, horizon)
    whole = require_sample(solutions)["transformed"].notnull().all("period").values
    exact = {name for i, name in enumerate(solutions.observables) if whole[i] and i not in solutions.noisy}
    past: list[Text | Table | Plot] = [
        Text(
            "What each shock has contributed to the deviation from the steady state and any trend. "
            "The line is their sum."
        ),
        Plot("shock_decomposition", shock_decomposition_chart(parts)),
        Table(
            "shock_decomposition",
            as_frame(parts.sel(statistic="mean").transpose("variable", "period", ...)),
            "file",
        ),
        Table("smoothed_shocks", as_frame(shocks), "file"),
        Table("smoothed_variables", as_frame(smoothed), "file"),
    ]
    if shocks.size:
        past += [Text("Smoothed shocks", "heading"), Plot("smoothed_shocks", paths_chart(shocks))]
    if hidden := [name for name in variables if name not in exact]:
        past += [
            Text("Smoothed variables", "heading"),
            Plot("smoothed_variables", paths_chart(smoothed.sel(variable=hidden))),
        ]

    causes = "the parameters, " * (len(solutions) > 1) + "the present state and future shocks"
    future: list[Text | Table | Plot] = [
        Text(f"The bands cover the uncertainty of {causes}."),
        Plot("forecast", paths_chart(ahead, smoothed.isel(period=slice(-_HISTORY_SHOWN * horizon, None)))),
        Table("forecast", as_frame(ahead), "folded"),
    ]
    if solutions.announces:
        future.insert(1, Text("Every varexo_det stays at its steady state, whatever its path.", "warning"))
    if solutions.var is None:
        return [Section("Historical decomposition", past), Section("Forecast", future)]
    note = Text("This is the state-space model at the DSGE-VAR's parameters, without the VAR.")
    return [
        var_section(solutions),
        var_forecast(solutions, variables, horizon),
        Section("The model's own forecast", [note, *future]),
        Section("Historical decomposition", [note, *past]),
    ]
