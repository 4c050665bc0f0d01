"""Moved to `language.constraints`."""

from dsgejax.language.constraints import Constraint, Restriction, restrict

__all__ = ["Constraint", "Restriction", "restrict"]
