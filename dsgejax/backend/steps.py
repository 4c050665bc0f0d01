"""A traced function as one flat list of the operations that its results need, on numbered values."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from jax.extend.core import Literal

_CALLS = {
    **dict.fromkeys(["jit", "checkpoint", "remat2"], "jaxpr"),
    **dict.fromkeys(["closed_call", "custom_jvp_call", "custom_vjp_call"], "call_jaxpr"),
    "custom_vmap_call": "call",
}
"""The primitives that only call a function, with the parameter that holds it."""
UPDATES = {"dynamic_update_slice", "scatter", "scatter-add", "scatter-sub", "scatter-mul"}
"""The primitives that change a part of their first operand."""


class Step(NamedTuple):
    equation: Any
    inputs: list[int]
    outputs: range


class Listing:
    """A jaxpr with its calls written out, and with only the branches that are meant for `platform`.

    Attributes:
        size: How many values there are. The arguments come first.
        constants: By number, each value that is known in advance, with its variable.
    """

    def __init__(self, traced: Any, platform: str) -> None:
        self.size = len(getattr(traced, "jaxpr", traced).invars)
        self.constants: dict[int, tuple[Any, Any]] = {}
        self._platform, self.steps = platform, list[Step]()
        self.results = self._enter(traced, range(self.size))
        needed, kept = set(self.results), []
        for step in reversed(self.steps):
            if step.equation.effects or not needed.isdisjoint(step.outputs):
                needed.update(step.inputs)
                kept.append(step)
        self.steps = kept[::-1]
        self.constants = {number: each for number, each in self.constants.items() if number in needed}

    def _constant(self, value: Any, variable: Any) -> int:
        self.constants[self.size] = value, variable
        self.size += 1
        return self.size - 1

    def _enter(self, traced: Any, arguments: Iterable[int]) -> list[int]:
        jaxpr = getattr(traced, "jaxpr", traced)
        numbers = dict(zip(jaxpr.invars, arguments, strict=True))
        for variable, value in zip(jaxpr.constvars, getattr(traced, "consts", ()), strict=True):
            numbers[variable] = self._constant(value, variable)

        def read(variables: Sequence[Any]) -> list[int]:
            return [self._constant(x.val, x) if isinstance(x, Literal) else numbers[x] for x in variables]

        for equation in jaxpr.eqns:
            numbers.update(zip(equation.outvars, self._add(equation, read(equation.invars)), strict=True))
        return read(jaxpr.outvars)

    def _add(self, equation: Any, inputs: list[int]) -> Sequence[int]:
        name, given = equation.primitive.name, equation.params
        if name in _CALLS:
            return self._enter(given[_CALLS[name]], inputs)
        if name == "custom_linear_solve":
            matvec, vecmat, solve, transposed = given["const_lengths"]
            rest = inputs[matvec + vecmat :]
            return self._enter(given["jaxprs"].solve, rest[:solve] + rest[solve + transposed :])
        if name == "platform_index":
            chosen = [not each or self._platform in each for each in given["platforms"]].index(True)
            return [self._constant(chosen, equation.outvars[0])]
        if name == "cond" and inputs[0] in self.constants:
            return self._enter(given["branches"][int(self.constants[inputs[0]][0])], inputs[1:])
        outputs = range(self.size, self.size + len(equation.outvars))
        self.size = outputs.stop
        self.steps.append(Step(equation, inputs, outputs))
        return outputs

    def buffers(self, carried: Iterable[tuple[int, int]]) -> set[int]:
        """The values of a loop's body that its updates may overwrite, if it starts from copies of them.

        `carried` pairs an argument with the result that takes its place in the next pass. A buffer is such an
        argument with the updates that lead from it to that result, each the last to read the one before.
        """
        uses, found = defaultdict(list), set()
        for step in self.steps:
            for number in step.inputs:
                uses[number].append(step)
        for argument, result in carried:
            chain = [argument]
            while chain[-1] not in self.results and uses[chain[-1]]:
                equation, inputs, outputs = uses[chain[-1]][-1]
                updates = equation.primitive.name in UPDATES and equation.invars[0].aval.shape
                if not updates or chain[-1] in inputs[1:]:
                    break
                chain.append(outputs[0])
            if chain[1:] and chain[-1] == self.results[result] and self.results.count(chain[-1]) == 1:
                found.update(chain)
        return found
