"""The functions of Stata's expressions, on arrays in which NaN is a missing number."""

import math
import re
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from dsgejax.language.stata import dates

MOST_CHARACTERS = 1_000_000
"""In a macro, a string or a command."""
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_WORD = re.compile(r"""`"(.*?)"'|"([^"]*)"|(\S+)""")


class Function(NamedTuple):
    compute: Callable[..., Any]
    kinds: str
    """A letter for each argument: n for a number, s for a string, a for either."""
    optional: int = 0


def words_of(text: str) -> list[str]:
    """Quotes bind words together, and are taken off."""
    return ["".join(groups) for groups in _WORD.findall(text)]


def number_text(value: float) -> str:
    """As a macro holds it."""
    if math.isnan(value):
        return "."
    return re.sub(r"^(-?)0\.", r"\1.", f"{value + 0.0:.16g}")


def real(text: str) -> float:
    return float(text) if re.fullmatch(rf"\s*[-+]?{NUMBER}\s*", text) else math.nan


def ranked(values: np.ndarray) -> np.ndarray:
    """For comparisons, in which a missing number is larger than any other."""
    return values if values.dtype == object else np.where(np.isnan(values), np.inf, values)


def _each(function: Callable[..., Any], kinds: str, optional: int = 0, gives: type = float) -> Function:
    def compute(*columns: np.ndarray) -> np.ndarray:
        return np.array([function(*row) for row in zip(*columns, strict=True)], dtype=gives)

    return Function(compute, kinds, optional)


def _special(name: str) -> Function:
    def compute(x: np.ndarray) -> np.ndarray:
        from scipy import special

        return getattr(special, name)(x)

    return Function(compute, "n")


def _round(x: np.ndarray, unit: np.ndarray | float = 1.0) -> np.ndarray:
    return np.where(unit == 0, x, np.floor(x / unit + 0.5) * unit)


def _inrange(x: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return ~np.isnan(x) & ~(x < low) & ~(x > high)


def _substr(text: str, start: float, length: float) -> str:
    if not 0 < abs(start) <= len(text):
        return ""
    rest = text[int(start) - (start > 0) :]
    return rest if math.isnan(length) else rest[: max(int(length), 0)]


def substituted(text: str, old: str, new: str, count: float = math.nan) -> str:
    if len(text) + text.count(old) * len(new) > MOST_CHARACTERS:
        raise OverflowError
    return text.replace(old, new, -1 if math.isnan(count) else int(count)) if old else text


def _word(text: str, position: float) -> str:
    words = text.split()
    return words[int(position) - (position > 0)] if 1 <= abs(position) <= len(words) else ""


def _day_of_text(text: str, mask: str, top_year: float = math.nan) -> float:
    unit = "D" if "D" in mask.upper() else "M" if "M" in mask.upper() else "Y"
    return float(dates.first_days(unit, np.array(dates.from_text(text, mask, top_year))))


def _part_of_year(unit: str, days: np.ndarray) -> np.ndarray:
    return dates.of_days(unit, days) % dates.PER_YEAR[unit] + 1


_AS_NUMPY = "exp log log10 log1p expm1 sqrt abs sign sin cos tan sinh cosh tanh floor ceil trunc"
_RENAMED = {"ln": "log", "ln1p": "log1p", "int": "trunc", "atan": "arctan", "asinh": "arcsinh"}
_OF_TEXT = {"lower": str.lower, "upper": str.upper, "trim": lambda text: text.strip(" ")}

FUNCTIONS: dict[str, Function] = {
    **{
        name: Function(getattr(np, _RENAMED.get(name, name)), "n") for name in (*_AS_NUMPY.split(), *_RENAMED)
    },
    "normal": _special("ndtr"),
    "invnormal": _special("ndtri"),
    "logit": _special("logit"),
    "invlogit": _special("expit"),
    "float": Function(lambda x: x.astype(np.float32), "n"),
    "round": Function(_round, "nn", 1),
    "mod": Function(lambda x, y: np.where(y > 0, np.mod(x, y), np.nan), "nn"),
    "min": Function(lambda *values: reduce(np.fmin, values), "n" * 250, 249),
    "max": Function(lambda *values: reduce(np.fmax, values), "n" * 250, 249),
    "inrange": Function(_inrange, "nnn"),
    "real": _each(lambda x: real(x) if isinstance(x, str) else x, "a"),
    **dict.fromkeys(("string", "strofreal"), _each(lambda x: number_text(float(f"{x:.7g}")), "n", 0, object)),
    **{pre + name: _each(change, "s", 0, object) for name, change in _OF_TEXT.items() for pre in ("", "str")},
    **dict.fromkeys(("length", "strlen"), _each(len, "s")),
    "substr": _each(_substr, "snn", 0, object),
    "subinstr": _each(substituted, "sssn", 0, object),
    "strpos": _each(lambda text, part: text.find(part) + 1, "ss"),
    "word": _each(_word, "sn", 0, object),
    "wordcount": _each(lambda text: len(text.split()), "s"),
    **dict.fromkeys(("date", "daily"), _each(_day_of_text, "ssn", 1)),
    **dict.fromkeys(("quarterly", "monthly", "halfyearly", "yearly"), _each(dates.from_text, "ssn", 1)),
    "mdy": _each(lambda month, day, year: dates.of_parts(year, month, day), "nnn"),
    **{f"y{unit.lower()}": _each(partial(dates.period, unit), "nn") for unit in "QMH"},
    **{f"{unit.lower()}ofd": Function(partial(dates.of_days, unit), "n") for unit in "YQMH"},
    **{f"dof{unit.lower()}": Function(partial(dates.first_days, unit), "n") for unit in "YQMH"},
    "year": Function(partial(dates.of_days, "Y"), "n"),
    "quarter": Function(partial(_part_of_year, "Q"), "n"),
    "month": Function(partial(_part_of_year, "M"), "n"),
    "day": Function(lambda days: days - dates.first_days("M", dates.of_days("M", days)) + 1, "n"),
}
