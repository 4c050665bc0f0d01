"""What the draws say of a run: divergences, chains apart, or too few draws."""

from dsgejax.errors import warn
from dsgejax.estimation.plan import Plan
from dsgejax.inference.diagnostics.convergence import Diagnostics, advice, separate_modes
from dsgejax.inference.samplers.kernels import Trace
from dsgejax.inference.samplers.microcanonical import MOST_STEPS
from dsgejax.inference.samplers.nuts import MAX_TREE_DEPTH


def warn_of_draws(
    trace: Trace, diagnostics: Diagnostics, names: tuple[str, ...], plan: Plan, saved: bool
) -> None:
    _warn_of_transitions(trace)
    if message := separate_modes(trace["theta"], trace["lp"], names):
        warn(message)
    kept = trace["lp"].shape[1]
    if not diagnostics.converged:
        warn(advice(diagnostics, names, kept, plan.sampler, saved))
    elif (reached := diagnostics.ess.min()) < plan.target:
        warn(
            f"the run stopped at its limit of {kept} draws a chain, "
            f"with an ESS of {reached:.0f} in place of {plan.target}"
        )


def _warn_of_transitions(trace: Trace) -> None:
    if "diverging" not in trace:
        return
    if (share := trace["diverging"].mean()) > 0.01:
        warn(
            f"{share:.0%} of the transitions diverged. "
            + (
                "Either the posterior reaches the edge of the region with a unique stable solution "
                "or of a prior restriction, which is harmless, or it has a narrow neck "
                "that the chains may miss. "
                if "tree_depth" in trace
                else "The posterior may have a narrow neck that the chains miss. "
            )
            + "Compare with --sampler rwmh."
        )
    longest = (
        trace["tree_depth"] >= MAX_TREE_DEPTH
        if "tree_depth" in trace
        else trace["n_steps"] >= MOST_STEPS * 0.9
    )
    if (share := longest.mean()) > 0.1:
        warn(
            f"{share:.0%} of the transitions reached the longest trajectory, which is slow but not wrong. "
            "Look for parameters that the data hardly tell apart, or try a longer --warmup."
        )
