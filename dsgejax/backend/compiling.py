"""How the function of one item becomes the machine code for a group of them.

On a CPU a group is, where it can be, a loop around one kernel. Then no operation waits for XLA's runtime,
and no item for another's iterations. One with LAPACK calls or large products is vectorised, as on a GPU.
"""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from dsgejax.backend.kernel import pruned_kernel, unmark
from dsgejax.backend.products import has_small_products, operations, straighten_products
from dsgejax.errors import warn

_CPU_OPTIONS: dict[str, str | bool] = {
    "xla_cpu_use_fusion_emitters": False,  # the older emitters compile in half the time
    "xla_cpu_experimental_ynn_fusion_type": "",  # that library's set-up costs more than a small product
    "xla_cpu_multi_thread_eigen": False,  # each core has a group of its own
}
_KERNEL_OPTIONS = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
"""It would divide a long loop among threads, which a kernel does not have."""
_NEEDS_RUNTIME = re.compile(
    r"\w+\.(custom_call|sort|top_?k|fft|convolution|cholesky|triangular_solve"
    r"|rng\w*|\w*feed|send|recv|all_\w+|collective_\w+|\w+_id)"
)
"""The operations that cannot be inside a kernel."""


Function = Callable[..., Any]
Around = Callable[[Function, Callable[[Function], Function]], Function]
"""From a function, and a way to make a kernel of another, to a loop that calls the first."""


def prepare(
    function: Function,
    over: list[Any],
    group: Any,
    *shared: Any,
    around: Around | None = None,
    plain: bool = False,
) -> Callable[[], Any]:
    """Trace `function(item, *shared)` for such a group. Calling the result compiles it.

    With `around`, the function of an item is that loop, which stays outside the kernel since it would take
    twice as long to compile inside. A CPU then takes the items of a group one by one, kernel or not.
    The `plain` form asks nothing special of XLA: no kernel at all, and no option.
    """
    cpu = over[0].platform == "cpu"

    def lower(each: Function, function: Function, kernel: Function) -> Any:
        whole = around(function, kernel) if around else function
        return spread(each(whole), len(shared), over).lower(group, *shared)

    def without_kernel() -> Callable[[], Any]:
        lowered = lower(_loop if cpu and around else _vectorise, function, lambda f: f)
        if plain:
            unmark(lowered.compiler_ir())
        return lambda: lowered.compile(cpu_options() if cpu and not plain else None)

    if plain or not cpu:
        return without_kernel()
    function = jax.jit(function)  # all forms share its trace
    lowered = lower(_loop, pruned_kernel(function), pruned_kernel)
    module = lowered.compiler_ir()
    names = {each.name for each in operations(module)}
    if not any(map(_NEEDS_RUNTIME.fullmatch, names)) and has_small_products(module):
        straighten_products(module)
    elif around:
        lowered = lower(_loop, function, pruned_kernel)
    else:
        return without_kernel()

    def compile_kernel() -> Any:
        try:
            return lowered.compile(cpu_options() | _KERNEL_OPTIONS)
        except jax.errors.JaxRuntimeError as error:
            reason = str(error).splitlines()[0]
            warn(f"XLA cannot make one kernel of this model, so it runs more slowly ({reason})")
            return without_kernel()()

    return compile_kernel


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
