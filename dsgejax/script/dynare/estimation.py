"""Dynare's `estimation` and `identification`."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from dsgejax.backend.interpreter import in_numpy
from dsgejax.estimation.estimate import Sampling
from dsgejax.estimation.mode import find_mode, require_priors
from dsgejax.estimation.result import draws_of, observed_data
from dsgejax.estimation.solutions import design_of, solutions_of, solve_at
from dsgejax.estimation.summary import sample_signature
from dsgejax.inference.diagnostics.convergence import FEWEST_DRAWS
from dsgejax.language.experiment import recursive_samples
from dsgejax.model.model import at_point
from dsgejax.posterior.identification.identify import ROWS, identify
from dsgejax.posterior.identification.rank import in_words
from dsgejax.posterior.posterior import Posterior, posterior_of, problem_of
from dsgejax.posterior.problem import Problem
from dsgejax.script.dynare import dsge_var, forecasts, recursive, simulation, smoother
from dsgejax.script.fitting import list_modes, maximum, sample
from dsgejax.script.state import State
from dsgejax.script.step import Step
from dsgejax.solvers.solution import Solution

_TUNING = "mh_conf_sig mh_nblocks mh_drop irf irf_shocks relative_irf ar conditional_variance_decomposition"
"""Options that have nothing to act on without draws, and that ask for no result by themselves."""
_LABELS = {"log_likelihood": "Log likelihood", "log_posterior": "Log posterior"}
_LABELS |= {"laplace": "Laplace log evidence"}


def estimation(step: Step, state: State) -> None:
    samples = recursive_samples(step.options, step.command.place)
    state.outputs.pop("estimation", None)
    if len(samples) > 1:
        recursive.estimate_each(step, state, samples, _estimate)
    else:
        step.options = {**step.options, **(samples[0] if samples else {})}
        _estimate(step, state)


def _estimate(step: Step, state: State) -> tuple[Solution, xr.DataArray | None]:
    options, ahead = step.options, None
    starts: dict[str, float] = {}
    if re.search(rf"(^|[/\\]){re.escape(state.model.name)}_mode(\.mat)?$", str(options.get("mode_file"))):
        # The file in which Dynare would have left the mode of the estimation before this one.
        starts = state.parameter_sets.get("posterior_mode") or state.parameter_sets.get("mle_mode", {})
    model = state.model_at(replace(step.command, options=options), starts)
    if options.get("order") != 1:  # the posterior says so
        step.ignored.append("order")
    problem = problem_of(Posterior(model, step.choices.data))
    variables = step.command.arguments or (
        model.variables if options.get("consider_all_endogenous") else model.observables
    )
    shown = simulation.chosen_variables(step, solutions_of(problem.likelihood.model), variables)
    horizon, searches = step.count("forecast", 0), options.get("mode_compute") != 0
    is_bayesian = len(problem.priors.missing) < len(problem.names)
    replications = step.count("mh_replic", 20_000) if is_bayesian else 0
    simulation.warn_of_idle_paths(step, state)
    if replications and not searches:
        step.ignore("mode_compute", reason="the sampler always looks for the mode first")
    if not is_bayesian and options.get("mh_replic"):
        step.ignore("mh_replic", reason="without priors, this is maximum likelihood")

    if replications:
        solutions = _metropolis(step, state, problem, replications)
    else:
        step.ignore("mode_check", "bayesian_irf", "moments_varendo", reason="nothing is sampled here")
        own = step.command.options.keys() - step.command.inherited - set(step.ignored)
        step.ignored += [name for name in _TUNING.split() if name in own]
        theta = _point(step, problem, is_bayesian, searches and bool(problem.names))
        state.keep(problem.names, **{"posterior_mode" if is_bayesian else "mle_mode": theta})
        solutions = solutions_of(solve_at(posterior_of(problem), theta))
    state.outputs["estimation"], state.estimated_at = step.results, step.command.place
    step.results["sample"] = sample_signature(observed_data(problem), problem.options)
    has_var = design_of(solutions) is not None
    if not has_var:
        step.ignore("dsge_varlag", reason="there is no dsge_var")
    elif any(map(options.get, ("smoother", "filtered_vars", "forecast", "bayesian_irf", "moments_varendo"))):
        step.say(
            "Results that do not name the VAR are the state-space model's, at the DSGE-VAR's parameters."
        )
    if options.get("smoother") or options.get("filtered_vars"):
        smoother.smooth(step, solutions, shown)
    if horizon:
        point = None if replications else at_point(model, problem.names, theta)
        ahead = forecasts.forecasts(step, point, solutions.model_alone, shown, horizon)
        if has_var:
            dsge_var.forecasts(step, solutions, shown, horizon)
    if replications and options.get("bayesian_irf") and (periods := step.count("irf", 40)):
        simulation.responses(step, solutions, shown, periods)
        if has_var:
            dsge_var.responses(step, solutions, shown, periods)
    if replications and options.get("moments_varendo"):
        simulation.theoretical_moments(step, solutions, shown)
        simulation.decompositions(step, solutions, shown)
    return solutions, ahead


def identification(step: Step, state: State) -> None:
    estimated = state.model.spec.at(step.command).estimated
    has_priors = bool(estimated) and all(each.prior for each in estimated)
    default = "prior_mean" if has_priors else "calibration"
    values, label = state.parameter_set(step, default), step.options.get("parameter_set", default)
    if label == "calibration":
        calibrated = {e.name: step.command.calibration.parameters[e.name] for e in estimated}
        known = {name: value for name, value in calibrated.items() if math.isfinite(value)}
        values = known | state.model.overrides | values
    draws = step.count("prior_mc", 1)
    found = identify(
        state.model_at(state.as_estimation(step), values),
        draws=draws if draws > 1 else 0,
        nobs=step.count("periods", ROWS, 1),
        lags=step.count("ar", 1) if "ar" in step.options else None,
        seed=step.choices.seed or 0,
        progress=step.choices.progress,
    )
    step.results |= {"identified": found.identified, "unidentified": found.unidentified}
    verdict = "every parameter is locally identified."
    if not found.identified:
        verdict = f"not every parameter is identified.\n{in_words(found.unidentified)}"
    step.say(f"At the {label.replace('_', ' ')}, {verdict}")
    if found.draws:
        failures = found.draws.unidentified.items()
        groups = [{"names": names, "share": share} for names, share in failures]
        step.results["draws"] = {
            "tried": found.draws.tried,
            "solved": found.draws.solved,
            "unidentified": groups,
        }
        lines = [f"Not identified at {share:.0%} of them: {', '.join(names)}." for names, share in failures]
        counts = f"Of {found.draws.tried} draws of the prior, {found.draws.solved} have a solution."
        step.say("\n".join([counts, *lines]))
    title = f"Weakest first: the standard errors that {found.nobs} rows would give"
    step.table("parameters", title, found.parameters.rename_axis("parameter"))


def _metropolis(step: Step, state: State, problem: Problem, replications: int) -> Solution:
    dropped = int(replications * step.share("mh_drop", 0.5))
    if replications - dropped < FEWEST_DRAWS:
        raise step.error(
            f"mh_replic={replications} leaves fewer than {FEWEST_DRAWS} draws after mh_drop",
            "Raise it, or write mh_replic=0 for the mode alone.",
        )
    chains = step.count("mh_nblocks", 2, 1)
    sampling = Sampling(sampler="rwmh", chains=chains, draws=replications - dropped, warmup=dropped)
    result = sample(step, problem, sampling)
    draws = draws_of(result)
    state.keep(
        problem.names,
        posterior_mean=draws.mean(axis=(0, 1)),
        posterior_median=np.median(draws, axis=(0, 1)),
        posterior_mode=result["mode"]["estimate"].to_numpy(),
    )
    return solutions_of(result)


def _point(step: Step, problem: Problem, is_bayesian: bool, searches: bool) -> np.ndarray:
    """The mode, the maximum of the likelihood or, without a search, the starting values."""
    if searches and not is_bayesian:
        return maximum(step, problem, check_identification=False).theta
    if searches:
        mode = find_mode(posterior_of(problem), seed=step.choices.seed or 0, progress=step.choices.progress)
        theta, table, title = mode.theta, mode.parameters, "Posterior mode"
        values = {name: getattr(mode, name) for name in _LABELS}
    else:
        theta, title = problem.initial, "Starting values, with no search for the mode"
        table = pd.DataFrame({"estimate": theta}, list(problem.names))
        values = {"log_likelihood": float(in_numpy(problem.log_likelihood)(theta))}
        if not math.isfinite(values["log_likelihood"]):
            problem.explain(theta)
        if is_bayesian:
            require_priors(problem)
            values["log_posterior"] = float(in_numpy(problem.log_density)(theta))
    step.results |= values
    step.say(problem.description)
    step.table("parameters", title, table.rename_axis("parameter"))
    step.say("\n".join(f"{_LABELS[name]}: {value:.4f}" for name, value in values.items()))
    if searches:
        list_modes(step, mode.modes)
    return theta
