"""The warm-up of the former mutable chains."""

from collections.abc import Iterator
from dataclasses import replace

from dsgejax.inference.samplers.chains import Chains


def warm_up(chains: Chains, length: int) -> Iterator[None]:
    problem = replace(chains.problem, plan=chains.problem.plan._replace(warmup=length))
    return map(chains.take, chains.sampler.warm_up(problem, chains.state))
