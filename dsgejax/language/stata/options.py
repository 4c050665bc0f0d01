"""The options after a command's comma."""

import math
from collections.abc import Iterator

from dsgejax.errors import suggestion
from dsgejax.language.stata.scanner import Span


def unabbreviated(word: str, names: str) -> str | None:
    """The name that a word stands for. Capitals mark a name's shortest form, as in `CONStraint`."""
    for name in names.split():
        shortest = sum(map(str.isupper, name)) or len(name)
        if len(word) >= shortest and name.lower().startswith(word):
            return name.lower()
    return None


def each_option(options: Span) -> Iterator[tuple[str, Span | None, Span]]:
    """Each option as it is typed: its name, what its parentheses hold if it has any, and all of it."""
    for item in options.items():
        word, rest = item.word()
        if not word or (rest and not rest.text.startswith("(")):
            raise item.error(f"'{item}' is not an option", "Options are words, or words with parentheses.")
        yield word, rest.cut(1, -1) if rest else None, item


class Options:
    """A command's options under their full names. Any other than `flags` and `valued` is refused."""

    def __init__(self, options: Span, flags: str = "", valued: str = "") -> None:
        self.flags: set[str] = set()
        self._values: dict[str, list[Span]] = {}
        for word, value, item in each_option(options):
            name = unabbreviated(word, flags if value is None else valued)
            if name is None and unabbreviated(word, f"{flags} {valued}"):
                wrong = "needs a value in parentheses" if value is None else "takes no value"
                raise item.error(f"the option '{word}' {wrong}")
            if name is None:
                known = [*flags.lower().split(), *(f"{name}()" for name in valued.lower().split())]
                hint = f"{suggestion(word, known)} The options here are {', '.join(known)}." if known else ""
                raise item.error(f"the option '{word}' is not supported here", hint)
            if value is None:
                self.flags.add(name)
            else:
                self._values.setdefault(name, []).append(value)

    def every(self, name: str) -> list[Span]:
        return self._values.get(name, [])

    def get(self, name: str) -> Span | None:
        values = self.every(name)
        if values[1:]:
            raise values[1].error(f"the option {name}() is given twice")
        return values[0] if values else None

    def numbers(self, **ranges: tuple[float, float]) -> dict[str, float]:
        """Those of the named options that are given. Whole ends of a range ask for a whole number."""
        given = {name: self.get(name) for name in ranges}
        return {name: number_in(span, *ranges[name]) for name, span in given.items() if span is not None}


def number_in(span: Span, least: float = -math.inf, most: float = math.inf) -> float:
    whole = isinstance(least, int)
    try:
        value = int(span.text) if whole else float(span.text)
    except ValueError:
        value = math.nan
    if not (least <= value <= most and math.isfinite(value)):
        limits = f" from {least} to {most}" if math.isfinite(least) else ""
        raise span.error(f"expected a {'whole ' * whole}number{limits}, not '{span}'")
    return value
