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
from jax.sharding import Mesh, PartitionSpec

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


Around = Callable[[Callable[..., Any]], Callable[..., Any]]


def prepare(
    function: Callable[..., Any],
    over: list[Any],
    group: Any,
    *shared: Any,
    around: Around = lambda f: f,
    plain: bool = False,
) -> Callable[[], Any]:
    """Trace `function(item, *shared)` for such a group. Calling the result compiles it.

    With `around`, the function of an item is `around(function)`, of which only `function` is the kernel.
    A loop around it would take twice as long to compile if it were inside.
    The `plain` form is vectorised, and asks nothing special of XLA: no kernel at all, and no option.
    """

    def vectorised() -> Callable[[], Any]:
        lowered = spread(_vectorise(around(function)), len(shared), over).lower(group, *shared)
        if plain:
            unmark(lowered.compiler_ir())
        return lambda: lowered.compile(cpu_options() if over[0].platform == "cpu" and not plain else None)

    if plain or over[0].platform != "cpu":
        return vectorised()
    function = jax.jit(function)  # both forms share its trace
    lowered = spread(_loop(around(pruned_kernel(function))), len(shared), over).lower(group, *shared)
    module = lowered.compiler_ir()
    names = {each.name for each in operations(module)}
    if any(map(_NEEDS_RUNTIME.fullmatch, names)) or not has_small_products(module):
        return vectorised()
    straighten_products(module)

    def compile_kernel() -> Any:
        try:
            return lowered.compile(cpu_options() | _KERNEL_OPTIONS)
        except jax.errors.JaxRuntimeError as error:
            reason = str(error).splitlines()[0]
            warn(f"XLA cannot make one kernel of this model, so it runs more slowly ({reason})")
            return vectorised()()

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
    mesh = Mesh(np.array(over), ("groups",))
    return jax.jit(jax.shard_map(function, mesh=mesh, in_specs=specs, out_specs=split, check_vma=False))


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
