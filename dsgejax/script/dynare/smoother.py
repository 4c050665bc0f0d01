"""Dynare's `calib_smoother`, and the smoother of `estimation`."""

from dsgejax.analysis.history import smoothed_variables, variables_and_shocks
from dsgejax.report.path_plots import paths_chart
from dsgejax.script.dynare.simulation import chosen_variables
from dsgejax.script.state import State
from dsgejax.script.step import Step, frame_of
from dsgejax.solvers.solution import Solution


def calib_smoother(step: Step, state: State) -> None:
    solutions = state.with_data(step, state.parameter_set(step, "calibration"))
    smooth(step, solutions, chosen_variables(step, solutions, state.model.variables))


def smooth(step: Step, solutions: Solution, variables: list[str]) -> None:
    smoothed, shocks = variables_and_shocks(solutions, solutions.rows(variables))
    found = {"smoothed_variables": smoothed, "smoothed_shocks": shocks}
    if step.options.get("filtered_vars"):  # Dynare's are one step ahead
        found["filtered_variables"] = smoothed_variables(solutions, variables=variables, given="predicted")
    for name, paths in found.items():
        if paths.size:
            step.series(name, name.replace("_", " ").capitalize(), frame_of(paths))
            step.plot("Means, with their bands.", paths_chart, paths)
