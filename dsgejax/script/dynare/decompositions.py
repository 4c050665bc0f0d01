"""Dynare's shock decompositions: with hindsight, in real time, and of the initial conditions."""

import numpy as np
import xarray as xr

from dsgejax.analysis.bands import labelled, periods_after
from dsgejax.analysis.decompositions import BASELINE, grouping, with_group_names
from dsgejax.analysis.delta_method import state_labels
from dsgejax.analysis.history import sample_periods
from dsgejax.analysis.vintages import Decomposition, initial_conditions
from dsgejax.arguments import check_horizon
from dsgejax.errors import warn
from dsgejax.language.experiment import whole_numbers
from dsgejax.script.dynare.decomposition_views import draw, frame_by_period, named_block, show
from dsgejax.script.dynare.simulation import chosen_variables
from dsgejax.script.state import State
from dsgejax.script.step import Step
from dsgejax.solvers.solution import Solution

_POOLED = {
    1: ("filtered", "Real-time shock decomposition, each period given the data up to it"),
    2: ("updates", "Decomposition into each period's own shocks, given the data up to it"),
    3: ("predicted", "Decomposition of the forecasts one period ahead"),
}
"""By Dynare's option `realtime`."""


def shock_decomposition(step: Step, state: State) -> None:
    state.outputs.pop("shock_decomposition", None)
    solutions, point = _at_point(step, state)
    found = state.outputs["shock_decomposition"] = Decomposition(
        solutions, not step.options.get("init_state")
    )
    _tables(
        step, found, found.of_vintage(found.length), "shock_decomposition", f"Shock decomposition {point}"
    )


def realtime_shock_decomposition(step: Step, state: State) -> None:
    state.outputs.pop("realtime_shock_decomposition", None)
    solutions, point = _at_point(step, state)
    found = Decomposition(solutions, False, max(step.count("presample", 1), 1) + 1, step.count("forecast", 0))
    check_horizon(max(found.ahead, 1))
    if found.first > found.length:
        raise step.error(f"the first vintage has {found.first} rows, but the sample has only {found.length}")
    saved = step.options.get("save_realtime") or ()
    saved = whole_numbers("save_realtime", () if saved == (0,) else saved, step.command.place)
    title = f"Real-time shock decomposition {point}, each period given the data up to it"
    _tables(step, found, found.pooled.filtered, "realtime_shock_decomposition", title)
    state.outputs["realtime_shock_decomposition"] = found
    for kind, name in ((2, "conditional"), (3, "forecast")):
        parts, title = _view(found, kind, 0, step)
        step.series(f"realtime_{name}_shock_decomposition", title, frame_by_period(parts))
    if outside := [str(length) for length in saved if not found.first <= length <= found.length]:
        warn(f"save_realtime names vintages that the sample lacks: {', '.join(outside)}", step.command.place)
    if kept := [length for length in saved if str(length) not in outside]:
        vintages = {str(length): _view(found, 1, length, step)[0] for length in kept}
        step.series("vintages", "The vintages of save_realtime", frame_by_period(vintages))


def plot_shock_decomposition(step: Step, state: State) -> None:
    if (kind := step.count("realtime", 0)) > 3:
        raise step.error(f"realtime must be 0, 1, 2 or 3, not {kind}")
    found: Decomposition = state.output_of("realtime_" * bool(kind) + "shock_decomposition", step)
    if kind:
        step.ignore("init2shocks", reason="as in Dynare, it applies only with realtime=0")
        parts, title = _view(found, kind, step.count("vintage", 0), step)
    else:
        values = found.attributed(named_block(step, "init2shocks", "init2shocks", "attributions") or {})
        parts, title = _grouped(step, found, values), "Shock decomposition"
    show(step, "shock_decomposition", title, parts, sample_periods(found.solutions))


def initial_condition_decomposition(step: Step, state: State) -> None:
    solutions, point = _at_point(step, state)
    names = dict(enumerate(solutions.variables))
    names |= dict(zip(solutions.state_rows, state_labels(state.model, later=1), strict=True))
    causes = sorted({*solutions.state_rows, *solutions.rows(step.command.arguments or None)})
    values = initial_conditions(solutions, causes)
    parts = _named(step, solutions, values, [*map(names.__getitem__, causes), "later shocks", BASELINE])
    title = f"What the first period's smoothed values contribute, {point}"
    show(step, "initial_condition_decomposition", title, parts, sample_periods(solutions))


def squeeze_shock_decomposition(step: Step, state: State) -> None:
    step.say("This only saves memory in Dynare. Here every variable stays available.")


def _at_point(step: Step, state: State) -> tuple[Solution, str]:
    label = str(step.options.get("parameter_set", next(iter(state.parameter_sets), "calibration")))
    return state.with_data(step, state.parameter_set(step, label)), f"at the {label.replace('_', ' ')}"


def _tables(step: Step, found: Decomposition, values: np.ndarray, name: str, title: str) -> None:
    step.series(name, title, frame_by_period(_grouped(step, found, values, grouped=False)))
    parts = _grouped(step, found, values)
    if step.options.get("use_shock_groups"):
        step.series(f"grouped_{name}", "The same by group of shocks", frame_by_period(parts))
    draw(step, parts)


def _view(found: Decomposition, kind: int, length: int, step: Step) -> tuple[xr.DataArray, str]:
    """That of Dynare's options `realtime` and `vintage`, with its title."""
    if not length:
        field, title = _POOLED[kind]
        start = (0, found.first - 1, found.first)[kind - 1]
        return _grouped(step, found, getattr(found.pooled, field)[..., start:], start), title
    if not found.first <= length <= found.length:
        raise step.error(f"vintage must be from {found.first} to {found.length}, not {length}")
    last = sample_periods(found.solutions)[length - 1]
    if kind == 1:
        return _grouped(
            step, found, found.of_vintage(length)
        ), f"Shock decomposition given the data up to {last}"
    if not found.ahead:
        raise step.error("this needs forecasts", "Give realtime_shock_decomposition the option forecast.")
    if kind == 2:
        values, title = found.revision(length), f"Decomposition of the surprises after period {last}"
    else:
        values, title = (
            found.of_vintage(length)[..., length - 1 :],
            f"Decomposition of the forecast of {last}",
        )
    return _grouped(step, found, values, length - 1), title


def _grouped(
    step: Step, found: Decomposition, parts: np.ndarray, start: int = 0, grouped: bool = True
) -> xr.DataArray:
    """For the command's variables and groups. `start` counts the sample's periods before the first."""
    groups = named_block(step, "use_shock_groups", "shock_groups", "groups") if grouped else None
    components, sums = grouping(found.solutions, groups)
    return with_group_names(_named(step, found.solutions, sums @ parts, components, start), groups)


def _named(
    step: Step, solutions: Solution, values: np.ndarray, components: list[str], start: int = 0
) -> xr.DataArray:
    variables = chosen_variables(step, solutions, solutions.variables[: solutions.declared])
    past, stop = sample_periods(solutions), start + values.shape[-1]
    periods = past.append(periods_after(past, stop - len(past))) if stop > len(past) else past
    axes = {"variable": variables, "component": components, "period": periods[start:stop]}
    return labelled(values[solutions.rows(variables)], axes, solutions.labels)
