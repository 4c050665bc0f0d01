"""What the draws say of a run: divergences, chains apart, or too few draws."""

from dsgejax.errors import warn
from dsgejax.inference.diagnostics.convergence import Diagnostics, advice, separate_modes
from dsgejax.inference.samplers.base import Plan, Trace
from dsgejax.inference.samplers.registry import SAMPLERS


def warn_of_draws(
    trace: Trace, diagnostics: Diagnostics, names: tuple[str, ...], plan: Plan, saved: bool
) -> None:
    sampler = SAMPLERS[plan.sampler]
    for message in sampler.warnings(trace):
        warn(message)
    if message := separate_modes(trace["theta"], trace["lp"], names):
        warn(message)
    kept = trace["lp"].shape[1]
    if not diagnostics.converged:
        warn(advice(diagnostics, names, kept, saved, sampler.remedy))
    elif (reached := diagnostics.ess.min()) < plan.target_ess:
        warn(
            f"the run stopped at its limit of {kept} draws a chain, "
            f"with an ESS of {reached:.0f} in place of {plan.target_ess}"
        )
