"""What a program computes that is no formula: roots, loops and matrix functions.

Each step gives values to new symbols, which later expressions use. This file only describes them, and
`dsgejax.model.matlab.steps` carries them out in JAX.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsgejax.errors import Place
from dsgejax.language.expression import Expression, ordered, symbols

Expressions = tuple[Expression, ...]


@dataclass(frozen=True, eq=False)
class Block:
    """Expressions, with the steps that define their symbols."""

    steps: tuple["Step", ...]
    outputs: Expressions

    @cached_property
    def inputs(self) -> Expressions:
        """The symbols that must be given."""
        defined = {leaf for step in self.steps for leaf in step.results}
        used = symbols([*self.outputs, *(leaf for step in self.steps for leaf in step.inputs)])
        return tuple(leaf for leaf in used if leaf not in defined)


def block(steps: Sequence["Step"], outputs: Iterable[Expression]) -> Block:
    """With only the steps that the outputs need."""
    outputs = tuple(outputs)
    needed, kept = set(symbols(outputs)), []
    for step in reversed(steps):
        if not needed.isdisjoint(step.results):
            kept.append(step.needing(needed))
            needed.update(kept[-1].inputs)
    return Block(tuple(reversed(kept)), outputs)


@dataclass(frozen=True, eq=False)
class Step:
    results: Expressions
    arguments: Expressions
    place: Place

    @cached_property
    def inputs(self) -> Expressions:
        return tuple(symbols([*self.arguments, *self.outer]))

    @property
    def outer(self) -> Expressions:
        """The symbols that its own block takes from outside."""
        return ()

    @property
    def size(self) -> int:
        """The terms of its formulas."""
        blocks = [part for part in vars(self).values() if isinstance(part, Block)]
        inner = sum(len(ordered(each.outputs)) + sum(step.size for step in each.steps) for each in blocks)
        return len(self.results) + len(self.arguments) + inner

    def needing(self, needed: set[Expression]) -> "Step":
        return self


@dataclass(frozen=True, eq=False)
class MatrixFunction(Step):
    name: str
    shapes: tuple[tuple[int, ...], ...]
    """Of the matrices whose elements, by rows, are the arguments. The results are by rows too."""


@dataclass(frozen=True, eq=False)
class Root(Step):
    """The results are the root, or NaN. The arguments are the user's guess, or a bracket."""

    method: str
    """`bracket` for fzero, `newton` for a system, or `minimum` where the block is a function to minimise."""
    unknowns: Expressions
    residuals: Block
    known: np.ndarray | None
    """The root at the calibration."""

    @property
    def outer(self) -> Expressions:
        return tuple(leaf for leaf in self.residuals.inputs if leaf not in self.unknowns)


@dataclass(frozen=True, eq=False)
class Loop(Step):
    """The arguments are the state before the first pass, and the results the state before the last."""

    state: Expressions
    body: Block
    """Whether another pass follows this one, and then the state for it."""

    @property
    def outer(self) -> Expressions:
        return tuple(leaf for leaf in self.body.inputs if leaf not in self.state)

    def needing(self, needed: set[Expression]) -> "Loop":
        """Without the part of the state that each pass overwrites before reading it."""
        goes_on, *following = self.body.outputs
        live = [i for i, result in enumerate(self.results) if result in needed]
        while True:
            body = block(self.body.steps, [goes_on, *(following[i] for i in live)])
            read = set(body.inputs).union(self.state[i] for i in live)
            wider = [i for i, leaf in enumerate(self.state) if leaf in read]
            if wider == live:
                results, arguments, state = (
                    tuple(part[i] for i in live) for part in (self.results, self.arguments, self.state)
                )
                return Loop(results, arguments, self.place, state, body)
            live = wider
