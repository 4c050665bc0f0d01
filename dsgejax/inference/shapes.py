"""The shapes that recur in this folder. The parameters are always on the last axis."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from jax import Array
from jaxtyping import Bool, Float

Vector: TypeAlias = Float[np.ndarray, " parameters"]
Mask: TypeAlias = Bool[np.ndarray, " parameters"]
Matrix: TypeAlias = Float[np.ndarray, "parameters parameters"]
Rows: TypeAlias = Float[np.ndarray, "points parameters"]
Values: TypeAlias = Float[np.ndarray, " points"]
Batch: TypeAlias = Float[np.ndarray, "... parameters"]
Draws: TypeAlias = Float[np.ndarray, "chains draws parameters"]
ByDraw: TypeAlias = Float[np.ndarray, "chains draws"]
Ask: TypeAlias = Callable[[Array, Array | np.int64], list[Array]]
"""In a routine on the device: from one position and its `Scale`, to the log density and its gradient."""
