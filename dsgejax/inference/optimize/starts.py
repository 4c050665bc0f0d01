"""Where a search for modes starts: all over the prior, and at variations of what is known."""

import numpy as np
from jaxtyping import Bool
from scipy.special import ndtr, ndtri

from dsgejax.inference.bijection import Bounds
from dsgejax.inference.priors.joint import Priors
from dsgejax.inference.shapes import Rows, Vector

_STRETCH = 2.5
"""A draw from the tails is this many times as far out, in standard deviations of a normal prior."""
_FARTHEST, _FAR = 5.5, (3.5, 6.0)
_AT_ONCE, _MOST_VARIED = 3, 28
"""About so many parameters of a point are in their tails; in a variation, up to the second number."""
_MOST_PARENTS = 8


def wide_draws(priors: Priors, rng: np.random.Generator, centre: Vector, count: int) -> Rows:
    """A Latin hypercube of the prior, in every second row of which a few parameters reach for the tails.

    With all of them there, a large model would rarely have a solution. A parameter whose prior is missing
    or has no mean is spread around `centre` instead, and takes either sign if it may.
    """
    size = len(centre)
    strata = rng.permuted(np.tile(np.arange(count)[:, None], size), axis=0)
    scores = ndtri((strata + rng.random((count, size))) / count)
    stretched = (rng.random((count, size)) < _AT_ONCE / size) & (np.arange(count) % 2 > 0)[:, None]
    scores = np.clip(np.where(stretched, _STRETCH * scores, scores), -_FARTHEST, _FARTHEST)
    return _at_scores(priors, centre, scores, stretched, rng)


def variations(priors: Priors, rng: np.random.Generator, centre: Vector, points: Rows) -> Rows:
    """Each point with some parameters far in a tail of their prior: a few in some rows, and many in others.

    A second mode often differs in no more than a few. But from less far, a climb mostly returns.
    """
    scores = rng.choice([-1, 1], points.shape) * rng.uniform(*_FAR, points.shape)
    far, noise = (
        _at_scores(priors, centre, scores, np.ones(points.shape, bool), rng),
        rng.random(points.shape),
    )
    most = np.clip(points.shape[1] * 2 / 3, 1, _MOST_VARIED)
    counts = rng.uniform(min(_AT_ONCE, most), most, (len(points), 1))
    chosen = (noise < counts / points.shape[1]) | (noise == noise.min(axis=1, keepdims=True))
    return np.where(chosen, far, points)


def _at_scores(
    priors: Priors,
    centre: Vector,
    scores: Rows,
    stretched: Bool[np.ndarray, "points parameters"],
    rng: np.random.Generator,
) -> Rows:
    bounds, drawn = priors.bounds, priors.quantiles(ndtr(scores))
    around = _around(priors, centre, scores, stretched, rng)
    return np.where((drawn > bounds.lower) & (drawn < bounds.upper) & ~priors.vague, drawn, around)


def _around(
    priors: Priors,
    centre: Vector,
    scores: Rows,
    stretched: Bool[np.ndarray, "points parameters"],
    rng: np.random.Generator,
) -> Rows:
    """Between two bounds, half of the points are uniform. Without any, half of the far ones are mirrored."""
    bounds = priors.bounds
    near = bounds.constrain(bounds.unconstrain(centre) + bounds.unit(centre) * scores)
    low, high, heads = np.isfinite(bounds.lower), np.isfinite(bounds.upper), rng.random(scores.shape) < 0.5
    uniform = bounds.constrain(np.log(ndtr(scores) / ndtr(-scores)))
    far = centre + np.maximum(np.abs(centre), 0.5) * scores
    far = np.where(heads, -far, far)
    return np.where(
        low & high & heads & ~priors.vague, uniform, np.where(~low & ~high & stretched, far, near)
    )


def relatives(modes: Rows, bounds: Bounds) -> Rows:
    """Where symmetry would put more modes, given these on the natural scale, the highest first.

    One parameter changes its sign, or all that may. And if two modes each differ from a third in some
    parameters, a fourth differs in both sets: in each parameter it takes the odd one of the three values.
    """
    may = (-modes[0] > bounds.lower) & (-modes[0] < bounds.upper)
    flips = np.vstack([np.eye(len(may), dtype=bool)[may], may])
    points = list(np.where(flips, -modes[0], modes[0]))
    for number, second in enumerate(modes[1:_MOST_PARENTS], 1):
        for third in modes[number + 1 :]:
            low, middle, high = np.sort([modes[0], second, third], axis=0)
            points.append(np.where(middle - low > high - middle, low, high))
    return np.array(points)
