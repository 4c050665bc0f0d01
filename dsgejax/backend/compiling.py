"""How the function of one item becomes the machine code for a group of them.

On a CPU a group is a loop around a few kernels. Then no operation waits for XLA's runtime, and no item for
another's iterations. On any other device it is vectorised.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from dsgejax.backend.kernel import settle_kernels, unmark, without_kernels
from dsgejax.backend.products import operations
from dsgejax.backend.stages import Stages
from dsgejax.errors import warn

_CPU_OPTIONS: dict[str, str | bool] = {
    "xla_cpu_use_fusion_emitters": False,  # the older emitters compile in half the time
    "xla_cpu_experimental_ynn_fusion_type": "",  # that library's set-up costs more than a small product
    "xla_cpu_multi_thread_eigen": False,  # each core has a group of its own
}
_KERNEL_OPTIONS = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter"}
"""The first would divide a loop among threads, which a kernel lacks, and the second a short sum in two."""


def prepare(
    function: Callable[..., Any],
    over: list[Any],
    group: Any,
    *shared: Any,
    marked: bool = False,
    plain: bool = False,
) -> Callable[[], Any]:
    """Trace `function(item, *shared)` for such a group. Calling the result compiles it.

    Unless the function has `marked` its own kernels, it is cut into some. The `plain` form asks nothing
    special of XLA: no kernel at all, and no option.
    """
    cpu, function = over[0].platform == "cpu", function if marked else partial(_in_stages, function)

    def lower(kernels: bool) -> Any:
        token = without_kernels.set(not kernels)
        try:
            lowered = spread((_loop if cpu else _vectorise)(function), len(shared), over).lower(
                group, *shared
            )
        finally:
            without_kernels.reset(token)
        module = lowered.compiler_ir()
        settle_kernels(module) if kernels else unmark(operations(module))
        return lowered

    if plain or not cpu:
        return lower(kernels=False).compile
    lowered = lower(kernels=True)

    def compile_kernels() -> Any:
        try:
            return lowered.compile(cpu_options() | _KERNEL_OPTIONS)
        except jax.errors.JaxRuntimeError as error:
            reason = str(error).splitlines()[0]
            warn(f"XLA cannot make kernels of this model, so it runs more slowly ({reason})")
            return lower(kernels=False).compile(cpu_options())

    return compile_kernels


def _in_stages(function: Callable[..., Any], *arguments: Any) -> Any:
    stages = Stages(function, *arguments)
    return stages(stages.constants, *arguments)


def _vectorise(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda group, *shared: jax.vmap(lambda item: function(item, *shared))(group)


def _loop(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda group, *shared: lax.map(lambda item: function(item, *shared), group)


def spread(function: Callable[..., Any], shared: int, over: list[Any]) -> Any:
    """The jitted function of one group for each device, and of `shared` arguments that all of them get."""
    if len(over) == 1:
        return jax.jit(function)
    split = PartitionSpec("groups")
    specs = (split, *[PartitionSpec()] * shared)
    return jax.jit(
        jax.shard_map(function, mesh=_mesh(over), in_specs=specs, out_specs=split, check_vma=False)
    )


def on_each(over: list[Any]) -> Any:
    """Where `spread` wants its shared arguments."""
    return over[0] if len(over) == 1 else NamedSharding(_mesh(over), PartitionSpec())


def _mesh(over: list[Any]) -> Mesh:
    return Mesh(np.array(over), ("groups",))


@cache
def cpu_options() -> dict[str, str | bool]:
    """Those of `_CPU_OPTIONS` that this release of XLA has."""
    known, trivial = {}, jax.jit(lambda x: x).lower(0.0)
    for name, value in _CPU_OPTIONS.items():
        try:
            trivial.compile({name: value})
        except jax.errors.JaxRuntimeError as error:
            if "No such compile option" not in str(error):
                raise
        else:
            known[name] = value
    return known
