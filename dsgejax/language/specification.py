"""What a model file says, whichever language it was written in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

from dsgejax.errors import InputError, Place
from dsgejax.language.experiment import Experiment
from dsgejax.language.expression import Expression, symbol
from dsgejax.language.programs import Programs
from dsgejax.language.source import Source

OptionValue: TypeAlias = bool | int | float | str | tuple["OptionValue", ...]
"""An option as a file writes it. True stands for a flag."""


@dataclass(frozen=True)
class Bounds:
    """A complementarity condition. At its lower bound the variable frees its equation's residual to be
    positive, and at its upper bound to be negative."""

    variable: str
    lower: Expression | None
    upper: Expression | None
    text: str


@dataclass(frozen=True)
class Equation:
    """`residual` = 0, in expectation. Leads and lags are of at most one period, and shocks have none."""

    residual: Expression
    place: Place
    name: str = ""
    static: Expression | None = None
    """The residual that defines the steady state, where the file gives a separate one."""
    bounds: Bounds | InputError | None = None
    """Its complementarity condition, or why that cannot be read."""


@dataclass(frozen=True)
class Inequality:
    """`low` < `high`, in the variables' current levels, their steady states and the parameters."""

    low: Expression
    high: Expression
    strict: bool
    error: Expression
    """By how much it holds, where it does."""


@dataclass(frozen=True)
class Constraint:
    """One of OccBin's. It starts to bind where `bind` holds, and ceases to where `relax` does."""

    name: str
    bind: Inequality
    relax: Inequality
    place: Place


def switch(constraint: str) -> Expression:
    """In `Specification.switching_equations`: one while the constraint binds, and otherwise zero."""
    return symbol("parameter", f"binds {constraint}")


@dataclass(frozen=True)
class Assignment:
    """One line of a closed-form steady state.

    The target is a `variable` or a `parameter` symbol, and the value may use earlier targets.
    Temporaries of the file are already substituted.
    """

    target: Expression
    value: Expression
    place: Place


@dataclass(frozen=True)
class Calibration:
    """The numbers in force at one point of a file."""

    parameters: Mapping[str, float]
    """Every named scalar, NaN where unset: `crpi`, but also `stderr ea` and `corr u, v`."""
    covariance: Mapping[tuple[str, str], Expression]
    """Covariances of two shocks, or of two observables' measurement errors, in terms of `parameters`.

    Each unordered pair stands once. A pair that is absent has covariance zero.
    """
    initval: Mapping[str, float] = field(default_factory=dict)
    """Guesses of the variables' steady state, and the shocks' constant level; zero where absent."""
    derived: Mapping[str, tuple[frozenset[str], Place]] = field(default_factory=dict)
    """For a parameter that was computed once from others: all of those others, and where."""
    too_early: Mapping[str, str] = field(default_factory=dict)
    """For a parameter that is NaN: the one that had no value yet when it was computed from that."""


@dataclass(frozen=True)
class PriorStatement:
    """A prior as the file states it. `shape` is a key of `dsgejax.inference.priors.joint.FAMILIES`."""

    shape: str
    """beta, gamma, normal, uniform, inv_gamma1, inv_gamma2 or weibull."""
    mean: float | None = None
    std: float | None = None
    lower: float | None = None
    """Dynare's third parameter: where the support starts."""
    upper: float | None = None
    """Dynare's fourth parameter: where the support ends."""
    own: tuple[float, float] | None = None
    """The shape and the scale of an inverse gamma that has no deviation to state it by."""


@dataclass(frozen=True)
class Estimated:
    """A parameter to estimate. Without a prior, it is for maximum likelihood."""

    name: str
    place: Place
    initial: float | None = None
    lower: float | None = None
    upper: float | None = None
    prior: PriorStatement | None = None


@dataclass(frozen=True)
class PriorRestriction:
    """A line of `irf_calibration` or `moment_calibration`: in one of `periods`, lower < value < upper."""

    variable: str
    other: str
    """The shock of a response, or the second variable of a moment."""
    periods: tuple[int, ...]
    """A response's count from 1. A moment's are leads of the second variable."""
    lower: float
    upper: float
    text: str
    place: Place


@dataclass(frozen=True)
class EstimationBlocks:
    """What the blocks before an `estimation` command tell it."""

    number: int = 1
    """Which of the file's estimations it is."""
    estimated: tuple[Estimated, ...] = ()
    irf_calibration: tuple[PriorRestriction, ...] = ()
    relative_irf: bool = False
    moment_calibration: tuple[PriorRestriction, ...] = ()
    filter_initial_state: tuple[Assignment, ...] = ()
    """A target is a variable or a shock in period 0 or before, and a value is in terms of parameters."""
    refusal: InputError | None = None
    """Why one of these blocks cannot be followed."""


@dataclass(frozen=True)
class Command:
    """A computing command of the file, such as `stoch_simul` or `estimation`."""

    name: str
    place: Place
    calibration: Calibration
    options: Mapping[str, Any] = field(default_factory=dict)
    """By lower-case name: an `OptionValue`, or what the reader has made of one, such as constraints."""
    arguments: tuple[str, ...] = ()
    refusal: InputError | None = None
    """Why the calibration at this command cannot be known, if it cannot."""
    assigned: tuple[tuple[str, frozenset[str]], ...] = ()
    """In order, the parameters set since the command before, each with those that its formula reads."""
    experiment: Experiment = field(default_factory=Experiment)
    blocks: EstimationBlocks | None = None
    """Only `estimation` and the commands that run the smoother have them."""
    inherited: frozenset[str] = frozenset()
    """Those of `options` that an earlier command or an `options_` line has left in force."""
    spelling: str = ""
    """The file's own word for the command, if it is not `name`, as `dsgenl` is for an `estimation`."""
    awaits_steady_state: bool = False
    """Whether the refusal is only of levels, whose formulas `experiment.levels` may have."""

    @property
    def title(self) -> str:
        """What the user knows the command as. Its `name` tells its kind."""
        return self.spelling or self.name


@dataclass(frozen=True)
class DataSteps:
    """The part of a file that loads and changes the data before a model."""

    source: Source
    earlier: int
    """The number of models before this one."""
    command: str
    """The model's, without its choice of rows."""
    commands: frozenset[str]
    """The steps before the model; also "rows" if one counts rows, and "if" for a condition on variables."""


@dataclass(frozen=True)
class Advice:
    """Remedies for error messages, in words that the model's language allows."""

    no_observables: str = "Add a line such as: varobs y pi r;"
    missing_series: str = ""
    """For an observed variable that the data lack."""
    prior_example: str = "rho, beta_pdf, 0.5, 0.2;"
    other_values: str = "--set"
    """How to give the parameters other values."""
    no_steady_state: str = ""
    """If there is any, it takes the place of what the search for the steady state advises."""


@dataclass(frozen=True)
class Specification:
    name: str
    text: str
    """The source with macros expanded: enough to rebuild the model with no other file."""
    folder: Path | None
    """Where the file's relative paths start."""
    variables: tuple[str, ...]
    """The variables that the user declared."""
    auxiliaries: Mapping[str, Expression]
    """Variables added to shorten leads and lags, each with its steady state in terms of the
    declared variables, shocks and parameters, all without shifts."""
    shocks: tuple[str, ...]
    equations: tuple[Equation, ...]
    """One for each variable and each auxiliary."""
    calibration: Calibration
    """As it stands at the first `stoch_simul`, or else at the end of the file."""
    linear: bool = False
    loglinear: bool = False
    """Whether results are in logs of the variables."""
    qz_criterium: float | None = None
    """The modulus up to which a root counts as stable, where the command gives one."""
    steady_state_model: tuple[Assignment, ...] = ()
    programs: Programs = field(default_factory=Programs)
    observables: tuple[str, ...] = ()
    observables_place: Place | None = None
    trends: Mapping[str, Expression] = field(default_factory=dict)
    """The slope of an observable's linear trend, in terms of parameters."""
    estimated: tuple[Estimated, ...] = ()
    """In Dynare's order: shock deviations, measurement errors, correlations, then parameters."""
    blocks: EstimationBlocks = EstimationBlocks()
    """Those of the first `estimation`, or else as they stand at the end of the file."""
    commands: tuple[Command, ...] = ()
    labels: Mapping[str, str] = field(default_factory=dict)
    """The long name of each name that has one."""
    passed_over: tuple[str, ...] = ()
    """The names of the commands and blocks that the reader skipped."""
    declared_states: tuple[str, ...] = ()
    """The variables that the file declares as states, known when a period starts but for their own shocks.

    The others are then controls. It is empty where the lags in the equations decide what is a state.
    """
    data_steps: DataSteps | None = None
    """None if the file only names its data, and does not prepare them."""
    advice: Advice = Advice()
    dated_equations: tuple[Equation, ...] = ()
    """The equations with the file's own leads and lags, for perfect foresight.

    There is one for each variable, and one for each of the first auxiliaries, which stand for `EXPECTATION`.
    """
    constraints: tuple[Constraint, ...] = ()
    switching_equations: tuple[Equation, ...] = ()
    """If there are constraints: `equations`, which are those of the reference regime, for every regime."""

    @property
    def all_variables(self) -> tuple[str, ...]:
        return (*self.variables, *self.auxiliaries)

    def command(self, name: str) -> Command | None:
        """The first command of that name."""
        return next((command for command in self.commands if command.name == name), None)

    def at(self, command: Command) -> "Specification":
        """The model as it stands when the command runs."""
        if command.refusal:
            raise command.refusal
        loglinear = bool(command.options.get("loglinear", False))
        radius = command.options.get("qz_criterium")
        if radius is not None and (isinstance(radius, bool | str | tuple) or not 0 < radius < math.inf):
            raise InputError(f"qz_criterium must be a positive number, not {radius}", command.place)
        spec = replace(self, calibration=command.calibration, loglinear=loglinear, qz_criterium=radius)
        if command.blocks and command.blocks != self.blocks:
            return replace(spec, blocks=command.blocks, estimated=command.blocks.estimated)
        return spec
