"""One vectorised function for many threads: the points that they wait for go through it together."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import jax
import numpy as np

_MOST_ITEMS = 1024
"""In one call, since each item takes its own copy of the data."""


@dataclass(eq=False)
class _Request:
    points: np.ndarray
    data: object
    lane: int
    answer: Any = None


class Gatherer:
    """For a function of (points, data), both with a leading axis, that works in groups of `width` items.

    No thread waits for company. One that finds the function idle calls it, with all that has queued up
    since the last call, so the groups fill up just when the function is what everyone waits for.

    Vector code may round differently in different positions of a group. So a point's position, its lane,
    is decided by its own caller, and its result is the same to the last bit whoever fills the other lanes.
    """

    def __init__(self, function: Callable[[tuple[np.ndarray, Any]], Any], width: int) -> None:
        self._function, self._width = function, width
        self._queue: list[_Request] = []
        self._turn, self._busy = threading.Condition(), False

    def __call__(self, points: np.ndarray, data: object, caller: int) -> Any:
        """The results at these points for one set of data. `caller` is any number of the caller's own."""
        request = _Request(points, data, caller * len(points) % self._width)
        with self._turn:
            self._queue.append(request)
            self._turn.wait_for(lambda: request.answer is not None or not self._busy)
            if request.answer is not None:
                return request.answer
            taken, self._queue, self._busy = self._queue, [], True
        try:
            self._answer(taken)
        finally:
            with self._turn:
                # After a failure the others try for themselves.
                self._queue += [each for each in taken if each.answer is None and each is not request]
                self._busy = False
                self._turn.notify_all()
        return request.answer

    def _answer(self, requests: list[_Request]) -> None:
        width, first = self._width, requests[0]
        if len(requests) == 1 and len(first.points) == width:  # the usual case on a CPU: nothing to arrange
            data = jax.tree.map(lambda x: np.asarray(x)[None].repeat(width, axis=0), first.data)
            first.answer = self._function((first.points, data))
            return
        loads, slots = np.zeros(width, int), []
        for request in requests:
            rounds, lanes = np.divmod(np.arange(len(request.points)), width)
            lanes = (lanes + request.lane) % width
            slots.append((loads[lanes] + rounds) * width + lanes)
            loads += np.bincount(lanes, minlength=width)
        size = loads.max() * width
        points, owner = np.repeat(first.points[:1], size, axis=0), np.zeros(size, int)
        for number, (request, own) in enumerate(zip(requests, slots, strict=True)):
            points[own], owner[own] = request.points, number
        data = jax.tree.map(lambda *each: np.stack(each), *(request.data for request in requests))

        def call(part: slice) -> object:
            return self._function((points[part], jax.tree.map(lambda x: x[owner[part]], data)))

        most = max(_MOST_ITEMS // width, 1) * width
        parts = [call(slice(start, start + most)) for start in range(0, size, most)]
        results = jax.tree.map(lambda *each: np.concatenate(each), *parts)
        for request, own in zip(requests, slots, strict=True):
            request.answer = jax.tree.map(itemgetter(own), results)
