"""The options in force at each command. As in Dynare, most last in the fields of `options_`."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from dsgejax.errors import InputError, Place, suggestion, warn
from dsgejax.language.dynare import table
from dsgejax.language.dynare.dataset import Dataset
from dsgejax.language.dynare.scalars import Value
from dsgejax.language.dynare.syntax import Statement
from dsgejax.language.dynare.table import Entry
from dsgejax.language.dynare.workspace import Workspace
from dsgejax.language.specification import OptionValue

_PREFIX = "options_."
_SET_BY_DYNARE: dict[str, dict[str, OptionValue]] = {
    "estimation": {"order": 1},
    "calib_smoother": {"order": 1, "parameter_set": "calibration"},
    "plot_shock_decomposition": {"use_shock_groups": False},
}
"""What a command sets, for later ones too, unless it is given the option."""
_DROP = 100
_MOST_SUGGESTIONS = 20


@dataclass(frozen=True)
class _Setting:
    value: Any
    """An `OptionValue`, or None if there is a doubt."""
    place: Place | None
    command: str = ""
    """The command that gave it, if no `options_` line did."""
    doubt: InputError | None = None


@dataclass
class InForce:
    options: dict[str, OptionValue]
    inherited: set[str] = field(default_factory=set)
    stated: set[str] = field(default_factory=set)
    """Those of the inherited that come from no other computation, but from a line of their own."""
    refusal: InputError | None = None


class Options:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._given: dict[str, tuple[Value, _Setting]] = {}
        """By field, what a command last wrote there, as MATLAB sees it and as the file spells it."""
        self._conditional: list[tuple[Entry, Place]] = []
        self._named: set[tuple[str, str]] = set()
        self.dataset: Dataset | None = None

    def refuse_under(self, entry: Entry, place: Place) -> None:
        """Stop the commands at which the options of `entry.under` are in force."""
        self._conditional.append((entry, place))

    def store(self, name: str, value: OptionValue, place: Place, command: str = "") -> None:
        """Set `options_.NAME`."""
        if isinstance(value, int | float):
            seen = Value(float(value), place)
        else:
            seen = Value(math.nan, place, content=_flat(value))
        self._workspace.options.set(_PREFIX + name, seen)
        self._given[name] = (
            self._workspace.options.get(_PREFIX + name) or seen,
            _Setting(value, place, command),
        )

    def at(self, command: str, own: Mapping[str, OptionValue], place: Place) -> InForce:
        """The command's own options over the earlier ones. Its own then last for later commands."""
        entries, own = table.options_for(command), dict(own)
        for name in own.keys() & table.IMPLIES.keys() & entries.keys():
            own |= table.IMPLIES[name]
        settings = {name: _Setting(value, place) for name, value in _SET_BY_DYNARE.get(command, {}).items()}
        settings |= {name: _Setting(value, place) for name, value in own.items()}
        earlier = {name: setting for name, setting in self._lasting(command) if name not in settings}
        for name, setting in settings.items():
            if name in entries and entries[name].stored_as:
                self.store(entries[name].stored_as, _left_by(name, setting.value), place, command)
        if isinstance(band := own.get("bandpass_filter"), tuple):
            self.store("bandpass.passband", band, place, command)
            earlier.pop("passband", None)
        found = InForce(
            {name: setting.value for name, setting in settings.items()}, settings.keys() - own.keys()
        )
        for name, setting in (earlier | settings).items():
            if name in entries:
                self._judge(entries[name], setting, name in earlier, found)
        self._settle(command, earlier, found)
        return found

    def _lasting(self, command: str) -> Iterator[tuple[str, _Setting]]:
        for assigned in list(self._workspace.options.assigned):
            name = assigned.removeprefix(_PREFIX)
            for entry in table.FIELDS.get(table.field_of(name) or "", ()):
                is_whole = name == entry.stored_as or entry.kind == "field"
                if command in entry.of + entry.also and is_whole and (setting := self._read(name)):
                    yield entry.name, setting

    def _read(self, name: str) -> _Setting | None:
        """None where the field is empty or NaN, which is how Dynare says that an option is not given."""
        value = self._workspace.options.get(_PREFIX + name)
        if value is None:
            return None
        if value.doubt:
            return _Setting(None, value.place, doubt=value.doubt)
        if name in self._given and _same(self._given[name][0], value):
            return self._given[name][1]
        if isinstance(value.content, str) and name == "endo_vars_for_moment_computations_in_estimation":
            return _Setting(value.content.startswith("all"), value.place)
        if isinstance(value.content, tuple):
            return _Setting(tuple(map(_plain, value.content)), value.place) if value.content else None
        if value.content or not math.isnan(value.number):
            setting = value.content or _plain(value.number)
            return None if name == "dsge_var" and not setting else _Setting(setting, value.place)
        return None

    def _judge(self, entry: Entry, setting: _Setting, is_inherited: bool, found: InForce) -> None:
        stops = entry.changes in ("solution", "likelihood")
        if setting.doubt:
            if stops:
                found.refusal = found.refusal or setting.doubt
            elif entry.mark != "harmless" or entry.unless:
                self._name(
                    entry.stored_as, f"its value is not known ({setting.doubt.message})", setting.place
                )
            return
        mark = entry.mark_at(setting.value)
        if is_inherited and mark != "harmless":
            found.options[entry.name] = setting.value
            found.inherited.add(entry.name)
            found.stated |= set() if setting.command else {entry.name}
        if mark == "refused" and entry.changes == "start":
            self._name(entry.stored_as, entry.note, setting.place)
        elif mark == "refused" and stops and not entry.checked_on_use:
            found.refusal = found.refusal or entry.refusal(setting.place, setting.value)

    def _settle(self, command: str, earlier: Mapping[str, _Setting], found: InForce) -> None:
        """What Dynare concludes from several options together."""
        options = found.options
        if options.get("kalman_algo") in (3, 4) and options.get("lik_init", 1) != 3:
            found.inherited |= {"lik_init"} - options.keys()
            options["lik_init"] = 3
        if options.get("filter_step_ahead") and not options.get("filtered_vars"):
            found.inherited.add("filtered_vars")
            options["filtered_vars"] = True
        if (band := options.pop("passband", None)) and options.get("bandpass_filter"):
            options["bandpass_filter"] = band
        if self.dataset and "first_obs" in table.options_for(command):
            own = options.keys() - found.inherited
            found.refusal = found.refusal or self.dataset.conflict(options)
            found.options = options = self.dataset.applied_to(options)
            found.inherited = options.keys() - own
            found.stated = (found.stated & options.keys()) | self.dataset.options.keys()
        if command == "stoch_simul" and "periods" in found.inherited:
            # Another command's horizon would stop Dynare here, so it cannot be meant for this one.
            is_foreign = earlier["periods"].command not in ("", "stoch_simul")
            periods, drop = options["periods"], options.get("drop", _DROP)
            if is_foreign and isinstance(periods, int) and isinstance(drop, int) and periods <= drop:
                del options["periods"]
        if "lik_init" in table.options_for(command):
            for entry, place in self._conditional:
                if entry.under.items() <= options.items():
                    found.refusal = found.refusal or entry.refusal(place)

    def _name(self, name: str, reason: str, place: Place | None) -> None:
        if (name, reason) not in self._named:
            self._named.add((name, reason))
            warn(f"{_PREFIX}{name} is not honoured: {reason[0].lower()}{reason[1:]}", place)

    def warn_of_unknown_fields(self) -> None:
        names = (name.removeprefix(_PREFIX) for name in self._workspace.options.assigned)
        for count, name in enumerate(name for name in names if name and not table.field_of(name)):
            value = self._workspace.options.get(_PREFIX + name)
            # Projects keep fields of their own here, so only a near miss is taken for a slip.
            hint = suggestion(name, table.FIELDS, 0.8) if count < _MOST_SUGGESTIONS else ""
            if entries := [entry for entry in table.ENTRIES if entry.name == name and entry.stored_as]:
                hint = f"Dynare keeps that option in {_PREFIX}{entries[0].stored_as}."
            message = f"{_PREFIX}{name} is no known field of Dynare's options, so it is ignored. {hint}"
            warn(message.strip(), value.place if value else None)


def warn_of_unknown(statement: Statement, options: Iterable[str]) -> None:
    known = table.known_options(statement.keyword)
    for count, option in enumerate(option for option in options if option not in known):
        message = f"'{option}' is no known option of {statement.keyword}, so it is ignored."
        hint = suggestion(option, known) if count < _MOST_SUGGESTIONS else ""
        warn(f"{message} {hint}".strip(), statement.place())


def _left_by(name: str, value: OptionValue) -> OptionValue:
    """A recursive or rolling estimation leaves its last sample in force."""
    if name in ("nobs", "first_obs") and isinstance(value, tuple):
        return max(map(int, re.findall(r"\d{1,18}", str(value))), default=value)
    return value


def _plain(item: float | str) -> float | str:
    return int(item) if not isinstance(item, str) and float(item).is_integer() else item


def _flat(value: str | tuple[OptionValue, ...]) -> str | tuple[float | str, ...]:
    if isinstance(value, str):
        return value
    return tuple(part for item in value for part in (_flat(item) if isinstance(item, tuple) else [item]))


def _same(first: Value, second: Value) -> bool:
    return first is second or (first.place, first.content, repr(first.number)) == (
        second.place,
        second.content,
        repr(second.number),
    )
