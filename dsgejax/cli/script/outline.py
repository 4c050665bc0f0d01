"""What a Dynare file says between its commands, which the specification does not keep."""

import re
from collections.abc import Collection, Iterator

from dsgejax.language.dynare.vocabulary import SKIPPED_BLOCKS, SKIPPED_COMMANDS
from dsgejax.language.specification import Specification

_COMMENT = re.compile(r"""('[^'\n]*'|"[^"\n]*")|/\*.*?\*/|(?://|%)[^\n]*""", re.DOTALL)
_START = r"(?:^|(?<=;))[ \t]*"
_ASSIGNMENTS = {
    "{}": (_START + r"(\w+)\s*=([^;]*);", r"\bset_param_value\(\s*'(\w+)'\s*,([^;\n]*)"),
    "stderr {}": (r"\bvar\s+(\w+)\s*(?:;\s*stderr\b|=)([^;]*);",),
    "corr {}": (r"\b(?:corr|var)\s+(\w+\s*,\s*\w+)\s*=([^;]*);",),
}


def passages(spec: Specification) -> list[str]:
    """For each command, the text since the one before it, without comments."""
    text, position, found = _bare(spec), 0, []
    for command in spec.commands:
        pattern = re.compile(rf"{_START}{command.name}\b(?!\s*[=.])[^;]*", re.IGNORECASE | re.MULTILINE)
        match = pattern.search(text, position)
        found.append(text[position : match.start()] if match else "")
        position = match.end() if match else position
    return found


def assignments(passage: str, parameters: Collection[str]) -> Iterator[tuple[str, set[str]]]:
    """In order, each parameter that the passage sets, with the names in its formula."""
    found = [
        (match.start(), form, re.split(r"\s*,\s*", match[1]), match[2])
        for form, patterns in _ASSIGNMENTS.items()
        for pattern in patterns
        for match in re.finditer(pattern, passage, re.MULTILINE)
    ]
    for _, form, subjects, formula in sorted(found):
        for name in {form.format(", ".join(order)) for order in (subjects, subjects[::-1])}:
            if name in parameters:
                yield name, set(re.findall(r"\w+", formula))


def passed_over(spec: Specification) -> list[str]:
    """The commands and blocks that the reader skips. `periods` is also a word inside blocks."""
    own = {*spec.variables, *spec.shocks, *spec.calibration.parameters}
    words = re.findall(rf"{_START}(\w+)\b(?!\s*[=.]|[^;]*;\s*values\b)", _bare(spec), re.MULTILINE)
    blocks = re.findall(rf"{_START}(\w+)\s*[;(]", _bare(spec), re.MULTILINE)
    skipped = [word for word in words if word.lower() in SKIPPED_COMMANDS]
    skipped += [word for word in blocks if word.lower() in SKIPPED_BLOCKS]
    return list(dict.fromkeys(word.lower() for word in skipped if word not in own))


def matlab_options(spec: Specification) -> list[str]:
    """The names of `options_.NAME = ...`."""
    return list(dict.fromkeys(re.findall(rf"{_START}options_\.(\w+)\s*=", _bare(spec), re.MULTILINE)))


def _bare(spec: Specification) -> str:
    return _COMMENT.sub(lambda match: match[1] or " ", spec.text)
