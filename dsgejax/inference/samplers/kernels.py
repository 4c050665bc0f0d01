"""Former names, for the files that still use them."""

from types import SimpleNamespace

from dsgejax.backend.parallel import WIDTH
from dsgejax.inference.samplers.base import CHAINS, Trace
from dsgejax.inference.samplers.registry import DEFAULT, SAMPLERS

__all__ = ["CHAINS", "DEFAULT", "KERNELS", "Trace"]
KERNELS = {
    name: SimpleNamespace(
        sampler=each,
        gradient=each.needs_gradient,
        acceptance=getattr(each, "acceptance", None),
        warmup=lambda chains, each=each: each.plan(chains, None, None, None, 0).warmup,
        group=lambda chains, each=each: max(chains, WIDTH // 2 if each.needs_gradient else WIDTH),
    )
    for name, each in SAMPLERS.items()
}
