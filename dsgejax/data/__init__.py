"""Data files to a dated table. Nothing here imports JAX."""

from dsgejax.data.frequency import merge_data, to_quarterly
from dsgejax.data.load import load_data
from dsgejax.data.transformations import transform_data

__all__ = ["load_data", "merge_data", "to_quarterly", "transform_data"]
