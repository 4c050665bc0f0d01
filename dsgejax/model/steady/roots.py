"""The search for a root of a static system, from the cheapest method to the most stubborn."""

from collections.abc import Callable, Iterator, Sequence
from enum import Enum, auto
from functools import partial

import numpy as np

from dsgejax.language.expression import Expression, number, substitute
from dsgejax.model.steady.blocks import Tearing, blocks
from dsgejax.model.steady.newton import DYNARE_TOLERANCE, System, Tape, dynare_newton, homotopy, newton

_TEARINGS = 12
_SAMPLES = 400
_ROUNDS = 4
_BlockSolver = Callable[[list[Expression], list[Expression], np.ndarray], tuple[np.ndarray, bool]]


class Outcome(Enum):
    FROM_GUESS = auto()
    FROM_RESTART = auto()
    NO_ROOT = auto()


def search(
    residuals: Sequence[Expression], unknowns: Sequence[Expression], guess: np.ndarray, restarts: bool = True
) -> tuple[np.ndarray, Outcome]:
    """A root, or else the nearest miss. The same input always gives the same result.

    Block by block from the guess comes first, as in Dynare. Blocks can fail where a unit root
    leaves free in one block what a later one pins down, so the whole system is tried as well.
    """
    whole = System(residuals, unknowns)
    if whole.is_linear or np.abs(whole.residuals(guess)).max() < DYNARE_TOLERANCE:
        x, converged = newton(whole, guess)
        if not (whole.is_linear or (converged and whole.is_root(x) and not _is_degenerate(whole, x))):
            x = guess
        return x, Outcome.FROM_GUESS if whole.is_root(x) else Outcome.NO_ROOT
    structure = blocks(residuals, unknowns)

    def by_blocks(solve: _BlockSolver, guess: np.ndarray) -> tuple[np.ndarray, bool]:
        x = guess.copy()
        solved: dict[Expression, Expression] = {}
        for rows, columns in structure:
            block = substitute([residuals[row] for row in rows], lambda leaf: solved.get(leaf, leaf))
            root, found = solve(block, [unknowns[column] for column in columns], guess[columns])
            if not found:
                return x, False
            x[columns] = root
            solved.update({unknowns[column]: number(x[column]) for column in columns})
        return x, True

    for attempt in range(_ROUNDS + 1):
        random = np.random.default_rng(attempt)
        outcome = Outcome.FROM_RESTART if attempt else Outcome.FROM_GUESS
        # A level that a unit root leaves free stays at its guess, where zero is often impossible.
        filled = np.where(guess == 0, float(attempt % 2 == 0 and attempt > 0), guess)
        x, found = by_blocks(partial(_solve_block, random=random if attempt else None), filled)
        if found and whole.is_root(x):
            return x, outcome
        for start in (x,) if attempt else (guess, x):
            point, converged = newton(whole, start)
            if converged and whole.is_root(point) and not _is_degenerate(whole, point):
                return point, outcome
        if not restarts:
            return x, Outcome.NO_ROOT
    return min(by_blocks(_solve_loosely, guess)[0], x, guess, key=partial(_badness, whole)), Outcome.NO_ROOT


def _solve_loosely(
    residuals: list[Expression], unknowns: list[Expression], guess: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Go on past a block that has no root, so that only its own equations are left unmet."""
    x, found = _solve_block(residuals, unknowns, guess, None)
    if not found:
        system = System(residuals, unknowns)
        x = min(dynare_newton(system, guess), x, key=partial(_badness, system))
    return x, True


def _badness(system: System, x: np.ndarray) -> tuple[int, int]:
    """Fewer undefined equations, then fewer unmet ones, tell the user more about what is wrong."""
    size = np.abs(system.residuals(x))
    return int(np.sum(~np.isfinite(size))), int(np.sum(size > DYNARE_TOLERANCE))


def _solve_block(
    residuals: list[Expression],
    unknowns: list[Expression],
    guess: np.ndarray,
    random: np.random.Generator | None,
) -> tuple[np.ndarray, bool]:
    """A root of one block. Without `random`, only from the guess."""
    system = System(residuals, unknowns)
    first, converged = newton(system, guess)
    found = converged and system.is_root(first)
    if found and (system.is_linear or not _is_degenerate(system, first)):
        return _without_rounding_noise(system, first), True
    if system.is_linear or random is None:
        return first, False
    fallback = (first, True) if found else None
    for start in _starts(system, residuals, unknowns, guess, random):
        x, converged = newton(system, start)
        if converged and system.is_root(x):
            if not _is_degenerate(system, x):
                return _without_rounding_noise(system, x), True
            fallback = fallback or (x, True)
    return fallback or (first, False)


def _without_rounding_noise(system: System, x: np.ndarray) -> np.ndarray:
    """Zero for 1e-17, whose sign would otherwise decide whether later blocks can be solved."""
    clean = np.where(np.abs(x) < 1e-12, 0.0, x)
    return clean if system.is_root(clean) and not _is_degenerate(system, clean) else x


def _is_degenerate(system: System, x: np.ndarray) -> bool:
    """Whether the residuals are small only because the economy has blown up or dwindled away.

    In logs, every term of an equation fades as a variable falls, or the variable ceases to matter.
    """
    slopes = np.abs(system.jacobian(x))
    if not (slopes.max() < 1e12 and np.abs(x).max() < 1e12):
        return True
    slopes *= np.maximum(np.abs(x), 1)
    rows = slopes.max(axis=1)
    has_faded = (rows > 0) & (np.abs(system.residuals(x)) > 1e-6 * np.maximum(rows, system.magnitudes(x)))
    influence = (slopes / np.where(rows > 0, rows, 1)[:, None]).max(axis=0)
    return bool(has_faded.any() or np.any((influence > 1e-15) & (influence < 1e-7)))


def _starts(
    system: System,
    residuals: list[Expression],
    unknowns: list[Expression],
    guess: np.ndarray,
    random: np.random.Generator,
) -> Iterator[np.ndarray]:
    """Ever bolder starting points: the end of a homotopy, then roots of torn forms of the block."""
    x, arrived = homotopy(system, guess)
    if arrived:
        yield x
    tearing = Tearing(residuals, unknowns)
    for turn in range(_TEARINGS):
        free, formulas, remaining = tearing.draw(random)
        torn = [unknowns[index] for index in free]
        complete = Tape(formulas, torn)
        reduced = System(remaining, torn)
        samples = _scatter(guess[free], random, near=turn < _TEARINGS // 3)
        with np.errstate(all="ignore"):
            scores = np.sum(
                np.abs(reduced.residuals(samples)) / (reduced.magnitudes(samples) + 1e-300), axis=0
            )
        points = complete(samples)
        scores += np.sum(points * guess[:, None] < 0, axis=0) + 0.05 * np.sum(points < 0, axis=0)
        scores[~np.isfinite(points).all(axis=0)] = np.nan
        for index in np.argsort(scores)[:2]:
            if np.isfinite(scores[index]):
                x, converged = (
                    newton(reduced, samples[:, index], iterations=30) if free else (samples[:, 0], True)
                )
                yield complete(x) if converged else points[:, index]
        if turn % 4 == 3:
            yield np.where(guess == 0, random.uniform(0.3, 1.0, len(guess)), guess)


def _scatter(guess: np.ndarray, random: np.random.Generator, near: bool) -> np.ndarray:
    """Points around the guess, in columns. Where it says nothing, values that are usual in models."""
    shape = (len(guess), _SAMPLES)
    noise = random.normal(size=shape)
    usual = np.choose(
        random.choice(5, size=shape, p=[0.3, 0.25, 0.2, 0.15, 0.1]),
        [random.uniform(size=shape), np.exp(1.5 * noise), 1 + 0.02 * noise, 2 * noise, 0.02 * noise],
    )
    around = guess[:, None] * np.exp(noise * random.uniform(0, 1, _SAMPLES))
    return np.where((guess[:, None] != 0) & (near | (random.uniform(size=shape) < 0.5)), around, usual)
