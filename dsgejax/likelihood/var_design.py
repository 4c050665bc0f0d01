"""A DSGE-VAR's weight λ, lags and cointegrating relations, and the parameters that they add."""

import json
import math
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from jaxtyping import Float

from dsgejax.arrays import SameArray
from dsgejax.data import transform_data
from dsgejax.errors import InputError, Place
from dsgejax.inference.priors.joint import TRUNCATION, Priors
from dsgejax.language.specification import Estimated, PriorStatement, Specification
from dsgejax.likelihood.settings import Settings
from dsgejax.model.model import Model
from dsgejax.var.marginal import is_proper

WEIGHT, ESTIMATE = "dsge_prior_weight", "estimate"
LAGS, MOST_LAGS = 4, 48
_HEAVIEST = 10.0
"""Where the default prior of λ ends, unless that is under ten times its bound."""
_FORMS = "Give a positive number, inf, estimate, uniform(LOW, HIGH), gamma(MEAN, SD), or off."
Fixed = TypeVar("Fixed")


@dataclass(frozen=True)
class VarDesign:
    weight: float | str
    """λ; or, if it is estimated, "estimate" or the text of its prior."""
    lags: int
    series: tuple[str, ...]
    cointegration: tuple[str, ...]
    """Each relation, as a combination of the observed growth rates."""
    relations: Float[np.ndarray, "relations series"]
    """Their weights."""

    @property
    def size(self) -> int:
        """k + n: the regressors and the series."""
        return 1 + len(self.series) * (self.lags + 1) + len(self.relations)

    @property
    def levels(self) -> tuple[str, ...]:
        """The parameters that say where each relation starts, in standard deviations of the model's."""
        return tuple(f"level({text})" for text in self.cointegration)

    @property
    def regressors(self) -> list[str]:
        """Those after the constant."""
        return [*(f"{name}(-{lag})" for lag in range(1, self.lags + 1) for name in self.series), *self.levels]

    @property
    def options(self) -> dict[str, object]:
        """The arguments of `Posterior` that ask for it, in JSON's own types."""
        weight = "inf" if self.weight == math.inf else self.weight
        return {"dsge_var": weight, "lags": self.lags, "cointegration": list(self.cointegration)}

    @property
    def attributes(self) -> dict[str, str]:
        """What a run's `observed_data` keeps of it."""
        return {"dsge_var": json.dumps(self.options)}

    def split(
        self, names: Sequence[str], theta: SameArray, fixed: Fixed
    ) -> tuple[SameArray | Fixed, SameArray]:
        """λ and the standardised levels, from parameters on the last axis and λ's value if it is fixed."""
        levels = theta[..., np.array([names.index(name) for name in self.levels], dtype=int)]
        return (theta[..., names.index(WEIGHT)] if WEIGHT in names else fixed), levels

    def require_proper(self, weight: float, rows: int, place: Place | None = None) -> None:
        if not is_proper(weight * rows, self.size):
            series = len(self.series)
            raise InputError(
                f"lambda = {weight:g} is below its bound (k + n)/T = "
                f"({self.size - series} + {series})/{rows} = {self.size / rows:.6g}, "
                "so the prior is improper",
                place,
                "k counts the regressors, n the series and T the rows after the initial lags. "
                "Raise lambda, or use fewer lags.",
            )


def is_var_parameter(name: str) -> bool:
    return name == WEIGHT or name.startswith("level(")


def read_design(model: Model, settings: Settings) -> VarDesign | None:
    """None for the Kalman likelihood."""
    spec, asked = model.spec, settings.get("dsge_var")
    stated = any(each.name == WEIGHT for each in spec.estimated)
    if asked is None and stated:
        asked = True
    elif "dsge_var" not in settings.chosen and asked not in (None, False):
        # As in Dynare, the file's number only calibrates the parameter, which may be set again or estimated.
        known = model.parameters.get(WEIGHT, math.nan)
        asked = True if stated else asked if math.isnan(known) else known
        if asked is True and not stated:
            raise InputError(
                f"dsge_var has no value, and {WEIGHT} is not in estimated_params",
                settings.place,
                f"Write dsge_var=1.0, or add a line such as: {WEIGHT}, uniform_pdf, , , 0, 10;",
            )
    if asked is None or asked is False or str(asked).strip().lower() == "off":
        if settings.get("cointegration") or (asked is None and "lags" in settings.chosen):
            raise InputError(
                "lags and cointegration belong to a DSGE-VAR, but none is asked for",
                hint="Add --dsge-var LAMBDA, or `dsge_var` in Python.",
            )
        return None
    weight = read_weight(asked, settings.source("dsge_var"))
    return _design(weight, read_lags(settings, LAGS), spec.observables, settings.get("cointegration", ()))


def read_lags(settings: Settings, default: int) -> int:
    name = "lags" if "lags" in settings.chosen or not default else "dsge_varlag"
    return int(settings.count(name, default, range(1, MOST_LAGS + 1)))


def read_weight(asked: object, place: Place | None = None) -> float | str:
    text = ESTIMATE if asked is True else str(asked).strip().lower()
    if text == ESTIMATE or _prior(text):
        return text
    try:
        weight = float(asked if isinstance(asked, Real) else text)
    except (ValueError, OverflowError):
        weight = math.nan
    if math.isnan(weight):
        raise InputError(f"lambda cannot be {asked!r:.40}", place, _FORMS)
    return weight


def stored_design(attributes: Mapping[Hashable, Any], series: Sequence[str]) -> VarDesign | None:
    """From the attributes of `observed_data`."""
    if "dsge_var" not in attributes:
        return None
    options = json.loads(attributes["dsge_var"])
    return _design(read_weight(options["dsge_var"]), options["lags"], series, options["cointegration"])


def var_description(attributes: Mapping[Any, Any]) -> str:
    """A few words on the DSGE-VAR in the attributes of `observed_data`; none for the Kalman likelihood."""
    if "dsge_var" not in attributes:
        return ""
    options = json.loads(attributes["dsge_var"])
    weight = read_weight(options["dsge_var"])
    shown = "estimated" if isinstance(weight, str) else f"{weight:g}"
    return f"DSGE-{'VECM' if options['cointegration'] else 'VAR'}({options['lags']}), lambda {shown}"


def var_parameters(model: Model, design: VarDesign, rows: int, settings: Settings) -> tuple[Estimated, ...]:
    """λ if it is estimated, and the levels."""
    place, standard = settings.place or Place(model.name), PriorStatement("normal", 0.0, 1.0)
    levels = [Estimated(name, place, prior=standard) for name in design.levels]
    if isinstance(design.weight, str):
        return _estimated_weight(model.spec, design, rows, settings), *levels
    design.require_proper(design.weight, rows, settings.source("dsge_var"))
    return tuple(levels)


def with_values(model: Model, values: Mapping[str, float]) -> Model:
    """As `with_parameters`, but it also takes those parameters that only a DSGE-VAR's posterior will add."""
    added = {name: math.nan for name in values if is_var_parameter(name) and name not in model.parameters}
    calibration = replace(model.spec.calibration, parameters=model.parameters | added)
    return Model(
        replace(model.spec, calibration=calibration), model.dynamics, model.overrides
    ).with_parameters(values)


def _estimated_weight(spec: Specification, design: VarDesign, rows: int, settings: Settings) -> Estimated:
    """Its prior is cut at the bound and, like any other, not renormalised."""
    bound, prior = design.size / rows, _prior(str(design.weight))
    entry = next((each for each in spec.estimated if each.name == WEIGHT), None)
    if prior or not entry:
        default = PriorStatement("uniform", lower=bound, upper=max(_HEAVIEST, 10 * bound))
        entry = Estimated(WEIGHT, Place("the option dsge_var"), prior=prior or default)
    priors = Priors([entry], settings.get("prior_trunc", TRUNCATION))
    upper = float(priors.bounds.upper[0])
    if upper <= bound:
        raise InputError(
            f"the prior of lambda ends at {upper:g}, "
            f"but its bound (k + n)/T is {design.size}/{rows} = {bound:.6g}",
            entry.place,
            "Widen the prior, or use fewer lags.",
        )
    initial = entry.initial
    if initial is None and not priors.means()[0] > bound:
        initial = min(2 * bound, (bound + upper) / 2)
    return replace(entry, initial=initial, lower=max(bound, entry.lower or 0.0))


def _prior(text: str) -> PriorStatement | None:
    found = re.fullmatch(r"(uniform|gamma)\s*\(([^,()]+),([^,()]+)\)", text)
    if not found:
        return None
    try:
        first, second = float(found[2]), float(found[3])
    except ValueError:
        return None
    if found[1] == "uniform":
        return PriorStatement("uniform", lower=first, upper=second)
    return PriorStatement("gamma", first, second)


def _design(weight: float | str, lags: int, series: Sequence[str], cointegration: object) -> VarDesign:
    texts = [cointegration] if isinstance(cointegration, str) else cointegration
    if not isinstance(texts, Sequence) or not all(isinstance(text, str) for text in texts):
        raise InputError('cointegration must be a list of relations, such as ["dc - dy", "dinve - dy"]')
    relations = np.reshape([_relation(text, series) for text in texts], (len(texts), len(series)))
    if len(texts) and np.linalg.matrix_rank(relations) < len(texts):
        raise InputError("a cointegrating relation is a combination of the others", hint="Leave it out.")
    spelled = tuple(_spelled(row, series) for row in relations)
    return VarDesign(weight, lags, tuple(series), spelled, relations)


def _relation(text: str, series: Sequence[str]) -> np.ndarray:
    """The weights of a linear formula: its values at the unit vectors, which two other points confirm."""
    points = np.vstack([np.eye(len(series)), np.random.default_rng(0).uniform(-3, 3, (2, len(series)))])
    hint = f"Write a sum of the observed growth rates, such as dc - dy. The series are {', '.join(series)}."
    try:
        values = transform_data(pd.DataFrame(points, columns=list(series)), f"relation = {text}").to_numpy()[
            :, 0
        ]
    except InputError as error:
        raise InputError(f"the cointegrating relation {text!r:.60}: {error.message}", hint=hint) from None
    weights = values[: len(series)]
    if not weights.any() or not np.allclose(points @ weights, values, rtol=1e-9, atol=1e-12):
        raise InputError(f"the cointegrating relation {text!r:.60} is not a linear combination", hint=hint)
    return weights


def _spelled(weights: np.ndarray, series: Sequence[str]) -> str:
    """One spelling for each relation, with the positive terms first."""
    terms = sorted(
        ((w, name) for w, name in zip(weights.tolist(), series, strict=True) if w), key=lambda t: t[0] < 0
    )
    return " ".join(
        f"{'-' if w < 0 else '+'} {f'{abs(w)!r}*' * (abs(w) != 1)}{name}" for w, name in terms
    ).removeprefix("+ ")
