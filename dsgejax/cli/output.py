"""What commands write on standard output: one JSON object, or tables for a person."""

import io
import json
import sys
from collections.abc import Mapping
from typing import Annotated, Any

import typer

from dsgejax.files.writing import plain

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]


def tolerate_any_text() -> None:
    """Let the console show a character that its encoding lacks as an escape, such as \\u03c0 for π."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def print_json(answer: Mapping[str, Any]) -> None:
    print(json.dumps(plain(answer), allow_nan=False))
