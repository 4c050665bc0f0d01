"""The samplers by name. One that is listed here is offered to users, and held to the contract test."""

from typing import Any

from dsgejax.inference.samplers.adaptive import AdaptiveRandomWalk
from dsgejax.inference.samplers.base import Sampler
from dsgejax.inference.samplers.mclmc import MCLMC
from dsgejax.inference.samplers.nuts import NUTS
from dsgejax.inference.samplers.random_walk import RWMH
from dsgejax.inference.samplers.smc import SMC

_ALL: list[Sampler[Any]] = [MCLMC(), NUTS(), RWMH(), AdaptiveRandomWalk(), SMC()]
SAMPLERS = {sampler.name: sampler for sampler in _ALL}
DEFAULT = MCLMC.name
