"""The modes of a density by name: as JSON has them, as a table, and as a run stores them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

from dsgejax.inference.optimize.modes import GlobalMode, LocalMode
from dsgejax.inference.samplers.jumps import Gaussian

Records = list[dict[str, Any]]
"""For each mode, the highest first: its figures, `from_start`, and its `parameters` by name."""
_FIGURES = {
    "log_likelihood": "log likelihood",
    "log_posterior": "log posterior",
    "laplace": "Laplace log evidence",
    "laplace_share": "share by Laplace",
    "share": "share of the draws",
}


def mode_records(
    names: Sequence[str], modes: Sequence[LocalMode], **figures: Sequence[float] | np.ndarray
) -> Records:
    return [
        {key: float(values[i]) for key, values in figures.items()}
        | {
            "from_start": bool(mode.from_start),
            "parameters": dict(zip(names, mode.theta.tolist(), strict=True)),
        }
        for i, mode in enumerate(modes)
    ]


def posterior_modes(names: Sequence[str], modes: Sequence[LocalMode], **more: np.ndarray) -> Records:
    """The shares by Laplace's method are NaN unless every mode has a Laplace value."""
    heights, laplace = [mode.log_density for mode in modes], [mode.laplace for mode in modes]
    return mode_records(
        names, modes, log_posterior=heights, laplace=laplace, laplace_share=softmax(laplace), **more
    )


def mode_table(records: Records) -> pd.DataFrame:
    """A column for each mode."""
    columns = {
        f"mode {number}{' (from the start)' * record['from_start']}": record["parameters"]
        | {label: record[key] for key, label in _FIGURES.items() if key in record}
        for number, record in enumerate(records, 1)
    }
    return pd.DataFrame(columns).rename_axis("parameter")


def modes_group(names: Sequence[str], highest: GlobalMode, shares: np.ndarray) -> xr.Dataset:
    """The group `modes` of a run, given the share of its draws nearest to each of the Gaussians."""
    theta, heights, laplace, from_start, owned = zip(*highest.modes, strict=True)
    centres, covariances = zip(*highest.gaussians, strict=True)
    return xr.Dataset(
        {
            "estimate": (("local_mode", "parameter"), np.array(theta)),
            "log_posterior": ("local_mode", list(heights)),
            "laplace": ("local_mode", list(laplace)),
            "from_start": ("local_mode", np.array(from_start, np.int8)),
            "share": ("local_mode", [shares[gaussians].sum() for gaussians in owned]),
            "centre": (("basin", "parameter"), np.array(centres)),
            "covariance": (("basin", "parameter", "other"), np.array(covariances)),
        },
        {"parameter": list(names), "other": list(names)},
    )


def stored_modes(result: xr.DataTree) -> Records:
    """None for a run that was made without the group."""
    if "modes" not in result.children:
        return []
    group = result["modes"]
    columns = (group[key].to_numpy() for key in ("estimate", "log_posterior", "laplace", "from_start"))
    modes = [LocalMode._make((*row, [])) for row in zip(*columns, strict=True)]
    return posterior_modes(group["parameter"].to_numpy().tolist(), modes, share=group["share"].to_numpy())


def stored_gaussians(result: xr.DataTree) -> list[Gaussian]:
    if "modes" not in result.children:
        return []
    return list(
        zip(result["modes"]["centre"].to_numpy(), result["modes"]["covariance"].to_numpy(), strict=True)
    )
