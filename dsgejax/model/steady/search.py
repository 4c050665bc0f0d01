"""The steady state at one parameter point, found on the host with no compilation."""

from collections.abc import Mapping

import numpy as np

from dsgejax.errors import SolutionError, warn
from dsgejax.language.expression import Expression, apply, evaluate, number, substitute, symbol, symbols
from dsgejax.language.shifts import undated
from dsgejax.language.specification import Specification
from dsgejax.linalg.balance import Balance
from dsgejax.model.steady.newton import TOLERANCE, System, magnitudes, newton
from dsgejax.model.steady.roots import Outcome, search
from dsgejax.model.steady.units import Sizes, rescaled, sizes_at

RESIDUAL_TOLERANCE = 1e-5
"""Dynare's limit on a static residual. Here it follows an equation whose size is far from one."""
_LEEWAY = 100
"""By how much an equation's size may differ from one before the limit follows it."""

_LISTED = 6


def static_residuals(spec: Specification) -> list[Expression]:
    """The static equations, one for each of `spec.all_variables`, in unshifted variables and parameters."""
    residuals = undated([equation.static or equation.residual for equation in spec.equations])
    return substitute(residuals, lambda leaf: _level(spec, leaf) if leaf.op == "shock" else leaf)


def is_checked(spec: Specification) -> bool:
    """Whether a steady state that the user gives must satisfy the static equations.

    It need not after `steady(nocheck)`, or under the diffuse filter, where a drift leaves none.
    """
    return not any(c.options.get("nocheck") or c.options.get("diffuse_filter") for c in spec.commands)


def find_steady_state(
    spec: Specification, parameters: Mapping[str, float]
) -> tuple[np.ndarray, dict[str, float]]:
    """The levels of `spec.all_variables`, and the parameters after `steady_state_model` has set any.

    A variable that `steady_state_model` leaves out keeps its `initval`, or zero, as in Dynare. The
    result has passed `check_steady_state`, so a closed form is verified only if `is_checked(spec)`.
    """
    parameters = dict(parameters)
    unknowns = [symbol("variable", name) for name in spec.variables]
    levels = np.array([_level(spec, unknown).value for unknown in unknowns])
    if spec.steady_state_model:
        results = _closed_form(spec, parameters)
        levels = np.array(
            [results.get(unknown, level) for unknown, level in zip(unknowns, levels, strict=True)]
        )
        parameters |= {target.name: value for target, value in results.items() if target.op == "parameter"}
    else:
        own = substitute(static_residuals(spec)[: len(unknowns)], lambda s: spec.auxiliaries.get(s.name, s))
        residuals = substitute(own, lambda s: s if s.op == "variable" else _constant(spec, parameters, s))
        guess = np.where(np.isfinite(levels), levels, 0.0)
        levels, outcome = _search_in_units(spec, parameters, residuals, unknowns, guess)
    levels = _with_auxiliaries(spec, parameters, levels)
    if spec.steady_state_model:
        check_steady_state(spec, parameters, levels)
    else:
        hint = "Check these equations and the parameters, or give better guesses in initval."
        if spec.linear:
            hint = "A linear model has none if a unit root has a drift, or if its constants disagree."
        _verify(spec, parameters, levels, "no steady state was found", hint)
        if outcome is Outcome.FROM_RESTART:
            warn("initval led to no steady state, but other starts did: check that it is the one you mean")
        elif outcome is Outcome.NO_ROOT:
            unmet = _largest_residuals(spec, parameters, levels, TOLERANCE)
            warn(f"the steady state is only within Dynare's tolerance, and no exact one was found:\n{unmet}")
    return levels, parameters


def check_steady_state(spec: Specification, parameters: Mapping[str, float], levels: np.ndarray) -> None:
    """Raise a `SolutionError` unless the levels, of `spec.variables` or of all, are a steady state."""
    levels = _with_auxiliaries(spec, parameters, np.asarray(levels, dtype=float)[: len(spec.variables)])
    for name, level in zip(spec.variables, levels, strict=False):
        if not np.isfinite(level):
            raise SolutionError(f"the steady state of '{name}' is {level}")
    if is_checked(spec):
        assigned = {line.target.name for line in spec.steady_state_model}
        missing = [name for name in spec.variables if name not in assigned] if assigned else []
        hint = f"steady_state_model gives no value to {', '.join(missing[:10])}." if missing else ""
        _verify(spec, parameters, levels, "the given steady state does not solve the model", hint)


def residual_limits(spec: Specification, parameters: Mapping[str, float], levels: np.ndarray) -> np.ndarray:
    """How far each static equation may be missed, at a steady state like this one."""
    terms = _values(spec, parameters, levels, magnitudes(static_residuals(spec)))
    return _limits(np.fmax(terms, sizes_at(spec, parameters, levels).equations), _tolerance(spec))


def beyond_rounding(residuals: list[Expression]) -> list[Expression]:
    """The size of each, less what rounding explains. Parameters may move the terms far from their start."""
    pairs = zip(residuals, magnitudes(residuals), strict=True)
    return [apply("abs", residual) - number(1e-13) * size for residual, size in pairs]


def steady_units(spec: Specification, parameters: Mapping[str, float], levels: np.ndarray) -> Balance:
    """The units in which to follow this steady state as the parameters move."""
    return sizes_at(spec, parameters, levels).units


def _search_in_units(
    spec: Specification,
    parameters: Mapping[str, float],
    residuals: list[Expression],
    unknowns: list[Expression],
    guess: np.ndarray,
) -> tuple[np.ndarray, Outcome]:
    """The search's tolerances suit variables and equations of a size near one, so others are rescaled."""

    def sizes(x: np.ndarray) -> Sizes:
        return sizes_at(spec, parameters, _with_auxiliaries(spec, parameters, x))

    def attempt(start: np.ndarray, units: Balance, restarts: bool) -> tuple[np.ndarray, Outcome]:
        columns = units.columns[: len(start)]
        x, outcome = search(rescaled(residuals, unknowns, units), unknowns, start / columns, restarts)
        return x * columns, outcome

    def is_exact(x: np.ndarray, size: Sizes) -> bool:
        misses = np.abs(evaluate(residuals, dict(zip(unknowns, x, strict=True))))
        return not (size.badly_scaled and np.any(misses > 1e-3 * TOLERANCE * size.equations[: len(x)]))

    def refined(x: np.ndarray, outcome: Outcome) -> tuple[np.ndarray, Outcome]:
        if outcome is Outcome.NO_ROOT or is_exact(x, sizes(x)):
            return x, outcome
        # The search takes a tiny level for zero, at which the equations have other sizes. Newton's does not.
        start = newton(System(residuals, unknowns), x, iterations=1)[0]
        closer, found = attempt(start, sizes(start).units, True)
        return (x, found) if found is Outcome.NO_ROOT else (closer, outcome)

    x, outcome = refined(*search(residuals, unknowns, guess, restarts=False))
    if outcome is Outcome.NO_ROOT and (size := sizes(guess)).badly_scaled:
        x, outcome = refined(*attempt(guess, size.units, True))
    return refined(*search(residuals, unknowns, guess)) if outcome is Outcome.NO_ROOT else (x, outcome)


def _tolerance(spec: Specification) -> float:
    stated = [c.options["tolf"] for c in spec.commands if c.name == "steady" and "tolf" in c.options]
    return max([RESIDUAL_TOLERANCE, *(each for each in stated if isinstance(each, float))])


def _limits(sizes: np.ndarray, tolerance: float) -> np.ndarray:
    sizes = np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)
    return tolerance * np.clip(1.0, sizes / _LEEWAY, sizes * _LEEWAY)


def _level(spec: Specification, leaf: Expression) -> Expression:
    return number(spec.calibration.initval.get(leaf.name, 0.0))


def _constant(spec: Specification, parameters: Mapping[str, float], leaf: Expression) -> Expression:
    return number(parameters[leaf.name]) if leaf.op == "parameter" else _level(spec, leaf)


def _values(
    spec: Specification, parameters: Mapping[str, float], levels: np.ndarray, formulas: list[Expression]
) -> np.ndarray:
    known = {leaf: _constant(spec, parameters, leaf).value for leaf in symbols(formulas)}
    known |= {symbol("variable", name): x for name, x in zip(spec.all_variables, levels, strict=False)}
    return evaluate(formulas, known)


def _with_auxiliaries(spec: Specification, parameters: Mapping[str, float], levels: np.ndarray) -> np.ndarray:
    return np.concatenate([levels, _values(spec, parameters, levels, list(spec.auxiliaries.values()))])


def _closed_form(spec: Specification, parameters: Mapping[str, float]) -> dict[Expression, float]:
    results: dict[Expression, float] = {}
    lines = spec.steady_state_model
    is_sequential = not {line.target for line in lines}.isdisjoint(symbols(line.value for line in lines))
    for batch in [(line,) for line in lines] if is_sequential else [lines]:
        formulas = [line.value for line in batch]
        inputs = {s: results.get(s, _constant(spec, parameters, s).value) for s in symbols(formulas)}
        results.update(zip((line.target for line in batch), evaluate(formulas, inputs).tolist(), strict=True))
    needed = set(symbols(equation.residual for equation in spec.equations))
    failed = [
        line
        for line in spec.steady_state_model
        if not np.isfinite(results[line.target]) and (line.target.op == "variable" or line.target in needed)
    ]
    if failed:
        line = min(failed, key=lambda line: line.place.line)
        hint = "Look for a division by zero, or the log or power of a negative number, here or above."
        raise SolutionError(
            f"the steady state gives '{line.target.name}' the value {results[line.target]}", line.place, hint
        )
    return results


def _verify(
    spec: Specification, parameters: Mapping[str, float], levels: np.ndarray, failure: str, hint: str
) -> None:
    if unmet := _largest_residuals(spec, parameters, levels, _tolerance(spec)):
        raise SolutionError(
            f"{failure}. The static equations with the largest residuals:\n{unmet}", hint=hint
        )


def _largest_residuals(
    spec: Specification, parameters: Mapping[str, float], levels: np.ndarray, tolerance: float
) -> str:
    """A table of the equations that are not met, or an empty string."""
    formulas = static_residuals(spec)[: len(spec.variables)]
    residuals, sizes = np.split(_values(spec, parameters, levels, formulas + magnitudes(formulas)), 2)
    if not np.all(np.abs(residuals) <= tolerance * sizes / _LEEWAY):
        # Terms that are all zero, to rounding, say nothing of an equation's size.
        sizes = np.fmax(sizes, sizes_at(spec, parameters, levels).equations[: len(sizes)])
    limits = _limits(sizes, tolerance)
    wrong = np.flatnonzero(~(np.isfinite(residuals) & (np.abs(residuals) <= limits)))
    lines = []
    for index in sorted(wrong, key=lambda i: -np.nan_to_num(abs(residuals[i]) / limits[i], nan=np.inf))[
        :_LISTED
    ]:
        equation = spec.equations[index]
        label = equation.name or " ".join(equation.place.text.split())[:70]
        lines.append(f"  {residuals[index]:>10.3g}  equation {index + 1} ({equation.place}): {label}")
    if wrong.size > _LISTED:
        lines.append(f"  and {wrong.size - _LISTED} more")
    return "\n".join(lines)
