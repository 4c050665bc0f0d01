"""The parts of a DSGE-VAR's report that are about its VAR."""

import pandas as pd
import xarray as xr

from dsgejax.analysis.dsge_var.draws import (
    DRAWS,
    MOST_NUMBERS,
    dsge_var_draws,
    dsge_var_forecast,
    dsge_var_responses,
)
from dsgejax.analysis.history import require_sample, sample_periods
from dsgejax.analysis.responses import impulse_responses
from dsgejax.errors import SolutionError, collecting
from dsgejax.estimation.solutions import design_of
from dsgejax.likelihood.var_design import var_description
from dsgejax.report.export import as_frame
from dsgejax.report.page import Plot, Section, Table, Text
from dsgejax.report.path_plots import paths_chart, responses_chart
from dsgejax.solvers.solution import Solution

_HISTORY_SHOWN = 36


def var_section(solutions: Solution) -> Section:
    sample, drawn = require_sample(solutions), dsge_var_draws(solutions, affordable_draws(solutions, 1))
    rows = sample.sizes["period"] - sample.attrs["presample"]
    size = drawn.sizes["regressor"] + drawn.sizes["series"]
    note = (
        f"{var_description(sample.attrs)}. The VAR's prior is lambda times {rows} artificial rows from "
        f"the model, and is proper from lambda = {size / rows:.3g} on. The likelihood and the marginal "
        "likelihood on this page are the VAR's, given its initial lags. "
        f"{float((drawn['largest_root'] >= 1).mean()):.1%} of its draws are not stationary, and are kept."
    )
    blocks: list[Text | Table | Plot] = [Text(note)]
    for name in ("coefficients", "covariance"):
        means, spreads = drawn[name].mean("draw"), drawn[name].std("draw")
        blocks.append(Table(f"var_{name}", means.to_pandas(), "folded"))
        blocks.append(Table(f"var_{name}_sd", spreads.to_pandas(), "file"))
    return Section("The VAR", blocks)


def var_responses(solutions: Solution, variables: list[str], horizon: int) -> list[Text | Table | Plot]:
    """For the observables among the variables, or else for all."""
    shown = observed_among(solutions, variables)
    try:
        with collecting() as caught:
            found = dsge_var_responses(
                solutions, horizon, variables=shown, draws=affordable_draws(solutions, horizon)
            )
    except SolutionError as error:
        return [Text(f"The VAR has no responses: {error.message}.", "warning")]
    own = impulse_responses(solutions, horizon, variables=shown)
    blocks: list[Text | Table | Plot] = [
        Text(
            "The VAR's responses to one standard deviation, identified by the model's rotation, beside the "
            "model's own at the same parameters. Where they part, the data pull the VAR away from the model."
        ),
        *(Text(f"Warning: {each}", "warning") for each in caught),
        Table("var_responses", as_frame(found), "file"),
    ]
    active = solutions.shock_factor.any(axis=(0, 1))
    for name, label in zip(found["shock"].values[active], found["shock_label"].values[active], strict=True):
        blocks.append(Text(f"VAR and model: {label}", "heading"))
        blocks.append(Plot(f"var_responses_to_{name}", responses_chart(found, name, own)))
    return blocks


def var_forecast(solutions: Solution, variables: list[str], horizon: int) -> Section:
    shown = observed_among(solutions, variables)
    ahead = dsge_var_forecast(solutions, horizon, variables=shown, draws=affordable_draws(solutions, horizon))
    return Section(
        "The VAR's forecast",
        [
            Text(
                "The bands cover the uncertainty of the parameters, the VAR's coefficients and future shocks."
            ),
            Plot("var_forecast", paths_chart(ahead, recent_data(solutions))),
            Table("var_forecast", as_frame(ahead), "folded"),
        ],
    )


def observed_among(solutions: Solution, variables: list[str]) -> list[str]:
    return [name for name in variables if name in solutions.observables] or list(solutions.observables)


def affordable_draws(solutions: Solution, horizon: int) -> int:
    """The default number, or fewer if the horizon is long or the VAR large."""
    design = design_of(solutions)
    series, size = len(solutions.observables), design.size if design else 0
    return max(
        1, min(DRAWS, MOST_NUMBERS // (series * max(series, len(solutions.shocks)) * horizon + size**2))
    )


def recent_data(solutions: Solution) -> xr.DataArray:
    """The end of the sample, laid out as the history that `paths_chart` takes."""
    sample = require_sample(solutions)
    values = (sample["transformed"] + sample["removed_mean"]).to_numpy().T[None]
    axes = {
        "statistic": ["mean"],
        "variable": list(solutions.observables),
        "period": pd.Index(sample_periods(solutions)),
    }
    return xr.DataArray(values, axes, tuple(axes)).isel(period=slice(-_HISTORY_SHOWN, None))
