"""Piecewise-linear paths under occasionally binding constraints (Guerrieri and Iacoviello 2015).

In regime r the deviations y from the reference steady state satisfy

    Aᵣ E[y₊] + Bᵣ y + Cᵣ s₋ + Dᵣ ε + cᵣ = 0,

where s are the states among y. Agents expect some sequence of regimes, and the reference regime for ever
after. Going back from its rule y = X s₋, each earlier period has a rule of its own, y = Xₜ s₋ + Rₜ ε + zₜ.
A guess of the sequence is revised until the path that it gives bears it out.

Every function is pure and has fixed shapes. NumPy arrays compile nothing; JAX arrays can be jitted and
vectorised, and a failure is then a `Verdict`.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Bool, Float, Int

from dsgejax.arrays import AnyArray, in_jax, while_loop
from dsgejax.linalg.inverse import invert

Binding = Bool[AnyArray, "horizon constraints"]
Test = Callable[[Float[AnyArray, "horizon variables"]], tuple[Binding, Binding]]
"""Along a path: where each constraint would start to bind, and where it would cease to."""


class Regimes(NamedTuple):
    """Regime r is that in which constraint k binds if bit k of r is set. Regime 0 is the reference."""

    lead: Float[AnyArray, "regimes equations variables"]
    current: Float[AnyArray, "regimes equations variables"]
    given: Float[AnyArray, "regimes equations inputs"]
    """[C, D, c]."""
    selection: Float[AnyArray, "states variables"]
    """s = selection y."""
    rule: Float[AnyArray, "variables inputs"]
    """The reference regime's [X, R, 0]."""


class Verdict(IntEnum):
    VERIFIED = 0
    UNFINISHED = 1
    """The guess was still changing after the last iteration."""
    CYCLING = 2
    """A guess has come back."""
    NEVER_RELAXES = 3
    """A constraint binds in the last period of the horizon."""
    SINGULAR = 4
    """The guess does not determine the variables."""


class Expectation(NamedTuple):
    binding: Binding
    """The last guess that was tried."""
    path: Float[AnyArray, "horizon variables"]
    rule: Float[AnyArray, "variables inputs"]
    """[X₁, R₁, z₁], which a filter needs."""
    verdict: Int[AnyArray, ""]
    revised: Binding
    """The guess that would come next."""
    tried: Bool[AnyArray, "iterations horizon constraints"]
    """The latest first."""
    guesses: Int[AnyArray, ""]


def rules(regimes: Regimes, binding: Binding) -> Float[AnyArray, "horizon variables inputs"]:
    """[Xₜ, Rₜ, zₜ] = -(B + A Xₜ₊₁ S)⁻¹ [C, D, c + A zₜ₊₁] in each period; NaN if that is singular."""
    xp, states = _namespace(regimes, binding), len(regimes.selection)
    last = np.arange(regimes.rule.shape[1]) == regimes.rule.shape[1] - 1

    def earlier(later: AnyArray, regime: AnyArray) -> tuple[AnyArray, AnyArray]:
        lead, current, given = (xp.asarray(each)[regime] for each in regimes[:3])
        matrix = current + lead @ later[:, :states] @ regimes.selection
        rule = -_solve(matrix, given + (lead @ later[:, -1])[:, None] * last)
        return rule, rule

    numbers = binding @ 2 ** np.arange(binding.shape[1])
    return _scan(earlier, xp.asarray(regimes.rule), numbers[::-1])[::-1]


def expected_path(
    regimes: Regimes,
    binding: Binding,
    state: Float[AnyArray, " states"],
    shocks: Float[AnyArray, " shocks"],
) -> tuple[Float[AnyArray, "horizon variables"], Float[AnyArray, "variables inputs"]]:
    """The path from this period's shocks on, if those regimes come about; and this period's rule."""
    xp, horizon = _namespace(regimes, binding, state, shocks), len(binding)
    # In NumPy the periods after the last binding one are known, and need no rule of their own.
    own = horizon if xp is jnp else 1 + int(np.flatnonzero(binding.any(axis=1)).max(initial=0))
    found = xp.concatenate([rules(regimes, binding[:own]), regimes.rule[None]])

    def later(inputs: AnyArray, period: AnyArray) -> tuple[AnyArray, AnyArray]:
        variables = found[period] @ inputs
        return xp.concatenate([regimes.selection @ variables, rest]), variables

    rest = xp.concatenate([xp.zeros_like(shocks), xp.ones(1)])
    start = xp.concatenate([state, shocks, xp.ones(1)])
    return _scan(later, start, np.minimum(np.arange(horizon), own)), found[0]


def guess_and_verify(
    regimes: Regimes,
    test: Test,
    guess: Binding,
    state: Float[AnyArray, " states"],
    shocks: Float[AnyArray, " shocks"],
    iterations: int = 30,
    curb: bool = False,
) -> Expectation:
    """The regimes that agents expect after these shocks, starting from the guess.

    With `curb`, a revision relaxes each constraint in one period at most, the last in which it should.
    """
    xp, periods = _namespace(regimes, guess, state, shocks), np.arange(len(guess))[:, None]

    def verify(binding: Binding, tried: AnyArray, count: AnyArray) -> Expectation:
        path, rule = expected_path(regimes, binding, state, shocks)
        binds, relaxes = test(path)
        relaxes = relaxes & binding
        if curb:
            relaxes = relaxes & (periods == xp.max(xp.where(relaxes, periods, -1), axis=0))
        revised = (binding | binds) & ~relaxes
        tried = xp.concatenate([binding[None], tried[:-1]])
        is_known = (tried == revised).all(axis=(1, 2)) & (np.arange(iterations) <= count)
        verdict = xp.select(
            [~xp.isfinite(path).all(), is_known[0] & binding[-1].any(), is_known[0], is_known.any()],
            [int(x) for x in (Verdict.SINGULAR, Verdict.NEVER_RELAXES, Verdict.VERIFIED, Verdict.CYCLING)],
            int(Verdict.UNFINISHED),
        )
        return Expectation(binding, path, rule, verdict, revised, tried, count + 1)

    return while_loop(
        lambda last: (last.verdict == int(Verdict.UNFINISHED)) & (last.guesses < iterations),
        lambda last: verify(last.revised, last.tried, last.guesses),
        verify(xp.asarray(guess), xp.zeros((iterations, *guess.shape), dtype=bool), xp.asarray(0)),
    )


def _namespace(*arrays: object) -> Any:
    return jnp if in_jax(arrays) else np


def _scan(step: Callable[[Any, Any], tuple[Any, Any]], carried: AnyArray, items: AnyArray) -> AnyArray:
    if isinstance(carried, jax.Array):
        return lax.scan(step, carried, jnp.asarray(items))[1]
    results = []
    for item in items:
        carried, result = step(carried, item)
        results.append(result)
    return np.array(results)


def _solve(matrix: AnyArray, right: AnyArray) -> AnyArray:
    if isinstance(matrix, jax.Array):
        return invert(matrix)[0] @ right
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        return np.full_like(right, np.nan)
