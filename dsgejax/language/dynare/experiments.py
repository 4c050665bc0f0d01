"""The blocks that set up a simulation, a forecast or a decomposition."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from dsgejax.errors import InputError, Place
from dsgejax.language.dynare import news
from dsgejax.language.dynare.levels import assign_levels, given
from dsgejax.language.dynare.paths import read_path
from dsgejax.language.dynare.shocks import Shocks
from dsgejax.language.dynare.syntax import Statement, options_of
from dsgejax.language.dynare.workspace import Workspace
from dsgejax.language.experiment import SETUP_OF, Experiment, Given, Paths, Setup

_Reader = Callable[[Statement, list[Statement]], Any]


class Experiments:
    def __init__(self, workspace: Workspace, shocks: Shocks) -> None:
        self._workspace, self._names, self._shocks = workspace, workspace.names, shocks
        self._now = Experiment()

    def readers(self) -> dict[str, _Reader]:
        """By the keyword of each block."""
        return {
            "initval": self._read_initial,
            "endval": self._read_terminal,
            "mshocks": self._shocks.read_multiples,
            "histval": partial(self._set, "history", self._history),
            "conditional_forecast_paths": partial(self._set, "conditions", self._conditions),
            "shock_groups": partial(self._set, "groups", self._groups),
            "init2shocks": partial(self._set, "attributions", self._attributions),
        }

    def read_later(self, head: Statement, body: list[Statement]) -> None:
        """A block of surprises, or of news that is learnt after period 1."""
        now, workspace = self._now, self._workspace
        if "surprise" in options_of(head.parse("command")[1]):
            self._set("surprises", partial(news.surprises, workspace, now.surprises), head, body)
        else:
            self._set("news", partial(news.learnt, workspace, now.news), head, body)

    def _read_initial(self, head: Statement, body: list[Statement]) -> None:
        if self._now.initial is not None:
            self.refuse(head.error("as in Dynare, a simulation cannot have an initval after its endval"))
        assign_levels(self._workspace, body)

    def _read_terminal(self, _: Statement, body: list[Statement]) -> None:
        self._now = replace(self._now, initial=dict(self._workspace.stated))
        assign_levels(self._workspace, body)

    def note_command(
        self, name: str, options: Mapping[str, Any], place: Place, fault: InputError | None
    ) -> None:
        if name == "steady":
            self._workspace.note_steady(place)
        if name in ("steady", *SETUP_OF.values()) and self._workspace.branch:
            self.refuse(self._workspace.branch)
        if (kind := SETUP_OF[name] if name == "simul" else name) in SETUP_OF.values():
            setup = Setup(place, options, replace(self.in_force(), setups={}), fault=fault)
            self._now = replace(self._now, setups={**self._now.setups, kind: setup})

    def refuse(self, error: InputError) -> None:
        """No path from here on can be computed."""
        self._now = replace(self._now, faults={"levels": error, **self._now.faults})

    @property
    def setup(self) -> Setup | None:
        """That of perfect foresight, which MATLAB may edit."""
        return self._now.setups.get("perfect_foresight_setup")

    def edit(self, edits: Mapping[tuple[str, int], Given], fault: InputError | None = None) -> None:
        """Take in what MATLAB writes into the paths of the setups so far, or why it cannot be followed."""
        setups = {
            kind: replace(setup, edits={**setup.edits, **edits}, fault=setup.fault or fault)
            for kind, setup in self._now.setups.items()
            if kind.startswith("perfect_foresight")
        }
        self._now = replace(self._now, setups={**self._now.setups, **setups})

    def in_force(self) -> Experiment:
        fault, workspace = self._shocks.path_fault, self._workspace
        return replace(
            self._now,
            levels=dict(workspace.stated),
            steady_commands=workspace.steady_commands,
            reassigned=frozenset(workspace.reassigned),
            shock_paths=self._shocks.paths,
            deterministic=self._names.of_kind("deterministic shock"),
            faults={**self._now.faults, **({"shock_paths": fault} if fault else {})},
        )

    def _set(self, name: str, read: _Reader, head: Statement, body: list[Statement]) -> None:
        faults = dict(self._now.faults)
        try:
            self._now = replace(self._now, **{name: read(head, body)})
            if name in ("history", "conditions"):  # each of these blocks replaces the one before
                faults.pop(name, None)
        except InputError as error:
            faults[name] = error
        if self._workspace.branch:
            faults[name] = self._workspace.branch
        self._now = replace(self._now, faults=faults)

    def _history(self, head: Statement, body: list[Statement]) -> Paths:
        history: dict[str, dict[int, Given]] = {}
        for statement in body:
            token, period, formula = statement.parse("historical")
            name = self._names.require(statement, token, "variable", "shock", "deterministic shock")
            if int(period) > 0:
                hint = f"{name}(0) is the last value before the first period, and {name}(-1) the one before."
                raise statement.error("histval sets only period 0 and those before it", period, hint)
            value = self._workspace.value(statement, formula)
            history.setdefault(name, {})[int(period)] = given(self._workspace, statement, formula, value)
        if options_of(head.parse("command")[1]).get("all_values_required"):
            names = (*self._names.of_kind("variable"), *self._names.of_kind("shock"))
            if missing := [name for name in names if name not in history]:
                raise head.error(f"all values are required, but there is none for {', '.join(missing[:10])}")
        return history

    def _conditions(self, head: Statement, body: list[Statement]) -> Paths:
        paths: dict[str, dict[int, Given]] = {}
        if [statement.keyword for statement in body] != ["var", "periods", "values"] * (len(body) // 3):
            raise head.error("each entry of this block must read 'var y; periods 1:4; values 0.5;'")
        for first, periods, values in zip(body[::3], body[1::3], body[2::3], strict=True):
            _, token, *rest = first.parse("shock")
            if any(rest) or token in paths:
                raise first.error("each entry of this block names one variable, and no two the same", token)
            name = self._names.require(first, token, "variable")
            path = read_path(self._workspace, periods, values)
            paths[name] = {t: value for t, value in path.items() if not _leaves_free(value)}
            if 0 in path:
                raise periods.error("the first period that can have a condition is 1")
        return {name: paths[name] for name in self._names.kinds if name in paths}

    def _groups(self, head: Statement, body: list[Statement]) -> dict[str, Any]:
        groups: dict[str, tuple[str, ...]] = {}
        for statement in body:
            label, *tokens = statement.parse("shock_group")
            name = re.sub(r"""^['"]|['"]$""", "", label)
            shocks = (self._names.require(statement, token, "shock") for token in tokens)
            groups[name] = (*groups.get(name, ()), *shocks)
        return {**self._now.groups, _name_of(head): groups}

    def _attributions(self, head: Statement, body: list[Statement]) -> dict[str, Any]:
        pairs = {}
        for statement in body:
            variable, shock = statement.parse("pair")
            name = self._names.require(statement, variable, "variable")
            if name in pairs:
                raise statement.error(f"the initial value of '{name}' is given to a shock twice", variable)
            pairs[name] = self._names.require(statement, shock, "shock")
        return {**self._now.attributions, _name_of(head): pairs}


def _leaves_free(value: Given) -> bool:
    """NaN does, as in Dynare; but not if it comes from a parameter that was never given a value."""
    return math.isnan(value.number) and not value.doubt and not value.reads


def _name_of(head: Statement) -> str:
    return str(options_of(head.parse("command")[1]).get("name", "default"))
