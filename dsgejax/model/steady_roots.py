"""The search for a root of a static system, from the cheapest method to the most stubborn."""

from collections.abc import Iterator, Sequence

import numpy as np

from dsgejax.language.expression import Expression, number, substitute
from dsgejax.model.steady_blocks import Tearing, blocks
from dsgejax.model.steady_newton import System, Tape, homotopy, newton

_TEARINGS = 12
_SAMPLES = 400
_ROUNDS = 3


def search(residuals: Sequence[Expression], unknowns: Sequence[Expression], guess: np.ndarray) -> np.ndarray:
    """A root, or else the nearest miss. The same input always gives the same result.

    Block by block from the guess comes first, as in Dynare. Blocks can fail where a unit root
    leaves free in one block what a later one pins down, so the whole system is tried as well.
    """
    whole = System(residuals, unknowns)
    if whole.is_linear or whole.is_root(guess) or np.abs(whole.residuals(guess)).max() < 1e-5:
        x, converged = newton(whole, guess)
        if whole.is_linear or (converged and whole.is_root(x)):
            return x
        if whole.is_root(guess):
            return guess
    structure, misses = blocks(residuals, unknowns), [guess]
    for attempt in range(_ROUNDS + 1):
        random = np.random.default_rng(attempt) if attempt else None
        x = guess.copy()
        solved: dict[Expression, Expression] = {}
        for rows, columns in structure:
            block = substitute([residuals[row] for row in rows], lambda s, solved=solved: solved.get(s, s))
            x[columns], found = _solve_block(block, [unknowns[c] for c in columns], guess[columns], random)
            solved |= {unknowns[column]: number(x[column]) for column in columns}
            if not found:
                break
        misses.append(x)
        for start in (x,) if attempt else (x, guess):
            point, converged = newton(whole, start)
            if converged and whole.is_root(point):
                return point
        if found and whole.is_root(x):
            return x
    return min(misses, key=lambda x: _badness(whole, x))


def _badness(system: System, x: np.ndarray) -> tuple[int, int, float]:
    """Fewer undefined equations, then fewer unmet ones, tell the user more about what is wrong."""
    size = np.abs(system.residuals(x))
    return int(np.sum(~np.isfinite(size))), int(np.sum(size > 1e-6)), float(np.nansum(size))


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
    if system.is_linear or (found and not _is_degenerate(system, first)) or random is None:
        return first, found and (system.is_linear or not _is_degenerate(system, first))
    fallback = (first, True) if found else None
    for start in _starts(system, residuals, unknowns, guess, random):
        x, converged = newton(system, start)
        if converged and system.is_root(x):
            if not _is_degenerate(system, x):
                return x, True
            fallback = fallback or (x, True)
    return fallback or (first, False)


def _is_degenerate(system: System, x: np.ndarray) -> bool:
    """Whether the root is one where an economy has vanished or blown up, and cannot be linearised."""
    return not (np.abs(system.jacobian(x)).max() < 1e12 and np.abs(x).max() < 1e12)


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
