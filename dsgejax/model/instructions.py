"""Many scalar formulas as one operation, whose derivatives are more such formulas.

Written out, each formula's every step would be compiled, and each number in it would be part of the code.
On a CPU they are instead a table of instructions that one short loop carries out, and that table is data.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from dsgejax.backend.arguments import room_for
from dsgejax.backend.kernel import one_kernel, without_kernels
from dsgejax.backend.selection import read, write
from dsgejax.language.derivative import gradients
from dsgejax.language.expression import ONE, ZERO, Expression, evaluate, number, ordered, symbol

_Vector = tuple[Expression, ...]
_MULTIPLY_ADD = "multiply_add"
_NUMBERS = itertools.count()
_WIDEST = 4096
"""For more points at once, or without a kernel, the formulas run faster written out."""


def trace(roots: Sequence[Expression], values: Mapping[Expression, Array]) -> list[Any]:
    """The expressions' values, given arrays for their symbols, with each step an operation of its own."""
    nodes = ordered(roots)
    numbers = [node for node in nodes if node.op == "number"]
    known: dict[Expression, Any] = {}
    if numbers:
        known |= zip(numbers, jnp.unstack(jnp.asarray(np.array([x.value for x in numbers]))), strict=True)
    for node in nodes:
        operands = [known[arg] for arg in node.args]
        if node.op == "power" and node.args[1].op == "number" and node.args[1].value.is_integer():
            operands[1] = int(node.args[1].value)  # exact, and differentiable at a negative or zero base
        if node not in known:
            known[node] = _operation(node.op)(*operands) if operands else values[node]
    return [known[root] for root in roots]


def _operation(name: str) -> Callable[..., Array]:
    function = getattr(jnp, name, None) or getattr(jax.scipy.special, name)
    return lambda *operands: function(*operands).astype(float)


@dataclass(frozen=True, eq=False)
class VectorFormula:
    """A function from one vector to several. Its inputs may have leading axes, which its results keep."""

    inputs: _Vector
    outputs: tuple[_Vector, ...]
    _pullbacks: dict[tuple[bool, ...], "VectorFormula"] = field(default_factory=dict, repr=False)

    def __repr__(self) -> str:
        return f"<VectorFormula of {len(self.inputs)} inputs>"

    def __call__(self, inputs: Array) -> list[Array]:
        return _VALUES.bind(inputs, *self.program[1], formula=self)

    def pullback(self, used: tuple[bool, ...]) -> "VectorFormula":
        """From the inputs and weights on the outputs that are used, to the gradient of the weighted sum."""
        if used not in self._pullbacks:
            roots = [
                root for vector, wanted in zip(self.outputs, used, strict=True) if wanted for root in vector
            ]
            weights = _fresh(len(roots))
            self._pullbacks[used] = VectorFormula(
                self.inputs + weights, (_slopes(roots, weights, self.inputs),)
            )
        return self._pullbacks[used]

    @cached_property
    def pushforward(self) -> "VectorFormula":
        """From the inputs and their changes to those of the outputs: the pullback's own, in its weights."""
        back, size = self.pullback((True,) * len(self.outputs)), len(self.inputs)
        changes = _fresh(size)
        slopes = iter(_slopes(back.outputs[0], changes, back.inputs[size:]))
        return VectorFormula(
            self.inputs + changes, tuple(tuple(next(slopes) for _ in each) for each in self.outputs)
        )

    @cached_property
    def program(self) -> tuple[list[str], list[np.ndarray]]:
        """The kinds of instruction, and the tables that `_run` takes.

        The registers hold the inputs, the numbers, and then the result of each instruction.
        """
        instructions = _instructions([root for vector in self.outputs for root in vector])
        leaves = (leaf for _, *operands in instructions.values() for leaf in operands)
        roots = (root for vector in self.outputs for root in vector)
        numbers = list(dict.fromkeys(leaf for leaf in (*leaves, *roots) if leaf.op == "number"))
        register = {node: i for i, node in enumerate((*self.inputs, *numbers, *instructions))}
        names = [
            _MULTIPLY_ADD,
            *sorted({"divide", *(each[0] for each in instructions.values())} - {_MULTIPLY_ADD}),
        ]
        first, room = len(register) - len(instructions), room_for(len(register))
        table, values = np.zeros((room, 4), np.int32), np.zeros(room - len(self.inputs))
        for row, (name, *operands) in zip(table[first:], instructions.values(), strict=False):
            row[: 1 + len(operands)] = names.index(name), *map(register.__getitem__, operands)
        values[: len(numbers)] = [each.value for each in numbers]
        results = [np.array([register[root] for root in vector], np.int32) for vector in self.outputs]
        return names, [table, np.array([first, len(register)], np.int32), values, *results]


def _fresh(count: int) -> _Vector:
    """Symbols that no model and no other formula has."""
    return tuple(symbol("steady", f"#{next(_NUMBERS)}") for _ in range(count))


def _slopes(roots: Sequence[Expression], weights: _Vector, wanted: _Vector) -> _Vector:
    total = sum((weight * root for weight, root in zip(weights, roots, strict=True)), ZERO)
    (found,) = gradients([total], set(wanted))
    return tuple(found.get(leaf, ZERO) for leaf in wanted)


def _instructions(roots: list[Expression]) -> dict[Expression, tuple[Any, ...]]:
    """Each node's name and operands. Most become ab + c, and a product that only one sum uses joins it."""
    nodes, minus = [node for node in ordered(roots) if node.args], number(-1)
    uses = Counter([*roots, *(arg for node in nodes for arg in node.args)])
    found: dict[Expression, tuple[Any, ...]] = {}
    for node in nodes:
        x, y = node.args[0], node.args[-1]
        match node.op:
            case "add":
                x, y = (y, x) if y.op == "multiply" and uses[y] == 1 else (x, y)
                factors = found.pop(x)[1:3] if x.op == "multiply" and uses[x] == 1 else (x, ONE)
                found[node] = _MULTIPLY_ADD, *factors, y
            case "subtract":
                found[node] = _MULTIPLY_ADD, y, minus, x
            case "multiply":
                found[node] = _MULTIPLY_ADD, x, y, ZERO
            case "negative":
                found[node] = _MULTIPLY_ADD, x, minus, ZERO
            case "power" if y is number(2):
                found[node] = _MULTIPLY_ADD, x, x, ZERO
            case _:
                found[node] = node.op, *node.args
    return found


def _run(
    inputs: Array, table: Array, span: Array, numbers: Array, *results: Array, formula: VectorFormula
) -> list[Array]:
    if without_kernels.get() or math.prod(inputs.shape[:-1]) > _WIDEST:
        return _written_out(inputs, formula=formula)
    arities = {node.op: len(node.args) for node in ordered(root for each in formula.outputs for root in each)}

    def branch(name: str) -> Callable[..., Array]:
        if name == _MULTIPLY_ADD:
            return lambda a, b, c: a * b + c
        return lambda *operands: _operation(name)(*operands[: arities.get(name, 2)])

    def step(table: Array, k: Array, registers: Array) -> Array:
        which, *places = jnp.unstack(read(table, k))
        operands = [read(registers, place) for place in places]
        return write(registers, lax.switch(which, list(map(branch, formula.program[0])), *operands), k)

    def run(table: Array, span: Array, registers: Array) -> Array:
        return lax.fori_loop(span[0], span[1], partial(step, table), registers)

    batch = inputs.shape[:-1]
    start = jnp.concatenate([inputs, jnp.broadcast_to(numbers, (*batch, len(numbers)))], axis=-1)
    registers = one_kernel(run)(table, span, jnp.moveaxis(start, -1, 0))
    return [jnp.moveaxis(registers.take(places, 0, mode="clip"), 0, -1) for places in results]


def _written_out(inputs: Array, *_: Array, formula: VectorFormula) -> list[Array]:
    roots = [root for vector in formula.outputs for root in vector]
    found = iter(trace(roots, dict(zip(formula.inputs, jnp.unstack(inputs, axis=-1), strict=True))))
    return [
        jnp.stack([jnp.broadcast_to(next(found), inputs.shape[:-1]) for _ in each], axis=-1)
        for each in formula.outputs
    ]


def _in_numpy(inputs: Any, *_: Any, formula: VectorFormula) -> list[np.ndarray]:
    inputs, roots = np.asarray(inputs), [root for vector in formula.outputs for root in vector]
    values = dict(zip(formula.inputs, np.moveaxis(inputs, -1, 0), strict=True))
    found = np.zeros((*inputs.shape[:-1], len(roots))) + [root.value for root in roots]
    moving = [i for i, root in enumerate(roots) if root.op != "number"]
    if moving:
        found[..., moving] = np.moveaxis(evaluate([roots[i] for i in moving], values), 0, -1)
    return np.split(found, np.cumsum([len(each) for each in formula.outputs])[:-1], axis=-1)


def _shapes(inputs: Any, *_: Any, formula: VectorFormula) -> list[Any]:
    return [inputs.update(shape=(*inputs.shape[:-1], len(each)), weak_type=False) for each in formula.outputs]


def _values_jvp(primals: Sequence[Array], tangents: Sequence[Any], formula: VectorFormula) -> tuple[Any, Any]:
    return formula(primals[0]), _CHANGES.bind(primals[0], ad.instantiate_zeros(tangents[0]), formula=formula)


def _changes(inputs: Array, changes: Array, formula: VectorFormula) -> list[Array]:
    return formula.pushforward(jnp.concatenate([inputs, changes], axis=-1))


def _changes_jvp(
    primals: Sequence[Array], tangents: Sequence[Any], formula: VectorFormula
) -> tuple[Any, Any]:
    return jax.jvp(
        partial(_changes, formula=formula), tuple(primals), tuple(map(ad.instantiate_zeros, tangents))
    )


def _transpose(weights: Sequence[Any], inputs: Array, _: Any, formula: VectorFormula) -> list[Any]:
    used = [each for each in weights if not isinstance(each, ad.Zero)]
    back = formula.pullback(tuple(not isinstance(each, ad.Zero) for each in weights))
    return [None, *back(jnp.concatenate([inputs, *used], axis=-1))]


def _batch(
    primitive: Primitive, count: int, operands: Any, axes: Any, formula: VectorFormula
) -> tuple[Any, list[int]]:
    """The first so many operands are vectors. The others are tables, which are the same for every item."""
    size = next(x.shape[axis] for x, axis in zip(operands, axes, strict=True) if axis is not None)
    vectors = [batching.bdim_at_front(x, axis, size) for x, axis in zip(operands[:count], axes, strict=False)]
    found = formula(*vectors) if primitive is _VALUES else primitive.bind(*vectors, formula=formula)
    return found, [0] * len(found)


_VALUES, _CHANGES = Primitive("formulas"), Primitive("formula_changes")
for _count, _primitive in enumerate((_VALUES, _CHANGES), 1):
    _primitive.multiple_results = True
    _primitive.def_abstract_eval(_shapes)
    batching.primitive_batchers[_primitive] = partial(_batch, _primitive, _count)
_VALUES.def_impl(_in_numpy)
_CHANGES.def_impl(
    lambda *both, formula: _in_numpy(np.concatenate(both, axis=-1), formula=formula.pushforward)
)
ad.primitive_jvps[_VALUES], ad.primitive_jvps[_CHANGES] = _values_jvp, _changes_jvp
ad.primitive_transposes[_CHANGES] = _transpose
mlir.register_lowering(_VALUES, mlir.lower_fun(_written_out))
mlir.register_lowering(_VALUES, mlir.lower_fun(_run), platform="cpu")
mlir.register_lowering(_CHANGES, mlir.lower_fun(_changes))
