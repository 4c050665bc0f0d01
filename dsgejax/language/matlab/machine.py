"""The state of a running program."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dsgejax.errors import Place
from dsgejax.language.expression import ONE, Expression, symbol
from dsgejax.language.matlab.faults import MAX_DEPTH, MAX_STEPS, Fault, LimitError, MatlabError, Unsupported
from dsgejax.language.matlab.files import Files, Unit
from dsgejax.language.matlab.lexer import Token
from dsgejax.language.matlab.parser import Node
from dsgejax.language.matlab.steps import Step
from dsgejax.language.matlab.values import Deferred, Either, Ragged, Stored, Unknown, Value, boxed, container

Subscripts = list[tuple[str, Any]]


class Jump(Exception):
    pass


class Break(Jump):
    pass


class Continue(Jump):
    pass


class Return(Jump):
    pass


class AllLeft(Jump):
    """Every side of a branch has jumped away, and waits in `Machine.pending`."""


class Undecided(Exception):
    """The statement must run once where this condition holds, and once where it does not."""

    def __init__(self, condition: Expression) -> None:
        self.condition = condition


@dataclass(eq=False)
class Frame:
    """The workspace of one call."""

    unit: Unit | None = None
    name: str = ""
    variables: dict[str, Value] = field(default_factory=dict)
    links: dict[str, str] = field(default_factory=dict)
    """The global and persistent names, each with its key in `Machine.globals`."""
    inputs: int = 0
    outputs: int = 0
    doubt: Fault | None = None
    """A `load` that failed, and so might have defined any name."""


class State(NamedTuple):
    """What the two sides of a branch may differ in."""

    path: Expression
    """The condition on the estimated parameters under which the program gets here."""
    variables: dict[str, Value]
    globals: dict[str, Value]
    facts: dict[Expression, bool]


@dataclass
class Record:
    """What a run on numbers shows, for the run on expressions that follows it."""

    seen: set[tuple[Node, bool]] = field(default_factory=set)
    """The outcomes of each test, and whether each `try` failed."""
    notes: dict[tuple[Any, ...], Any] = field(default_factory=dict)


class Machine(ABC):
    """With a `record` the machine is tracing: values may be expressions."""

    def __init__(self, files: Files, record: Record | None = None) -> None:
        self.files, self.tracing, self.record = files, record is not None, record or Record()
        self.frames = [Frame()]
        self.globals: dict[str, Value] = {}
        self.saved: dict[str, dict[str, Value] | None] = {}
        """What `save` would have written, by the file's key; None for other kinds of file."""
        self.path, self.facts = ONE, dict[Expression, bool]()
        self.pending: list[tuple[Exception, State]] = []
        """The jumps and errors that happen for some values of the parameters only."""
        self.steps: list[Step] = []
        self.gaps: list[Fault] = []
        """Why branches that the calibration does not take could not be traced."""
        self.unsolved: dict[Place, None] = {}
        """The solvers that failed, where the program does not ask whether they did."""
        self.caught: MatlabError | None = None
        """The last error that a `try` caught."""
        self.lenient = True
        """Whether what is unsupported leaves its result unknown, in place of stopping the program."""
        self.trail: list[Node | int] = []
        """The calls that lead here, and the passes of the loops around them."""
        self.ends: list[tuple[Value, int, int]] = []
        self.allowance = MAX_STEPS
        self.work, self.limit, self.symbols = 0.0, float(MAX_STEPS), 0

    @property
    def frame(self) -> Frame:
        return self.frames[-1]

    @property
    def token(self) -> Token:
        """That of the running call."""
        return next(each.token for each in reversed(self.trail) if isinstance(each, Node))

    @property
    def place(self) -> Place:
        return self.token.place

    @abstractmethod
    def run(self, statements: list[Node]) -> None: ...

    @abstractmethod
    def call(self, name: str, arguments: list[Value], outputs: int, unit: Unit | None = None) -> list[Value]:
        """The function of that name, as `unit` or else the running file sees it."""

    @abstractmethod
    def knows(self, name: str) -> bool:
        """Whether there is a function or a script of that name."""

    @abstractmethod
    def evaluate_text(self, code: str, outputs: int) -> list[Value]: ...

    def spend(self, work: float) -> None:
        self.work += work
        if self.work > self.limit:
            raise LimitError(f"this MATLAB takes more than the limit of {self.allowance:,} steps")

    def charge(self, value: Value) -> Value:
        """For making or keeping a value."""
        if isinstance(value, np.ndarray):
            self.spend(value.size * (4 if value.dtype == object else 1 / 32))
        elif not isinstance(value, Ragged):
            self.spend(container(value).size / 8)
        return value

    def lookup(self, name: str) -> Value | None:
        """The variable as it is kept."""
        key = self.frame.links.get(name)
        return self.frame.variables.get(name) if key is None else self.globals.get(key)

    def get(self, name: str) -> Value | None:
        value = self.lookup(name)
        return value if value is None or type(value) is np.ndarray else self.resolve(value, name)

    def resolve(self, value: Value, name: str = "") -> Value:
        while isinstance(value, Either):
            if value.condition not in self.facts:
                raise Undecided(value.condition)
            value = value.first if self.facts[value.condition] else value.second
        if isinstance(value, Deferred):
            value = value.compute()
        if isinstance(value, Stored):
            value.is_read, value = True, value.value
        if isinstance(value, Unknown):
            raise Unsupported(value.error.message, value.error.place, value.error.hint)
        if value is None:
            raise MatlabError(f"'{name}' has no value here")
        return value

    def set(self, name: str, value: Value) -> None:
        key = self.frame.links.get(name)
        if key is None:
            self.frame.variables[name] = value
        else:
            self.globals[key] = value

    def intercepts(self, name: str, subscripts: Subscripts, value: Value) -> bool:
        """Whether an assignment is to something outside the machine, and has been carried out there."""
        return False

    def skip_output(self, node: Node | None = None) -> None:  # noqa: B027
        """This statement, or the running call, only prints, draws or writes, and that is not done."""

    def snapshot(self) -> State:
        self.spend(len(self.frame.variables) / 100)
        return State(self.path, dict(self.frame.variables), dict(self.globals), dict(self.facts))

    def restore(self, state: State) -> None:
        self.path, self.facts = state.path, dict(state.facts)
        self.frame.variables, self.globals = dict(state.variables), dict(state.globals)

    def fresh(self, shape: tuple[int, ...]) -> np.ndarray:
        """An array of new symbols."""
        first, self.symbols = self.symbols, self.symbols + int(np.prod(shape))
        return boxed((symbol("parameter", f"#{k}") for k in range(first, self.symbols)), shape)

    def note(self, value: Any) -> None:
        """Record something about this call, for the same call when tracing."""
        self.record.notes.update(dict.fromkeys(self._keys(), value))

    def noted(self) -> Any:
        return next((self.record.notes[key] for key in self._keys() if key in self.record.notes), None)

    def _keys(self) -> list[tuple[Any, ...]]:
        places = [
            (each.place.file, each.token.offset) if isinstance(each, Node) else each for each in self.trail
        ]
        return [tuple(places), tuple(each for each in places if not isinstance(each, int))]

    @contextmanager
    def entering(self, frame: Frame) -> Iterator[None]:
        """Work in another workspace."""
        mark, ends, self.ends = len(self.pending), self.ends, []
        self.frames.append(frame)
        try:
            self.check_depth()
            yield
        finally:
            self.frames.pop()
            self.ends = ends
            self.pending[mark:] = [
                (jump, state._replace(variables=dict(self.frame.variables)))
                for jump, state in self.pending[mark:]
            ]

    def check_depth(self) -> None:
        if sum(isinstance(each, Node) for each in self.trail) > MAX_DEPTH:
            raise LimitError(f"calls are nested beyond the limit of {MAX_DEPTH}")

    @contextmanager
    def apart(self) -> Iterator[list[Step]]:
        """Trace the inside of a step, and then forget all but the steps that it took."""
        state, outer, mark = self.snapshot(), self.steps, len(self.pending)
        self.path, self.steps = ONE, []
        try:
            yield self.steps
        finally:
            self.restore(state)
            self.steps = outer
            del self.pending[mark:]

    @contextmanager
    def changed(self, **settings: object) -> Iterator[None]:
        before = {name: getattr(self, name) for name in settings}
        vars(self).update(settings)
        try:
            yield
        finally:
            vars(self).update(before)

    @contextmanager
    def running(self, place: Place) -> Iterator[None]:
        """Around every entry from outside."""
        try:
            with np.errstate(all="ignore"):
                yield
        except RecursionError:
            raise LimitError("this MATLAB is nested beyond the limit", place) from None
        except Fault as fault:
            raise fault.at(place) from None
