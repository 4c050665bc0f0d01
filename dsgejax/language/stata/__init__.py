"""Stata's `.do` files: statements, then a specification for each `dsge` or `dsgenl` command."""

from dsgejax.language.stata.reader import is_do_file, parse_do

__all__ = ["is_do_file", "parse_do"]
