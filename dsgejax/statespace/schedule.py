"""How the doubling filter cuts a sample into blocks. It depends only on which values are missing."""

from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
from jaxtyping import Bool, Int

_LEVEL_COST = 2.0
"""What one more level of the tree costs, in units of passing the state through one block."""
_ROW_COST = 0.6
"""What a row of the sequential filter costs, in the same units."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """Blocks of 2^level consecutive rows that share a pattern of observed series, in the order of time.

    Only rows of the most common pattern, which comes first in `patterns`, form blocks of several rows.
    """

    patterns: Bool[np.ndarray, "patterns series"]
    first_row: Int[np.ndarray, " blocks"]
    level: Int[np.ndarray, " blocks"]
    pattern: Int[np.ndarray, " blocks"]

    @property
    def depth(self) -> int:
        return int(self.level.max())

    @property
    def cost(self) -> float:
        return len(self.level) + _LEVEL_COST * self.depth

    @property
    def beats_sequential(self) -> bool:
        return self.cost < _ROW_COST * int(np.sum(2**self.level))

    @cached_property
    def counts(self) -> list[int]:
        """How many blocks of the common pattern each level of the tree has."""
        levels = self.level[self.pattern == 0]
        return [int(np.sum(2 ** (levels[levels >= level] - level))) for level in range(self.depth + 1)]

    @cached_property
    def block_order(self) -> Int[np.ndarray, " blocks"]:
        """The blocks from the longest to the shortest, and then those of the rarer patterns."""
        return np.argsort(np.where(self.pattern, 1, -self.level), kind="stable")

    @property
    def row_order(self) -> Int[np.ndarray, " periods"]:
        """The rows in that order, in which the pairs of every level are neighbours and come first."""
        return np.concatenate([self.first_row[i] + np.arange(2 ** self.level[i]) for i in self.block_order])

    @property
    def table_index(self) -> Int[np.ndarray, " blocks"]:
        """Each block's place in a table of the levels followed by the rarer patterns."""
        return np.where(self.pattern, self.depth + self.pattern, self.level)


def plan(observed: Bool[np.ndarray, "periods series"]) -> Schedule:
    """The cheapest schedule."""
    patterns, which, counts = np.unique(observed, axis=0, return_inverse=True, return_counts=True)
    order = np.argsort(-counts * patterns.any(axis=1), kind="stable")
    runs = [(label, len(list(rows))) for label, rows in groupby(np.argsort(order)[which.ravel()])]

    def cut(depth: int) -> Schedule:
        blocks, row = [], 0
        for label, length in runs:
            end = row + length
            while row < end:
                level = 0 if label else min(depth, (end - row).bit_length() - 1)
                blocks.append((row, level, label))
                row += 2**level
        return Schedule(patterns[order], *np.array(blocks).T)

    return min(map(cut, range(len(observed).bit_length())), key=lambda schedule: schedule.cost)
