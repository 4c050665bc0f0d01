"""Plots that only a Dynare file's own commands ask for."""

from functools import reduce

import pandas as pd
import xarray as xr

from dsgejax.analysis.decompositions import BASELINE
from dsgejax.report.panels import (
    BLUE,
    GREY,
    INK,
    Area,
    Chart,
    Line,
    Panel,
    bars,
    date_axis,
    positions_of,
    title_of,
)


def components_chart(parts: xr.DataArray, steady_state: bool) -> Chart:
    """One variable's decomposition by component and period: a panel for each component, beside the total."""
    base = parts.sel(component=BASELINE).values * steady_state
    parts = parts.drop_sel(component=BASELINE)
    periods, titles = (
        parts.get_index("period"),
        map(title_of, parts["component"].values, parts["component_label"].values),
    )
    x, dates = positions_of(periods), date_axis(periods, 6)
    total = Line(x, base + parts.values.sum(axis=0), INK, 1, label="total")
    areas = (
        Area(*bars(x, base, base + values, 1, touching=True), BLUE, 0.7, label="contribution")
        for values in parts.values
    )
    return Chart(
        [Panel(title, [area, total], dates) for title, area in zip(titles, areas, strict=True)], 3, 1.3
    )


def recursive_forecasts_chart(forecasts: list[xr.DataArray], paths: xr.DataArray) -> Chart:
    """Each forecast's mean and band, which are its first and last two statistics, over the `paths`."""
    first, past, panels = forecasts[0], paths.get_index("period"), []
    dates = date_axis(reduce(pd.Index.union, (each.get_index("period") for each in forecasts), past), 9)
    for name, label in zip(first["variable"].values, first["variable_label"].values, strict=True):
        lines = [
            Line(
                positions_of(past), paths.sel(variable=name).values, INK, 1, label="the last sample, smoothed"
            )
        ]
        for forecast in forecasts:
            x, values = positions_of(forecast.get_index("period")), forecast.sel(variable=name).values
            lines += [
                Line(x, values[0], size=2.5, label="forecasts"),
                Line(x[:1], values[0, :1], size=2.5),
                *(
                    Line(x, end, GREY, 0.6, "--", "_" * (len(x) == 1), label="their bands")
                    for end in values[-2:]
                ),
            ]
        panels.append(Panel(title_of(name, label), lines, dates))
    return Chart(panels, 2, 1.5)
