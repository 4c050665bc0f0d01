"""A computation that XLA compiles into one piece of machine code for a CPU.

XLA otherwise starts each operation by itself, which costs more than the arithmetic of a small matrix.
"""

import re
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, TypeVar

import jax
from jax.experimental.xla_metadata import set_xla_metadata

from dsgejax.backend.products import is_small, operations, straighten_products

Result = TypeVar("Result")
_mark = partial(set_xla_metadata, xla_cpu_small_call="true", inlineable="false")
_MARKS = "mhlo.frontend_attributes"
_NEEDS_RUNTIME = re.compile(
    r"\w+\.(custom_call|sort|top_?k|fft|convolution|cholesky|triangular_solve"
    r"|rng\w*|\w*feed|send|recv|all_\w+|collective_\w+|\w+_id)"
)
"""The operations that cannot be inside a kernel."""
without_kernels = ContextVar("without_kernels", default=False)
"""Whether the program that is being lowered will have its marks taken off."""


def one_kernel(function: Callable[..., Result]) -> Callable[..., Result]:
    """The same function, with the mark that XLA gives to its own tiny loops. It is not for differentiating.

    Loops of elementwise work compile under any `jit`. Anything else must go through `backend.compiling`.
    """
    jitted = jax.jit(function)
    return lambda *arguments: jax.tree.map(_mark, jitted(*arguments))


def unmark(found: Iterable[Any]) -> None:
    """Take the marks of `one_kernel` off these lowered operations, in place."""
    for each in filter(_is_marked, found):
        del each.attributes[_MARKS]


def _is_marked(operation: Any) -> bool:
    return _MARKS in operation.attributes and "xla_cpu_small_call" in str(operation.attributes[_MARKS])


def settle_kernels(module: Any) -> None:
    """In place: prepare each kernel, or unmark it if it has a LAPACK call or a large product."""
    bodies = {
        str(each.attributes["sym_name"])[1:-1]: operations(each) for each in module.body if _is_function(each)
    }
    calls = {name: [each for each in body if each.name == "func.call"] for name, body in bodies.items()}

    @cache
    def reached(name: str) -> frozenset[str]:
        return frozenset([name]).union(*(reached(_callee(call)) for call in calls[name]))

    @cache
    def fits(name: str) -> bool:
        return all(is_small(each) and not _NEEDS_RUNTIME.fullmatch(each.name) for each in bodies[name])

    inside: set[str] = set()
    for call in [call for each in calls.values() for call in each if _is_marked(call)]:
        if all(map(fits, reached(_callee(call)))):
            inside |= reached(_callee(call))
        else:
            unmark([call])
    straighten_products([each for name in sorted(inside) for each in bodies[name]])


def _is_function(operation: Any) -> bool:
    return operation.operation.name == "func.func"


def _callee(call: Any) -> str:
    return call.attributes["callee"].value


def outer_kernel(function: Callable[..., Result]) -> Callable[..., Result]:
    """`one_kernel`, for a function that may turn out not to need some of its arguments.

    XLA aborts the process on a kernel that is handed an array which no operation in it takes. Here an inner
    call takes them all.
    """
    return one_kernel(one_kernel(function))
