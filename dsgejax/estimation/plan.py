"""What a run is asked to do, and what must stay the same when it is resumed."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dsgejax.arguments import check_counts
from dsgejax.errors import InputError
from dsgejax.inference.diagnostics.convergence import FEWEST_DRAWS, MIN_ESS
from dsgejax.inference.samplers.kernels import CHAINS, KERNELS
from dsgejax.inference.samplers.sampling import lengths
from dsgejax.posterior.posterior import Posterior

_FEWEST_PARTICLES = 100


class Plan(NamedTuple):
    sampler: str
    chains: int
    draws: int | None
    ess: int | None
    warmup: int
    seed: int
    particles: int = 0
    """In each population of sequential Monte Carlo."""

    @property
    def target(self) -> int:
        return self.ess or MIN_ESS

    def continued(self, state: Mapping[str, Any]) -> "Plan":
        """After a checkpoint: the length that was asked for then holds until another is asked for."""
        if not state:
            return self
        if self.draws and self.draws < state.get("finished", 0):
            raise InputError(
                f"the run has {state['finished']} draws a chain already, "
                f"so it cannot be resumed with {self.draws}",
                hint="Ask for as many or more. To start afresh, choose another folder, or pass --overwrite.",
            )
        plan = self._replace(particles=state["particles"])
        return plan if self.draws or self.ess else plan._replace(draws=state["draws"], ess=state["ess"])

    def goals(self, finished: int) -> list[int]:
        """The lengths at which the run may end. One that ended before never gets shorter."""
        if self.draws:
            return [self.draws]
        kernel = KERNELS[self.sampler]
        if self.particles:
            most = kernel.draws[1] // kernel.draws[0] * -(-self.target // (self.particles * self.chains))
            looks = [self.particles * generation for generation in range(1, most + 1)]
        else:
            looks = lengths(kernel, self.chains, self.target)
        return [finished] * (finished > 0) + [length for length in looks if length > finished]

    def options(self, kept: int) -> dict[str, Any]:
        """As a run stores them."""
        always = {"sampler": self.sampler, "chains": self.chains, "draws": kept, "warmup": self.warmup}
        sometimes = {"ess": self.ess, "particles": self.particles}
        return always | {"seed": self.seed} | {name: value for name, value in sometimes.items() if value}


def make_plan(
    posterior: Posterior,
    sampler: str,
    chains: int | None,
    draws: int | None,
    ess: int | None,
    warmup: int | None,
    seed: int | None,
) -> Plan:
    """Check the user's choices, and fill in the defaults for those that are None."""
    if seed is None:
        command = posterior.model.spec.command("estimation")
        seed = command.options.get("rseed", 0) if command else 0
    if not isinstance(sampler, str) or sampler not in KERNELS:
        raise InputError(f"there is no sampler '{sampler}'", hint=f"Choose from {', '.join(KERNELS)}.")
    kernel, smc = KERNELS[sampler], sampler == "smc"
    check_counts(
        chains=(chains, 1),
        draws=(draws, FEWEST_DRAWS),
        ess=(ess, 1),
        warmup=(warmup, int(smc)),
        seed=(seed, 0),
    )
    if draws and ess:
        raise InputError("draws and ess each set the length of the run", hint="Give only one of them.")
    chains, draws, ess = int(chains or CHAINS), draws and int(draws), ess and int(ess)
    warmup = kernel.warmup(chains) if warmup is None else int(warmup)
    total = max(CHAINS * kernel.draws[0], 2 * (ess or 0))
    particles = max(draws or -(-total // chains), _FEWEST_PARTICLES) if smc else 0
    return Plan(sampler, chains, draws, ess, warmup, int(seed), particles)


def identity_of(posterior: Posterior, plan: Plan) -> dict[str, Any]:
    """All that the draws depend on, under the names by which a change is reported. The length is not."""
    model, sample, names = posterior.model, posterior.sample, posterior.names
    starts = dict(zip(names, posterior.initial, strict=True))
    # Priors and starts are rounded, and the data are as read: another machine may compute other last digits.
    return {
        "the model": np.array([model.spec.text, *names, *posterior.priors.labels()]),
        "the data": sample.frame.to_numpy(),
        **posterior.options,
        **posterior.assumptions,
        **{name: getattr(plan, name) for name in ("sampler", "chains", "warmup", "seed")},
        **{f"the value of {name}": value for name, value in model.overrides.items() if name not in starts},
        **{f"the start of {name}": float(f"{value:.10g}") for name, value in starts.items()},
    }
