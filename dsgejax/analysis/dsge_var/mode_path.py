"""The modes of a sequence of related posteriors, each sought from the one before."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from dsgejax.errors import collecting, warn
from dsgejax.inference.optimize.modes import GlobalMode
from dsgejax.inference.optimize.search import find_global_mode
from dsgejax.inference.target import Target
from dsgejax.posterior.problem import Problem

STARTS = 4
_LISTED = 6


class ModePath:
    """The posteriors have the parameters and priors of this one."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng, self._last = problem, rng, np.zeros((0, len(problem.names)))
        self._heard: dict[str, tuple[str, list[str]]] = {}

    def climb(self, target: Target, thorough: bool = True) -> GlobalMode:
        """From the last mode. If thorough, or if that stalls, from the starting values and the prior too."""
        problem, start = self._problem, self._problem.solvable
        candidates = np.vstack([self._last, start, problem.priors.scatter(self._rng, start, 10 * STARTS)])
        starts = STARTS if thorough or not len(self._last) else 1
        with collecting() as messages:
            highest = find_global_mode(
                target, problem.names, candidates, starts, lambda *_, **__: None, problem.priors
            )
        if starts == 1 and not highest.converged:
            return self.climb(target)
        for message in messages:
            warn(message)
        self._last = target.bounds.constrain(highest.centre)[None]
        return highest

    @contextmanager
    def at(self, label: str) -> Iterator[None]:
        """Keep the block's warnings for `speak`."""
        with collecting() as messages:
            yield
        for message in messages:
            labels = self._heard.setdefault(re.split(r"[\d:=]", message)[0], (message, []))[1]
            if label not in labels:
                labels.append(label)

    def speak(self, subject: str) -> None:
        """Give each kind of warning once: its first text, after the places where it arose."""
        for message, labels in self._heard.values():
            more = f" and {len(labels) - _LISTED} more" if len(labels) > _LISTED else ""
            warn(f"{subject} {', '.join(labels[:_LISTED])}{more}: {message}")
