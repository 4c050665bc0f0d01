"""The data that a solution carries for its analyses, in a form that JAX can map over.

The values and the first date are leaves: other data compile nothing anew, and a compiled function returns
the data that it was given. Like every leaf they have the axis of draws, along which they take no memory.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import jax
import numpy as np

from dsgejax.arrays import AnyArray
from dsgejax.errors import InputError

if TYPE_CHECKING:  # `dsgejax solve` starts half a second sooner without pandas
    import xarray as xr

_AXES = {
    "data": ("period", "series"),
    "transformed": ("period", "series"),
    "removed_mean": ("series",),
    "trend_time": ("period",),
}


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Sample:
    """The group `observed_data` of a run."""

    values: Mapping[str, AnyArray]
    first: AnyArray
    """The ordinal of the first date, or else the number of the first row."""
    series: tuple[str, ...] = field(metadata={"static": True})
    options: tuple[tuple[Hashable, Hashable], ...] = field(metadata={"static": True})

    @classmethod
    def of(cls, data: "xr.Dataset", draws: tuple[int, ...]) -> "Sample":
        import pandas as pd

        label, frequency = data["period"].values[0], data.attrs["frequency"]
        first = np.asarray(pd.Period(str(label), frequency).ordinal if frequency else label)
        values = {name: data[name].values for name in _AXES}
        series, options = tuple(map(str, data["series"].values)), tuple(sorted(data.attrs.items()))
        return cls(values, first, series, options)._repeated(draws)

    def to_dataset(self) -> "xr.Dataset":
        import pandas as pd
        import xarray as xr

        one, options = self._common(), dict(self.options)
        first, length = int(one.first), len(one.values["data"])
        periods = first + np.arange(length)
        if frequency := options["frequency"]:
            periods = np.array(list(map(str, pd.PeriodIndex.from_ordinals(periods, freq=frequency))))
        values = {name: (axes, one.values[name]) for name, axes in _AXES.items()}
        return xr.Dataset(values, {"period": periods, "series": list(self.series)}, options)

    def for_draws(self, draws: tuple[int, ...]) -> "Sample":
        """The same data, for draws of this shape."""
        return self._common()._repeated(draws)

    def _repeated(self, draws: tuple[int, ...]) -> "Sample":
        return jax.tree.map(lambda x: np.broadcast_to(x, (*draws, *x.shape)), self)

    def _common(self) -> "Sample":
        """Without the axes of draws."""
        axes = np.ndim(self.first)

        def common(leaf: AnyArray) -> np.ndarray:
            by_draw = np.asarray(leaf)
            one, is_view = by_draw[(0,) * axes + (...,)], not any(by_draw.strides[:axes])
            if not (is_view or np.array_equal(by_draw, np.broadcast_to(one, by_draw.shape), equal_nan=True)):
                raise InputError("the draws of this solution have different data", hint="Analyse each apart.")
            return one

        return jax.tree.map(common, self)
