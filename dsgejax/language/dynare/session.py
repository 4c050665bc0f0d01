"""The MATLAB around a model. It runs in the file's order, and Dynare's own statements run inside it.

What cannot be computed leaves its results unknown. That stops a command only if the model needs them.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from lark import Tree

from dsgejax.errors import InputError, Place, suggestion, warn
from dsgejax.language.dynare.bridge import ESTIMATES, Bridge, in_matlab, plain, real_or_nan
from dsgejax.language.dynare.scalars import Value, unknowable
from dsgejax.language.dynare.structures import GLOBALS
from dsgejax.language.dynare.syntax import Statement
from dsgejax.language.dynare.translation import translate
from dsgejax.language.dynare.vocabulary import KEYWORDS
from dsgejax.language.dynare.workspace import MAX_WORK, Workspace
from dsgejax.language.matlab import library, values
from dsgejax.language.matlab.evaluation import value_of
from dsgejax.language.matlab.faults import MAX_STEPS, REMEDY, Fault, LimitError, MatlabError, Unsupported
from dsgejax.language.matlab.files import Files, Unit
from dsgejax.language.matlab.indexing import select
from dsgejax.language.matlab.inspection import head, literal_argument
from dsgejax.language.matlab.interpreter import Interpreter
from dsgejax.language.matlab.lexer import Token
from dsgejax.language.matlab.machine import Jump, Return, Subscripts
from dsgejax.language.matlab.parser import Node, parse
from dsgejax.language.matlab.values import Unknown, wrap

MAX_REPEATED = 500
"""How often Dynare's statements may run inside MATLAB's loops."""
_AFTER_RESULTS = 300_000
"""The steps for what follows the first results, which is nearly always post-processing."""
_SPARE_STEPS = 500
"""For each statement once the limit is reached, so that plain assignments still work."""
_SHOCK_FUNCTIONS = ("set_shock_stderr_value", "get_shock_stderr_by_name")
_DYNARE_FUNCTIONS = (*_SHOCK_FUNCTIONS, "set_all_parameters", "set_parameters")
"""Those that need the file's other statements."""


class Session(Interpreter):
    def __init__(self, workspace: Workspace, bridge: Bridge, files: Files) -> None:
        super().__init__(files)
        self._workspace, self.bridge = workspace, bridge
        workspace.matlab = self
        self.frame.links = {name: name for name in GLOBALS}
        self.frame.unit = self._own = Unit(f"{bridge.names().model}.mod", [], {})
        self.skipped: list[Place] = []
        self.has_returned = False
        self._structures: dict[str, values.Value] = {}
        self._inputs: dict[str, frozenset[str]] = {}
        """The parameters that each of MATLAB's variables was computed from."""
        self._read: set[str] = set()
        self._repeated = 0
        self._statement: Node | None = None

    def read(self, tokens: list[Token]) -> None:
        """Run a line, or a block with all that is in it."""
        try:
            statements, functions = parse(tokens)
        except Unsupported as fault:
            self._workspace.refuse(plain(fault))
            statements, functions = [Node("host", t, t.value) for t in tokens if t.kind == "host"], []
        self._own.functions.update({function.name: function for function in functions})
        for node in statements:
            if self.has_returned:
                return
            self._allow()
            try:
                with self.running(node.place):
                    self.execute(node)
            except Return:
                self.has_returned = True
            except Jump:
                self.skipped.append(node.place)
            except Fault as fault:
                self._allow()
                self.abandon(node, fault, in_loop=True)

    def _allow(self) -> None:
        self.limit = min(max(self.limit, self.work + _SPARE_STEPS), 2 * MAX_STEPS)

    def note_results(self) -> None:
        self.limit, self.allowance = min(self.limit, self.work + _AFTER_RESULTS), _AFTER_RESULTS

    def carry_out(self, node: Node) -> None:
        if len(self.frames) == 1 and node.kind in ("assign", "show"):
            self._read, self._statement = set(), node
        if node.kind != "host":
            super().carry_out(node)
            return
        self._repeated += bool(self.trail)
        if self.trail and (self._repeated > MAX_REPEATED or 2 * self._workspace.work > MAX_WORK):
            raise LimitError(f"Dynare's statements run in loops more than the limit of {MAX_REPEATED} times")
        self._host(node.parts[0])

    def _host(self, action: Callable[[], None]) -> None:
        try:
            action()
        finally:
            self.refresh()

    def refresh(self) -> None:
        """The model has changed, and so has what Dynare's structures hold."""
        self._structures.clear()

    def skip_output(self, node: Node | None = None) -> None:
        node = node or self._statement
        if node and len(self.frames) == 1 and head(node) not in library.TIDYING:
            self.skipped.append(node.place)

    def forgives(self, fault: Fault) -> bool:
        is_uncaught = isinstance(fault, MatlabError) and len(self.frames) == 1 and not self.tries
        if is_uncaught and isinstance(fault, MatlabError) and fault.text:
            warn(f"{fault.message}. Dynare would stop here", fault.place)
        return is_uncaught or super().forgives(fault)

    def abandon(self, node: Node, fault: Fault, in_loop: bool = False) -> None:
        at_top = len(self.frames) == 1
        if node.kind == "host":
            self._workspace.branch = InputError(
                f"the model needs a value that is set where MATLAB cannot be followed: {fault.message}",
                fault.place,
                fault.hint,
            )
            try:
                self._host(node.parts[0])
            finally:
                self._workspace.branch = None
            return
        if at_top and (node.kind != "show" or head(node) not in (*library.TIDYING, "addpath", "clear", "cd")):
            self.skipped.append(node.place)
        if at_top and node.kind == "return" and self.frame.unit is self._own:
            return
        name = literal_argument(node) if head(node) == "set_param_value" else ""
        if self._workspace.names.kinds.get(name) == "parameter":
            self._workspace.assign(name, unknowable(plain(fault)))
            self.refresh()
        elif at_top and node.kind == "show" and head(node) == "load" and self.lookup("load") is None:
            self.frame.doubt = Unsupported(
                f"the model needs a value that this may load, but {fault.message}", node.place
            )
            self.frame.variables = dict.fromkeys(self.frame.variables, Unknown(self.frame.doubt))
        else:
            super().abandon(node, fault, in_loop)

    def lose(self, node: Node, fault: Fault) -> None:
        if len(self.frames) > 1:
            raise fault
        if not self._workspace.refusal:
            word = head(node) if node.kind in ("show", "broken") else ""
            typo = (
                suggestion(word, [*KEYWORDS, *self._workspace.names.kinds])
                if word and not self.knows(word)
                else ""
            )
            message = f"this MATLAB could change the model, but cannot be run: {fault.message}"
            self._workspace.refuse(InputError(message, fault.place, typo or fault.hint or REMEDY))

    def knows(self, name: str) -> bool:
        return name in _DYNARE_FUNCTIONS or super().knows(name)

    def call(
        self, name: str, arguments: list[values.Value], outputs: int, unit: Unit | None = None
    ) -> list[values.Value]:
        if name not in _DYNARE_FUNCTIONS or not arguments:
            return super().call(name, arguments, outputs, unit)
        model = self.bridge.structure("M_")
        if name not in _SHOCK_FUNCTIONS:
            model[ESTIMATES] = arguments[0]
            if not outputs:
                self._assign_shared("M_", [], model)
            return [model][:outputs]
        shocks, shock = self.bridge.names().shocks, values.text(arguments[0])
        if shock not in shocks:
            raise MatlabError(f"'{shock}' is not a shock")
        if name.startswith("get"):
            return [np.sqrt(select(self.resolve(model["Sigma_e"]), [wrap(shocks.index(shock) + 1)] * 2))]
        index = Node("constant", self.token, wrap(shocks.index(shock) + 1))
        self._assign_shared("M_", [(".", "Sigma_e"), ("(", [index, index])], values.real(arguments[-1]) ** 2)
        return []

    def lookup(self, name: str) -> values.Value | None:
        key = self.frame.links.get(name)
        if key not in GLOBALS:
            self._read.update(self._inputs.get(name, ()) if len(self.frames) == 1 else ())
            return super().lookup(name)
        if key not in self._structures:
            self.spend(len(self._workspace.names.kinds) / 10)
            self._structures[key] = self.bridge.structure(key)
        return self._structures[key]

    def set(self, name: str, value: values.Value) -> None:
        if len(self.frames) == 1:
            self._inputs[name] = frozenset(self._read)
        super().set(name, value)

    def copy_parameter(self, name: str, value: Value) -> None:
        """Dynare's assignment to a parameter also sets MATLAB's variable of that name."""
        self._read = {name, *value.inputs}
        self.set(name, in_matlab(value))

    def intercepts(self, name: str, subscripts: Subscripts, value: values.Value) -> bool:
        key, node = self.frame.links.get(name), self._statement
        if key not in GLOBALS:
            self.bridge.note_assignment(name, node.place if node else None)
            is_plain = len(self.frames) == 1 and not self.trail and not subscripts
            if (
                is_plain
                and node
                and node.kind == "assign"
                and self._workspace.names.kinds.get(name) == "parameter"
            ):
                message = f"as in Dynare, this does not set the parameter '{name}': the line starts as MATLAB"
                warn(message, node.place)
            return False
        self._assign_shared(key, subscripts, value)
        return True

    def _assign_shared(self, name: str, subscripts: Subscripts, value: values.Value) -> None:
        place = self._statement.place if self._statement else None
        try:
            self.bridge.assign(self, name, subscripts, value, Value(0.0, place, frozenset(self._read)))
        except (MatlabError, Unsupported) as fault:
            cause = value.error if isinstance(value, Unknown) else fault
            message = f"this MATLAB could change the model: {cause.message}"
            self._workspace.refuse(InputError(message, cause.place or place, cause.hint or REMEDY))
        self.refresh()

    def formula(self, statement: Statement, formula: Tree) -> list[Value]:
        """The elements of its value."""
        workspace, reads = self._workspace, set[str]()
        self._read, self._statement = set(), None

        def declared(name: str) -> values.Value | None:
            kind = workspace.names.kinds.get(name)
            if not kind:
                return None
            value = workspace.parameter(name) if kind == "parameter" else workspace.level(name)
            reads.add(name)
            self._read |= value.inputs | ({name} if kind == "parameter" else set())
            return wrap(value.known())

        self._allow()
        try:
            with self.running(statement.place()):
                numbers = values.concrete(value_of(self, translate(statement, formula, declared)))
        except InputError as error:
            raise plain(error) from None
        first = Value(0.0, statement.place(), frozenset(self._read), workspace.branch, frozenset(reads))
        workspace.spend(statement, numbers.size + len(self._read))
        return [replace(first, number=real_or_nan(each)) for each in numbers.ravel(order="F")]

    def defines(self, name: str) -> bool:
        return self.lookup(name.partition(".")[0]) is not None
