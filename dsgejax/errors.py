"""The errors and warnings that users see. Each names its cause, its place and a remedy."""

import difflib
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

_EXCERPT_WIDTH = 100

Numbers = TypeVar("Numbers")


@dataclass(frozen=True)
class Place:
    """A position in a user's file. Lines and columns count from 1; 0 means unknown."""

    file: str
    line: int = 0
    column: int = 0
    text: str = ""
    """The whole source line, shown with a caret under `column`."""

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}" if self.line else self.file

    def excerpt(self) -> list[str]:
        """The source line, cut to a window around the column, and the caret below it."""
        if not self.text.strip():
            return []
        start = max(0, self.column - 1 - _EXCERPT_WIDTH * 2 // 3)
        window = self.text[start : start + _EXCERPT_WIDTH].rstrip()
        shown = "".join(c if c.isprintable() else " " for c in window)
        caret = [" " * (3 + self.column - start) + "^"] if self.column else []
        return ["    " + shown, *caret]


class DsgeError(Exception):
    """The base of every error that dsgejax raises on purpose.

    As text it gives the place in the file, the cause and a remedy.

    Examples:
        >>> try:
        ...     model.with_parameters({"kapa": 0.5})
        ... except dsgejax.DsgeError as error:
        ...     print(error)
        an_schorfheide has no parameter 'kapa'
        Did you mean 'kappa'?
    """

    exit_status = 2

    def __init__(self, message: str, place: Place | None = None, hint: str = "") -> None:
        super().__init__(message, place, hint)
        self.message, self.place, self.hint = message, place, hint

    def __str__(self) -> str:
        lines = [f"{self.place}: {self.message}", *self.place.excerpt()] if self.place else [self.message]
        return "\n".join([*lines, self.hint] if self.hint else lines)


class InputError(DsgeError):
    """A file, an option or an argument cannot be used as it is.

    Examples:
        >>> dsgejax.impulse_responses(model, shocks=["oil"])
        Traceback (most recent call last):
        dsgejax.errors.InputError: ...'oil'...
    """


class SolutionError(DsgeError):
    """The input was understood, but the model cannot be solved or estimated.

    Examples:
        >>> try:
        ...     model.solve({"psi1": 0.5})  # the policy rule breaks the Taylor principle
        ... except dsgejax.SolutionError as error:
        ...     print(error.message.splitlines()[0])
        the Blanchard-Kahn conditions fail: the solution is indeterminate.
    """

    exit_status = 3


class DsgeWarning(UserWarning):
    """Something that the user should know, though the work goes on.

    Examples:
        To stop at the first one:

        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=dsgejax.DsgeWarning):
        ...     dsgejax.estimate(posterior, draws=20, warmup=20, progress=False)
        Traceback (most recent call last):
        dsgejax.errors.DsgeWarning: ...
    """


heard: ContextVar[tuple[list[str], ...]] = ContextVar("heard", default=())
"""Lists that also take each warning's text. Unlike `warnings.catch_warnings`, this is safe in threads."""
_shown = ContextVar("shown", default=True)


def warn(message: str, place: Place | None = None) -> None:
    text = f"{place}: {message}" if place else message
    for record in heard.get():
        record.append(text)
    if _shown.get():
        warnings.warn(text, DsgeWarning, stacklevel=3)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather this thread's warnings instead of showing them. No listener around the block hears them."""
    messages: list[str] = []
    listening, hiding = heard.set((messages,)), _shown.set(False)
    try:
        yield messages
    finally:
        heard.reset(listening)
        _shown.reset(hiding)


def suggestion(name: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """A sentence that offers the known name nearest to a mistyped one, or an empty string."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(name.lower(), by_lower, 1, cutoff)
    return f"Did you mean '{by_lower[close[0]]}'?" if close else ""


def wrong_type(name: str, expected: str, value: object, hint: str = "") -> InputError:
    """For a slip in an argument of a public function, which the functions below refuse too."""
    return InputError(f"{name} must be {expected}, not {type(value).__name__}", hint=hint)


def as_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise wrong_type(name, "a path", value)
    return Path(value)


def as_dict(name: str, value: object) -> dict[Any, Any]:
    """From anything with `items`, as a pandas Series has; None is empty."""
    if value is None:
        return {}
    if not hasattr(value, "items"):
        raise wrong_type(name, "a dict by name", value)
    return dict(value.items())


def as_texts(name: str, value: object) -> list[str]:
    """From one string, or from several."""
    texts = []
    for text in value if isinstance(value, Iterable) and not isinstance(value, str) else [value]:
        if not isinstance(text, str):
            raise wrong_type(f"each of {name}", "a string", text)
        texts.append(text)
    return texts


def as_numbers(name: str, value: object, asarray: Callable[..., Numbers], hint: str = "") -> Numbers:
    """By NumPy's `asarray` or JAX's."""
    try:
        return asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers, not {value!r:.40}", hint=hint) from error
