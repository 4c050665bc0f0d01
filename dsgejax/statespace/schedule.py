"""How the doubling filter cuts a sample into blocks. It depends only on which values are missing."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

_LEVEL_COST = 2.0
"""What one more level of the tree costs, in units of passing the state through one block."""
_ROW_COST = 0.4
"""What a row of the sequential filter costs, in the same units."""


class Schedule(NamedTuple):
    """Blocks of 2^level consecutive rows that share a pattern of observed series, in the order of time.

    Only rows of the most common pattern, which comes first in `patterns`, form blocks of several rows.
    """

    patterns: np.ndarray
    first_row: np.ndarray
    level: np.ndarray
    pattern: np.ndarray

    @property
    def cost(self) -> float:
        return len(self.level) + _LEVEL_COST * int(self.level.max())

    @property
    def beats_sequential(self) -> bool:
        return self.cost < _ROW_COST * int(np.sum(2**self.level))


def plan(observed: np.ndarray, presample: int = 0) -> Schedule:
    """The cheapest schedule in which no block straddles the end of the presample."""
    patterns, which, counts = np.unique(observed, axis=0, return_inverse=True, return_counts=True)
    order = np.argsort(-counts * patterns.any(axis=1), kind="stable")
    labels = np.argsort(order)[which.ravel()]
    keys = [(label, row < presample) for row, label in enumerate(labels)]
    runs = [(label, len(list(rows))) for (label, _), rows in groupby(keys)]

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
