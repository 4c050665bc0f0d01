"""Stata's `irf` and `bayesirf`: results are created under a name, and shown later."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dsgejax.analysis import delta_method
from dsgejax.analysis.bands import labelled
from dsgejax.analysis.response_tables import posterior_responses
from dsgejax.report.panels import Chart
from dsgejax.report.path_plots import responses_chart
from dsgejax.report.stata_tables import print_frame
from dsgejax.script.stata.draws import credible_level, result_of
from dsgejax.script.stata.models import fit_of
from dsgejax.script.state import State
from dsgejax.script.step import Step

_COLUMNS = ["estimate", "se", "lower", "upper"]


def irf_set(step: Step, state: State) -> None:
    store = state.store
    if step.command.arguments:
        store.response_file = step.command.arguments[0].removesuffix(".irf")
    if step.options.get("replace"):
        store.response_files.pop(store.response_file, None)
    if step.options.get("clear"):
        store.response_file = ""


def irf_create(step: Step, state: State) -> None:
    store, horizon = state.store, step.count("step", 8, 1) + 1
    if len(step.command.arguments) != 1:
        raise step.error(f"{step.command.name} takes one name for the results")
    if step.command.name.startswith("bayes"):
        result = result_of(step, state)

        def responses(options: Mapping[str, Any]) -> pd.DataFrame:
            """The options of `create` hold unless the table or the graph has others."""
            level = options.get("clevel", credible_level(step, state))
            is_hpd = options.get("hpd") or (step.options.get("hpd") and not options.get("equaltailed"))
            is_median = bool(options.get("median"))
            table = posterior_responses(result, horizon, level, hpd=bool(is_hpd), median=is_median)
            table.attrs = {"level": level, "kind": " highest-density" * bool(is_hpd)}
            return table
    else:
        fit = fit_of(step, state)

        def responses(options: Mapping[str, Any]) -> pd.DataFrame:
            level = options.get("level", 95.0)
            at_level = fit if level == fit.level else replace(fit, level=level)
            table = delta_method.responses(at_level, horizon)[_COLUMNS]
            table.attrs = {"level": level, "kind": ""}
            return table

    if "set" in step.options:
        store.response_file = step.options["set"].split(",")[0].strip('" ').removesuffix(".irf")
    store.response_files.setdefault(store.response_file, {})[step.command.arguments[0]] = responses


def irf_show(step: Step, state: State) -> None:
    """`graph` and `table`, of all the results in the active file, or of those that irf() names."""
    options, family = step.options, step.command.name.split()[0]
    if others := [name for name in step.command.arguments if name != "irf"]:
        raise step.error(f"a DSGE model has the statistic irf, but not {', '.join(others)}")
    stored = state.store.response_files.get(state.store.response_file, {})
    names = options["irf"].split() if "irf" in options else list(stored)
    if not names or not stored.keys() >= set(names):
        raise state.obstacle or step.error(
            "these responses have not been created", f"Write `{family} create NAME` before this."
        )
    tables, levels, kinds = {}, {}, dict[str, None]()
    has_intervals = not (options.get("noci") or options.get("nocri"))
    for name in names:
        table = stored[name](options)
        levels[name], kinds[f"{table.attrs['level']:g}%{table.attrs['kind']}"] = table.attrs["level"], None
        table = table.rename(index=lambda shock: shock.removeprefix("e."), level="shock")
        for option, axis in (("impulse", "shock"), ("response", "variable")):
            if option in options:
                table = table[table.index.isin(options[option], level=axis)]
        table = table[table.index.get_level_values("step") <= options.get("step", np.inf)]
        if len(table):
            has_errors = options.get("stderror") or options.get("stddev")
            tables[name] = table if has_intervals else table[_COLUMNS[: 2 if has_errors else 1]]
    if not tables:
        raise step.error("none of the stored results has these impulses and responses")
    title = "Median responses" if options.get("median") else "Responses"
    title += " to one standard deviation" + f", with {' and '.join(kinds)} intervals" * has_intervals
    whole = pd.concat(tables, names=["name"])
    if step.command.name.endswith("table"):
        step.table("irf", title, whole, print_frame)
        return
    step.series("irf", title, whole)
    centre = "estimate" if family == "irf" else "median" if options.get("median") else "mean"
    for name, table in tables.items():
        for shock, part in table.groupby(level="shock", sort=False):
            step.plot(f"{name}: responses to {shock}", _plot, part, levels[name], centre)


def _plot(table: pd.DataFrame, level: float, centre: str) -> Chart:
    statistics = {"estimate": "mean", "lower": f"q{50 - level / 2:g}", "upper": f"q{50 + level / 2:g}"}
    # A response that no parameter moves has no interval.
    table = table.filter(statistics).apply(lambda column: column.fillna(table["estimate"]))
    axes = {"statistic": [statistics[name] for name in table.columns]}
    axes |= {name: list(table.index.unique(name)) for name in ("shock", "variable")}
    axes["horizon"] = list(table.index.unique("step"))
    values = table.to_numpy().T.reshape([len(names) for names in axes.values()])
    return responses_chart(labelled(values, axes, {}).assign_attrs(centre=centre))
