"""Moved to `likelihood.observations`."""

from dsgejax.likelihood.observations import prepared

__all__ = ["prepared"]
