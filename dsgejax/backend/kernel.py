"""A computation that XLA compiles into one piece of machine code for a CPU.

XLA otherwise starts each operation by itself, which costs more than the arithmetic of a small matrix.
"""

from collections.abc import Callable
from functools import partial
from itertools import compress
from typing import Any, TypeVar

import jax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.interpreters.partial_eval import dce_jaxpr

from dsgejax.backend.products import operations

Result = TypeVar("Result")
_mark = partial(set_xla_metadata, xla_cpu_small_call="true", inlineable="false")
_MARKS = "mhlo.frontend_attributes"


def one_kernel(function: Callable[..., Result]) -> Callable[..., Result]:
    """The same function, with the mark that XLA gives to its own tiny loops. It is not for differentiating.

    Loops of elementwise work compile under any `jit`. Anything else must go through `backend.compiling`.
    """
    jitted = jax.jit(function)
    return lambda *arguments: jax.tree.map(_mark, jitted(*arguments))


def unmark(module: Any) -> None:
    """Take the marks of `one_kernel` off a lowered program, in place."""
    for attributes in (each.attributes for each in operations(module)):
        if _MARKS in attributes and "xla_cpu_small_call" in str(attributes[_MARKS]):
            del attributes[_MARKS]


def pruned_kernel(function: Callable[..., Result]) -> Callable[..., Result]:
    """`one_kernel`, for a function that may ignore some of its arguments.

    XLA aborts the process on a kernel that is handed an array which it never reads, and inside a `while`
    loop nothing else drops such an array.
    """

    def kernel(*arguments: object) -> Result:
        traced, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
        needed, used = dce_jaxpr(traced.jaxpr, [True] * len(traced.out_avals))
        evaluate = one_kernel(partial(jax.core.eval_jaxpr, needed, traced.consts))
        return jax.tree.unflatten(
            jax.tree.structure(shapes), evaluate(*compress(jax.tree.leaves(arguments), used))
        )

    return kernel
