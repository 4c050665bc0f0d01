"""How the doubling filter joins a sample's rows into blocks. It depends only on which values are missing.

A kind of block is a single row with some pattern of observed series, or two kinds one after the other.
The pair of neighbours that occurs most often becomes a new kind, until no pair occurs twice. So a long run
of one pattern doubles, and so does a cycle of patterns, as with mixed frequencies.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from dsgejax.backend.arguments import room_for

TILE = 16
"""The blocks of one kind that are taken at a time."""
_FEWEST_KINDS = 12
_PATTERN_COST, _JOIN_COST, _PIECE_COST, _ROW_COST = 1.5, 2.0, 1.0, 0.05
"""In rows of the sequential filter."""


class Schedule(NamedTuple):
    """Tables with room to spare, so that their shapes seldom depend on the sample.

    Each block has a slot, and those of one kind are neighbours. A slot holds two vectors, at 2 slot and
    2 slot + 1. The slot of a joined block also stands for the date between its halves. The blocks that are
    left in the end are the pieces, each of which has a further slot for the dates around it.
    """

    counts: Int[np.ndarray, " 4"]
    """The patterns, the kinds with those, and the pieces; and a typical row."""
    patterns: Bool[np.ndarray, "kinds series"]
    """The most common first."""
    kinds: Int[np.ndarray, "kinds 4"]
    """The kinds of the two halves, the first slot, and the number of blocks."""
    pieces: Int[np.ndarray, "pieces 3"]
    """In the order of time: the kind, the block's slot, and the piece's own."""
    rows: Int[np.ndarray, " slots"]
    """Those of the single rows."""
    inner: Int[np.ndarray, "slots 2"]
    """The first vector of the later half, and the second of the earlier half."""
    outer: Int[np.ndarray, "slots 2"]
    """The halves' other two vectors."""
    ends: Int[np.ndarray, "slots 2"]
    """The first vector of the date before the block, and the second of the date after it."""
    slots: Int[np.ndarray, " room"]
    """Each row's, or the last slot, which is never used."""

    @property
    def cost(self) -> float:
        """In rows of the sequential filter."""
        patterns, kinds, pieces, _ = self.counts
        matrices = _PATTERN_COST * patterns + _JOIN_COST * (kinds - patterns) + _PIECE_COST * pieces
        return float(matrices + _ROW_COST * self.kinds[:patterns, 3].sum())


def plan(observed: Bool[np.ndarray, "periods series"], first: int, room: int) -> Schedule:
    """For the rows from the `first` on, in an array of `room` rows."""
    patterns, which, counts = np.unique(observed[first:], axis=0, return_inverse=True, return_counts=True)
    order = np.argsort(-counts * patterns.any(axis=1), kind="stable")
    labels, total = np.argsort(order)[which.ravel()], 2 * room + TILE
    rows = first + np.argsort(labels, kind="stable")
    slots, used = np.argsort(rows), len(rows)
    by_row = np.pad(slots, (first, room - len(observed)), constant_values=total - 1)
    kinds = [(0, 0, end - n, n) for n, end in zip(counts[order], np.cumsum(counts[order]), strict=True)]

    halves = np.zeros((total, 2), int)
    while len(at := _commonest_pair(labels)) > 1:
        new = used + np.arange(len(at))
        kinds.append((labels[at[0]], labels[at[0] + 1], used, len(at)))
        halves[new] = np.column_stack([slots[at], slots[at + 1]])
        labels[at], slots[at], used = len(kinds) - 1, new, used + len(at)
        labels, slots = np.delete(labels, at + 1), np.delete(slots, at + 1)

    own, dates = used + np.arange(len(slots)), np.zeros((total, 2), int)
    dates[slots] = own[:, None]
    for _, _, start, count in reversed(kinds[len(patterns) :]):
        whole = start + np.arange(count)
        dates[halves[whole, 0]] = np.column_stack([dates[whole, 0], whole])
        dates[halves[whole, 1]] = np.column_stack([whole, dates[whole, 1]])

    most = room_for(len(kinds), _FEWEST_KINDS)
    return Schedule(
        np.array([len(patterns), len(kinds), len(slots), rows[counts[order[0]] // 2]]),
        _padded(patterns[order], most),
        _padded(np.array(kinds), most),
        _padded(np.column_stack([labels, slots, own]), room_for(len(slots), _FEWEST_KINDS)),
        _padded(rows, total),
        2 * halves[:, ::-1] + (0, 1),
        2 * halves + (0, 1),
        2 * dates + (0, 1),
        by_row,
    )


def _commonest_pair(labels: Int[np.ndarray, " blocks"]) -> Int[np.ndarray, " pairs"]:
    """Where it starts. Within a run of one kind, every other block starts a pair."""
    index = np.arange(len(labels) - 1)
    run = np.maximum.accumulate(index * np.append(True, labels[1:-1] != labels[:-2])[: len(index)])
    starts = index[(labels[:-1] != labels[1:]) | ((index - run) % 2 == 0)]
    keys = labels[starts] * (labels.max() + 1) + labels[starts + 1]
    pairs, counts = np.unique(keys, return_counts=True)
    return starts[keys == pairs[counts.argmax()]] if len(pairs) else starts


def _padded(table: np.ndarray, length: int) -> np.ndarray:
    return np.concatenate([table, np.zeros((length - len(table), *table.shape[1:]), table.dtype)])
