"""What a run is asked to do, and what must stay the same when it is resumed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dsgejax.arguments import check_counts
from dsgejax.errors import InputError
from dsgejax.inference.diagnostics.convergence import FEWEST_DRAWS
from dsgejax.inference.samplers.base import Plan
from dsgejax.inference.samplers.registry import DEFAULT, SAMPLERS
from dsgejax.posterior.problem import Problem


def make_plan(
    problem: Problem,
    sampler: str = DEFAULT,
    chains: int | None = None,
    draws: int | None = None,
    ess: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
) -> Plan:
    """Check the user's choices, and fill in the defaults for those that are None."""
    if seed is None:
        command = problem.model.spec.command("estimation")
        seed = command.options.get("rseed", 0) if command else 0
    if not isinstance(sampler, str) or sampler not in SAMPLERS:
        raise InputError(f"there is no sampler '{sampler}'", hint=f"Choose from {', '.join(SAMPLERS)}.")
    check_counts(
        chains=(chains, 1),
        draws=(draws, FEWEST_DRAWS),
        ess=(ess, 1),
        warmup=(warmup, SAMPLERS[sampler].least_warmup),
        seed=(seed, 0),
    )
    if draws and ess:
        raise InputError("draws and ess each set the length of the run", hint="Give only one of them.")
    chains, draws, ess, warmup = (None if x is None else int(x) for x in (chains, draws, ess, warmup))
    return SAMPLERS[sampler].plan(chains, draws, ess, warmup, int(seed))


def continued(plan: Plan, saved: Mapping[str, Any]) -> Plan:
    """After a checkpoint: the length that was asked for then holds until another is asked for.

    Draws that were ever handed over are kept, and so are those of a checkpoint that allows no retunings.
    """
    if not saved:
        return plan
    if plan.draws and plan.draws < saved.get("finished", 0):
        raise InputError(
            f"the run has {saved['finished']} draws a chain already, "
            f"so it cannot be resumed with {plan.draws}",
            hint="Ask for as many or more. To start afresh, choose another folder, or pass --overwrite.",
        )
    plan = plan._replace(
        particles=saved["particles"],
        warmup=saved.get("warmup", plan.warmup),
        retunings=0 if "finished" in saved else min(plan.retunings, saved.get("retunings", 0)),
    )
    return plan if plan.draws or plan.ess else plan._replace(draws=saved["draws"], ess=saved["ess"])


def goals(plan: Plan, finished: int) -> list[int]:
    """The lengths at which the run may end. One that ended before never gets shorter."""
    if plan.draws:
        return [plan.draws]
    lengths = SAMPLERS[plan.sampler].lengths(plan)
    return [finished] * (finished > 0) + [length for length in lengths if length > finished]


def stored_options(plan: Plan, kept: int) -> dict[str, object]:
    always = {"sampler": plan.sampler, "chains": plan.chains, "draws": kept, "warmup": plan.warmup}
    sometimes = {"ess": plan.ess, "particles": plan.particles}
    return always | {"seed": plan.seed} | {name: value for name, value in sometimes.items() if value}


def identity_of(problem: Problem, plan: Plan) -> dict[str, object]:
    """All that the draws depend on, under the names by which a change is reported. The length is not."""
    model, sample, names = problem.model, problem.sample, problem.names
    starts = dict(zip(names, problem.initial, strict=True))
    # Priors and starts are rounded, and the data are as read: another machine may compute other last digits.
    return {
        "the model": np.array([model.spec.text, *names, *problem.priors.labels()]),
        "the data": sample.frame.to_numpy(),
        **problem.options,
        **problem.assumptions,
        **{name: getattr(plan, name) for name in ("sampler", "chains", "warmup", "seed")},
        **{f"the value of {name}": value for name, value in model.overrides.items() if name not in starts},
        **{f"the start of {name}": float(f"{value:.10g}") for name, value in starts.items()},
    }
