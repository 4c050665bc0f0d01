"""A computation that XLA compiles into one piece of machine code for a CPU.

XLA otherwise starts each operation by itself, which costs more than the arithmetic of a small matrix.
"""

import math
import re
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, TypeVar

import jax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.mlir import ir
from jax.extend.mlir.dialects import func

from dsgejax.backend.arguments import opaque
from dsgejax.backend.products import is_small, operations, straighten_products

Result = TypeVar("Result")
_KERNEL = {"xla_cpu_small_call": "true", "inlineable": "false"}
_mark = partial(set_xla_metadata, **_KERNEL)
_MARKS = "mhlo.frontend_attributes"
_NEEDS_RUNTIME = re.compile(
    r"\w+\.(custom_call|sort|top_?k|fft|convolution|cholesky|triangular_solve"
    r"|rng\w*|\w*feed|send|recv|all_\w+|collective_\w+|\w+_id)"
)
"""The operations that cannot be inside a kernel."""
_COPIES = {"stablehlo.concatenate", "stablehlo.dynamic_slice", "stablehlo.gather", "stablehlo.pad"}
_LEAST_APART = 600
"""Of a result's elements."""
without_kernels = ContextVar("without_kernels", default=False)
"""Whether the program that is being lowered will have its marks taken off."""


def one_kernel(function: Callable[..., Result]) -> Callable[..., Result]:
    """The same function, with the mark that XLA gives to its own tiny loops. It is not for differentiating.

    Loops of elementwise work compile under any `jit`. Anything else must go through `backend.compiling`.
    The function may close over no traced array.
    """
    # XLA aborts the process on a kernel that is handed an array which no operation in it takes. So an inner
    # call takes them all, and XLA is not shown which are constants, since it would put copies in their place.
    kernel = _marked(_marked(function))
    return lambda *arguments: kernel(*opaque(arguments))


def _marked(function: Callable[..., Result]) -> Callable[..., Result]:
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
    functions = {each.attributes["sym_name"].value: each for each in module.body if _is_function(each)}
    bodies = {name: operations(each) for name, each in functions.items()}
    calls = {name: [each for each in body if each.name == "func.call"] for name, body in bodies.items()}

    @cache
    def reached(name: str) -> frozenset[str]:
        return frozenset([name]).union(*(reached(_callee(call)) for call in calls[name]))

    @cache
    def fits(name: str) -> bool:
        return all(is_small(each) and not _NEEDS_RUNTIME.fullmatch(each.name) for each in bodies[name])

    for call in [call for each in calls.values() for call in each if _is_marked(call)]:
        if not all(map(fits, reached(_callee(call)))):
            unmark([call])
    outside = ["main"]
    for name in outside:
        outside += {_callee(call) for call in calls[name] if not _is_marked(call)} - set(outside)
    for name in sorted(functions.keys() - set(outside)):
        straighten_products(functions[name])
        for number, each in enumerate(filter(_moves_rows, operations(functions[name]))):
            _set_apart(each, f"{name}_{number}_apart", module)


def _moves_rows(operation: Any) -> bool:
    shape = operation.result.type.shape if operation.name in _COPIES else ()
    return len(shape) > 1 and math.prod(shape) >= _LEAST_APART


def _set_apart(operation: Any, name: str, module: Any) -> None:
    """Put a copy in a function of its own, which XLA cannot fuse with what is around it.

    Fused, it goes element by element. And a row that is read from a buffer within the operation that writes
    another makes XLA copy the whole buffer.
    """
    operands, kind = list(operation.operands), operation.result.type
    dialect: Any = func  # its stubs lack these constructors
    with operation.context, operation.location:
        with ir.InsertionPoint(module.body):
            function = dialect.FuncOp(name, ([x.type for x in operands], [kind]), visibility="private")
        with ir.InsertionPoint(block := function.add_entry_block()):
            inner = operation.clone()
            for number, argument in enumerate(block.arguments):
                inner.operands[number] = argument
            dialect.ReturnOp([inner.result])
        with ir.InsertionPoint(operation):
            call = dialect.CallOp(function, operands)
        call.attributes[_MARKS] = ir.DictAttr.get({key: ir.StringAttr.get(x) for key, x in _KERNEL.items()})
    operation.result.replace_all_uses_with(call.result)


def _is_function(operation: Any) -> bool:
    return operation.operation.name == "func.func"


def _callee(call: Any) -> str:
    return call.attributes["callee"].value
