"""The table of built-in functions."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias, TypeVar

from dsgejax.language.matlab.machine import Machine
from dsgejax.language.matlab.values import Value

Outputs: TypeAlias = Value | tuple[Value, ...] | None
"""What a built-in function gives: one value, several, or none."""
Builtin = TypeVar("Builtin", bound=Callable[..., Outputs])


class Call(NamedTuple):
    machine: Machine
    outputs: int


FUNCTIONS: dict[str, Callable[..., Outputs]] = {}
"""Each takes a `Call` and then MATLAB's arguments."""


def special(names: str) -> Callable[[Builtin], Builtin]:
    """For a function that needs the `Call`."""

    def register(function: Builtin) -> Builtin:
        FUNCTIONS.update(dict.fromkeys(names.split(), function))
        return function

    return register


def pure(names: str) -> Callable[[Builtin], Builtin]:
    def register(function: Builtin) -> Builtin:
        special(names)(lambda call, *arguments: function(*arguments))
        return function

    return register


def define(**functions: Callable[..., Outputs]) -> None:
    for name, function in functions.items():
        pure(name)(function)
