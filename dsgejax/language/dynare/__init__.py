"""Dynare's `.mod` files: macros, then statements, then a specification."""

from dsgejax.language.dynare.reader import parse_mod, read_mod

__all__ = ["parse_mod", "read_mod"]
