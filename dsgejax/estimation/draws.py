"""Sampling a posterior: the mode, the warm-up and the draws."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from dsgejax.backend.parallel import one_blas_thread
from dsgejax.errors import InputError, heard, warn
from dsgejax.estimation.draw_checks import warn_of_draws
from dsgejax.estimation.mode import require_priors, search
from dsgejax.estimation.mode_checks import Review, advice_on, describe_missed, review_modes, thinned
from dsgejax.estimation.mode_table import modes_group
from dsgejax.estimation.plan import Plan, identity_of, make_plan
from dsgejax.estimation.result import build_result
from dsgejax.estimation.same_density import check_density, correct_heights
from dsgejax.inference.diagnostics.convergence import diagnose
from dsgejax.inference.diagnostics.missed_mass import visits
from dsgejax.inference.optimize.peak import Peak
from dsgejax.inference.samplers.chains import Chains
from dsgejax.inference.samplers.checkpoint import Checkpoint
from dsgejax.inference.samplers.kernels import DEFAULT, KERNELS, Trace
from dsgejax.inference.samplers.sampling import sample
from dsgejax.inference.samplers.tempering import Populations, Tempered
from dsgejax.inference.samplers.trajectories import target_for
from dsgejax.inference.samplers.warmup import warm_up
from dsgejax.inference.target import Target
from dsgejax.posterior.posterior import Posterior, check_posterior
from dsgejax.progress import stage

_RESTARTS = 2
"""How often the chains may start again, to take in modes that they missed."""


def sample_posterior(
    posterior: Posterior,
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
    check_posterior(posterior)
    if not isinstance(checkpoint, str | Path | None):
        raise InputError(f"checkpoint must be the path of a folder, not {checkpoint!r}")
    plan = make_plan(posterior, sampler, chains, draws, ess, warmup, seed)
    require_priors(posterior)
    folder = None if checkpoint is None else Path(checkpoint)

    # Some checkpoints hashed labels that were read in another code page, or a text without the model's
    # MATLAB files. The density then decides alone.
    text = posterior.model.spec.text
    excused = () if text.isascii() and "//@ file" not in text else ("the model",)
    with Checkpoint(folder, identity_of(posterior, plan), restart, excused) as store, one_blas_thread():
        plan = plan.continued(store.state)
        with stage("Compiling", show=progress):
            target = target or _compile(posterior, plan)
            meanwhile()
            target.natural(posterior.initial[None])
        rng = _begin(posterior, target, plan, store, progress)
        while True:
            runner = _chains(posterior, target, plan, store.state, rng)
            trace = _run(posterior, runner, plan, store, progress)
            diagnostics, peak = diagnose(trace["theta"]), Peak.restored(store.state["peak"])
            review = review_modes(posterior, target, peak, trace, diagnostics.converged, plan.seed, progress)
            if not _start_again(posterior, store, review, trace):
                break
            rng = _generator(plan, store.state)
        store.state["finished"] = kept = trace["lp"].shape[1]
        _keep(store, runner, now=True)

    notes = {"warnings": store.state["warnings"], "fingerprint": store.fingerprint}
    peak, missed = review.peak, review.missed
    with recording_warnings(notes):
        _warn_once(review.warnings, store.state)
        warn_of_draws(trace, diagnostics, posterior.names, plan, saved=resumable and folder is not None)
        if missed:
            warn(
                "THE CHAINS HAVE NOT CONVERGED, though they agree with each other: "
                f"{describe_missed(posterior, missed, trace)} {advice_on(missed[0])}"
            )
    converged = diagnostics.converged and not missed
    result = build_result(posterior, peak, trace, runner.tuning, plan.options(kept), converged)
    shares = visits(peak.basins, target.bounds.unconstrain(thinned(trace, "theta")))
    result["modes"] = modes_group(posterior.names, peak, shares)
    result.attrs.update(notes)
    if isinstance(runner, Populations):
        memory = runner.memory
        result["tempering"] = xr.Dataset(
            {
                "temperature": ("stage", memory["temperatures"]),
                "log_evidence": ("chain", memory["log_evidence"]),
                "least_mcse": np.sqrt(max(memory["variance"], 0.0)),
            }
        )
    return result, target


def _compile(posterior: Posterior, plan: Plan) -> Target:
    kernel = KERNELS[plan.sampler]
    points = kernel.group(plan.chains * (plan.particles or 1))
    target = target_for(plan.sampler)(posterior.density, posterior.priors.bounds, points, posterior.data)
    target.compile(kernel.gradient)
    return target


def _generator(plan: Plan, state: dict[str, Any]) -> np.random.Generator:
    restarts = state.get("restarts", 0)
    return np.random.default_rng([plan.seed, 3, restarts] if restarts else plan.seed)


def _begin(
    posterior: Posterior, target: Target, plan: Plan, store: Checkpoint, progress: bool
) -> np.random.Generator:
    """Put a new mode in the state, or check the checkpoint's. Gives the generator for chains that start."""
    state = store.state
    rng = _generator(plan, state)
    if state:
        check_density(posterior, target, store)
        for message in json.loads(state["warnings"]):
            warn(message)
    else:
        with recording_warnings(state):
            peak = search(posterior, target, None, rng, progress)
        probes = np.stack([peak.theta, target.bounds.constrain(peak.centre)])
        state |= {"peak": vars(peak), "probes": probes, "heights": target.natural(probes)[0]}
        state |= {"particles": plan.particles, "restarts": 0}
    state |= {"draws": plan.draws, "ess": plan.ess}
    return rng


def _chains(
    posterior: Posterior, target: Target, plan: Plan, state: dict[str, Any], rng: np.random.Generator
) -> Chains:
    """At their start around the modes, or as the checkpoint left them."""
    kernel, basins = KERNELS[plan.sampler], Peak.restored(state["peak"]).basins
    if plan.particles:
        tempered, shape = Tempered(target, posterior.priors), (plan.chains, plan.particles)
        runner: Chains = Populations(kernel, tempered, shape, plan.warmup, basins, rng)
    else:
        runner = Chains(kernel, target, plan.chains, basins, rng)
    if "chains" in state:
        runner.restore(state.pop("chains"))
    else:
        runner.start()
    return runner


def _start_again(posterior: Posterior, store: Checkpoint, review: Review, trace: Trace) -> bool:
    """Drop the draws if they missed a mode that is new, and that chains can now be sent to.

    Draws that were ever handed over are kept, and so are those of a checkpoint that counts no restarts.
    """
    state, new = store.state, [each for each in review.missed if not each.known]
    if not new or "finished" in state or state.get("restarts", _RESTARTS) >= _RESTARTS:
        return False
    with recording_warnings(state):
        warn(
            f"the chains were started again, with jumps to what they had missed: "
            f"{describe_missed(posterior, new, trace)}"
        )
        _warn_once(review.warnings, state)
    store.rewind(state | {"peak": vars(review.peak), "restarts": state["restarts"] + 1})
    return True


def _warn_once(messages: list[str], state: dict[str, Any]) -> None:
    """A second search repeats what the first has said, but for the last digits."""

    def gist(message: str) -> str:
        return re.sub(r"-?\d+\.\d+(e[+-]\d+)?", "", message)

    said = set(map(gist, json.loads(state["warnings"])))
    for message in messages:
        if gist(message) not in said:
            warn(message)


def _keep(store: Checkpoint, runner: Chains, now: bool = False) -> None:
    if now or store.due:
        store.save(store.state | {"chains": runner.snapshot()})


def _run(posterior: Posterior, runner: Chains, plan: Plan, store: Checkpoint, progress: bool) -> Trace:
    _keep(store, runner, now=True)
    if isinstance(runner, Populations):
        title, total, notes = "Tempering", None, runner.temper()
    else:
        title, total, notes = "Warm-up", plan.warmup, warm_up(runner, plan.warmup)
    with stage(title, total, progress) as report:
        report(0, note="done before" * (runner.steps > 0))
        for note in notes:
            report(runner.steps, note=note)
            _keep(store, runner)
    with stage("Sampling", plan.draws, progress) as report:

        def tell(done: int, goal: int) -> None:
            report(done, goal, f"{plan.chains} chain{'s' * (plan.chains > 1)} of {done} draws")
            _keep(store, runner)

        goals = plan.goals(store.state.get("finished", 0))
        trace = sample(runner, posterior.priors.bounds, store, goals, plan.target, tell)
        tell(trace["lp"].shape[1], trace["lp"].shape[1])
    _keep(store, runner, now=True)
    correct_heights(trace["lp"], store.state)
    return trace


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
