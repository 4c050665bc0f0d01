"""Dynare's `steady`, `check` and `stoch_simul`."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from dsgejax.analysis.delta_method import state_labels
from dsgejax.analysis.moments import check_filters, moments
from dsgejax.analysis.response_tables import hpd_responses, with_shocks_of_100
from dsgejax.analysis.responses import impulse_responses, variance_decomposition
from dsgejax.analysis.sample_moments import sample_moments
from dsgejax.analysis.scenarios import history_effect
from dsgejax.analysis.simulation import simulate
from dsgejax.errors import warn
from dsgejax.estimation.solutions import solutions_of
from dsgejax.language.experiment import LAST_PERIOD, Paths, whole_numbers
from dsgejax.model.model import Model
from dsgejax.model.stability import stability
from dsgejax.report.path_plots import responses_chart
from dsgejax.script.fitting import hpd_level
from dsgejax.script.state import State
from dsgejax.script.step import Step, frame_of
from dsgejax.solvers.solution import Solution

_MOST_PANELS = 240


def steady(step: Step, state: State) -> None:
    model = state.model_at(step.command)
    _heed_units(step, model)
    levels = np.asarray(model.calibrated[0].steady_state)[: len(model.variables)]
    step.table("steady_state", "Steady state", pd.DataFrame({"level": levels}, _index(model.variables)))


def check(step: Step, state: State) -> None:
    model = state.model_at(step.command)
    roots = stability(model).roots[["modulus", "real", "imaginary"]]
    step.table("eigenvalues", "Eigenvalues", roots.set_axis(pd.RangeIndex(1, len(roots) + 1, name="root")))
    step.results["eigenvalues"] = roots.to_dict("records")
    model.require_solution()
    step.say("The model has a unique stable solution.")


def stoch_simul(step: Step, state: State) -> None:
    model, options = state.model_at(step.command), step.options
    if (order := step.count("order", 2, 1)) > 1 and not model.spec.linear:
        _warn_of_order(step, order)
    horizon, periods = step.count("irf", 40), step.count("periods", 0)
    solutions = solutions_of(model)
    variables = chosen_variables(step, solutions, model.variables)
    _heed_units(step, model)
    warn_of_idle_paths(step, state)
    if not options.get("nofunctions"):
        _decision_rules(step, model, solutions, variables)
    if horizon:
        responses(step, solutions, variables, horizon)
    if periods:
        _simulation(step, model, state.paths(step, "history"), variables, periods)
    elif not options.get("nomoments"):
        theoretical_moments(step, solutions, variables)
    if not options.get("nomoments") and not options.get("nodecomposition"):
        decompositions(step, solutions, variables)


def chosen_variables(step: Step, solutions: Solution, default: Sequence[str]) -> list[str]:
    return [solutions.variables[row] for row in solutions.rows(step.command.arguments or default)]


def warn_of_paths(step: Step, names: Iterable[str]) -> None:
    """Of shocks that have a path in the file, which this command leaves out."""
    if listed := ", ".join(names):
        warn(
            f"as in Dynare, the periods and values of {listed} have no effect on this {step.command.name}. "
            "Only those of a varexo_det count, and only in a forecast at one value of the parameters.",
            step.command.place,
        )


def warn_of_idle_paths(step: Step, state: State) -> None:
    """Where no forecast uses the path of a deterministic shock, the user may expect it to count here."""
    if not any(c.name == "forecast" or c.options.get("forecast") for c in state.model.spec.commands):
        experiment = step.command.experiment
        warn_of_paths(step, (name for name in experiment.shock_paths if name in experiment.deterministic))


def without_data(model: Model) -> Solution:
    """The observables' trends belong to the data, so Dynare leaves them out of such forecasts and paths."""
    solutions = solutions_of(model)
    return solutions.replace(trends=0 * solutions.trends)


def chosen_shocks(step: Step, solutions: Solution) -> Sequence[str]:
    """Those of `irf_shocks`, or else all that have a variance."""
    active = np.ravel(solutions.shock_factor.any(axis=(0, 1)))
    return step.options.get("irf_shocks") or list(compress(solutions.shocks, active))


def responses(step: Step, solutions: Solution, variables: list[str], horizon: int) -> None:
    if not (shocks := chosen_shocks(step, solutions)):
        step.say("There are no responses, since no shock has a variance.")
        return
    size = "one standard deviation"
    if step.options.get("relative_irf"):
        solutions, size = with_shocks_of_100(solutions), "a shock of 100"
    found = impulse_responses(solutions, horizon, variables=variables, shocks=shocks)
    ordered = found.rename(horizon="step").transpose("statistic", "shock", "step", "variable")
    title = f"Responses {'of logs ' * solutions.loglinear}to {size}"
    if len(solutions) == 1:
        step.series("irf", title, frame_of(ordered.sel(statistic="mean")))
    else:
        step.series("irf", title, frame_of(ordered.transpose("shock", "variable", "step", "statistic")))
        level = hpd_level(step)
        intervals = hpd_responses(solutions, horizon, variables, list(found["shock"].values), level)
        step.series("irf_hpd", f"Their {100 * level:g}% highest-density intervals", intervals)
    most = max(4, _MOST_PANELS // found.sizes["shock"])
    if len(variables) > most and step.choices.out and not step.options.get("nograph"):
        step.say(f"The first {most} variables are drawn. To see others, list them after the command.")
    for number, shock in enumerate(found["shock"].values):
        step.plot(f"Responses to {shock}", responses_chart, found.isel(variable=slice(most), shock=[number]))


def theoretical_moments(step: Step, solutions: Solution, variables: list[str]) -> None:
    """Over draws, their posterior means."""
    found = moments(solutions, step.count("ar", 5), variables=variables, quantiles=(), **_filters(step))
    found = found.sel(statistic="mean")
    levels = {"mean": found["steady_state"].values, "sd": found["sd"].values}
    _moment_tables(
        step,
        f"Theoretical moments{' of logs' * solutions.loglinear}{', posterior means' * (len(solutions) > 1)}",
        pd.DataFrame(levels | {"variance": found["variance"].values}, _index(variables)),
        found["correlation"].values,
        found["autocorrelation"].values,
    )


def decompositions(step: Step, solutions: Solution, variables: list[str]) -> None:
    if not solutions.shocks:
        return
    _shares(step, solutions, variables, noise=False)
    # As in Dynare, once a series has an error every observed one is listed.
    observed = [name for name in variables if name in solutions.observables]
    if any(solutions.observables[i] in observed for i in solutions.noisy):
        _shares(step, solutions, observed, noise=True)


def _shares(step: Step, solutions: Solution, variables: list[str], noise: bool) -> None:
    suffix = " with measurement errors" * noise
    find = partial(
        variance_decomposition, solutions, variables=variables, measurement_errors=noise, quantiles=()
    )
    shares = find([math.inf], **_filters(step)).sel(statistic="mean", horizon=math.inf)
    title = f"Theoretical variance decomposition{suffix}, in percent{_filtered(step)}"
    step.table(f"variance_decomposition{suffix.replace(' ', '_')}", title, 100 * frame_of(shares))
    name = "conditional_variance_decomposition"
    if horizons := whole_numbers(name, step.options.get(name, ()), step.command.place, LAST_PERIOD):
        shares = find(horizons)
        shares = shares.assign_coords(horizon=[f"{h:g}" for h in shares["horizon"].values])
        frame = frame_of(shares.sel(statistic="mean").transpose("horizon", "variable", "shock"))
        title = f"Conditional variance decomposition{suffix}, in percent"
        step.table(name + suffix.replace(" ", "_"), title, 100 * frame)


def _heed_units(step: Step, model: Model) -> None:
    if np.any(np.asarray(model.units.columns) != 1):
        step.rounding = 0.0


def _warn_of_order(step: Step, order: int) -> None:
    if "order" in step.command.options:
        step.ignored.append("order")
    if ("stoch_simul", "order") not in step.named:
        step.named.add(("stoch_simul", "order"))
        asked = f"order={order}" if "order" in step.options else "second order, which is Dynare's default"
        warn(
            f"stoch_simul asks for {asked}, but dsgejax solves to first order. These results are those of "
            "order=1: risk has no effect, and the means are the steady state.",
            step.command.place,
        )


def _decision_rules(step: Step, model: Model, solutions: Solution, variables: list[str]) -> None:
    rule = np.column_stack([solutions.levels[0], solutions.policy[0], solutions.impact[0]])
    columns = ["steady state", *state_labels(model), *model.shocks]
    frame = pd.DataFrame(rule[solutions.rows(variables)], _index(variables), columns)
    step.table("policy", f"Policy and transition functions{', in logs' * solutions.loglinear}", frame)


def _simulation(step: Step, model: Model, history: Paths | None, variables: list[str], periods: int) -> None:
    solutions = without_data(model)
    drop, lags, (smoothing, band) = step.count("drop", 100), step.count("ar", 5), _filters(step).values()
    found = simulate(solutions, periods, burn_in=0, variables=variables, seed=step.choices.seed or 0)
    paths = frame_of(found["endogenous"].isel(path=0).T)
    if history is not None:
        paths += history_effect(model, history, periods)[:, solutions.rows(variables)]
    warn_of_paths(step, step.command.experiment.shock_paths)
    step.series("simulation", "Simulation", paths)
    if step.options.get("nomoments"):
        return
    if periods - drop - 24 * bool(band) < max(lags + 2, 4):
        raise step.error(
            f"periods={periods} leaves too few for moments once the first {drop} are dropped",
            "Raise periods, or lower drop.",
        )
    kept = paths.iloc[drop:]
    title = f"Moments of {len(kept)} simulated periods{', in logs' * solutions.loglinear}"
    _moment_tables(step, title, *sample_moments(kept, lags, smoothing, band))


def _moment_tables(
    step: Step, title: str, table: pd.DataFrame, correlation: np.ndarray, autocorrelation: np.ndarray
) -> None:
    names, note = table.index, _filtered(step)
    step.table("moments", title + note, table)
    if not step.options.get("nocorr"):
        step.table("correlation", f"Correlations{note}", pd.DataFrame(correlation, names, list(names)))
    if lags := [str(lag + 1) for lag in range(autocorrelation.shape[1])]:
        frame = pd.DataFrame(autocorrelation, names, lags)
        step.table("autocorrelation", f"Autocorrelations, by lag{note}", frame)


def _filters(step: Step) -> dict[str, Any]:
    """As the arguments of `moments`."""
    given = step.options.get("bandpass_filter")
    band: Any = None
    if given == 1:
        band = (6, 32)
    elif given:
        ends = given if isinstance(given, tuple) else (given,)
        if len(ends) == 1 and ":" in str(ends[0]):
            ends = tuple(int(end) if end.isdecimal() else end for end in ends[0].split(":"))
        band = tuple(max(end, 2) if type(end) in (int, float) else end for end in ends)
    check_filters(step.options.get("hp_filter"), band)
    return {"hp_filter": step.options.get("hp_filter"), "bandpass": band}


def _filtered(step: Step) -> str:
    smoothing, band = _filters(step).values()
    if band:
        return f" (cycles of {band[0]:g} to {band[1]:g} periods)"
    return f" (HP filter, lambda = {smoothing:g})" if smoothing else ""


def _index(variables: Sequence[str]) -> pd.Index:
    return pd.Index(variables, name="variable")
