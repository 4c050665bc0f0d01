"""A computation that XLA compiles into one piece of machine code for a CPU.

XLA otherwise starts each operation by itself, which costs more than the arithmetic of a small matrix.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
from jax.experimental.xla_metadata import set_xla_metadata

_mark = partial(set_xla_metadata, xla_cpu_small_call="true", inlineable="false")


def one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function, with the mark that XLA gives to its own tiny loops. It is not for differentiating.

    Loops of elementwise work compile under any `jit`. Anything else must go through `inference.compiling`.
    """
    jitted = jax.jit(function)
    return lambda *arguments: jax.tree.map(_mark, jitted(*arguments))
