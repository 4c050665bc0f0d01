"""Checks of the arguments that estimation and the analyses share."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from dsgejax.errors import InputError, as_texts, suggestion

LONGEST = 100_000
"""The most periods that a response or a forecast may have."""


def check_counts(**counts: tuple[int | None, int]) -> None:
    """Each value, unless it is None, must be a whole number no less than the one beside it."""
    for name, (value, least) in counts.items():
        if value is not None and not (isinstance(value, int | np.integer) and least <= value < 2**32):
            raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")


def check_count(name: str, value: int | None, least: int, most: float = math.inf) -> None:
    """As `check_counts`, for a number that None does not stand for."""
    if value is None:
        raise InputError(f"{name} must be a whole number of at least {least}, not None")
    check_counts(**{name: (value, least)})
    if value > most:
        raise InputError(f"{name} may be at most {most:,}, not {value:,}")


def check_horizon(horizon: int) -> None:
    check_count("horizon", horizon, 1, LONGEST)


def check_choice(kind: str, value: object, known: Collection[str]) -> None:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"there is no {kind} {value!r:.40}", hint=f"Choose from {', '.join(known)}.")


def positions(names: Sequence[str] | None, known: Sequence[str], kind: str) -> list[int]:
    """Where the chosen names stand among the known ones; all, if none are chosen."""
    chosen = list(dict.fromkeys(known if names is None else as_texts(f"the {kind}s", names)))
    for name in chosen:
        if name not in known:
            raise InputError(f"the model has no {kind} '{name}'", hint=suggestion(name, known))
    if names is not None and not chosen:
        raise InputError(f"the list of {kind}s is empty", hint="Leave it out to take all.")
    return [known.index(name) for name in chosen]
