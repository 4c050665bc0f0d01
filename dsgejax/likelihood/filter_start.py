"""What a file says of the state before the first row."""

import math
from dataclasses import dataclass
from numbers import Real

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dsgejax.backend.interpreter import in_numpy
from dsgejax.backend.selection import place, take_rows
from dsgejax.errors import InputError, SolutionError, warn
from dsgejax.language.expression import Expression, evaluate, number, substitute, symbol, symbols
from dsgejax.language.specification import Assignment, Specification
from dsgejax.likelihood.measurement import estimated_names, estimated_values, observable_rows
from dsgejax.likelihood.observations import Observations
from dsgejax.likelihood.settings import Settings
from dsgejax.model.model import Model
from dsgejax.model.tracing import Formulas, fill

WIDE_VARIANCE = 10.0
"""Under `lik_init=2`, the variance of each state and each observable in the first period."""
_UNSUPPORTED = {4: "the fixed point of the Riccati equation", 5: "a wide prior on the nonstationary states"}


class InitialState:
    """`filter_initial_state`: the mean of the states' deviations, as a function of the parameters."""

    def __init__(self, model: Model) -> None:
        spec, states = model.spec, model.dynamics.timing.states
        self._lines = {_state_row(spec, states, line): line for line in spec.blocks.filter_initial_state}
        self._size, self._places = len(states), [states.index(row) for row in self._lines]
        self._logged = np.array(
            [spec.loglinear and line.target.op == "variable" for line in self._lines.values()]
        )
        self._unknowns = [symbol("parameter", name) for name in estimated_names(model)]
        self._formulas = [_in_terms_of(model, self._unknowns, line) for line in self._lines.values()]
        self.description = ", ".join(f"{x.target.name}({x.target.shift})" for x in self._lines.values())
        self._by_draw = in_numpy(jax.vmap(self.__call__))
        self.check(estimated_values(model))

    def __call__(
        self, theta: Float[Array, " parameters"], steady_state: Float[Array, " variables"]
    ) -> Float[Array, " states"]:
        formulas = Formulas((len(self._formulas),), {(i,): x for i, x in enumerate(self._formulas)})
        (values,) = fill([formulas], dict(zip(self._unknowns, jnp.unstack(theta), strict=True)))
        both = jnp.stack([values, take_rows(steady_state, list(self._lines))])
        both = jnp.where(self._logged, jnp.log(jnp.where(self._logged, both, 1.0)), both)
        return place(both[0] - both[1], self._places, self._size)

    def by_draw(
        self, theta: Float[np.ndarray, "draws parameters"], steady_state: Float[np.ndarray, "draws variables"]
    ) -> Float[np.ndarray, "draws states"]:
        return self._by_draw(theta, steady_state)

    def check(self, theta: np.ndarray) -> None:
        values = evaluate(self._formulas, dict(zip(self._unknowns, theta, strict=True)))
        for line, value, logged in zip(self._lines.values(), values, self._logged, strict=True):
            if not math.isfinite(value) or (logged and value <= 0):
                raise SolutionError(
                    f"filter_initial_state gives '{line.target.name}' the value {value:g}",
                    line.place,
                    "It must be a finite level, and under loglinear a positive one.",
                )


@dataclass(frozen=True)
class FilterStart:
    wide: float = 0.0
    """The variance of the first row under `lik_init=2`, and otherwise zero."""
    conditional: bool = False
    """Whether the likelihood is conditional on a start at the steady state. The smoother never is."""
    initial: InitialState | None = None

    @property
    def assumptions(self) -> dict[str, object]:
        """Only what is not the default."""
        stated = {
            "Harvey_scale_factor": self.wide != WIDE_VARIANCE and self.wide,
            "conditional_likelihood": self.conditional and "the state starts at its steady state",
            "filter_initial_state": self.initial and self.initial.description,
        }
        return {name: value for name, value in stated.items() if value}


def read_lik_init(settings: Settings) -> int:
    if isinstance(chosen := settings.get("lik_init"), int) and chosen in _UNSUPPORTED:
        raise InputError(
            f"lik_init={chosen} starts the filter from {_UNSUPPORTED[chosen]}, which dsgejax does not do",
            settings.source("lik_init"),
            "Choose from 1 to 3: 1 for a stationary model, and 3 (diffuse_filter) for one with unit roots.",
        )
    return int(settings.count("lik_init", 1, range(1, 4)))


def read_initial_state(model: Model) -> InitialState | None:
    """`model` is solvable at its calibration."""
    return InitialState(model) if model.spec.blocks.filter_initial_state else None


def read_start(model: Model, settings: Settings) -> FilterStart:
    conditional, lines = bool(settings.get("conditional_likelihood")), model.spec.blocks.filter_initial_state
    if conditional and lines:
        message = "conditional_likelihood starts at the steady state, so only the smoother uses these values"
        warn(message, lines[0].place)
    wide = 0.0
    if settings.get("lik_init") == 2:
        wide = settings.get("harvey_scale_factor", WIDE_VARIANCE)
        if not isinstance(wide, Real) or not 0 < float(wide) < math.inf:
            raise InputError(f"Harvey_scale_factor must be a positive number, not {wide}", settings.place)
    return FilterStart(float(wide), conditional, read_initial_state(model))


def check_conditional(model: Model, sample: Observations, settings: Settings) -> None:
    """Refuse a model or a sample in which the data and the first state do not give the shocks."""
    point, count = model.calibrated[0], len(model.observables)
    estimated = {each.name for each in model.spec.estimated}

    def random(names: tuple[str, ...], covariance: np.ndarray) -> list[str]:
        return [
            x for x, v in zip(names, np.diagonal(covariance), strict=True) if v or f"stderr {x}" in estimated
        ]

    shocks, rows = (random(model.shocks, point.shock_covariance), observable_rows(model))
    impact = np.asarray(model.qz_rule.impact)[np.ix_(rows, list(map(model.shocks.index, shocks)))]
    for axis in (0, 1):
        impact = impact / np.maximum(np.linalg.norm(impact, axis=axis, keepdims=True), 1e-300)
    if noisy := random(model.observables, point.noise_covariance):
        need = f"observables without measurement errors, but {', '.join(noisy)} has one"
    elif len(shocks) != count:
        need = f"as many shocks as observables, but there are {len(shocks)} and {count}"
    elif not sample.observed.all():
        need = f"every value, but '{model.observables[np.argmin(sample.observed.all(axis=0))]}' has gaps"
    elif np.linalg.matrix_rank(impact, 1e-12) < count:
        need = "each period's shocks to follow from its observables, but their impact on them is singular"
    else:
        return
    hint = "Remove the option to use the Kalman filter."
    raise InputError(f"conditional_likelihood needs {need}", settings.place, hint)


def _state_row(spec: Specification, states: tuple[int, ...], line: Assignment) -> int:
    """The variable, perhaps an auxiliary one, that holds the line's target in period 0."""
    target = line.target
    standing_for = {
        residual.args[1]: residual.args[0].name
        for residual in (equation.residual for equation in spec.equations)
        if residual.op == "subtract" and residual.args[0].name in spec.auxiliaries
    }
    name = target.name if target.op == "variable" else standing_for.get(symbol("shock", target.name), "")
    for _ in range(-target.shift):
        name = standing_for.get(symbol("variable", name, -1), "")
    if name not in spec.all_variables or spec.all_variables.index(name) not in states:
        raise InputError(
            f"filter_initial_state takes only states, but no equation has {target.name}({target.shift - 1})",
            line.place,
            "Period 0 is the one before the first row of the sample.",
        )
    return spec.all_variables.index(name)


def _in_terms_of(model: Model, unknowns: list[Expression], line: Assignment) -> Expression:
    """The line's value with numbers for the fixed parameters, and formulas for those of the steady state."""
    spec, settled = model.spec, model.calibrated[1]
    meaning = {symbol("shock", name): number(spec.calibration.initval.get(name, 0.0)) for name in spec.shocks}
    meaning |= {symbol("parameter", name): number(x) for name, x in model.parameters.items()}
    meaning |= {leaf: leaf for leaf in unknowns}
    for each in spec.steady_state_model:
        (meaning[each.target],) = substitute([each.value], lambda leaf: meaning.get(leaf, leaf))
    assigned = {each.target for each in spec.steady_state_model}
    for leaf in set(symbols([line.value])) - assigned:
        if math.isnan(settled[leaf.name]):
            raise InputError(f"no value is set for the parameter {leaf.name}", line.place)
        if settled[leaf.name] != model.parameters[leaf.name]:
            raise InputError(
                f"filter_initial_state cannot use '{leaf.name}', which the steady-state function sets",
                line.place,
                "Write its formula here.",
            )
    return substitute([line.value], meaning.__getitem__)[0]
