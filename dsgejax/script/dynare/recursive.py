"""An estimation on one sample after another, as `nobs=[76:79]` or `first_obs=[1 5 9]` asks."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from dsgejax.analysis.history import smoothed_variables
from dsgejax.errors import DsgeError
from dsgejax.report.page import Text
from dsgejax.report.script_plots import recursive_forecasts_chart
from dsgejax.script.dynare.forecasts import bands_frame
from dsgejax.script.state import State
from dsgejax.script.step import Step
from dsgejax.solvers.solution import Solution

Estimate = Callable[[Step, State], tuple[Solution, xr.DataArray | None]]
"""It gives the solutions at the estimates, and any forecast."""

_LEAD_IN = 8


def estimate_each(step: Step, state: State, samples: list[dict[str, int]], estimate: Estimate) -> None:
    """The results of the last sample stand as the command's own, and hold for the commands after it."""
    name = next(name for name in samples[0] if samples[0][name] != samples[1][name])
    by_sample: dict[str, Any] = step.results.setdefault("recursive", {})
    estimates, forecasts, before = {}, {}, (state.parameter_sets, state.estimates)
    for sample in samples:
        key, options = str(sample[name]), {**step.options, **sample}
        part = replace(step, number=f"{step.number}_{name}_{key}", options=options, results={}, blocks=[])
        step.blocks.append(Text(f"With {name}={key}", "heading"))
        if step.prints:
            print(f"-- {name}={key} --\n", flush=True)
        by_sample[key] = part.results
        try:
            solutions, forecast = estimate(part, state)
        except DsgeError as error:
            state.parameter_sets, state.estimates = before
            raise type(error)(f"with {name}={key}, {error.message}", error.place, error.hint) from None
        finally:
            step.blocks += part.blocks
        estimates[key] = dict(state.estimates)
        if forecast is not None:
            forecasts[key] = forecast
    step.results |= part.results
    step.ignored[:] = dict.fromkeys(step.ignored)
    point = next(iter(state.parameter_sets)).replace("_", " ").replace("mle mode", "maximum")
    title = f"The {point} for each {name}"
    step.table("recursive_estimates", title, pd.DataFrame(estimates).rename_axis("parameter"))
    if not forecasts:
        return
    frame = pd.concat({key: bands_frame(each) for key, each in forecasts.items()}, names=[name])
    step.series("recursive_forecast", f"The forecast for each {name}", frame)
    shown = list(forecasts.values())
    past = smoothed_variables(solutions, variables=list(shown[0]["variable"].values), quantiles=())
    past = past.sel(
        statistic="mean", period=past.get_index("period") >= shown[0].get_index("period")[0] - _LEAD_IN
    )
    step.plot("The forecast from the end of each sample.", recursive_forecasts_chart, shown, past)
