"""One estimation as plain data: all that decides its result, and so all that travels to a worker."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dsgejax.errors import DsgeError

if TYPE_CHECKING:
    import pandas as pd

    from dsgejax.posterior.problem import Problem

VERSION = version("dsgejax")


@dataclass(frozen=True, eq=False)
class Job:
    text: str
    """The model, with its macros and includes expanded."""
    overrides: dict[str, float]
    """Changed parameters, and the starting values of a mode file."""
    series: tuple[str, ...]
    values: np.ndarray
    """The rows of the sample, as they were read."""
    last_date: tuple[str, str] | None
    """With its frequency."""
    options: dict[str, Any]
    """Those of `Posterior`, as they were settled."""
    sampling: dict[str, Any]
    """Those of `estimate`."""
    complete: bool
    """Whether the evidence and the solutions are wanted, or the draws alone."""

    # These do not change the result.
    name: str
    label: str
    shape: str
    """Equal for jobs that can share a compilation."""
    version: str = VERSION
    assumptions: str = ""
    """Of a posterior that has any. They enter the id, as earlier releases ignored them in the same text."""

    @classmethod
    def of(cls, problem: "Problem", sampling: Mapping[str, Any], label: str, complete: bool = True) -> "Job":
        model, frame = problem.model, problem.sample.frame
        overrides = dict(model.overrides)
        if problem.settings.get("mode_file"):
            overrides |= dict(zip(problem.names, problem.initial.tolist(), strict=True))
        overrides = dict(sorted(overrides.items()))
        dated = hasattr(frame.index, "freqstr")
        return cls(
            text=model.spec.text,
            overrides=overrides,
            series=tuple(frame.columns),
            values=frame.to_numpy(),
            last_date=(str(frame.index[-1]), frame.index.freqstr) if dated else None,
            options={"dsge_var": False} | problem.options,
            sampling={"seed": problem.settings.get("rseed", 0), **sampling},
            complete=complete,
            name=model.name,
            label=label,
            shape=digest(model.spec.text, model.name, overrides, repr(problem.signature)),
            assumptions=repr(problem.assumptions) * bool(problem.assumptions),
        )

    @cached_property
    def id(self) -> str:
        data = self.series, self.values, self.last_date
        text = self.text + self.assumptions
        return digest(text, self.overrides, *data, self.options, self.sampling, self.complete)

    @property
    def seed(self) -> int:
        """Each job has random numbers of its own, which no other job in the file can change."""
        return int(self.id[:8], 16)

    def data(self) -> "pd.DataFrame":
        """Trends count from the top of the data, so empty rows stand in for those that are not needed."""
        import pandas as pd

        from dsgejax.likelihood.observations import prepared

        rows = self.options["first_obs"] - 1 + self.options["nobs"]
        values = np.pad(self.values, ((rows - len(self.values), 0), (0, 0)), constant_values=np.nan)
        frame = pd.DataFrame(values, columns=list(self.series))
        if self.last_date:
            frame.index = pd.period_range(end=pd.Period(*self.last_date), periods=rows)
        return prepared(frame)


class Files(NamedTuple):
    """What a job that succeeded sends back: the contents of its run folder."""

    posterior: bytes
    summary: str


class Failure(NamedTuple):
    reason: str
    exit_status: int

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        if isinstance(error, DsgeError):
            return cls(str(error), error.exit_status)
        return cls(f"the job stopped with {type(error).__name__}: {error}", 3)


def digest(*content: object) -> str:
    """The same on every machine: it goes through JSON, which spells each number in one way."""
    text = json.dumps(content, sort_keys=True, default=lambda array: array.tolist())
    return hashlib.sha256(text.encode()).hexdigest()[:16]
