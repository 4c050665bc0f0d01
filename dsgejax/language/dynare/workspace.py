"""The numbers in force as a file runs from top to bottom."""

import math
from collections.abc import Callable, Container, Mapping, Sequence
from typing import Any, Protocol

from lark import Token, Tree

from dsgejax.errors import DsgeError, InputError, Place
from dsgejax.language.dynare.declarations import Declarations
from dsgejax.language.dynare.expressions import FUNCTIONS, Scope
from dsgejax.language.dynare.scalars import UNSET, Scalars, Value, unknowable
from dsgejax.language.dynare.syntax import Statement
from dsgejax.language.experiment import Given, SteadyCommand, found_by
from dsgejax.language.expression import Expression, evaluate, number, symbols
from dsgejax.language.specification import Assignment, Calibration

MAX_WORK = 5_000_000
"""On the values that are copied for commands, or recorded as inputs of others."""

SteadyRun = Callable[[Calibration], Mapping[Expression, float]]


class Matlab(Protocol):
    def formula(self, statement: Statement, formula: Tree) -> list[Value]: ...

    def defines(self, name: str) -> bool: ...

    def copy_parameter(self, name: str, value: Value) -> None: ...


class Workspace:
    """Parameters and levels belong to the model. MATLAB has its own variables, and copies of parameters."""

    matlab: Matlab

    def __init__(self, names: Declarations) -> None:
        self.names = names
        self.parameters: dict[str, Value] = {}
        self.levels: dict[str, Value] = {}
        self.stated: dict[str, Given] = {}
        """The levels again, as formulas that follow the parameters and the steady states."""
        self.steady_commands: tuple[SteadyCommand, ...] = ()
        self.reassigned: set[str] = set()
        """The parameters that have been set since the last of those."""
        self.assigned: list[tuple[str, frozenset[str]]] = []
        """What becomes the next `Command.assigned`."""
        self.options = Scalars()
        self.refusal: InputError | None = None
        """MATLAB that may have changed anything at all."""
        self.branch: InputError | None = None
        """The loop or undecided `if` that the current statement is inside."""
        self.solved: InputError | None = None
        """The command that replaced the levels by a numerical steady state."""
        self.estimated: InputError | None = None
        """The estimation that has replaced the parameters by numbers that are not known yet."""
        self.steady_program: Callable[[], tuple[SteadyRun, Container[str]] | None] = lambda: None
        """As it would run now, with the names that it mentions."""
        self._deferred: Callable[[], None] | None = None
        self._awaited: set[str] = set()
        """The names that a steady-state program may have set. It runs only if a later line reads one."""
        self.closed_form: Sequence[Assignment] = ()
        self._fresh_levels: set[str] = set()
        self._homotopy_ends: dict[str, Value] = {}
        self.work = 0

    def refuse(self, error: InputError) -> None:
        """No command from here on can be answered."""
        self.refusal = self.refusal or error

    def spend(self, statement: Statement, work: int) -> None:
        self.work += work
        if self.work > MAX_WORK:
            raise statement.error(f"following the file's assignments takes more than {MAX_WORK:,} steps")

    def value(self, statement: Statement, formula: Tree) -> Value:
        found = self.values(statement, formula)
        if len(found) != 1:
            return unknowable(statement.error(f"one number is needed here, but this has {len(found)}"))
        return found[0]

    def values(self, statement: Statement, formula: Tree) -> list[Value]:
        """The elements of a formula that may be a vector."""
        scope = _NumberScope(statement, self)
        try:
            if self._needs_matlab(formula):
                return self.matlab.formula(statement, formula)
            result = scope.build(formula).value
        except InputError as error:
            return [unknowable(self.branch or error)]
        self.spend(statement, len(scope.inputs))
        early = scope.too_early if math.isnan(result) else ""
        inputs, reads = frozenset(scope.inputs), frozenset(scope.reads)
        return [Value(result, statement.place(), inputs, self.branch, reads, too_early=early)]

    def _needs_matlab(self, formula: Tree) -> bool:
        for node in formula.iter_subtrees_topdown():
            word: Any = node.children[0]
            if node.data == "call" and word.lower() not in FUNCTIONS:
                return True
            if node.data == "name" and word not in self.names.kinds and word.lower() not in ("inf", "nan"):
                return True
        return False

    def parameter(self, name: str) -> Value:
        self._catch_up(name)
        return self.parameters.get(name, UNSET)

    def _catch_up(self, name: str) -> None:
        if name in self._awaited and (run := self._deferred):
            self._deferred = None
            run()

    def assign(self, name: str, value: Value) -> None:
        """Give a declared parameter its value, or a variable or a shock its level."""
        self._awaited.discard(name)
        if self.names.kinds[name] == "parameter":
            self.parameters[name] = value
            self.assigned.append((name, value.reads))
            self.reassigned.add(name)
        else:
            self.stated[name] = Given(value.number, value.place or Place(""), value.doubt, stale=value.inputs)
            self.levels[name] = value
            self._fresh_levels.add(name)

    def assign_parameter(self, statement: Statement) -> None:
        token, formula = statement.parse("assignment")
        name = self.names.require(statement, token, "parameter")
        self.assign(name, self.value(statement, formula))
        self.matlab.copy_parameter(name, self.parameters[name])

    def note_steady(self, place: Place) -> None:
        """From here on, the variables stand at the steady state that this command finds."""
        numbers = {name: self.parameters.get(name, UNSET).number for name in self.names.of_kind("parameter")}
        count = len(self.steady_commands)
        self.steady_commands += (SteadyCommand(numbers, dict(self.stated), place),)
        self.reassigned = set()
        for name in self.names.of_kind("variable"):
            self.stated[name] = Given(math.nan, place, formula=found_by(count, name))

    def read_homotopy(self, body: list[Statement]) -> None:
        self._homotopy_ends = {}
        for statement in body:
            token, second, *values = statement.parse("estimated")
            if second or len(values) not in (1, 2) or None in values:
                raise statement.error("the entry must read 'name, final;' or 'name, initial, final;'")
            name = self.names.require(statement, token, "parameter", "shock", "deterministic shock")
            self._homotopy_ends[name] = self.value(statement, values[-1])

    def finish_homotopy(self) -> None:
        """`steady(homotopy_mode=...)` leaves the final values of `homotopy_setup` in force."""
        for name, value in self._homotopy_ends.items():
            self.assign(name, value)

    def may_set(self, parameter: str) -> bool:
        """Whether the steady state may give it its value."""
        program = self.steady_program()
        return bool(program and parameter in program[1]) or any(
            line.target.name == parameter for line in self.closed_form
        )

    def level(self, name: str) -> Value:
        self._catch_up(name)
        if self.solved and self.names.kinds[name] == "variable" and name not in self._fresh_levels:
            return unknowable(self.solved)
        return self.levels.get(name, Value(0.0))

    def solve_steady_state(self, command: Statement) -> None:
        """What a command that finds the steady state leaves behind for the lines after it."""
        closed_form, program = self.closed_form, self.steady_program()
        if command.keyword == "resid" and not closed_form and not program:
            return
        message = "a later line uses the steady state that this command finds numerically"
        self.solved = command.error(message, hint="Compute that value in a steady_state_model block.")
        if program:
            self._defer(*program)
            return
        self._fresh_levels = {line.target.name for line in closed_form}
        inputs = {
            leaf: self.parameters.get(leaf.name, UNSET)
            if self.names.kinds[leaf.name] == "parameter"
            else self.level(leaf.name)
            for leaf in symbols(line.value for line in closed_form)
        }
        self.spend(command, 10 * len(closed_form))
        doubt = next((value.doubt for value in inputs.values() if value.doubt), None)
        numbers = {leaf: value.number for leaf, value in inputs.items()}
        for line, result in zip(closed_form, evaluate([a.value for a in closed_form], numbers), strict=True):
            target = self.parameters if line.target.op == "parameter" else self.levels
            target[line.target.name] = Value(float(result), doubt=doubt)

    def _defer(self, run: SteadyRun, mentioned: Container[str]) -> None:
        parameters = {name: self.parameters.get(name, UNSET) for name in self.names.of_kind("parameter")}
        numbers, levels = ({n: x.number for n, x in each.items()} for each in (parameters, self.levels))
        doubt = next((x.doubt for name, x in parameters.items() if x.doubt and name in mentioned), None)
        self._awaited = {n for n, x in parameters.items() if n in mentioned or x is UNSET}
        self._awaited, self._fresh_levels = self._awaited.union(self.names.of_kind("variable")), set()

        def catch_up() -> None:
            try:
                if doubt:
                    raise doubt
                results = {leaf.name: Value(x) for leaf, x in run(Calibration(numbers, {}, levels)).items()}
            except DsgeError as error:
                unknown = unknowable(InputError(error.message, error.place, error.hint))
                unset = (n for n, x in parameters.items() if x is UNSET and n in mentioned)
                results = dict.fromkeys(unset, unknown)
            for name in self._awaited & results.keys():
                if name not in parameters:
                    self.levels[name] = results[name]
                    self._fresh_levels.add(name)
                elif results[name].number != numbers[name]:
                    self.parameters[name] = results[name]

        self._deferred = catch_up


class _NumberScope(Scope):
    def __init__(self, statement: Statement, workspace: Workspace) -> None:
        super().__init__(statement)
        self._workspace = workspace
        self.inputs: set[str] = set()
        self.reads: set[str] = set()
        self.too_early = ""

    def name(self, token: Token) -> Expression:
        workspace, name = self._workspace, str(token)
        if not (kind := workspace.names.kinds.get(name)):
            return super().name(token)
        value = workspace.parameter(name) if kind == "parameter" else workspace.level(name)
        self.reads.add(name)
        self.too_early = self.too_early or (name if value is UNSET else value.too_early)
        self.inputs |= value.inputs | ({name} if kind == "parameter" else set())
        return number(value.known())
