"""Stata's `bayesstats` and `bayesgraph`."""

import xarray as xr

from dsgejax.analysis.bayesstats import bayesstats as summaries
from dsgejax.analysis.bayesstats import expression_draws
from dsgejax.report.draw_plots import draws_chart
from dsgejax.report.stata_tables import print_frame, summary_title
from dsgejax.script.state import State
from dsgejax.script.step import Step


def result_of(step: Step, state: State) -> xr.DataTree:
    if state.draws is None:
        raise state.obstacle or step.error(f"{step.command.name} needs a model with the bayes prefix")
    return state.draws


def credible_level(step: Step, state: State) -> float:
    return step.options.get("clevel", state.estimation_options.get("clevel", 95.0))


def bayesstats(step: Step, state: State) -> None:
    show_summary(step, state, "parameters")


def show_summary(step: Step, state: State, key: str) -> None:
    """The prefix's own options hold for it, and for `bayes` alone, which shows the summary again."""
    name, level = step.command.name, credible_level(step, state)
    options = step.options if name.startswith("bayesstats") else state.estimation_options | dict(step.options)
    chosen = {
        option: options[option] for option in ("corrlag", "corrtol", "hpd", "skip") if option in options
    }
    table = summaries(result_of(step, state), step.command.arguments, level=level, **chosen)
    if name == "bayesstats ess":
        title, columns = "Efficiency", ["ess", "corr_time", "efficiency"]
    else:
        title, columns = (
            summary_title(level, "hpd" in chosen),
            ["mean", "sd", "mcse", "median", "lower", "upper"],
        )
    step.table(key, title, table[columns], print_frame)


def bayesgraph(step: Step, state: State) -> None:
    draws, kind = (
        expression_draws(result_of(step, state), step.command.arguments),
        step.command.name.split()[1],
    )
    caption = "The draws."
    if kind in ("diagnostics", "kdensity"):
        caption += " The dashed densities are those of each half of the chains."
    step.plot(caption, draws_chart, draws, kind)
