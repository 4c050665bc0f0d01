"""Dynare's commands for perfect foresight, the extended path and OccBin."""

from dataclasses import replace

import numpy as np

from dsgejax.analysis.experiments import path_of
from dsgejax.arguments import positions
from dsgejax.model.model import Model
from dsgejax.report.experiment_plots import MOST_PANELS, drawn_names, experiment_chart, frames, overview_frame
from dsgejax.report.experiments import TITLES, spells
from dsgejax.script.state import State
from dsgejax.script.step import Step


def setup(step: Step, state: State) -> None:
    """The reader has kept what is in force here for the solver."""
    if fault := step.command.experiment.setups[step.command.name].fault:
        raise fault


def solver(step: Step, state: State) -> None:
    state.outputs.pop(step.command.name, None)
    if state.obstacle:
        raise state.obstacle
    levels = state.levels()
    paths = path_of(levels, replace(step.command, options=step.options), step.choices.seed or 0)
    state.outputs[step.command.name] = paths, step.command
    step.table("levels", "Levels, by period", overview_frame(paths))
    for sentence in spells(paths):
        step.say(sentence)
    for key, frame in frames(paths).items():
        step.series(key, TITLES[key], frame)
    step.results |= paths
    if len(paths["path"]) > MOST_PANELS and step.choices.out:
        step.say(f"The first {MOST_PANELS} variables are drawn.")
    step.plot("Path", experiment_chart, paths, drawn_names(paths), levels.model.spec.labels)


def occbin_graph(step: Step, state: State) -> None:
    paths, command = state.output_of("occbin_solver", step)
    known, origin = [*paths["path"], *paths["exogenous"]], None
    names = [known[k] for k in positions(step.command.arguments or list(paths["path"]), known, "variable")]
    if step.options.get("noconstant"):
        model: Model = state.model_at(command)
        origin = dict(zip(model.variables, np.asarray(model.calibrated[0].steady_state), strict=False))
    caption = "Deviations from the steady state" if origin else "Levels"
    step.plot(caption, experiment_chart, paths, names, state.model.spec.labels, origin)
