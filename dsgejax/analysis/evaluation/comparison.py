"""Models and a VAR on the same sample: what every use of the minimal interpretation starts and ends with."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from dsgejax.analysis.evaluation.atheoretical import Atheoretical
from dsgejax.analysis.evaluation.candidates import Rows, Sample, check_draws, from_prior, read_sample
from dsgejax.analysis.evaluation.overlap import Overlap, credible_interval_criterion, overlap
from dsgejax.analysis.evaluation.statistics import differenced, undefined_shares
from dsgejax.arguments import check_choice, check_count
from dsgejax.errors import InputError
from dsgejax.likelihood.observations import Data
from dsgejax.model.model import Model

Models: TypeAlias = Model | Sequence[Model] | Mapping[str, Model]
METHODS = ("exact", "simulation")
LONG_SAMPLE = 5
"""A long simulation has so many times the periods of the data, as in Kano and Nason (2014)."""
_FEWEST_PERIODS, _MOST_PERIODS = 20, 100_000


class Options(NamedTuple):
    lags: int
    method: str
    periods: int | None
    level: float
    draws: int
    seed: int

    def check(self) -> None:
        check_draws(self.draws, self.seed)
        check_count("lags", self.lags, 1)
        if self.periods is not None:
            check_count("periods", self.periods, _FEWEST_PERIODS, _MOST_PERIODS)
        check_choice("method", self.method, METHODS)
        if not (isinstance(self.level, Real) and 1 <= self.level < 100):
            raise InputError(f"level is a percentage from 1 to below 100, such as 90, not {self.level!r:.40}")


def common_sample(
    models: Models, data: Data, series: Sequence[str] | None, rows: Rows
) -> dict[str, tuple[Model, Sample]]:
    """Each model by name, with its sample. The series are by default the observables of the first."""
    if isinstance(models, Mapping):
        pairs = [(str(name), model) for name, model in models.items()]
    else:
        listed: Any = models if isinstance(models, list | tuple) else [models]
        pairs = [(getattr(model, "name", ""), model) for model in listed]
    if not pairs or not all(isinstance(model, Model) for _, model in pairs):
        raise InputError(
            f"the minimal interpretation takes a model, or a list or dict of them, not {models!r:.40}",
            hint="It judges a model's prior, so it takes no run. Open a model with load_model.",
        )
    entries: dict[str, tuple[Model, Sample]] = {}
    for name, model in pairs:
        if name in entries:
            raise InputError(f"two models have the name '{name}'", hint="Pass a dict from names to models.")
        if absent := [each for each in (series or ()) if entries and each not in model.variables]:
            raise InputError(f"{name} has no variable '{absent[0]}'", hint="Choose series that all have.")
        entries[name] = model, read_sample(model, data, series, rows)
        first, own = entries[pairs[0][0]][1].frame, entries[name][1].frame
        if own.shape != first.shape or not np.allclose(own, first, rtol=1e-12, atol=0, equal_nan=True):
            raise InputError(
                f"{name} does not see the same data as {pairs[0][0]}",
                hint="Give the data and the sample yourself, and see that both files agree on "
                "`loglinear` and `prefilter`.",
            )
        series = list(first.columns)
    return entries


class Comparison:
    """A series that any of the models gives a unit root or a trend enters the VAR by its difference."""

    def __init__(self, entries: Mapping[str, tuple[Model, Sample]], options: Options) -> None:
        self.options, draws, seed = options, options.draws, options.seed
        self.candidates = [from_prior(name, *entry, draws, seed) for name, entry in entries.items()]
        orders = np.max([candidate.orders() for candidate in self.candidates], axis=0)
        frame = self.candidates[0].sample.frame
        self.var = Atheoretical(frame, orders, options.lags, draws, np.random.default_rng([seed, 2]))
        self.periods = options.periods or LONG_SAMPLE * len(self.var.values)

    def result(
        self, title: str, moments: list[str], priors: list[np.ndarray], posterior: np.ndarray
    ) -> xr.Dataset:
        """From the moments by solved draw under each model, and by draw under the VAR."""
        options, frame, both = self.options, self.var.frame, ("model", "moment")
        names, share = [candidate.name for candidate in self.candidates], options.level / 100
        padded = [np.pad(x, ((0, options.draws - len(x)), (0, 0)), constant_values=np.nan).T for x in priors]
        overlaps = [[overlap(x[:, [k]], posterior[:, [k]]) for k in range(len(moments))] for x in priors]
        variables = {
            "prior": ((*both, "draw"), padded),
            "posterior": (("moment", "draw"), posterior.T),
            "cic": (both, [credible_interval_criterion(x, posterior, share) for x in priors]),
            **with_odds(overlaps, both),
            "undefined": (
                both,
                [undefined_shares(x, moments, name) for x, name in zip(priors, names, strict=True)],
            ),
            "unsolved": ("model", [(options.draws - len(x)) / options.draws for x in priors]),
            "explosive": self.var.explosive,
        }
        coordinates = {
            "model": names,
            "parameters": ("model", [candidate.description for candidate in self.candidates]),
            "moment": moments,
            "series": list(map(differenced, frame.columns, self.var.orders)),
        }
        attributes = {
            "evaluation": title,
            "sample": f"{frame.index[0]}:{frame.index[-1]}",
            "nobs": len(frame),
        }
        return xr.Dataset(variables, coordinates, attributes | options._asdict() | {"periods": self.periods})


def with_odds(
    overlaps: Sequence[Overlap] | Sequence[Sequence[Overlap]], axes: tuple[str, ...]
) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
    """Overlaps, by model first, as variables; with log odds against the first, at equal priors."""
    log_overlap, mcse, reliable = np.moveaxis(np.array(overlaps), -1, 0)
    with np.errstate(invalid="ignore"):  # two models without any overlap have no odds
        odds = log_overlap - log_overlap[0]
    columns = {"log_overlap": log_overlap, "mcse": mcse, "reliable": reliable > 0, "log_odds": odds}
    return {name: (axes, values) for name, values in columns.items()}
