"""`M_`, `oo_` and `options_` while a file is read: built from the model, and assignments taken back to it."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from dsgejax.errors import InputError, Place
from dsgejax.language.dynare import structures
from dsgejax.language.dynare.scalars import Value, unknowable
from dsgejax.language.dynare.statements import Statements
from dsgejax.language.dynare.structures import Names, column
from dsgejax.language.dynare.workspace import Workspace
from dsgejax.language.experiment import Given
from dsgejax.language.matlab import values
from dsgejax.language.matlab.evaluation import DELETION, arguments, field_name, updated
from dsgejax.language.matlab.faults import Fault, MatlabError, Unsupported, check_size
from dsgejax.language.matlab.indexing import replace, select
from dsgejax.language.matlab.machine import Machine, Subscripts
from dsgejax.language.matlab.values import Deferred, Unknown, wrap

ESTIMATES = "the estimated parameters"
"""The field in which `set_all_parameters` gives them, for the assignment to `M_` that follows."""

_MODEL_FIELDS = {
    "M_": "H Correlation_matrix Correlation_matrix_ME det_shocks endo_histval exo_histval exo_det_histval",
    "oo_": "steady_state exo_steady_state exo_det_steady_state exo_det_simul",
}
"""What a later command reads, and cannot be set from MATLAB here. Any other field is the user's own."""
_PATH_FIELDS = [
    "M_.learnt_shocks",
    "M_.learnt_endval",
    "M_.surprise_shocks",
    "oo_.initial_steady_state",
    "oo_.initial_exo_steady_state",
    "oo_.initval_series",
    "oo_.pfwee",
    "ys0_",
    "ex0_",
]
"""What only a simulation reads, and cannot be set from MATLAB either."""
_USE_BLOCKS = "State the values in initval, endval, histval or shocks."


class Bridge:
    def __init__(
        self, workspace: Workspace, statements: Statements, name: str, names_are_cells: bool
    ) -> None:
        self._workspace, self._statements = workspace, statements
        self._name, self._names_are_cells = name, names_are_cells
        self.extras: dict[str, dict[str, values.Value]] = {"M_": {}, "oo_": {}}
        self._options: dict[str, tuple[Value | None, values.Value]] = {}

    def names(self) -> Names:
        return Names(self._name, *map(self._workspace.names.of_kind, ("variable", "shock", "parameter")))

    def structure(self, name: str) -> values.Value:
        workspace, names = self._workspace, self.names()
        if name == "M_":
            parameters = Deferred(lambda: self._vector(workspace.parameter, names.parameters))
            extras = self.extras[name] | {"Sigma_e": Deferred(self._covariance)}
            return structures.model_structure(names, parameters, self._names_are_cells, extras)
        if name == "oo_":
            levels = Deferred(lambda: self._vector(workspace.level, names.variables))
            shocks = self._vector(workspace.level, names.shocks)
            return structures.results_structure(levels, shocks, self.extras[name])
        return (
            structures.options_structure(self.options()) if name == "options_" else values.partial(name, {})
        )

    def _vector(self, read: Callable[[str], Value], names: tuple[str, ...]) -> values.Value:
        return self._known([read(name) for name in names], (len(names), 1))

    def _covariance(self) -> values.Value:
        shocks = self.names().shocks
        check_size([len(shocks), len(shocks), 20])
        entries = [self._statements.shocks.covariance(first, second) for first in shocks for second in shocks]
        return self._known(entries, (len(shocks), len(shocks)))

    def _known(self, found: list[Value], shape: tuple[int, int]) -> values.Value:
        doubt = self._workspace.estimated or next((each.doubt for each in found if each.doubt), None)
        return Unknown(doubt) if doubt else np.array([each.number for each in found]).reshape(shape)

    def options(self) -> dict[str, values.Value]:
        """The fields of `options_` that the file has set, by MATLAB or by a command."""
        fields = {}
        for name in self._workspace.options.assigned:
            if option := self._workspace.options.get(name):
                stated, value = self._options.get(name, (None, None))
                fields[name.removeprefix("options_.")] = value if stated is option else in_matlab(option)
        return fields

    def assign(
        self, machine: Machine, name: str, subscripts: Subscripts, value: values.Value, source: Value
    ) -> None:
        """`source` has the statement's place, and the parameters that it read."""
        fields, place = [], source.place
        for kind, subscript in subscripts:
            if kind != ".":
                break
            fields.append(field_name(machine, subscript))
        rest, path = subscripts[len(fields) :], ".".join([name, *fields])
        whole = Unknown(Unsupported(f"only Dynare holds all of {path}", place))
        self.note_assignment(".".join([name, *fields[:1]]), place)
        if path in ("oo_.endo_simul", "oo_.exo_simul"):
            self._edit_path(machine, path, rest, value, source)
        if path == "M_.params":
            names = self.names().parameters
            for position, each in _elements(machine, column(range(len(names))), rest, value, source).items():
                self._workspace.assign(names[position], each)
        elif path == "M_.Sigma_e":
            self._assign_covariance(machine, rest, value, source)
        elif path == "M_" and not rest and isinstance(value, dict) and ESTIMATES in value:
            self.assign_estimates(machine, value[ESTIMATES], source)
        elif name == "options_" and fields:
            try:
                value = updated(machine, self.options().get(".".join(fields), whole), rest, value)
            except (MatlabError, Unsupported) as fault:
                value = Unknown(fault)
            self._assign_option(machine, path, value, place)
        elif name in _MODEL_FIELDS and fields and fields[0] not in _MODEL_FIELDS[name].split():
            own = values.partial(name, self.extras[name])
            self.extras[name] = self.extras[name] | {fields[0]: whole}
            with suppress(MatlabError, Unsupported):  # the field then stays unknown
                self.extras[name] = dict(updated(machine, own, subscripts, value))
        else:
            raise Unsupported(f"it assigns to {path}", hint="Use Dynare's own statements.")

    def note_assignment(self, name: str, place: Place | None) -> None:
        if name in _PATH_FIELDS:
            message = f"this MATLAB changes the simulation through {name}, which dsgejax cannot follow"
            self._statements.experiments.refuse(InputError(message, place, _USE_BLOCKS))

    def _edit_path(
        self, machine: Machine, path: str, subscripts: Subscripts, value: values.Value, source: Value
    ) -> None:
        """The matrices are taken to run from period 0 to the one after the last, which the solver checks."""
        experiments, is_endogenous = self._statements.experiments, path == "oo_.endo_simul"
        names = self.names().variables if is_endogenous else self.names().shocks
        try:
            if not experiments.setup or type(periods := experiments.setup.options.get("periods")) is not int:
                raise Unsupported("no perfect_foresight_setup has given it a size")
            check_size([periods + 2, len(names), 20])
            machine.spend(periods * len(names) / 1000)
            positions = np.arange((periods + 2.0) * len(names)).reshape(periods + 2, len(names))
            found = _elements(machine, positions.T if is_endogenous else positions, subscripts, value, source)
        except (MatlabError, Unsupported) as fault:
            message = f"this change to {path} cannot be followed: {fault.message}"
            experiments.edit({}, InputError(message, source.place, _USE_BLOCKS))
            return
        place = source.place or Place("")
        experiments.edit(
            {
                (names[at % len(names)], at // len(names)): Given(x.number, place, x.doubt, stale=x.inputs)
                for at, x in found.items()
            }
        )

    def _assign_covariance(
        self, machine: Machine, subscripts: Subscripts, value: values.Value, source: Value
    ) -> None:
        shocks = self.names().shocks
        check_size([size := len(shocks), size, 20])
        entries = _elements(machine, np.arange(size**2.0).reshape(size, size), subscripts, value, source)
        for position, entry in entries.items():
            i, j = divmod(position, size)
            mirror = entries.get(j * size + i) or self._statements.shocks.covariance(shocks[j], shocks[i])
            if not entry.doubt and not math.isclose(entry.number, mirror.number, rel_tol=1e-12):
                raise Unsupported("it leaves M_.Sigma_e not symmetric", hint="Use a shocks block.")
            self._statements.shocks.set_covariance(shocks[i], shocks[j], entry)

    def assign_estimates(self, machine: Machine, vector: values.Value, source: Value) -> None:
        """In the order of a mode file."""
        estimation = self._statements.estimation
        names = estimation.names()
        for position, each in _elements(machine, column(range(len(names))), [], vector, source).items():
            if subject := estimation.subjects.get(names[position]):
                self._statements.shocks.set_estimate(subject, each)
            else:
                self._workspace.assign(names[position], each)
        self._workspace.estimated = None

    def _assign_option(self, machine: Machine, path: str, value: values.Value, place: Place | None) -> None:
        if isinstance(value, dict) and path.count(".") < 8:
            for field, inner in value.items():
                self._assign_option(machine, f"{path}.{field}", inner, place)
            return
        try:
            number, content = structures.option_content(value := machine.resolve(value))
            option = Value(number, place, content=content)
        except Fault as fault:
            option = unknowable(InputError(fault.message, fault.place or place, fault.hint))
        self._workspace.options.set(path, option)
        self._options[path] = option, value


def _elements(
    machine: Machine, positions: np.ndarray, subscripts: Subscripts, value: values.Value, source: Value
) -> dict[int, Value]:
    """What an assignment to an array, or to a part of it, puts in each of these positions."""
    if value is DELETION or [kind for kind, _ in subscripts] not in ([], ["("]):
        raise MatlabError("this is an array of numbers, of a fixed size")
    chosen = select(positions, arguments(machine, subscripts[0][1], positions) if subscripts else [])
    if isinstance(value, Unknown) and subscripts:
        return dict.fromkeys(map(int, chosen.flat), unknowable(plain(value.error)))
    given = values.concrete(machine.resolve(value))
    if not subscripts and given.size != chosen.size:
        raise MatlabError(f"{given.size} values are given for {chosen.size} places")
    numbers = replace(chosen, [wrap(":")], given)
    return {
        int(position): Value(real_or_nan(number), source.place, source.inputs)
        for position, number in zip(chosen.flat, numbers.flat, strict=True)
    }


def real_or_nan(number: complex) -> float:
    return math.nan if number.imag else float(number.real)


def plain(error: InputError) -> InputError:
    """Dynare's statements may raise it, and MATLAB must not catch it."""
    return InputError(error.message, error.place, error.hint)


def in_matlab(value: Value) -> values.Value:
    if value.doubt:
        return Unknown(value.doubt)
    if not isinstance(value.content, tuple):
        return wrap(value.number if value.content is None else value.content)
    if any(isinstance(each, str) for each in value.content):
        return values.Cell(values.boxed(map(wrap, value.content)))
    return wrap(np.array(value.content))
