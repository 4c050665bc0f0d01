"""The options with which Dynare reshapes and draws a decomposition, by variable, component and period."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dsgejax.analysis.bands import labelled
from dsgejax.analysis.decompositions import BASELINE, INITIAL, OTHERS
from dsgejax.errors import suggestion, warn
from dsgejax.report.panels import positions_of
from dsgejax.report.path_plots import shock_decomposition_chart
from dsgejax.report.script_plots import components_chart
from dsgejax.script.step import Step, frame_of

_DATE = re.compile(r"(?i)(?:dates\W*)?([0-9]{1,4})(?:[YA]?|([SHQM])([0-9]{1,2})|-([0-9]{2}))\W*")
_A_YEAR = {"Y": 1, "S": 2, "H": 2, "Q": 4, "M": 12}
_MOST_PANELS = 240
_SCREENED = 16


def named_block(step: Step, option: str, keyword: str, field: str) -> Any:
    """The block that the option names, if it is given. Without a name, it is the block that has none."""
    if not (given := step.options.get(option)):
        return None
    blocks, name = step.command.experiment.checked(field), "default" if given is True else str(given)
    if name not in blocks:
        hint = suggestion(name, blocks) or f"Those before it are: {', '.join(blocks) or 'none'}."
        raise step.error(f"there is no {keyword} block with the name {name} before this command", hint)
    return blocks[name]


def frame_by_period(parts: xr.DataArray | Mapping[str, xr.DataArray]) -> pd.DataFrame:
    """Of one decomposition, or of one for each vintage."""
    if isinstance(parts, Mapping):
        return pd.concat({name: frame_by_period(each) for name, each in parts.items()}, names=["vintage"])
    return frame_of(parts.transpose("variable", "period", "component"))


def show(step: Step, name: str, title: str, parts: xr.DataArray, sample: pd.Index) -> None:
    """Reshape it as the options say, in Dynare's order. The table holds what is drawn."""
    options, notes = step.options, [title]
    if (kind := options.get("type", "qoq")) not in ("qoq", "yoy", "aoa"):
        raise step.error(f"type must be qoq, yoy or aoa, not {kind}")
    if options.get("diff"):
        parts, notes = parts.diff("period"), [*notes, "first differences"]
    if kind == "yoy":
        parts = sum((parts.shift(period=lag) for lag in (1, 2, 3)), parts).isel(period=slice(3, None))
        notes.append("sums over four periods")
    frequency, first = _origin(step, sample)
    dates = first + positions_of(parts.get_index("period")) - positions_of(sample)[0]
    kept = np.ones(len(dates), dtype=bool)
    if kind == "aoa":
        kept, notes = dates % frequency == frequency - 1, [*notes, "the last period of each year"]
    for option, side in (("plot_init_date", np.greater_equal), ("plot_end_date", np.less_equal)):
        if option in options:
            its_frequency, date = _date(step, option, options[option])
            if its_frequency == frequency and (kept & side(dates, date)).any():
                kept &= side(dates, date)
            else:
                warn(
                    f"{option}={options[option]} is not among this sample's dates, so it is not applied. "
                    "Give the data a column of dates.",
                    step.command.place,
                )
    if not kept.any():
        raise step.error("the sample is too short for these options: no period is left to draw")
    parts = parts.isel(period=kept)
    if options.get("flip"):
        parts, notes = -parts, [*notes, "with the sign reversed"]
    named = f" ({options['fig_name']})" if "fig_name" in options else ""
    step.series(name, "; ".join(notes) + named, frame_by_period(parts))
    draw(step, parts, yearly=frequency if kind == "aoa" else 0)


def draw(step: Step, parts: xr.DataArray, yearly: int = 0) -> None:
    """`yearly` counts the periods of a year, if only one of each is left."""
    in_levels = bool(step.options.get("steadystate"))
    if yearly:  # so that the bars touch
        periods = parts.get_index("period")
        dated = isinstance(periods, pd.PeriodIndex)
        parts = parts.assign_coords(period=periods.year if dated else np.arange(1, len(periods) + 1))
    if step.options.get("screen_shocks") or step.command.name == "initial_condition_decomposition":
        parts = _screened(parts)
    if not step.options.get("detail_plot"):
        measure = "steady state" if in_levels else "deviation from the steady state"
        caption = f"What each {'adds to' if in_levels else 'has contributed to'} the {measure}."
        means = parts.expand_dims(statistic=["mean"])
        step.plot(caption, shock_decomposition_chart, means, in_levels)
        return
    most = max(4, _MOST_PANELS // parts.sizes["component"])
    if parts.sizes["variable"] > most and step.choices.out and not step.options.get("nograph"):
        step.say(f"The first {most} variables are drawn. To see others, list them after the command.")
    for name in parts["variable"].values[:most]:
        step.plot(f"Contributions to {name}", components_chart, parts.sel(variable=name), in_levels)


def _screened(parts: xr.DataArray) -> xr.DataArray:
    """The components with the largest shares in any variable, and the sum of the others."""
    names = parts["component"].values
    size = np.nan_to_num(np.abs(parts.values)).mean(axis=-1) * (names != BASELINE)
    share = (size / np.maximum(size.sum(axis=1, keepdims=True), np.finfo(float).tiny)).max(axis=0)
    share[np.isin(names, (INITIAL, BASELINE))], share[names == OTHERS] = np.inf, -1
    if len(names) <= _SCREENED + 2:
        return parts
    kept = np.isin(np.arange(len(names)), np.argsort(-share, kind="stable")[: _SCREENED + 1])
    values = np.concatenate(
        [parts.values[:, kept], parts.values[:, ~kept].sum(axis=1, keepdims=True)], axis=1
    )
    labels = dict(zip(names, parts["component_label"].values, strict=True))
    axes = {"variable": parts["variable"].values, "component": [*names[kept], OTHERS]}
    screened = labelled(values, axes | {"period": parts.get_index("period")}, labels | {OTHERS: "others"})
    return screened.assign_coords(variable_label=parts["variable_label"])


def _origin(step: Step, sample: pd.Index) -> tuple[int, int]:
    """The date of the first row. For data without dates Dynare takes 1Y, or with the option `type` 1Q1."""
    if "initial_date" in step.options:
        return _date(step, "initial_date", step.options["initial_date"])
    if isinstance(sample, pd.PeriodIndex) and _DATE.fullmatch(str(sample[0])):
        return _date(step, "the first date", sample[0])
    return (4, 4) if "type" in step.options else (1, 1)


def _date(step: Step, name: str, text: object) -> tuple[int, int]:
    """The periods in a year, and the count of them since the start of year 0."""
    match = _DATE.fullmatch(str(text))
    if not match:
        raise step.error(f"{name} must be a date such as 2008Q3, 2008M9 or 2008Y, not {text}")
    frequency = _A_YEAR["M" if match[4] else (match[2] or "Y").upper()]
    return frequency, int(match[1]) * frequency + int(match[3] or match[4] or 1) - 1
