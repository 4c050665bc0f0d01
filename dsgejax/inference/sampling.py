"""Draws from tuned chains: so many, or as many as convergence takes."""

from dsgejax.inference.chains import Chains, Trace, joined
from dsgejax.inference.convergence import diagnose
from dsgejax.inference.kernels import Tuning
from dsgejax.inference.progress import Report

_GROWTH = 1.2
"""Between two looks at the diagnostics, the chains grow by this factor."""


def sample(chains: Chains, tuning: Tuning, draws: int | None, report: Report) -> Trace:
    """The kept draws, on the unconstrained scale. The diagnostics use ranks, so the scale does not matter."""
    fewest, most = (draws, draws) if draws else chains.kernel.draws
    traces: list[Trace] = []
    goal, done, note = fewest, 0, ""
    while True:
        while done < goal:
            traces.append(chains.advance(tuning))
            traces[-1].pop("logdensity_grad", None)
            done += chains.kernel.chunk
            report(min(done, goal), goal, f"{chains.count} chains of {min(done, goal)} draws{note}")
        traces = [joined(traces)]
        trace = {name: values[:, :goal] for name, values in traces[0].items()}
        if goal == most or (diagnostics := diagnose(trace["position"])).converged:
            report(goal, goal, f"{chains.count} chains of {goal} draws")
            return trace
        goal, note = min(most, int(round(goal * _GROWTH, -1))), f"; at {goal}, {diagnostics}"
