"""Stata's `dsge` and `dsgenl`, and after maximum likelihood `estat`, `nlcom`, `predict`, `forecast`."""

import re
from dataclasses import replace

import pandas as pd

from dsgejax.analysis import delta_method
from dsgejax.analysis.forecasts import forecast
from dsgejax.analysis.history import require_sample, sample_periods, smoothed_variables
from dsgejax.analysis.predictions import predictions
from dsgejax.analysis.solutions import solve_at
from dsgejax.cli.script.estimation import maximum, sample
from dsgejax.cli.script.state import State
from dsgejax.cli.script.step import Step, frame_of
from dsgejax.cli.stata_tables import print_frame, print_stability
from dsgejax.language.stata.equations import states_of
from dsgejax.posterior.maximum_likelihood import Fit
from dsgejax.posterior.posterior import Posterior
from dsgejax.posterior.stability import stability
from dsgejax.report.path_plots import plot_paths

_TABLES = {
    "estat policy": ("policy", "Policy matrix", delta_method.policy_matrix),
    "estat transition": ("transition", "Transition matrix", delta_method.transition_matrix),
    "estat steadystate": ("steady_state", "Steady state", delta_method.steady_state),
}
_DATE = re.compile(r"(?:t?[qmy]\()?\s*(\d{4})(?:([qm])(\d\d?))?\s*\)?", re.IGNORECASE)


def dsge(step: Step, state: State) -> None:
    posterior, options = Posterior(state.model, step.choices.data), step.options
    if not any(each.prior for each in state.model.spec.estimated):
        state.fit = maximum(step, posterior)
        return
    state.draws = sample(
        step,
        posterior,
        sampler="adaptive",
        chains=options.get("nchains", 1),
        draws=options.get("mcmcsize", 10_000),
        warmup=options.get("burnin", 2500),
    )


def fit_of(step: Step, state: State) -> Fit:
    if state.obstacle:
        raise state.obstacle
    if state.fit is None:
        raise step.error(
            f"{step.command.name} follows maximum likelihood, not bayes", "Use bayesstats or bayesirf."
        )
    if "level" not in step.options:
        return state.fit
    return replace(state.fit, level=step.options["level"])


def estat(step: Step, state: State) -> None:
    name, title, compute = _TABLES[step.command.name]
    table = compute(fit_of(step, state))
    step.table(name, title, table[["estimate"]] if step.options.get("compact") else table, print_frame)


def estat_stable(step: Step, state: State) -> None:
    """After an estimation that failed, at its starting values: this is how one learns why."""
    if state.obstacle:
        step.say("At the starting values, since there are no estimates.")
    found = stability(state.model if state.obstacle else fit_of(step, state).model)
    title = f"Eigenvalues: the process is {'not ' * (not found.saddle_path)}saddle-path stable"
    step.table("eigenvalues", title, found.roots, lambda *_: print_stability(found))
    step.results |= {"eigenvalues": found.roots.to_dict("records"), "saddle_path": found.saddle_path}


def nlcom(step: Step, state: State) -> None:
    table = delta_method.expressions(fit_of(step, state), step.command.arguments)
    step.table("expressions", "Formulas of the parameters", table, print_frame)


def predict(step: Step, state: State) -> None:
    fit = fit_of(step, state)
    names = states_of(fit.model.spec) if step.options.get("states") else fit.model.observables
    table = predictions(fit).loc[list(names)]
    if not step.options.get("residuals"):
        step.series("predictions", "One-step predictions", table)
        return
    sample = require_sample(solve_at(fit.posterior, fit.theta))
    data = (sample["transformed"] + sample["removed_mean"]).sel(series=list(names)).values.T.ravel()
    residuals = pd.DataFrame({"residual": data - table["estimate"], "rmse": table["rmse"]})
    step.series("residuals", "Errors of the one-step predictions", residuals)


def estimates_store(step: Step, state: State) -> None:
    if state.draws is None:
        state.store.fits |= dict.fromkeys(step.command.arguments, fit_of(step, state))


def tsappend(step: Step, state: State) -> None:
    state.store.appended += step.count("add", 0, 1)


def forecast_create(step: Step, state: State) -> None:
    state.store.forecasting = None


def forecast_estimates(step: Step, state: State) -> None:
    name = " ".join(step.command.arguments)
    if name not in state.store.fits:
        raise step.error(
            f"no maximum-likelihood estimates are stored as '{name}'",
            f"Write `estimates store {name}` after the model.",
        )
    state.store.forecasting = state.store.fits[name]


def forecast_solve(step: Step, state: State) -> None:
    """A dynamic forecast: it uses no data from `begin` on."""
    fit, options = state.store.forecasting or fit_of(step, state), step.options
    solutions = solve_at(fit.posterior, fit.theta)
    periods = sample_periods(solutions)
    first = _row(step, "begin", periods) if "begin" in options else len(periods)
    if not 1 <= first <= len(periods):
        raise step.error(f"the forecast must begin from {periods[0] + 1} to {periods[-1] + 1}")
    if "end" in options and "periods" in options:
        raise step.error("give either end() or periods(), but not both")
    stop = _row(step, "end", periods) + 1 if "end" in options else len(periods) + state.store.appended
    if (horizon := options.get("periods", stop - first)) < 1:
        raise step.error("there is no period to forecast", "Write `tsappend, add(12)`, or periods(12).")
    known = replace(solutions, sample=require_sample(solutions).isel(period=slice(first)))
    names = list(fit.model.observables)
    ahead = forecast(
        known, horizon, variables=names, quantiles=(0.5 - fit.level / 200, 0.5 + fit.level / 200)
    )
    table = frame_of(ahead).set_axis(["estimate", "rmse", "lower", "upper"], axis=1)
    labels = {name: f"{options.get('prefix', '')}{name}{options.get('suffix', '')}" for name in names}
    title = f"Forecasts, with {fit.level:g}% intervals"
    step.table("forecast", title, table.rename(index=labels, level="variable"), print_frame)
    past = smoothed_variables(solutions, variables=names, quantiles=())
    step.plot(
        "The forecast and its band.", plot_paths, ahead, past.isel(period=slice(max(first - 24, 0), None))
    )


def _row(step: Step, option: str, periods: pd.Index) -> int:
    """Where a date such as tq(2017q1) stands in the sample, or would stand."""
    text = step.options[option]
    if not isinstance(periods, pd.PeriodIndex):
        if not text.isdecimal():
            raise step.error(f"the data have no dates, so {option}() takes a row number, not {text}")
        return int(text) - periods[0]
    match, unit = _DATE.fullmatch(text), periods.freqstr[0]
    each = {"Y": 1, "Q": 4, "M": 12}.get(unit, 0)
    if not match or (match[2] or "Y").upper() != unit or not 1 <= int(match[3] or 1) <= each:
        raise step.error(f"{option}({text}) is no date of these data", "Write it as in tq(2017q1).")
    start = periods[0]
    within = {"Y": 1, "Q": start.quarter, "M": start.month}[unit]
    return (int(match[1]) - start.year) * each + int(match[3] or 1) - within
