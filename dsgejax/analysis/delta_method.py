"""What a maximum-likelihood fit implies, with delta-method errors: Stata's `estat`, `irf` and `nlcom`.

Every table has the columns estimate, se, z, p, lower and upper.
"""

import re
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float

from dsgejax.arguments import check_horizon, positions
from dsgejax.errors import SolutionError, as_texts
from dsgejax.estimation.maximum_likelihood import Fit
from dsgejax.language.derivative import gradients
from dsgejax.language.expression import ZERO, evaluate, symbol
from dsgejax.language.formulas import by_label
from dsgejax.linalg.stein import solve_stein
from dsgejax.model.model import Model

__all__ = ["covariances", "expressions", "policy_matrix", "responses", "steady_state", "transition_matrix"]

_IMAGINARY_STEP = 1e-30
_MATRICES = attrgetter("policy", "impact", "shock_covariance")


class Quantities(NamedTuple):
    """Functions of the estimates, each with a row of derivatives in the free parameters."""

    values: Float[np.ndarray, " rows"]
    slopes: Float[np.ndarray, "rows free"]
    index: pd.Index  # type: ignore[assignment]


def policy_matrix(fit: Fit) -> pd.DataFrame:
    """How each control responds to the states, as Stata's `estat policy` shows it.

    For a `.mod` file, it is each variable's response to the lagged states and to a unit of each shock.

    Args:
        fit: The result of `maximize_likelihood`.

    Returns:
        A row for each variable and state, with the columns `estimate`, `se`, `z`, `p`, `lower` and `upper`.

    Examples:
        With the `fit` of the example of `maximize_likelihood`:

        >>> from dsgejax.analysis import delta_method
        >>> delta_method.policy_matrix(fit)[["estimate", "se"]].round(2)  # 1 / (1 - beta*rho)
                        estimate    se
        variable state
        p        u          3.74  0.65
    """
    return fit.wald(*of_policy(fit))


def transition_matrix(fit: Fit) -> pd.DataFrame:
    """How the next period's states respond to the present ones, as Stata's `estat transition` shows it.

    Args:
        fit: The result of `maximize_likelihood`.

    Returns:
        A row for each pair of states, with the columns `estimate`, `se`, `z`, `p`, `lower` and `upper`.

    Examples:
        With the `fit` of the example of `maximize_likelihood`:

        >>> from dsgejax.analysis import delta_method
        >>> delta_method.transition_matrix(fit)[["estimate", "se"]].round(2)
                        estimate    se
        variable state
        F.u      u          0.74  0.05
    """
    return fit.wald(*of_transition(fit))


def steady_state(fit: Fit) -> pd.DataFrame:
    """The steady state at the estimates, in levels, as Stata's `estat steadystate` shows it.

    Args:
        fit: The result of `maximize_likelihood`.

    Returns:
        A row for each variable, with the columns `estimate`, `se`, `z`, `p`, `lower` and `upper`.
        A level that no estimated parameter moves has no standard error.

    Examples:
        With the `fit` of the example of `maximize_likelihood`:

        >>> from dsgejax.analysis import delta_method
        >>> delta_method.steady_state(fit)["estimate"].to_dict()  # the model is linear
        {'p': 0.0, 'u': 0.0}
    """
    return fit.wald(*of_steady_state(fit))


def covariances(fit: Fit, variables: Sequence[str] | None = None) -> pd.DataFrame:
    """The variances and covariances that the model implies, as Stata's `estat covariance` shows them.

    Args:
        fit: The result of `maximize_likelihood`.
        variables: Names, which may have lags, as "L.x" and "L2.x". By default the controls of a `.do` file,
            or every variable of a `.mod` file.

    Returns:
        A row for each variable and moment, such as "var(x)" or "cov(x,L.p)",
        with the columns `estimate`, `se`, `z`, `p`, `lower` and `upper`.

    Examples:
        With the `fit` of the example of `maximize_likelihood`:

        >>> from dsgejax.analysis import delta_method
        >>> delta_method.covariances(fit, ["p", "L.p"])[["estimate", "se"]].round(2)
                             estimate    se
        variable moment
        p        var(p)          2.04  0.37
                 cov(p,L.p)      1.51  0.36
        L.p      var(L.p)        2.04  0.37
    """
    controls = [name for name in fit.model.variables if name not in fit.model.spec.declared_states]
    return fit.wald(*of_covariances(fit, controls if variables is None else as_texts("variables", variables)))


def of_policy(fit: Fit) -> Quantities:
    states = fit.model.spec.declared_states
    return _rule(fit, {name: i for i, name in enumerate(fit.model.variables) if name not in states})


def of_transition(fit: Fit) -> Quantities:
    model = fit.model
    rows = zip(state_labels(model, later=1), model.dynamics.timing.states, strict=True)
    return _rule(fit, dict(rows))


def of_steady_state(fit: Fit) -> Quantities:
    (value, slopes), names = fit.sensitivity, fit.model.variables
    return Quantities(value.steady_state[: len(names)], slopes.steady_state.T[: len(names)], pd.Index(names))


def of_covariances(
    fit: Fit, names: Sequence[str], added: Sequence[str] = (), crossed: bool = True
) -> Quantities:
    """For y = P s₋ + R ε, with states s of covariance Σₛ: Γ₀ = P Σₛ P' + R Q R', and Γₖ = P Γₖ₋₁[states].

    All of it is analytic, so a tiny imaginary step along each direction gives the exact derivatives.
    """
    (value, slopes), states = fit.sensitivity, list(fit.model.dynamics.timing.states)
    if np.abs(np.linalg.eigvals(value.policy[states])).max(initial=0.0) > 1 - 1e-9:
        raise SolutionError("the model has a unit root at these values, so its variables have no covariances")
    policy, impact, shocks = (
        level + _IMAGINARY_STEP * 1j * np.concatenate([np.zeros((1, *np.shape(level))), slope])
        for level, slope in zip(_MATRICES(value), _MATRICES(slopes), strict=True)
    )
    kick, transition = impact @ shocks @ impact.mT, policy[:, states]
    lagged = [
        policy @ solve_stein(transition, transition.mT, kick[:, states][..., states]) @ policy.mT + kick
    ]
    dated = {}
    for name in (*names, *added):
        found = re.fullmatch(r"(?:(L)(\d{0,4})\.)?(.*)", name, re.DOTALL)
        (row,) = positions([found[3]], fit.model.variables, "variable")  # type: ignore[index]
        dated[name] = row, int(found[2] or bool(found[1]))  # type: ignore[index]
    moments = {}
    for n, first in enumerate(names):
        for second in dict.fromkeys([first, *(names[n + 1 :] if crossed else ()), *added]):
            if second in names[:n]:  # it stands under that variable
                continue
            (row, lag), (column, longer) = sorted((dated[first], dated[second]), key=lambda each: each[1])
            while len(lagged) <= longer - lag:
                lagged.append(policy @ lagged[-1][:, states])
            label = f"var({first})" if first == second else f"cov({first},{second})"
            moments[first, label] = lagged[longer - lag][:, row, column]
    table = np.reshape(list(moments.values()), (len(moments), len(policy)))
    index = pd.MultiIndex.from_tuples(list(moments), names=["variable", "moment"])
    return Quantities(table[:, 0].real, table[:, 1:].imag / _IMAGINARY_STEP, index)


def responses(fit: Fit, horizon: int = 9) -> pd.DataFrame:
    """Impulse responses to one standard deviation of each shock, with delta-method intervals.

    Args:
        fit: The result of `maximize_likelihood`.
        horizon: The number of periods, the impact included.

    Returns:
        A row for each shock, variable and step, from step 0,
        with the columns `estimate`, `se`, `z`, `p`, `lower` and `upper`.

    Examples:
        With the `fit` of the example of `maximize_likelihood`:

        >>> from dsgejax.analysis import delta_method
        >>> table = delta_method.responses(fit, horizon=3)
        >>> table.xs("p", level="variable")[["estimate", "lower", "upper"]].round(2)
                    estimate  lower  upper
        shock step
        e.u   0         0.96   0.87   1.05
              1         0.71   0.60   0.82
              2         0.53   0.39   0.67
    """
    check_horizon(horizon)
    model, (value, slopes) = fit.model, fit.sensitivity
    solution = model.qz_rule

    def paths(policy: Array, impact: Array, covariance: Array) -> Array:
        moved = solution.replace(policy=policy, impact=impact, shock_covariance=covariance)
        return moved.responses(horizon)[:, : len(model.variables)]

    along = jax.vmap(lambda slope: jax.jvp(paths, _MATRICES(value), slope), out_axes=(None, -1))
    values, changes = jax.device_get(jax.jit(along)(_MATRICES(slopes)))
    index = pd.MultiIndex.from_product(
        [model.shocks, model.variables, range(horizon)], names=["shock", "variable", "step"]
    )
    return fit.wald(values.ravel(), changes.reshape(values.size, changes.shape[-1]), index)


def expressions(fit: Fit, texts: Sequence[str]) -> pd.DataFrame:
    """Estimate functions of the parameters, as Stata's `nlcom` does.

    Args:
        fit: The result of `maximize_likelihood`.
        texts: Formulas such as "1/psi" or "1/{psi}". A label may come first, as in "slope: 1/psi".

    Returns:
        A row for each formula, with the columns `estimate`, `se`, `z`, `p`, `lower` and `upper`.

    Examples:
        With the `fit` of the example of `maximize_likelihood`:

        >>> from dsgejax.analysis import delta_method
        >>> table = delta_method.expressions(fit, ["half_life: ln(0.5)/ln(rho)"])
        >>> table[["estimate", "se"]].round(2)
                   estimate    se
        half_life       2.3  0.49
    """
    return fit.wald(*of_formulas(fit, texts))


def of_formulas(fit: Fit, texts: Sequence[str], posted: Quantities | None = None) -> Quantities:
    """Of the parameters, or else of the `posted` quantities, by the names in their index."""
    values, moving, directions = dict(fit.model.parameters), list(fit.names), fit.restriction.basis
    if posted is not None:
        moving, directions = list(posted.index), posted.slopes
        values = dict(zip(moving, posted.values, strict=True))
    formulas = by_label(texts, values)
    known = {symbol("parameter", name): value for name, value in values.items()}
    leaves = [symbol("parameter", name) for name in moving]
    rows = gradients(list(formulas.values()), set(leaves))
    slopes = evaluate((row.get(leaf, ZERO) for row in rows for leaf in leaves), known)
    free = slopes.reshape(len(formulas), len(leaves)) @ directions
    return Quantities(evaluate(formulas.values(), known), free, pd.Index(list(formulas)))


def _rule(fit: Fit, rows: dict[str, int]) -> Quantities:
    model = fit.model
    # In Stata's form a shock acts only through its state, so it needs no column.
    columns = [*state_labels(model), *(() if model.spec.declared_states else model.shocks)]
    value, slopes = (
        np.concatenate([form.policy, form.impact], axis=-1)[..., list(rows.values()), : len(columns)]
        for form in fit.sensitivity
    )
    index = pd.MultiIndex.from_product([list(rows), columns], names=["variable", "state"])
    return Quantities(value.ravel(), slopes.reshape(len(slopes), value.size).T, index)


def state_labels(model: Model, later: int = 0) -> list[str]:
    """The solver's lagged states, or their values so much later, as the model's own language dates them."""
    spec, states = model.spec, model.spec.declared_states
    dated = {f"F.{name}": (name, 1) for name in states}
    for equation in spec.equations[len(spec.variables) + len(states) :]:
        added, meaning = equation.residual.args
        if meaning.op in ("variable", "shock"):
            name, shift = dated.get(meaning.name, (meaning.name, 0))
            dated[added.name] = name, shift + meaning.shift
    labels = []
    for row in model.dynamics.timing.states:
        name, shift = dated.get(spec.all_variables[row], (spec.all_variables[row], 0))
        if states:
            lag = {0: "", -1: "L."}.get(shift - 1, f"L{1 - shift}.")
            labels.append("F." * later + lag + name)
        else:
            labels.append(f"{name}({shift - 1 + later:+d})".removesuffix("(+0)"))
    return labels
