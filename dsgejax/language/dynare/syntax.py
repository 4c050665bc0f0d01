"""One statement, and its parse tree."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from dsgejax.errors import InputError, Place
from dsgejax.language.source import Source
from dsgejax.language.specification import OptionValue

MAX_NESTING = 200
LAGS = "Write y for this period, y(-1) for the last and y(+1) for the next."
_STARTS = "declaration command equation local assignment shock keyed slope estimated value"
_STARTS += " historical shock_group pair"
SIGNED_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eEdD][-+]?[0-9]+)?")
_FIRST_WORD = re.compile(r"\s*([A-Za-z_][A-Za-z0-9_]*)")


@cache
def _parser() -> Lark:
    grammar = Path(__file__).with_name("statements.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", start=_STARTS.split())


@dataclass(frozen=True)
class Statement:
    """A stretch of the source with its comments blanked, so that positions in it still hold."""

    source: Source
    start: int
    text: str

    @property
    def word(self) -> str:
        match = _FIRST_WORD.match(self.text)
        return match[1] if match else ""

    @property
    def keyword(self) -> str:
        """The first word in lower case, as Dynare's keywords ignore case."""
        return self.word.lower()

    def part(self, start: int, stop: int | None = None) -> "Statement":
        text = self.text[start:stop]
        return Statement(self.source, self.start + start + len(text) - len(text.lstrip()), text.strip())

    def place(self, token: Token | None = None) -> Place:
        return self.source.place(self.start + (token.start_pos or 0 if token else 0))

    def error(self, message: str, token: Token | None = None, hint: str = "") -> InputError:
        return InputError(message, self.place(token), hint)

    def parse(self, rule: str) -> list[Any]:
        """The children of the statement's tree under that rule of the grammar."""
        self._check_brackets()
        try:
            return _parser().parse(self.text, start=rule).children
        except UnexpectedInput as error:
            raise self._syntax_error(error) from None

    def _check_brackets(self) -> None:
        opened = []
        for match in re.finditer(r"""[()\[\]]|'[^']*'|"[^"]*"|\$[^$]*\$""", self.text):
            if match[0] in "([":
                opened.append(match.start())
                if len(opened) > MAX_NESTING:
                    raise self.part(match.start()).error(f"brackets are nested more than {MAX_NESTING} deep")
            elif match[0] in ")]":
                if not opened:
                    raise self.part(match.start()).error(f"this '{match[0]}' closes nothing")
                opened.pop()
        if opened:
            raise self.part(opened[-1]).error(f"this '{self.text[opened[-1]]}' is never closed")

    def _syntax_error(self, error: UnexpectedInput) -> InputError:
        if isinstance(error, UnexpectedToken) and error.token.type == "$END":
            return InputError(
                "syntax error: the statement ends too early", self.source.place(self.start + len(self.text))
            )
        position = error.pos_in_stream or 0
        rest, before = self.part(position), self.text[:position]
        found = rest.word or rest.text[:1]
        hint = ""
        if not found.isascii():
            hint = "Outside comments and labels only ASCII is allowed: type the character again."
        elif "\n" in before[len(before.rstrip()) :]:
            hint = "Is a ';' missing at the end of the line before?"
        elif re.match(r"\[\s*[-+t]", rest.text):
            hint = LAGS
        elif not isinstance(error, UnexpectedCharacters) and (found[:1].isalnum() or found == "("):
            hint = "Is an operator such as '*' missing before it?"
        return rest.error(f"syntax error: '{found}' is not expected here", hint=hint)


def options_of(tree: Tree | None) -> dict[str, OptionValue]:
    """Options or tags by lower-case name: True for a flag, else a number, a string or a tuple."""
    pairs: list[Any] = [option.children for option in tree.children] if tree else []  # type: ignore[union-attr]
    return {key.lower(): True if value is None else _option_value(value) for key, value in pairs}


def _option_value(node: Tree | Token) -> OptionValue:
    if isinstance(node, Tree):
        return tuple(_option_value(child) for child in node.children)
    if node.type == "STRING":
        return node[1:-1]
    if re.fullmatch(r"[-+]?[0-9]{1,18}", node):
        return int(node)
    if SIGNED_NUMBER.fullmatch(node):
        return to_float(node)
    return {"true": True, "false": False}.get(node.lower(), str(node))


def to_float(text: str) -> float:
    return float(text.lower().replace("d", "e"))
