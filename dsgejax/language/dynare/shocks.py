"""The `shocks` and `mshocks` blocks, and `Sigma_e`."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace

from lark import Token

from dsgejax.errors import InputError
from dsgejax.language.dynare.paths import read_path
from dsgejax.language.dynare.scalars import Value
from dsgejax.language.dynare.syntax import Statement, options_of
from dsgejax.language.dynare.workspace import Workspace
from dsgejax.language.experiment import Paths
from dsgejax.language.expression import Expression, number, symbol

Pair = tuple[str, str]


class Shocks:
    """Deviations, correlations and covariances of shocks and of measurement errors."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._names = workspace, workspace.names
        self._deviations: dict[str, Value] = {}
        self._covariances: dict[Pair, Value] = {}
        self._correlations: dict[Pair, tuple[Value, float]] = {}
        """Each with the product of the two deviations at the time that it was set."""
        self._spelling: dict[Pair, str] = {}
        self.paths: Paths = {}
        """Replaced and never changed, so that a command can keep those that are in force."""
        self.path_fault: InputError | None = None

    def correlation_name(self, first: str, second: str) -> str:
        """`corr u, v`, in the order in which the file first names the two."""
        return self._spelling.setdefault(_pair(first, second), f"corr {first}, {second}")

    def subject(self, statement: Statement, *tokens: Token) -> list[str]:
        """The names, if they are all shocks or all variables."""
        first = self._names.require(statement, tokens[0], "shock", "variable")
        if len(tokens) == 2 and tokens[1] == first:
            raise statement.error(f"'{first}' is paired with itself", tokens[1])
        return [self._names.require(statement, token, self._names.kinds[first]) for token in tokens]

    def read(self, head: Statement, body: list[Statement]) -> None:
        if self._overwrites(head):
            self._workspace.spend(head, len(self._names.kinds) + len(self._spelling))
            for subject in (*zip(self._names.of_kind("shock")), *zip(self._deviations), *self._spelling):
                self._note(subject, Value(0.0))
            self._deviations, self._covariances, self._correlations = {}, {}, {}
        correlations: dict[Pair, Value] = {}
        statements = iter(body)
        for statement in statements:
            if statement.keyword not in ("var", "corr"):
                hint = "Write 'var e; stderr 0.01;', 'var e = 0.01^2;' or 'corr e, u = 0.5;'."
                raise statement.error("an entry of the shocks block starts with 'var' or 'corr'", hint=hint)
            _, first, second, formula = statement.parse("shock")
            if formula is None and second is None and statement.keyword == "var":
                self._read_sequel(statement, first, statements)
            elif formula is None or (second is None and statement.keyword == "corr"):
                raise statement.error("a correlation or covariance is written 'corr e, u = 0.5;'")
            elif second is None:
                self._set_variance(
                    self.subject(statement, first)[0], self._workspace.value(statement, formula)
                )
            elif statement.keyword == "var":
                pair = _pair(*self.subject(statement, first, second))
                self._set_covariance(pair, self._workspace.value(statement, formula))
            else:
                self.correlation_name(*(names := self.subject(statement, first, second)))
                correlations[_pair(*names)] = self._workspace.value(statement, formula)
        for pair, value in correlations.items():
            self._note(pair, value)
            self._covariances.pop(pair, None)
            self._correlations[pair] = (value, self._scale(pair))

    def read_multiples(self, head: Statement, body: list[Statement]) -> None:
        """`mshocks`, whose values multiply the steady state."""
        self._overwrites(head)
        to_initval = "relative_to_initval" in options_of(head.parse("command")[1])
        if [statement.keyword for statement in body] != ["var", "periods", "values"] * (len(body) // 3):
            self.path_fault = head.error("each entry of mshocks must read 'var g; periods 1:4; values 1.05;'")
            return
        for first, periods, values in zip(body[::3], body[1::3], body[2::3], strict=True):
            self._read_path(first, periods, values, relative=True, to_initval=to_initval)

    def _overwrites(self, head: Statement) -> bool:
        """If it does, either kind of block drops the paths of both."""
        if "overwrite" not in options_of(head.parse("command")[1]):
            return False
        if self._workspace.branch:
            self._workspace.refuse(self._workspace.branch)
        self.paths, self.path_fault = {}, None
        return True

    def _read_path(
        self,
        first: Statement,
        periods: Statement,
        values: Statement,
        relative: bool,
        to_initval: bool = False,
    ) -> None:
        try:
            name = self._names.require(first, first.parse("shock")[1], "shock", "deterministic shock")
            path = read_path(self._workspace, periods, values, relative)
            path = {
                **self.paths.get(name, {}),
                **{t: x._replace(to_initval=to_initval) for t, x in path.items()},
            }
            self._workspace.spend(first, len(path) + len(self.paths))
            self.paths = {**self.paths, name: path}
        except InputError as error:
            self.path_fault = self.path_fault or error

    def _read_sequel(self, statement: Statement, token: Token, rest: Iterable[Statement]) -> None:
        """What follows `var e;`: a deviation, or a deterministic path."""
        sequel = next(iter(rest), statement)
        if sequel.keyword == "stderr":
            value = self._workspace.value(sequel, sequel.parse("keyed")[1])
            self._set_deviation(self.subject(statement, token)[0], replace(value, number=abs(value.number)))
        elif sequel.keyword == "periods" and (values := next(iter(rest), statement)).keyword == "values":
            self._names.require(statement, token, "shock", "deterministic shock")
            self._read_path(statement, sequel, values, relative=False)
        else:
            raise statement.error(
                f"'var {token};' must be followed by 'stderr', or by 'periods' and 'values'"
            )

    def read_matrix(self, statement: Statement) -> None:
        """`Sigma_e = [...]`, as an upper or a lower triangle."""
        match = re.fullmatch(r"\w+\s*=\s*\[(.*)\]", statement.text, re.DOTALL)
        if not match:
            raise statement.error("Sigma_e must be a triangular matrix in square brackets")
        rows: list[list[Statement]] = [[]]
        depth, start = 0, match.start(1)
        for position in range(start, match.end(1) + 1):
            character = statement.text[position]
            depth += (character == "(") - (character == ")")
            if depth == 0 and (character in ",;]" or character.isspace()):
                rows[-1] += [statement.part(start, position)] if position > start else []
                rows += [[]] if character == ";" else []
                start = position + 1
        shocks, rows = self._names.of_kind("shock"), [row for row in rows if row]
        lower = list(range(1, len(shocks) + 1))
        if [len(row) for row in rows] not in (lower, lower[::-1]):
            raise statement.error(f"Sigma_e must be a triangle with one row for each of {len(shocks)} shocks")
        for i, row in enumerate(rows):
            for j, entry in enumerate(row, 0 if len(rows[0]) == 1 else i):
                value = self._workspace.value(entry, entry.parse("value")[0])
                if i == j:
                    self._set_variance(shocks[i], value)
                else:
                    self._set_covariance(_pair(shocks[i], shocks[j]), value)

    def covariance(self, first: str, second: str) -> Value:
        """An element of Dynare's `M_.Sigma_e`."""
        if first == second:
            deviation = self._deviations.get(first, Value(0.0))
            return replace(deviation, number=deviation.number**2)
        if correlation := self._correlations.get(pair := _pair(first, second)):
            return replace(correlation[0], number=correlation[0].number * correlation[1])
        return self._covariances.get(pair, Value(0.0))

    def set_covariance(self, first: str, second: str, value: Value) -> None:
        if first == second:
            self._set_variance(first, value)
        elif value.doubt or value.number != self.covariance(first, second).number:
            self._set_covariance(_pair(first, second), value)

    def set_estimate(self, subject: tuple[str, ...], value: Value) -> None:
        """A deviation or a correlation. As in Dynare's estimation, the other correlations stay."""
        if len(subject) == 1:
            self._set_deviation(subject[0], replace(value, number=abs(value.number)))
        else:
            self._note(pair := _pair(*subject), value)
            self._covariances.pop(pair, None)
            self._correlations[pair] = value, 0.0
        self._correlations = {pair: (x, self._scale(pair)) for pair, (x, _) in self._correlations.items()}

    def _set_variance(self, name: str, variance: Value) -> None:
        if variance.number < 0 and not variance.doubt:
            raise InputError(f"the variance of '{name}' is negative: {variance.number:g}", variance.place)
        self._set_deviation(name, replace(variance, number=math.sqrt(abs(variance.number))))

    def _set_deviation(self, name: str, value: Value) -> None:
        self._note((name,), value)
        self._deviations[name] = value

    def _set_covariance(self, pair: Pair, value: Value) -> None:
        self._note(pair, value)
        self._correlations.pop(pair, None)
        self._covariances[pair] = value

    def _note(self, names: tuple[str, ...], value: Value) -> None:
        """Record an assignment to one name's deviation, or to a pair's correlation or covariance."""
        name = f"stderr {names[0]}" if len(names) == 1 else self._spelling.get(_pair(*names))
        self._workspace.assigned.append((name or f"corr {', '.join(names)}", value.reads))

    def _scale(self, pair: Pair) -> float:
        return math.prod(self._deviations.get(name, Value(0.0)).number for name in pair)

    def __len__(self) -> int:
        return len(self._deviations) + len(self._covariances) + len(self._correlations)

    def copy(self) -> "Shocks":
        other = Shocks(self._workspace)
        other._deviations, other._covariances = dict(self._deviations), dict(self._covariances)
        other._correlations, other._spelling = dict(self._correlations), self._spelling
        return other

    def calibration(
        self, estimated: Iterable[tuple[str, ...]], for_estimation: bool
    ) -> tuple[dict[str, Value], dict[Pair, Expression], list[Value]]:
        """The named scalars, the covariances in terms of them, and the fixed covariances.

        Dynare turns a correlation into a covariance when it reads it. A later change of a deviation
        leaves that covariance alone in a simulation, but leaves the correlation alone in estimation.
        """
        deviations = dict.fromkeys(self._names.of_kind("shock"), Value(0.0)) | self._deviations
        covariances, correlations = dict(self._covariances), {}
        for pair, (value, scale) in self._correlations.items():
            now = self._scale(pair)
            is_stale = not for_estimation and now > 0 and now != scale
            correlations[pair] = replace(value, number=value.number * scale / now) if is_stale else value
        for names in estimated:
            if len(names) == 2 and (pair := _pair(*names)) not in correlations:
                value, scale = covariances.pop(pair, Value(0.0)), self._scale(pair)
                correlations[pair] = replace(value, number=value.number / scale if scale else 0.0)
            deviations |= {name: Value(0.0) for name in names if name not in deviations}
        for pair in (*correlations, *covariances):
            deviations |= {name: Value(0.0) for name in pair if name not in deviations}
        deviation = {name: symbol("parameter", f"stderr {name}") for name in deviations}
        values = {f"stderr {name}": value for name, value in deviations.items()}
        matrix = {(name, name): each * each for name, each in deviation.items()}
        matrix |= {pair: number(value.number) for pair, value in covariances.items()}
        for (first, second), value in correlations.items():
            name = self.correlation_name(first, second)
            values[name] = value
            matrix[first, second] = symbol("parameter", name) * deviation[first] * deviation[second]
        return values, matrix, list(covariances.values())


def _pair(first: str, second: str) -> Pair:
    return min(first, second), max(first, second)
