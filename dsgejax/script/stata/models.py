"""Stata's `dsge` and `dsgenl`, and after maximum likelihood `estat`, `nlcom`, `predict`, `forecast`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import pandas as pd

from dsgejax.analysis import stata_reports
from dsgejax.analysis.forecasts import forecast
from dsgejax.analysis.history import require_sample, sample_periods, smoothed_variables
from dsgejax.analysis.hypotheses import likelihood_ratio_test
from dsgejax.analysis.predictions import prediction_errors, predictions
from dsgejax.analysis.stata_reports import Report
from dsgejax.data.stata.files import ORIGINS
from dsgejax.estimation.estimate import Sampling
from dsgejax.estimation.maximum_likelihood import Fit
from dsgejax.estimation.solutions import solutions_of, solve_at
from dsgejax.model.stability import stability
from dsgejax.posterior.posterior import Posterior, problem_of
from dsgejax.report.path_plots import paths_chart
from dsgejax.report.stata_tables import print_frame, print_stability, report_json
from dsgejax.script.fitting import maximum, sample
from dsgejax.script.stata.draws import show_summary
from dsgejax.script.state import State
from dsgejax.script.step import Step, frame_of
from dsgejax.statespace.smoothing import Given

_METHODS: dict[str, tuple[Given, str]] = {
    "onestep": ("predicted", "One-step predictions"),
    "filter": ("filtered", "Filtered states"),
    "smooth": ("smoothed", "Smoothed states"),
}
_DATE = re.compile(r"(?:t?[qmy]\()?\s*(\d{4})(?:([qm])(\d\d?))?\s*\)?", re.IGNORECASE)


def dsge(step: Step, state: State) -> None:
    problem, options = problem_of(Posterior(state.model, step.choices.data)), step.options
    if not any(each.prior for each in state.model.spec.estimated):
        state.fit = maximum(step, problem)
        return
    thinning = options.get("thinning", 1)
    sampling = Sampling(
        sampler="adaptive",
        chains=options.get("nchains", 1),
        draws=(options.get("mcmcsize", 10_000) - 1) * thinning + 1,
        warmup=options.get("burnin", 2500),
    )
    state.draws = sample(step, problem, sampling, thinning)
    if options.keys() & {"hpd", "clevel"}:
        show_summary(step, state, "summary")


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


def table(step: Step, state: State) -> None:
    """`estat`, `nlcom`, `lincom` and the Wald tests."""
    _show(step, stata_reports.report(fit_of(step, state), step.command))


def _show(step: Step, report: Report) -> None:
    step.table(*report, print_frame)
    step.results |= report_json(report.key, report.table)


def _stored(step: Step, state: State, names: Sequence[str]) -> dict[str, Fit]:
    """A point stands for the last model, and _all or a pattern such as m* for those that are stored."""
    if refusal := step.options.get("refusal"):
        raise refusal
    fits: dict[str, Fit] = {}
    for name in names:
        found = {n: x for n, x in state.store.fits.items() if fnmatchcase(n, name) or name == "_all"}
        if not found and name != ".":
            raise step.error(
                f"no maximum-likelihood estimates are stored as '{name}'",
                f"Write `estimates store {name}` after the model.",
            )
        fits |= found or {name: fit_of(step, state)}
    return fits


def estimates_stats(step: Step, state: State) -> None:
    _show(step, stata_reports.criteria(_stored(step, state, step.command.arguments or ["."]), step.command))


def lrtest(step: Step, state: State) -> None:
    names = step.command.arguments
    fits = _stored(step, state, [*names, "."] if len(names) == 1 else names)
    if len(fits) != 2:
        raise step.error("lrtest compares two models", "Write: lrtest full restricted")
    if any(fit.robust for fit in fits.values()) and not step.options.get("force"):
        raise step.error("a likelihood-ratio test does not hold under robust standard errors", "Use test.")
    first, second = fits.values()
    _show(
        step,
        Report("test", "Likelihood-ratio test", likelihood_ratio_test(first, second, step.options.get("df"))),
    )
    if step.options.get("stats"):
        _show(step, stata_reports.criteria(fits, replace(step.command, options={})))


def estat_stable(step: Step, state: State) -> None:
    """After an estimation that failed, at its starting values: this is how one learns why."""
    if state.obstacle:
        step.say("At the starting values, since there are no estimates.")
    found = stability(state.model if state.obstacle else fit_of(step, state).model)
    title = f"Eigenvalues: the process is {'not ' * (not found.saddle_path)}saddle-path stable"
    step.table("eigenvalues", title, found.roots, lambda *_: print_stability(found))
    step.results |= {"eigenvalues": found.roots.to_dict("records"), "saddle_path": found.saddle_path}


def predict(step: Step, state: State) -> None:
    fit, options = fit_of(step, state), step.options
    names = fit.model.spec.declared_states if options.get("states") else fit.model.observables
    solutions = solutions_of(solve_at(fit.posterior, fit.theta))
    periods = sample_periods(solutions)
    given, title = _METHODS[options.get("smethod", "onestep")]
    first = _row(step, "dynamic", periods) if "dynamic" in options else len(periods)
    if "dynamic" in options:
        if given != "predicted" or not 1 <= first <= len(periods):
            raise step.error(
                f"dynamic() goes with smethod(onestep), from {periods[0] + 1} to {periods[-1] + 1}"
            )
        title += f", and dynamic ones from {periods[0] + first}"
    appended = 0 if options.get("residuals") or given != "predicted" else state.store.appended
    table = predictions(fit, given, known=first, beyond=appended).loc[list(names)]
    if not options.get("residuals"):
        step.series("predictions", title, table)
        return
    step.series(
        "residuals", f"Errors of the {title[0].lower()}{title[1:]}", prediction_errors(solutions, table)
    )


def estimates_store(step: Step, state: State) -> None:
    if state.draws is None and not step.options["follows_post"]:
        state.store.fits |= dict.fromkeys(step.command.arguments, fit_of(step, state))


def estimates_restore(step: Step, state: State) -> None:
    """The reader has already directed the later commands to the model's own parameters."""
    step.say("The commands from here on are about the model's parameters.")


def tsappend(step: Step, state: State) -> None:
    state.store.appended += step.count("add", 0, 1)


def forecast_create(step: Step, state: State) -> None:
    state.store.forecasting = None


def forecast_estimates(step: Step, state: State) -> None:
    state.store.forecasting = next(iter(_stored(step, state, [" ".join(step.command.arguments)]).values()))


def forecast_solve(step: Step, state: State) -> None:
    """A dynamic forecast: it uses no data from `begin` on."""
    fit, options = state.store.forecasting or fit_of(step, state), step.options
    solutions = solutions_of(solve_at(fit.posterior, fit.theta))
    periods = sample_periods(solutions)
    first = _row(step, "begin", periods) if "begin" in options else len(periods)
    if not 1 <= first <= len(periods):
        raise step.error(f"the forecast must begin from {periods[0] + 1} to {periods[-1] + 1}")
    if "end" in options and "periods" in options:
        raise step.error("give either end() or periods(), but not both")
    stop = _row(step, "end", periods) + 1 if "end" in options else len(periods) + state.store.appended
    if (horizon := options.get("periods", stop - first)) < 1:
        raise step.error("there is no period to forecast", "Write `tsappend, add(12)`, or periods(12).")
    known = solutions.with_sample(require_sample(solutions).isel(period=slice(first)))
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
        "The forecast and its band.", paths_chart, ahead, past.isel(period=slice(max(first - 24, 0), None))
    )


def _row(step: Step, option: str, periods: pd.Index) -> int:
    """Where a date such as tq(2017q1) stands in the sample, or would stand."""
    text = step.options[option]
    if not isinstance(periods, pd.PeriodIndex):
        if not text.isdecimal():
            raise step.error(f"the data have no dates, so {option}() takes a row number, not {text}")
        return int(text) - periods[0]
    match, unit = _DATE.fullmatch(text), periods.freqstr[0]
    if re.fullmatch(r"-?\d{1,3}", text) and unit in "QM":  # as `=tq(2017q1)' gives it
        return int(text) - ORIGINS[unit] - periods[0].ordinal
    each = {"Y": 1, "Q": 4, "M": 12}.get(unit, 0)
    if not match or (match[2] or "Y").upper() != unit or not 1 <= int(match[3] or 1) <= each:
        raise step.error(f"{option}({text}) is no date of these data", "Write it as in tq(2017q1).")
    start = periods[0]
    within = {"Y": 1, "Q": start.quarter, "M": start.month}[unit]
    return (int(match[1]) - start.year) * each + int(match[3] or 1) - within
