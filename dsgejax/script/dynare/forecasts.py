"""Dynare's `forecast`, `conditional_forecast` and `plot_conditional_forecast`."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dsgejax.analysis.controlled import Controls
from dsgejax.analysis.forecasts import controlled, shifted_forecast
from dsgejax.analysis.history import smoothed_variables
from dsgejax.analysis.scenarios import announced_effect, finite, history_effect, levels_of
from dsgejax.arguments import check_horizon, positions
from dsgejax.errors import InputError
from dsgejax.language.experiment import Paths
from dsgejax.model.model import Model
from dsgejax.report.path_plots import paths_chart
from dsgejax.script.dynare.simulation import chosen_variables, warn_of_paths, without_data
from dsgejax.script.state import State
from dsgejax.script.step import Step, frame_of
from dsgejax.solvers.solution import Solution

_HISTORY_SHOWN = 24
_LONGEST_PRINTED = 200


class _Conditional(NamedTuple):
    """Of all the variables."""

    held: xr.DataArray
    free: xr.DataArray
    past: xr.DataArray | None


def forecast(step: Step, state: State) -> None:
    model = state.model_at(state.as_estimation(step))
    if step.command.experiment.deterministic:
        state.paths(step, "shock_paths")
    if state.paths(step, "history") is None and state.parameter_sets:
        solutions = state.with_data(step, state.estimates)
    else:
        _require_known_start(state)
        solutions = without_data(model)
    variables = chosen_variables(step, solutions, state.model.variables)
    forecasts(step, model, solutions, variables, step.count("periods", 5, 1))


def forecasts(
    step: Step, model: Model | None, solutions: Solution, variables: list[str], horizon: int
) -> xr.DataArray:
    """`model` is that of the solutions, unless they are draws."""
    check_horizon(horizon)
    option = "mh_conf_sig" if not model and "mh_conf_sig" in step.options else "conf_sig"
    level, experiment = step.share(option, 0.9), step.command.experiment
    origin, shift = _start(step, model, solutions, horizon)
    announced = dict(experiment.announced) if model else {}
    warn_of_paths(step, (name for name in experiment.shock_paths if name not in announced))
    for name, past in (experiment.history or {}).items():
        if name in experiment.deterministic and solutions.sample is None:
            announced[name] = {**past, **announced.get(name, {})}
    if model and announced:
        shift += announced_effect(model, announced, horizon)
    ahead = shifted_forecast(solutions, solutions.rows(variables), shift, _ends(level))
    step.table("forecast", f"Forecast from {origin}, with {100 * level:g}% bands", bands_frame(ahead))
    step.plot("The forecast and its band.", paths_chart, ahead, recent_past(solutions, variables))
    if model and announced:
        paths = {name: levels_of(model, name, announced, range(1, horizon + 1)) for name in announced}
        frame = pd.DataFrame(paths, ahead.get_index("period").rename("period"))
        step.table("deterministic_shocks", "Deterministic shocks, known from the first period on", frame)
    return ahead


def conditional_forecast(step: Step, state: State) -> None:
    state.outputs.pop("conditional_forecast", None)
    default = next((name for name in ("posterior_mode", "mle_mode") if name in state.parameter_sets), None)
    label = step.options.get("parameter_set", default or "calibration")
    values = state.parameter_set(step, label)
    model = state.model_at(state.as_estimation(step), values)
    if label == "calibration":
        _require_known_start(state)
        state.paths(step, "history")
        solutions = without_data(model)
    else:
        solutions = state.with_data(step, values)
    horizon, level = step.count("periods", 40, 1), step.share("conf_sig", 0.8)
    check_horizon(horizon)
    controls = _controls(step, state.paths(step, "conditions"), solutions, horizon)
    origin, shift = _start(step, model, solutions, horizon)
    warn_of_paths(step, step.command.experiment.shock_paths)
    rows = solutions.rows(None)
    held, shocks = controlled(solutions, rows, controls, shift, _ends(level))
    free, _ = controlled(
        solutions, rows, controls._replace(targets=controls.targets[:0]), shift, _ends(level)
    )
    found = state.outputs["conditional_forecast"] = _Conditional(held, free, recent_past(solutions, None))

    pairs = zip(controls.rows, controls.shocks, strict=True)
    step.say(
        f"At the {label.replace('_', ' ')}, from {origin}: "
        f"{', '.join(f'{solutions.shocks[k]} holds {solutions.variables[i]}' for i, k in pairs)}. "
        "A controlled shock comes as a surprise, and is zero where its variable is free. "
        f"The {100 * level:g}% bands cover the other shocks."
        + " Under loglinear the conditions are on the logs."
        * solutions.loglinear
    )
    frame = bands_frame(held)
    show = step.table if len(frame) <= _LONGEST_PRINTED else step.series
    show("conditional_forecast", "Conditional forecast", frame)
    step.series("unconditional_forecast", "Forecast with the controlled shocks at zero", bands_frame(free))
    shocks = shocks.isel(period=slice(len(controls.targets)))
    step.table("controlled_shocks", "The controlled shocks", bands_frame(shocks))
    if not state.model.spec.command("plot_conditional_forecast"):
        _draw(step, found, rows, horizon)


def plot_conditional_forecast(step: Step, state: State) -> None:
    found: _Conditional = state.output_of("conditional_forecast", step)
    rows = positions(step.command.arguments or None, state.model.variables, "variable")
    _draw(step, found, rows, step.count("periods", found.held.sizes["period"], 1))


def recent_past(solutions: Solution, variables: list[str] | None) -> xr.DataArray | None:
    if solutions.sample is None:
        return None
    past = smoothed_variables(solutions, variables=variables, quantiles=())
    return past.isel(period=slice(-_HISTORY_SHOWN, None))


def _draw(step: Step, found: _Conditional, rows: list[int], periods: int) -> None:
    held, free = (each.isel(variable=rows, period=slice(periods)) for each in found[:2])
    step.plot("The forecast with its conditions, and without them.", paths_chart, held, found.past, free)


def _controls(step: Step, conditions: Paths | None, solutions: Solution, horizon: int) -> Controls:
    """As in Dynare, the shocks in the order listed serve the variables in the order declared."""
    if not conditions:
        raise step.error("there is no conditional_forecast_paths block before this command")
    listed = step.options.get("controlled_varexo", ())
    names = list(map(str, listed if isinstance(listed, tuple) else [listed]))
    shocks = positions(names, solutions.shocks, "shock") if names else []
    if len(shocks) != len(conditions):
        raise step.error(
            f"controlled_varexo names {len(shocks)} shock(s) for {len(conditions)} variable(s) to hold",
            f"Name one shock for each of {', '.join(conditions)}.",
        )
    if (span := max(max(path, default=0) for path in conditions.values())) > horizon:
        raise step.error(f"periods={horizon} ends before the last condition, in period {span}", "Raise it.")
    targets = np.full((span, len(conditions)), np.nan)
    for column, (name, path) in enumerate(conditions.items()):
        for period, value in path.items():
            targets[period - 1, column] = finite(name, period, value)
    return Controls(solutions.rows(list(conditions)), shocks, targets)


def _require_known_start(state: State) -> None:
    for name in {"histval_file", "smoother2histval"}.intersection(state.model.spec.passed_over):
        hint = "Write the values in a histval block, or remove it to start from the steady state."
        raise InputError(f"this forecast starts from {name}, which dsgejax does not carry out", hint=hint)


def _start(step: Step, model: Model | None, solutions: Solution, horizon: int) -> tuple[str, np.ndarray]:
    """Where the forecast starts, in words, and what that adds to each variable."""
    if (
        solutions.sample is None
        and model
        and (past := step.command.experiment.checked("history")) is not None
    ):
        return "histval", history_effect(model, past, horizon)
    origin = "the steady state" if solutions.sample is None else "the end of the sample"
    return origin, np.zeros((horizon, len(solutions.variables)))


def _ends(level: float) -> tuple[float, float]:
    return 0.5 - level / 2, 0.5 + level / 2


def bands_frame(bands: xr.DataArray) -> pd.DataFrame:
    return frame_of(bands).set_axis(["mean", "sd", "lower", "upper"], axis=1)
