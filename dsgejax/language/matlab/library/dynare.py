"""Dynare's helpers that projects call. MATLAB is taken to have its toolboxes."""

import math

import numpy as np

from dsgejax.language.matlab.evaluation import assign
from dsgejax.language.matlab.faults import MatlabError, Unsupported
from dsgejax.language.matlab.library.registry import Call, Outputs, define, pure, special
from dsgejax.language.matlab.machine import Frame, Machine
from dsgejax.language.matlab.parser import Node
from dsgejax.language.matlab.values import Value, integer, scalar, text, texts, wrap

define(
    dates=lambda date: text(date),
    isoctave=lambda: False,
    user_has_matlab_license=lambda _: True,
    user_has_octave_forge_package=lambda _: True,
    matlab_ver_less_than=lambda _: False,
    octave_ver_less_than=lambda _: False,
    add_auxiliary_variables_to_steadystate=lambda levels, *_: levels,
)


def _model(machine: Machine) -> Frame:
    """A workspace that sees the global `M_`."""
    return Frame(links={"M_": "M_"})


def _position(machine: Machine, name: Value) -> int:
    model = machine.get("M_")
    if model is None:
        raise Unsupported("there is no model here")
    names = [each.rstrip() for each in texts(machine.resolve(model["param_names"]))]
    if text(name).rstrip() not in names:
        raise MatlabError(f"'{text(name)}' is not a parameter")
    return names.index(text(name).rstrip())


def set_parameter(machine: Machine, name: Value, value: Value) -> None:
    token = next(each.token for each in reversed(machine.trail) if isinstance(each, Node))
    with machine.entering(_model(machine)):
        index = Node("constant", token, wrap(_position(machine, name) + 1))
        assign(machine, "M_", [(".", "params"), ("(", [index])], value)


special("set_param_value")(lambda call, name, value: set_parameter(call.machine, name, value))


@special("get_param_by_name")
def _parameter(call: Call, name: Value) -> Value:
    machine = call.machine
    with machine.entering(_model(machine)):
        position = _position(machine, name)
        return machine.resolve(dict(machine.get("M_") or {})["params"]).flat[position]


@pure("varlist_indices")
def _places_of_names(wanted: Value, names: Value) -> Outputs:
    """A name that is repeated counts once."""
    places = {name.rstrip(): k for k, name in enumerate(texts(names), 1)}
    asked = dict.fromkeys(name.rstrip() for name in texts(wanted))
    if missing := [name for name in asked if name not in places]:
        raise MatlabError(f"'{missing[0]}' is not among the variables")
    return np.array([places[name] for name in asked], float).reshape(-1, 1), len(asked)


@pure("mode_and_variance_to_mean")
def _mean_from_mode(mode: Value, variance: Value, family: Value, *support: Value) -> Outputs:
    """The families are 1 gamma, 2 and 3 inverse gamma of types 2 and 1, and 4 beta."""
    from scipy.optimize import brentq

    kind, v = integer(family), scalar(variance)
    lower, upper = [*map(scalar, support), *(0.0, 1.0)[len(support) :]]
    m = scalar(mode) - lower
    if m <= 0 or (kind == 4 and m >= upper - lower) or not 0 < v < math.inf:
        raise Unsupported("the mode must be inside the support, and the variance finite", hint="")
    if kind == 1:
        scale = (math.sqrt(m * m + 4 * v) - m) / 2
        return lower + m + scale, np.array([1 + m / scale, scale])

    def moments(spread: float) -> tuple[float, float, list[float]]:
        """The mean, the variance and the parameters of the member with this mode and concentration."""
        if kind == 2:
            nu, s = 4 + spread, m * (6 + spread)
            return s / (nu - 2), 2 * (s / (nu - 2)) ** 2 / (nu - 4), [nu, s]
        if kind == 3:
            nu, s = 2 + spread, m * m * (3 + spread)
            mean = math.sqrt(s / 2) * math.exp(math.lgamma((nu - 1) / 2) - math.lgamma(nu / 2))
            return mean, s / (nu - 2) - mean**2, [nu, s]
        width = {4: upper - lower}[kind]
        a, b = 1 + spread * m / width, 1 + spread * (1 - m / width)
        return width * a / (a + b), width**2 * a * b / ((a + b) ** 2 * (a + b + 1)), [a, b]

    mean, _, parameters = moments(brentq(lambda spread: moments(spread)[1] - v, 1e-12, 1e7, xtol=1e-14))
    return lower + mean, np.array(parameters)
