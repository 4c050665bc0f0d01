"""From the combinations of a jobs file to its jobs. Each file is read once, and each model solved once."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from dsgejax.batch.document import Entry
from dsgejax.batch.job import Failure, Job
from dsgejax.batch.plan import MOST_JOBS, Combination, misplaced, read_plan, too_many
from dsgejax.data import load_data
from dsgejax.errors import DsgeError, InputError, collecting, warn
from dsgejax.estimation.mode import require_priors
from dsgejax.likelihood.observations import Data, observations
from dsgejax.likelihood.settings import read_settings
from dsgejax.model.blanchard_kahn import Unsolvable
from dsgejax.model.loading import load_model
from dsgejax.model.model import Model
from dsgejax.posterior.posterior import Posterior, problem_of
from dsgejax.posterior.problem import Problem

T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    """A line of the table: what was asked for, and the job that does it or the reason that there is none."""

    model: str
    data: str
    settings: dict[str, Any]
    job: Job | Failure
    sample: dict[str, Any] = field(default_factory=dict)
    """`first` and `last`, as dates or row numbers, and `nobs`."""
    warnings: tuple[str, ...] = ()
    """Of these data."""


def expand(path: Path) -> list[Row]:
    reader, rows = _Reader(), list[Row]()
    for combination in read_plan(path):
        rows += reader.rows(combination)
        if len(rows) > MOST_JOBS:
            raise too_many(path)
    return rows


class _Reader:
    def __init__(self) -> None:
        self._opened: dict[Hashable, Any] = {}
        self._built: dict[tuple[Model, str], dict[int, Problem] | Unsolvable] = {}
        """By model and options, and then by the number of rows: posteriors from which others are copied."""
        self._said: set[str] = set()

    def rows(self, asked: Combination) -> Iterator[Row]:
        names = asked.model.name, asked.data.name if asked.data else "", asked.settings
        values = {name: entry.value for name, entry in asked.values.items()}
        try:
            with self._saying_once():
                model = self._once(
                    repr((asked.model.source, asked.defines, values)), lambda: self._model(asked)
                )
                data = self._data(asked, model)
            with collecting():  # each window gives these warnings again
                spec = model.at("estimation").spec
                settings = read_settings(spec, sample=asked.windows.span, presample=0)
                span = observations(spec, data, settings)
            windows = asked.windows.within(span.first_obs, span.nobs)
        except DsgeError as error:
            yield Row(*names, Failure.of(error))
            return
        stems = [Path(name).stem for name in names[:2] if name]
        names = names[0], names[1] or Path(str(settings.get("datafile"))).name, names[2]
        for first_obs, nobs in windows:
            ends: list[int | str] = [first_obs, first_obs + nobs - 1]
            if isinstance(index := span.frame.index, pd.PeriodIndex):
                ends = [str(index[end - span.first_obs]) for end in (first_obs, first_obs + nobs - 1)]
            sample = {"first": ends[0], "last": ends[1], "nobs": nobs}
            label = "_".join([*stems, *map(str, ends)])
            try:
                with self._saying_once() as heard:
                    problem, own = self._problem(model, data, asked.options, first_obs, nobs)
                    heard[:] = [message for message in heard if message not in own]
                yield Row(*names, Job.of(problem, asked.sampling, label), sample, tuple(own))
            except DsgeError as error:
                yield Row(*names, Failure.of(error), sample)

    def _problem(
        self, model: Model, data: Data, options: dict[str, Any], first_obs: int, nobs: int
    ) -> tuple[Problem, list[str]]:
        """And the warnings of its data, as against those of its model."""
        if isinstance(built := self._built.setdefault(key := (model, repr(options)), {}), Unsolvable):
            raise built.with_traceback(None)
        if not built:
            try:
                built[nobs] = problem_of(Posterior(model, data, first_obs=first_obs, nobs=nobs, **options))
            except Unsolvable as error:  # found by a long search, and true of any data
                self._built[key] = error
                raise
        require_priors(nearest := built.get(nobs) or next(iter(built.values())))
        if nobs not in built:
            nearest = nearest.with_data(data, first_obs=first_obs, nobs=nobs)
        with collecting() as own:
            built[nobs] = nearest.with_data(data, first_obs=first_obs, nobs=nobs)
        return built[nobs], own

    @contextmanager
    def _saying_once(self) -> Iterator[list[str]]:
        try:
            with collecting() as heard:
                yield heard
        finally:
            for message in heard:
                if message not in self._said:
                    self._said.add(message)
                    warn(message)

    def _model(self, asked: Combination) -> Model:
        file = asked.model
        with _blaming(file.entry):
            key = "model", file.source, repr(asked.defines)
            model = self._once(key, lambda: load_model(file.source, defines=asked.defines))
        for name, entry in asked.values.items():
            with _blaming(entry, misplaced(entry)):
                model.parameter_name(name)
        return model.with_parameters({name: entry.value for name, entry in asked.values.items()})

    def _data(self, asked: Combination, model: Model) -> Data:
        if (file := asked.data) is None:
            return None
        if model.spec.data_steps and not file.options:  # the steps may need every column
            return file.source
        with _blaming(file.entry):
            return self._once(
                (file.source, file.options), lambda: load_data(file.source, **dict(file.options))
            )

    def _once(self, key: Hashable, read: Callable[[], T]) -> T:
        if key not in self._opened:
            try:
                self._opened[key] = read()
            except DsgeError as error:
                self._opened[key] = error
        if isinstance(found := self._opened[key], DsgeError):
            raise found.with_traceback(None)
        return found


@contextmanager
def _blaming(entry: Entry, hint: str = "") -> Iterator[None]:
    """An error that has no place of its own gets that of the entry in the jobs file."""
    try:
        yield
    except InputError as error:
        if error.place:
            raise
        raise entry.error(error.message, hint or error.hint) from None
