"""Sampling a posterior: the mode, the warm-up and the draws."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from dsgejax.backend.parallel import one_blas_thread
from dsgejax.errors import InputError, heard, warn
from dsgejax.estimation.draw_checks import warn_of_draws
from dsgejax.estimation.mode import prepare_search, require_priors, search
from dsgejax.estimation.mode_checks import (
    Review,
    advice_on,
    describe_missed,
    modes_of_slow_chains,
    review_modes,
    thinned,
)
from dsgejax.estimation.mode_table import modes_group
from dsgejax.estimation.plan import continued, goals, identity_of, make_plan, stored_options
from dsgejax.estimation.result import build_result
from dsgejax.estimation.same_density import check_density, correct_heights
from dsgejax.inference.diagnostics.convergence import diagnose
from dsgejax.inference.diagnostics.missed_mass import visits
from dsgejax.inference.optimize.modes import GlobalMode
from dsgejax.inference.samplers.adaptation import longer_warmup
from dsgejax.inference.samplers.base import Adaptation, Plan, Sampler, State, Task, Trace, restore
from dsgejax.inference.samplers.checkpoint import Checkpoint
from dsgejax.inference.samplers.registry import DEFAULT, SAMPLERS
from dsgejax.inference.samplers.sampling import Drawn, sample
from dsgejax.inference.target import Target
from dsgejax.posterior.problem import Problem
from dsgejax.progress import stage

_RESTARTS = 2
"""How often the chains may start again, to take in modes that they missed."""


def sample_posterior(
    problem: Problem,
    *,
    sampler: str = DEFAULT,
    chains: int | None = None,
    draws: int | None = None,
    ess: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    progress: bool = True,
    target: Target | None = None,
    checkpoint: str | Path | None = None,
    restart: bool = False,
    resumable: bool = True,
    meanwhile: Callable[[], object] = lambda: None,
) -> tuple[xr.DataTree, Target]:
    """The first part of `estimate`: the draws, and the compiled density for what comes after them.

    The density is reached only through `target`. Several threads may call this at once.

    Args:
        restart: Whether a checkpoint that is in the folder is replaced instead of resumed.
        resumable: Whether the checkpoint outlives the run, so that a warning may advise resuming it.
        meanwhile: Called while the density compiles.
    """
    if not isinstance(checkpoint, str | Path | None):
        raise InputError(f"checkpoint must be the path of a folder, not {checkpoint!r}")
    plan = make_plan(problem, sampler, chains, draws, ess, warmup, seed)
    require_priors(problem)
    method, priors = SAMPLERS[plan.sampler], problem.priors
    folder = None if checkpoint is None else Path(checkpoint)

    # Some checkpoints hashed labels that were read in another code page, or a text without the model's
    # MATLAB files. The density then decides alone.
    text = problem.model.spec.text
    excused = () if text.isascii() and "//@ file" not in text else ("the model",)
    with Checkpoint(folder, identity_of(problem, plan), restart, excused) as store, one_blas_thread():
        plan = continued(plan, store.state)
        with stage("Compiling", show=progress):
            target = target or method.compile(problem.density, priors, problem.data, plan)
            meanwhile()
            if not store.state:
                prepare_search(problem)
            target.log_density(problem.initial[None])
        rng = _begin(problem, target, plan, store, progress)
        while True:
            mode = GlobalMode.restored(store.state["peak"])
            task, stored = Task(target, priors, mode.gaussians, plan), store.state.pop("chains", None)
            state = restore(method, stored) if stored else method.init(task, rng)
            state, (trace, diagnostics, poor) = _run(method, task, state, store, progress)
            if poor:
                plan = _tune_again(problem, method, task, state, store, trace, progress)
                continue
            diagnostics = diagnostics or diagnose(trace["theta"])
            review = review_modes(problem, target, mode, trace, diagnostics.converged, plan.seed, progress)
            if not _start_again(problem, store, review, trace):
                break
            rng = _generator(plan, store.state)
        store.state["finished"] = kept = trace["lp"].shape[1]
        _save(store, state, now=True)

    notes = {"warnings": store.state["warnings"], "fingerprint": store.fingerprint}
    mode, missed = review.mode, review.missed
    with recording_warnings(notes):
        _warn_once(review.warnings, store.state)
        warn_of_draws(trace, diagnostics, problem.names, plan, saved=resumable and folder is not None)
        if missed:
            warn(
                "THE CHAINS HAVE NOT CONVERGED, though they agree with each other: "
                f"{describe_missed(problem, missed, trace)} {advice_on(missed[0])}"
            )
    converged = diagnostics.converged and not missed
    result = build_result(problem, mode, trace, state.tuning, stored_options(plan, kept), converged)
    shares = visits(mode.gaussians, target.bounds.unconstrain(thinned(trace, "theta")))
    result["modes"] = modes_group(problem.names, mode, shares)
    result.attrs.update(notes)
    for name, group in method.groups(state).items():
        result[name] = group
    return result, target


def _generator(plan: Plan, saved: dict[str, Any]) -> np.random.Generator:
    restarts = saved.get("restarts", 0)
    return np.random.default_rng([plan.seed, 3, restarts] if restarts else plan.seed)


def _begin(
    problem: Problem, target: Target, plan: Plan, store: Checkpoint, progress: bool
) -> np.random.Generator:
    """Put a new mode in the state, or check the checkpoint's. Gives the generator for chains that start."""
    saved = store.state
    rng = _generator(plan, saved)
    if saved:
        check_density(problem, target, store)
        for message in json.loads(saved["warnings"]):
            warn(message)
    else:
        with recording_warnings(saved):
            mode = search(problem, target, None, rng, progress)
        probes = np.stack([mode.theta, target.bounds.constrain(mode.centre)])
        saved |= {"peak": vars(mode), "probes": probes, "heights": target.log_density(probes)[0]}
        saved |= {"particles": plan.particles, "restarts": 0, "retunings": plan.retunings}
    saved |= {"draws": plan.draws, "ess": plan.ess}
    return rng


def _start_again(problem: Problem, store: Checkpoint, review: Review, trace: Trace) -> bool:
    """Drop the draws if they missed a mode that is new, and that chains can now be sent to.

    Draws that were ever handed over are kept, and so are those of a checkpoint that counts no restarts.
    """
    saved, new = store.state, [each for each in review.missed if not each.known]
    if not new or "finished" in saved or saved.get("restarts", _RESTARTS) >= _RESTARTS:
        return False
    with recording_warnings(saved):
        warn(
            f"the chains were started again, with jumps to what they had missed: "
            f"{describe_missed(problem, new, trace)}"
        )
        _warn_once(review.warnings, saved)
    store.rewind(saved | {"peak": vars(review.mode), "restarts": saved["restarts"] + 1})
    return True


def _tune_again(
    problem: Problem,
    sampler: Sampler[Adaptation],
    task: Task,
    state: State[Adaptation],
    store: Checkpoint,
    trace: Trace,
    progress: bool,
) -> Plan:
    """Count the draws so far as warm-up, and learn from them. The chains go on from where they are."""
    saved, mode = dict(store.state), GlobalMode.restored(store.state["peak"])
    plan = task.plan._replace(warmup=longer_warmup(state.steps), retunings=task.plan.retunings - 1)
    with stage("Retuning", show=progress) as report:
        review = modes_of_slow_chains(problem, task.target, mode, trace, report)
        draws = task.target.bounds.unconstrain(thinned(trace, "theta"))
        state = sampler.retune(replace(task, gaussians=review.mode.gaussians), state, draws)
        more = len(review.mode.gaussians) - len(mode.gaussians)
        found = f", and found {more} more mode{'s' * (more > 1)}" * (more > 0)
        report(0, note=f"the chains mixed slowly{found}: their draws count as warm-up")
    with recording_warnings(saved):
        _warn_once(review.warnings, saved)
    saved |= {"peak": vars(review.mode), "warmup": plan.warmup, "retunings": plan.retunings}
    store.rewind(saved | {"chains": state.stored()})
    return plan


def _warn_once(messages: list[str], saved: dict[str, Any]) -> None:
    """A second search repeats what the first has said, but for the last digits."""

    def gist(message: str) -> str:
        return re.sub(r"-?\d+\.\d+(e[+-]\d+)?", "", message)

    said = set(map(gist, json.loads(saved["warnings"])))
    for message in messages:
        if gist(message) not in said:
            warn(message)


def _save(store: Checkpoint, state: State[Adaptation], now: bool = False) -> None:
    if now or store.due:
        store.save(store.state | {"chains": state.stored()})


def _run(
    sampler: Sampler[Adaptation],
    task: Task,
    start: State[Adaptation],
    store: Checkpoint,
    progress: bool,
) -> tuple[State[Adaptation], Drawn]:
    """What is left of the warm-up and of the draws."""
    plan, state = task.plan, start
    _save(store, state, now=True)
    with stage(*sampler.warmup_stage(plan), progress) as report:
        report(state.steps, note="done before" * (state.steps > 0))
        for state in sampler.warm_up(task, start):
            report(state.steps, note=sampler.warmup_note(state))
            _save(store, state)
    with stage("Sampling", plan.draws, progress) as report:

        def keep(state: State[Adaptation], done: int, expected: int, least: bool) -> None:
            note = f"{plan.chains} chain{'s' * (plan.chains > 1)} of {done} draws"
            report(done, expected, note, expected=None if least else expected)
            _save(store, state)

        lengths = goals(plan, store.state.get("finished", 0))
        state, drawn = sample(sampler, task, state, store, lengths, keep, on_trial=plan.retunings > 0)
        keep(state, kept := drawn.trace["lp"].shape[1], kept, False)
    _save(store, state, now=True)
    correct_heights(drawn.trace["lp"], store.state)
    return state, drawn


@contextmanager
def recording_warnings(attributes: dict[Any, Any]) -> Iterator[None]:
    """Add this thread's warnings in the block to the list that a run stores for its report."""
    messages: list[str] = []
    token = heard.set((*heard.get(), messages))
    try:
        yield
    finally:
        heard.reset(token)
        attributes["warnings"] = json.dumps(json.loads(attributes.get("warnings", "[]")) + messages)
