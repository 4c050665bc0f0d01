"""What a file sets up for a simulation, a forecast or a decomposition."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dsgejax.errors import InputError, Place
from dsgejax.language.expression import Expression, apply, number, symbol

LAST_PERIOD = 10_000
SETUP_OF = {
    "perfect_foresight_solver": "perfect_foresight_setup",
    "perfect_foresight_with_expectation_errors_solver": "perfect_foresight_with_expectation_errors_setup",
    "simul": "perfect_foresight_setup",
    "extended_path": "extended_path",
    "occbin_solver": "occbin_setup",
}
"""The commands that compute a path, each with the one that sets it up."""


class Given(NamedTuple):
    """A number of a block, or why it cannot be known."""

    number: float
    place: Place
    doubt: InputError | None = None
    relative: bool = False
    """Whether it multiplies the steady state, as in `mshocks`."""
    reads: frozenset[str] = frozenset()
    """The parameters and levels in its formula."""
    formula: Expression | None = None
    """In terms of `settable` parameters and of `found_by` steady states. It holds in spite of a `doubt`."""
    stale: frozenset[str] = frozenset()
    """The parameters that it was computed from once, and does not follow."""
    to_initval: bool = False
    """Whether it is `relative` to the level before `endval`."""

    def known(self) -> float:
        if self.doubt:
            raise self.doubt.with_traceback(None)
        return self.number

    def expression(self) -> Expression:
        return self.formula or number(self.known())


def settable(name: str, stated: Expression | float) -> Expression:
    """The value that the user gives a parameter, or else what the file states at this point.

    The symbol with a shift of one says whether the user gives any.
    """
    return apply("where", symbol("parameter", name, 1), symbol("parameter", name), stated)


def found_by(steady: int, name: str) -> Expression:
    """What that one of `Experiment.steady_commands` leaves a variable or a parameter at."""
    return symbol("steady", name, steady)


Paths = Mapping[str, Mapping[int, Given]]
"""By name and period. Period 1 is the first that is forecast, and 0 the last of history."""


@dataclass(frozen=True, eq=False)
class SteadyCommand:
    """What a `steady` starts from. The file is read before any steady state is searched for."""

    parameters: Mapping[str, float]
    levels: Mapping[str, Given]
    place: Place


class News(NamedTuple):
    """An entry of a block with `learnt_in`."""

    learnt_in: int
    name: str
    operation: str
    """values, add or multiply."""
    path: Mapping[int, Given]
    permanent: bool = False
    """Whether it is of `endval`. Its one value then holds from `learnt_in` on."""


@dataclass(frozen=True)
class Setup:
    """What a command such as `perfect_foresight_setup` leaves for the solvers after it."""

    place: Place
    options: Mapping[str, Any]
    experiment: "Experiment"
    edits: Mapping[tuple[str, int], Given] = field(default_factory=dict)
    """By name and period, what MATLAB has written into `oo_.endo_simul` and `oo_.exo_simul` since."""
    fault: InputError | None = None


@dataclass(frozen=True)
class Experiment:
    """As it stands at one command."""

    shock_paths: Paths = field(default_factory=dict)
    """The `periods` and `values` of the `shocks` and `mshocks` blocks."""
    deterministic: tuple[str, ...] = ()
    """The names of `varexo_det`."""
    history: Paths | None = None
    """The `histval` block."""
    conditions: Paths = field(default_factory=dict)
    """The `conditional_forecast_paths` block, in the order in which the variables are declared."""
    groups: Mapping[str, Mapping[str, tuple[str, ...]]] = field(default_factory=dict)
    """By the name of a `shock_groups` block and of a group, its shocks."""
    attributions: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By the name of an `init2shocks` block and of a variable, the shock that takes its initial value."""
    levels: Mapping[str, Given] = field(default_factory=dict)
    """Of variables and shocks, from `initval`, `endval` and `steady`; zero where absent."""
    initial: Mapping[str, Given] | None = None
    """The levels as they stood before the last `endval`."""
    steady_commands: tuple[SteadyCommand, ...] = ()
    reassigned: frozenset[str] = frozenset()
    """The parameters that the file has set since the last of those."""
    news: tuple[News, ...] = ()
    surprises: Paths = field(default_factory=dict)
    """The `shocks(surprise)` blocks."""
    setups: Mapping[str, Setup] = field(default_factory=dict)
    """By the values of `SETUP_OF`, the last of each."""
    faults: Mapping[str, InputError] = field(default_factory=dict)
    """By field, why its block could not be read. Only a command that uses the block raises it."""

    def checked(self, name: str) -> Any:
        """That field, if its block was read whole."""
        if name in self.faults:
            raise self.faults[name].with_traceback(None)
        return getattr(self, name)

    @property
    def announced(self) -> Paths:
        """The paths of deterministic shocks, which are known from period 1 on."""
        paths = self.checked("shock_paths") if self.deterministic else {}
        return {name: path for name, path in paths.items() if name in self.deterministic}


def may_announce(text: str) -> bool:
    """Whether the text of a model has a deterministic shock, and gives any shock a path."""
    code = re.sub(r"(?://|%).*", "", text)
    return "varexo_det" in code and bool(re.search(r";\s*periods\s+[0-9]", code))


def whole_numbers(name: str, given: object, place: Place | None, most: int = 10**9) -> list[int]:
    """Those of an option that is written `4`, `[1 4 8]`, `[1:8]` or `[2:2:8]`."""
    text = " ".join(map(str, given if isinstance(given, tuple) else [given]))
    numbers: list[int] = []
    for item in re.sub(r"\s*:\s*", ":", text).split():
        ends = [int(end) if re.fullmatch(r"[0-9]{1,10}", end) else 0 for end in item.split(":")]
        if len(ends) > 3 or not all(0 < end <= most for end in ends) or ends[0] > ends[-1]:
            span = f"periods from 1 to {most}" if most < 10**9 else "whole numbers from 1 up"
            raise InputError(f"{name} takes {span}, or rising ranges of them, not {item}", place)
        run = range(ends[0], ends[-1] + 1, ends[1] if len(ends) == 3 else 1)
        if len(numbers) + len(run) > LAST_PERIOD:
            raise InputError(f"{name} takes at most {LAST_PERIOD:,} numbers", place)
        numbers += run
    return numbers


def recursive_samples(options: Mapping[str, object], place: Place | None) -> list[dict[str, int]]:
    """The `nobs` and `first_obs` of each estimation, where either is written as a list; or else nothing."""
    lists = {
        name: sorted(set(whole_numbers(name, options[name], place)))
        for name in ("nobs", "first_obs")
        if isinstance(options.get(name), tuple)
    }
    if not all(lists.values()):
        raise InputError("the list of nobs or first_obs is empty", place)
    if sum(len(values) > 1 for values in lists.values()) > 1:
        hint = "List nobs for a sample that grows, or first_obs for one that rolls."
        raise InputError("nobs and first_obs cannot both have several values", place, hint)
    count = max(map(len, lists.values()), default=0)
    return [{name: values[k % len(values)] for name, values in lists.items()} for k in range(count)]
