"""From tokens to a tree. A statement that cannot be read becomes a `broken` node, which fails if it runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsgejax.errors import Place
from dsgejax.language.matlab.faults import MAX_NESTING, LimitError, Unsupported
from dsgejax.language.matlab.lexer import Token
from dsgejax.language.matlab.values import wrap

_LEVELS = ("||", "&&", "|", "&", "< <= > >= == ~=", ":", "+ -", "* / \\ .* ./ .\\")
_LEVEL = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}
_ENDS = ("\n", ";", ",")
_STOPS = ("end", "else", "elseif", "case", "otherwise", "catch", "function", "eof")


class Node:
    """An expression or a statement. The interpreter's method for each `kind` shows what `parts` holds."""

    __slots__ = ("kind", "parts", "token")

    def __init__(self, kind: str, token: Token, *parts: Any) -> None:
        self.kind, self.token, self.parts = kind, token, parts

    @property
    def place(self) -> Place:
        return self.token.place


@dataclass(frozen=True, eq=False)
class Function:
    name: str
    inputs: list[str]
    outputs: list[str]
    body: list[Node]
    token: Token


def parse(tokens: list[Token]) -> tuple[list[Node], list[Function]]:
    """The statements outside any function, and the functions."""
    return _Parser(tokens).program()


class _Parser:
    def __init__(self, tokens: list[Token]) -> None:
        self._tokens = [*tokens, *[tokens[-1]._replace(kind="eof")] * 3]
        self._index = self._depth = 0
        self._in_matrix = False

    def program(self) -> tuple[list[Node], list[Function]]:
        statements, functions = self._block(), []
        while (token := self._take()).kind != "eof":
            if token.kind == "function":
                functions.append(self._function(token))
            elif token.kind != "end":
                raise self._unexpected(token)
            following = self._block()
            if functions and following:
                raise Unsupported(
                    "nested functions are not supported", following[0].place, "Make them separate."
                )
            statements += following
        return statements, functions

    def _peek(self, ahead: int = 0) -> Token:
        return self._tokens[self._index + ahead]

    def _take(self) -> Token:
        token = self._peek()
        self._index += token.kind != "eof"
        return token

    def _accept(self, *kinds: str) -> Token | None:
        return self._take() if self._peek().kind in kinds else None

    def _expect(self, *kinds: str) -> Token:
        if token := self._accept(*kinds):
            return token
        raise self._unexpected(self._peek())

    def _unexpected(self, token: Token) -> Unsupported:
        if token.kind in ("eof", "\n"):
            return Unsupported("MATLAB syntax error: a bracket or a statement is not closed", token.place, "")
        shown = token.value if isinstance(token.value, str) else token.kind
        return Unsupported(f"MATLAB syntax error: '{shown:.40}' is not expected here", token.place, "")

    @contextmanager
    def _nested(self, in_matrix: bool = False) -> Iterator[None]:
        if self._depth == MAX_NESTING:
            raise LimitError(f"MATLAB is nested beyond the limit of {MAX_NESTING} levels", self._peek().place)
        outer, self._in_matrix = self._in_matrix, in_matrix
        self._depth += 1
        try:
            yield
        finally:
            self._depth, self._in_matrix = self._depth - 1, outer

    def _function(self, token: Token) -> Function:
        outputs = self._names("]") if self._accept("[") else []
        if self._peek(1).kind == "=":
            outputs = [self._expect("name").value]
        self._accept("=")
        name = self._expect("name").value
        inputs = self._names(")") if self._accept("(") else []
        while self._accept(*_ENDS):
            pass
        checks = []
        while self._peek().kind == "name" and self._peek().value == "arguments":
            if self._peek(1).kind != "\n":
                break
            checks += self._argument_checks()
        return Function(name, inputs, outputs, checks + self._block(), token)

    def _names(self, closing: str) -> list[str]:
        names = []
        while not self._accept(closing):
            names.append(self._expect("name", "~").value)
            self._accept(",")
        return names

    def _argument_checks(self) -> list[Node]:
        """An `arguments` block, as the defaults that it gives and the calls of its validators."""
        statements = []
        self._take()
        while not self._accept("end"):
            if self._accept(*_ENDS):
                continue
            name = self._expect("name")
            argument, checks = Node("name", name, name.value), []
            while self._peek().kind not in ("{", "=", "\n", "eof"):
                if (token := self._take()).kind == "." or token.kind == "word" and "=" in token.value:
                    raise self._unexpected(token)
            if self._accept("{"):
                for call in self._rows("}")[0]:
                    subscripts = [("(", [argument])]
                    checks.append(
                        Node("index", call.token, call, subscripts) if call.kind == "name" else call
                    )
            if self._accept("="):
                statements.append(Node("default", name, name.value, self._expression()))
            statements += [Node("show", check.token, check) for check in checks]
        while self._accept(*_ENDS):
            pass
        return statements

    def _block(self) -> list[Node]:
        statements = []
        with self._nested():
            while (token := self._peek()).kind not in _STOPS:
                if self._accept(*_ENDS):
                    continue
                if token.kind in ("if", "for", "parfor", "while", "switch", "try"):
                    statements.append(self._compound(self._take()))
                else:
                    statements.append(self._guarded(self._simple))
        return statements

    def _guarded(self, read: Callable[[], Node]) -> Node:
        """With what it is known to assign to, if it has an `=`."""
        start = self._index
        try:
            return read()
        except Unsupported as error:
            self._index = start
            while self._take().kind != "eof" and self._peek().kind != "\n":
                pass
            line = self._tokens[start : self._index]
            kinds = [token.kind for token in line]
            words = [token.value for token in line if token.kind == "name"]
            last = max((i for i, kind in enumerate(kinds) if kind == "="), default=0)
            is_one = kinds.count("=") <= 1 and ";" not in kinds[:last]
            targets = [t.value for t in line[:last] if t.kind == "name"][
                : 1 if kinds[:1] == ["name"] else None
            ]
            return Node("broken", self._tokens[start], error, targets if is_one else None, words)

    def _body(self, opener: Token) -> list[Node]:
        body = self._block()
        if self._peek().kind in ("eof", "function"):
            raise Unsupported(f"this '{opener.kind}' has no 'end'", opener.place, "")
        return body

    def _compound(self, token: Token) -> Node:
        if token.kind == "if":
            branches = [(self._guarded(self._expression), self._body(token))]
            while self._accept("elseif"):
                branches.append((self._guarded(self._expression), self._body(token)))
            node = Node("if", token, branches, self._body(token) if self._accept("else") else [])
        elif token.kind == "switch":
            subject, cases = self._guarded(self._expression), []
            self._body(token)
            while case := self._accept("case"):
                label = self._guarded(self._expression)
                cases.append((Node("matches", case, subject, label), self._body(token)))
            node = Node("if", token, cases, self._body(token) if self._accept("otherwise") else [])
        elif token.kind == "try":
            body, name, handler = self._body(token), "", []
            if self._accept("catch"):
                if self._peek().kind == "name" and self._peek(1).kind in ("\n", ";"):
                    name = self._take().value
                handler = self._body(token)
            node = Node("try", token, body, name, handler)
        elif token.kind == "while":
            node = Node("while", token, self._guarded(self._expression), self._body(token))
        else:
            bracketed = self._accept("(")
            counter = self._expect("name").value
            self._expect("=")
            values = self._guarded(self._expression)
            if bracketed:
                self._accept(")")
            node = Node("for", token, counter, values, self._body(token))
        self._expect("end")
        return node

    def _simple(self) -> Node:
        token = self._peek()
        if self._accept("host", "break", "continue", "return"):
            return Node(token.kind, token, token.value)
        if self._accept("global", "persistent"):
            names = []
            while name := self._accept("name"):
                names.append(name.value)
            node = Node(token.kind, token, names)
        elif self._peek(1).kind == "word":
            name_node, words = Node("name", self._take(), token.value), []
            while word := self._accept("word"):
                words.append(Node("constant", word, wrap(word.value)))
            node = Node("show", token, Node("index", token, name_node, [("(", words)]))
        else:
            left = self._expression()
            if sign := self._accept("=", "+=", "-=", "*=", "/="):
                right = self._expression()
                if sign.kind != "=":
                    right = Node("chain", sign, left, [(sign._replace(kind=sign.kind[0]), right)])
                node = Node("assign", token, self._targets(left), right)
            else:
                node = Node("show", token, left)
        if self._peek().kind not in (*_ENDS, *_STOPS):
            raise self._unexpected(self._peek())
        return node

    def _targets(self, left: Node) -> list[tuple[str, list[Any]]]:
        """Each a name with its subscripts. The name of an output that is dropped is `~`."""
        targets = []
        for node in left.parts[0][0] if left.kind == "matrix" and len(left.parts[0]) == 1 else [left]:
            base, subscripts = node.parts if node.kind == "index" else (node, [])
            if base.kind != "name":
                raise Unsupported("MATLAB syntax error: this cannot be assigned to", node.place, "")
            targets.append((base.parts[0], subscripts))
        return targets

    def _starts_element(self) -> bool:
        """Whether a sign is the start of a matrix's next element, as in `[1 -2]`."""
        token = self._peek()
        return self._in_matrix and token.spaced and token.kind in ("+", "-") and not self._peek(1).spaced

    def _expression(self, lowest: int = 0) -> Node:
        left = self._unary()
        while (level := _LEVEL.get(self._peek().kind, -1)) >= lowest and not self._starts_element():
            rest = []
            while _LEVEL.get(self._peek().kind) == level and not self._starts_element():
                rest.append((self._take(), self._expression(level + 1)))
            sign = rest[0][0]
            if sign.kind == ":":
                if len(rest) > 2:
                    raise self._unexpected(rest[2][0])
                left = Node("range", sign, left, *(operand for _, operand in rest))
            else:
                left = Node("lazy" if sign.kind in ("&&", "||") else "chain", sign, left, rest)
        return left

    def _unary(self, in_exponent: bool = False) -> Node:
        token = self._peek()
        if token.kind == "~" and self._peek(1).kind in (",", "]"):
            return Node("name", self._take(), "~")
        if self._accept("-", "+", "~"):
            with self._nested(self._in_matrix):
                return Node("unary", token, self._unary(in_exponent))
        node = self._indexed(self._primary())
        rest = []
        while not in_exponent and (sign := self._accept("^", ".^", "'", ".'")):
            rest.append((sign, self._unary(in_exponent=True) if "^" in sign.kind else None))
        return self._indexed(Node("chain", token, node, rest)) if rest else node

    def _indexed(self, base: Node) -> Node:
        subscripts: list[tuple[str, Any]] = []
        while (token := self._peek()).kind in ("(", "{", ".") and not (self._in_matrix and token.spaced):
            self._take()
            if token.kind != ".":
                subscripts.append((token.kind, self._arguments(")" if token.kind == "(" else "}")))
            elif self._peek().kind == "(":
                subscripts.append((".", self._primary()))
            else:
                subscripts.append((".", self._expect("name").value))
        return Node("index", base.token, base, subscripts) if subscripts else base

    def _arguments(self, closing: str) -> list[Node]:
        arguments: list[Node] = []
        with self._nested():
            while not self._accept(closing):
                if arguments:
                    self._expect(",")
                if self._peek().kind == ":" and self._peek(1).kind in (",", closing):
                    arguments.append(Node("constant", self._take(), wrap(":")))
                else:
                    arguments.append(self._expression())
        return arguments

    def _primary(self) -> Node:
        token = self._expect("number", "matrix", "text", "string", "name", "(", "[", "{", "@")
        match token.kind:
            case "number":
                digits = token.value.lower().replace("d", "e")
                value = float(digits[:-1]) * 1j if digits[-1] in "ij" else float(digits)
                return Node("constant", token, wrap(np.array(value)))
            case "matrix" | "text" | "string":
                return Node("constant", token, wrap(token.value))
            case "name":
                return Node("end", token) if token.value == "end" else Node("name", token, token.value)
            case "[":
                return Node("matrix", token, self._rows("]"))
            case "{":
                return Node("cell", token, self._rows("}"))
            case "@":
                if name := self._accept("name"):
                    return Node("handle", name, name.value)
                self._expect("(")
                inputs, start = self._names(")"), self._index
                with self._nested(self._in_matrix):
                    body = self._expression()
                names = {each.value for each in self._tokens[start : self._index] if each.kind == "name"}
                return Node("anonymous", token, inputs, body, sorted(names.difference(inputs)))
        with self._nested():
            inner = self._expression()
        self._expect(")")
        return Node("group", token, inner)

    def _rows(self, closing: str) -> list[list[Node]]:
        rows: list[list[Node]] = [[]]
        with self._nested(in_matrix=True):
            while not self._accept(closing):
                if self._accept(";", "\n"):
                    rows.append([])
                elif not self._accept(","):
                    rows[-1].append(self._expression())
        return [row for row in rows if row] or [[]]
