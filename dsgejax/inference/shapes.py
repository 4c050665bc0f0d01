"""The shapes that recur in this folder. The parameters are always on the last axis."""

from typing import TypeAlias

import numpy as np
from jaxtyping import Bool, Float

Vector: TypeAlias = Float[np.ndarray, " parameters"]
Mask: TypeAlias = Bool[np.ndarray, " parameters"]
Matrix: TypeAlias = Float[np.ndarray, "parameters parameters"]
Rows: TypeAlias = Float[np.ndarray, "points parameters"]
Values: TypeAlias = Float[np.ndarray, " points"]
Batch: TypeAlias = Float[np.ndarray, "... parameters"]
Draws: TypeAlias = Float[np.ndarray, "chains draws parameters"]
ByDraw: TypeAlias = Float[np.ndarray, "chains draws"]
