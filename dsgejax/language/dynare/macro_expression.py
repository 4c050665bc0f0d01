"""Evaluate the expressions of the macro language."""

from collections import ChainMap
from collections.abc import Iterator, MutableMapping
from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark, Tree, UnexpectedInput

from dsgejax.language.dynare import macro_values as values
from dsgejax.language.dynare.macro_values import MAX_DEPTH, MacroError, MacroValue
from dsgejax.language.dynare.syntax import to_float

MAX_STEPS = 1_000_000

Names = MutableMapping[str, MacroValue]
_LITERALS = {"true": True, "false": False, "inf": float("inf"), "nan": float("nan")}


@cache
def _parser() -> Lark:
    grammar = Path(__file__).with_name("macro.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", start=["value", "define", "loop"])


class Evaluator:
    """The macro variables and functions, and a budget of work that all evaluation draws on."""

    def __init__(self) -> None:
        self.variables: dict[str, MacroValue] = {}
        self._functions: dict[str, tuple[list[str], Tree]] = {}
        self._trees: dict[tuple[str, str], list[Any]] = {}
        self._steps = self._depth = 0

    def spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise MacroError(f"expanding the macros takes more than {MAX_STEPS:,} steps")

    def is_defined(self, name: str) -> bool:
        return name in self.variables or name in self._functions

    def value(self, text: str) -> MacroValue:
        return self._evaluate(self._parse("value", text)[0], self.variables)

    def define(self, text: str) -> None:
        name, arguments, body = self._parse("define", text)
        if arguments is None:
            self.variables[name] = self._evaluate(body, self.variables) if body else 1.0
        elif body is None:
            raise MacroError(f"the macro function '{name}' has no '=' and body")
        else:
            self._functions[name] = (arguments.children, body)

    def loop(self, text: str) -> Iterator[None]:
        """Set the loop's variables for each of its turns."""
        return self._turns(self._parse("loop", text), self.variables)

    def _parse(self, rule: str, text: str) -> list[Any]:
        if (rule, text) not in self._trees:
            self.spend(len(text) // 4)
            try:
                self._trees[rule, text] = _parser().parse(text, start=rule).children
            except UnexpectedInput as error:
                is_early = getattr(getattr(error, "token", None), "type", "") == "$END"
                where = (
                    "it ends too early" if is_early else f"at '{text[error.pos_in_stream :][:20].strip()}'"
                )
                raise MacroError(f"syntax error in the macro expression: {where}") from None
        return self._trees[rule, text]

    def _turns(self, loop: list[Any], names: Names) -> Iterator[None]:
        pattern, items, condition = loop
        for item in values.array(self._evaluate(items, names)):
            self._bind(pattern.children, item, names)
            if condition is None or values.truth(self._evaluate(condition, names)):
                yield

    def _bind(self, targets: list[str], item: MacroValue, names: Names) -> None:
        self.spend(1)
        parts = item if len(targets) > 1 else (item,)
        if not isinstance(parts, tuple) or len(parts) != len(targets):
            raise MacroError(f"{values.show(item)[:80]} is not a tuple of {len(targets)} items")
        names.update(zip(targets, parts, strict=True))

    def _evaluate(self, tree: Tree, names: Names) -> MacroValue:
        if self._depth == MAX_DEPTH:
            raise MacroError(f"a macro expression or function is nested more than {MAX_DEPTH} deep")
        self._depth += 1
        try:
            result = self._node(tree.data, tree.children, names)
        finally:
            self._depth -= 1
        self.spend(1 if tree.data == "name" else 1 + values.size(result) // 8)
        return result

    def _node(self, kind: str, children: list[Any], names: Names) -> MacroValue:
        def each(trees: list[Tree]) -> list[MacroValue]:
            return [self._evaluate(tree, names) for tree in trees]

        first: Any = children[0] if children else ""
        match kind:
            case "number":
                return to_float(first)
            case "string":
                return first[1:-1]
            case "name" if first in names or first.lower() in _LITERALS:
                return names[first] if first in names else _LITERALS[first.lower()]
            case "name":
                raise MacroError(f"the macro variable '{first}' is not defined")
            case "either" | "both":
                truths = (values.truth(self._evaluate(child, names)) for child in children)
                return any(truths) if kind == "either" else all(truths)
            case "binary":
                return self._chain(children, names)
            case "unary":
                return values.unary(first, *self._weighed(each(children[1:])))
            case "contains":
                item, items = self._weighed(each(children))
                return any(
                    values.same(item, x) for x in (items if type(items) is tuple else values.array(items))
                )
            case "span":
                return values.span(*each(children))
            case "index":
                return values.index(self._evaluate(first, names), each(children[1:]))
            case "call" if first == "defined" and len(children) == 2 and children[1].data == "name":
                return children[1].children[0] in names or self.is_defined(children[1].children[0])
            case "call":
                return self._call(first, each(children[1:]), names)
            case "filter":
                return self._filter(*children, names=names)
            case "comprehension":
                return [self._evaluate(first, names) for _ in self._turns(children[1].children, names)]
        return tuple(each(children)) if kind == "tuple" else each(children)

    def _weighed(self, operands: list[MacroValue]) -> list[MacroValue]:
        self.spend(sum(map(values.size, operands)) // 8)
        return operands

    def _chain(self, children: list[Any], names: Names) -> MacroValue:
        """`a + b + c + ...` by a loop, so that its length does not count as depth."""
        steps = [children]
        while steps[-1][0].data == "binary":
            steps.append(steps[-1][0].children)
        result = self._evaluate(steps[-1][0], names)
        for _, sign, right in reversed(steps):
            result = values.binary(sign, *self._weighed([result, self._evaluate(right, names)]))
        return result

    def _call(self, name: str, arguments: list[MacroValue], names: Names) -> MacroValue:
        if name not in self._functions:
            return values.call(name.lower(), self._weighed(arguments) if name.lower() == "sum" else arguments)
        parameters, body = self._functions[name]
        if len(parameters) != len(arguments):
            raise MacroError(f"'{name}' takes {len(parameters)} argument(s), not {len(arguments)}")
        outer = names.maps if isinstance(names, ChainMap) else [names]
        return self._evaluate(body, ChainMap(dict(zip(parameters, arguments, strict=True)), *outer))

    def _filter(self, member: Any, condition: Tree, *, names: Names) -> list[MacroValue]:
        """`[x in items when condition]`."""
        pattern, items = member.children if member.data == "contains" else (member, None)
        targets = pattern.children if pattern.data == "tuple" else [pattern]
        if items is None or not targets or any(target.data != "name" for target in targets):
            raise MacroError("a filter is written [x in array when condition]")
        kept = []
        for item in values.array(self._evaluate(items, names)):
            self._bind([target.children[0] for target in targets], item, names)
            if values.truth(self._evaluate(condition, names)):
                kept.append(item)
        return kept
