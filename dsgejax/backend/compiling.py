"""How the function of one item becomes the machine code for a group of them.

On a CPU a group is a loop around a few kernels. Then no operation waits for XLA's runtime, and no item for
another's iterations. On any other device it is vectorised.
"""

from collections.abc import Callable, Mapping
from functools import partial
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
_UNWANTED_PASSES = (
    "cpu-parallel-task-assigner",  # it divides a loop among threads, which a kernel does not have
    "tree_reduction_rewriter",  # it makes two operations of a short sum
    "small-while-loop-hoisting",  # it can join all the kernels into one
)
_KERNEL_OPTIONS = {"xla_disable_hlo_passes": ",".join(_UNWANTED_PASSES)}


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
        if kernels:
            settle_kernels(module)
        else:
            unmark(operations(module))
        return lowered

    if plain or not cpu:
        return lower(kernels=False).compile
    lowered = lower(kernels=True)

    def compile_kernels() -> Any:
        try:
            return _compile(lowered, _CPU_OPTIONS | _KERNEL_OPTIONS)
        except jax.errors.JaxRuntimeError as error:
            reason = str(error).splitlines()[0]
            warn(f"XLA cannot make kernels of this model, so it runs more slowly ({reason})")
            return _compile(lower(kernels=False), _CPU_OPTIONS)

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


def _compile(lowered: Any, options: Mapping[str, str | bool]) -> Any:
    """With those of the options that this release of XLA has. It refuses another before it does any work."""
    try:
        return lowered.compile(dict(options))
    except jax.errors.JaxRuntimeError as error:
        unknown = [name for name in _CPU_OPTIONS if f"No such compile option: '{name}'" in str(error)]
        if not unknown:
            raise
        return _compile(lowered, {name: value for name, value in options.items() if name not in unknown})
