"""The highest point of a density along an edge beyond which it is zero, such as that of determinacy.

Nothing describes the edge but whether a point has a density. So its tangent planes are measured by bisection
where a step meets it, and each step maximises a quadratic model within the planes found so far: Veinott's
(1967) supporting hyperplanes, with BFGS updates of the model.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from dsgejax.inference.optimize.curvature import negative_hessian, proposal_covariance
from dsgejax.inference.optimize.lbfgs import Objective
from dsgejax.inference.shapes import Mask, Matrix, Vector

_GAP = 1e-7
"""How near to the edge a point is brought."""
_PROBES, _BISECTIONS = (1e-13, 1e-3), 18
"""The distances from such a point at which the edge is sought along each axis."""
_SECTIONS = np.arange(1, 5) / 5
_NEAR = 1e-3
"""A plane that touches the edge within this distance of the maximum confirms it."""
_TOLERANCE, _SETTLED = 1e-6, 1e-3
"""The gain that a step must promise; and the most that it may, at a point that counts as a maximum."""
_MOST_STEPS, _MOST_PLANES = 1000, 150
_RENEWAL = 25
"""After so many steps the curvature is measured anew, and planes left far behind are dropped."""
_ON_TRIAL = (8, 30)
"""From the first of these steps on, a climb must promise the height needed; from the second, have it."""

_NARROWEST = 1e-13
"""The least variance of the climb's own metric, as a share of the largest."""


class EdgeMaximum(NamedTuple):
    position: Vector
    value: float
    converged: bool
    held: Mask
    """The parameters that the edge holds back; none if the climb left it."""


class _Plane(NamedTuple):
    normal: Vector
    """Of length one, and pointing outward."""
    point: Vector


def climb_edge(
    objective: Objective, position: Vector, inside: Vector, needed: float = -np.inf
) -> EdgeMaximum:
    """From a `position` at which a climb was blocked. `inside` is a point that lies away from the edge.

    A step costs dozens of evaluations, so a climb is given up once it will hardly reach what is `needed`.
    """
    ones = np.ones(len(position))
    (value,), (gradient,) = objective(position[None])
    planes: list[_Plane] = []
    radius, confirmed, measured = 0.5, -np.inf, 0
    for number in range(_MOST_STEPS):
        if number % _RENEWAL == 0:
            curved = proposal_covariance(negative_hessian(objective, position, ones), ones)
            variances, axes = np.linalg.eigh(
                curved
            )  # beside an edge, some may be lost in the others' rounding
            covariance = axes * np.maximum(variances, _NARROWEST * variances[-1]) @ axes.T
            planes = [plane for plane in planes if np.abs(plane.point - position).max() < 1]
        root = np.linalg.cholesky(covariance)
        step, binding = _constrained_step(gradient, root, planes, position)
        normals = np.reshape([plane.normal for plane in planes], (-1, len(position)))[binding]
        if (promised := _gain(step, gradient, root)) < _TOLERANCE or radius < 10 * _GAP:
            # Where the region is not convex, a plane from elsewhere may bar the way for no reason.
            near = np.array([np.abs(plane.point - position).max() < _NEAR for plane in planes], bool)
            if near[binding].all() or value < confirmed + 10 * _TOLERANCE:
                break
            planes, radius, confirmed = [planes[i] for i in np.flatnonzero(near)], _NEAR / 2, value
            continue
        if number >= _ON_TRIAL[0] and value + 3 * promised * (number < _ON_TRIAL[1]) < needed:
            break
        if measured >= _MOST_PLANES:
            break
        step *= min(1.0, radius / np.abs(step).max())
        target = reached = position + step
        (height,), (slopes,) = objective(target[None])
        informative = True
        if not np.isfinite(height):
            anchor = _anchor(objective, position, planes, inside, np.abs(step).max())
            reached = _last_inside(objective, anchor, target)
            (height,), (slopes,) = objective(reached[None])
            plane = _tangent(objective, reached) if np.isfinite(height) else None
            planes, measured = planes + ([plane] if plane else []), measured + 1
            informative = plane is not None and plane.normal @ (target - plane.point) > 0
        move = reached - position
        as_modelled = height - value > _gain(move, gradient, root) - 0.75 * _gain(step, gradient, root)
        radius = min(2 * radius, 2.0) if informative and as_modelled else np.abs(step).max() / 3
        if np.isfinite(height):
            covariance = _updated(covariance, move, gradient - slopes)
        if height > value:
            position, value, gradient = reached, height, slopes
    loadings = np.abs(normals) * np.sqrt(np.diagonal(covariance))
    held = (loadings > 0.05 * loadings.max(axis=1, keepdims=True)).any(axis=0)
    return EdgeMaximum(position, float(value), bool(promised < _SETTLED), held)


def _gain(step: Vector, gradient: Vector, root: Matrix) -> float:
    return float(gradient @ step - np.sum(np.linalg.solve(root, step) ** 2) / 2)


def _updated(covariance: Matrix, s: Vector, y: Vector) -> Matrix:
    """By BFGS, unless the step is too short to tell, or the density hardly concave along it."""
    if np.abs(s).max() < 100 * _GAP or not s @ y > 1e-3 * (y @ covariance @ y):
        return covariance
    left = np.eye(len(s)) - np.outer(s, y) / (s @ y)
    updated = left @ covariance @ left.T + np.outer(s, s) / (s @ y)
    values = np.linalg.eigvalsh(updated)
    return (updated + updated.T) / 2 if values[0] > _NARROWEST * values[-1] else covariance


def _shortest(
    normals: Float[np.ndarray, "planes parameters"], room: Float[np.ndarray, " planes"]
) -> tuple[Vector, Bool[np.ndarray, " planes"]]:
    """The shortest x with `normals @ x <= room`, and the rows that bind (Lawson and Hanson 1974, ch. 23)."""
    from scipy.optimize import nnls  # compiling should not wait for this import

    size, scale = normals.shape[1], max(-room.min(), 1e-300)
    if room.min() >= 0:
        return np.zeros(size), np.zeros(len(room), bool)
    matrix, target = -np.vstack([normals.T, room / scale]), np.eye(size + 1)[-1]
    weights = nnls(matrix, target, maxiter=100 * len(room))[0]
    residual = matrix @ weights - target
    return scale * residual[:-1] / max(-residual[-1], 1e-12), weights > 0


def _room(
    planes: list[_Plane], position: Vector
) -> tuple[Float[np.ndarray, "planes parameters"], Float[np.ndarray, " planes"]]:
    """The normals, and the distance to each plane."""
    normals, points = np.swapaxes(planes, 0, 1)
    return normals, np.maximum(np.vecdot(normals, points - position), 0)


def _constrained_step(
    gradient: Vector, root: Matrix, planes: list[_Plane], position: Vector
) -> tuple[Vector, Bool[np.ndarray, " planes"]]:
    """Newton's step, brought back within the planes; and which of them bind."""
    newton = root @ (gradient @ root)
    if not planes:
        return newton, np.zeros(0, bool)
    normals, room = _room(planes, position)
    lengths = np.linalg.norm(normals @ root, axis=1)
    back, binding = _shortest(normals @ root / lengths[:, None], (room - normals @ newton) / lengths)
    return newton + root @ back, binding


def _anchor(
    objective: Objective, position: Vector, planes: list[_Plane], inside: Vector, depth: float
) -> Vector:
    """A point about so deep within the region. A ray from there meets the edge squarely."""
    depths, way = depth * np.array([1, 0.2, 0.03, 0.003]), inside - position
    moves = [way * min(1.0, each / max(np.abs(way).max(), _GAP)) for each in depths]
    if planes:
        normals, room = _room(planes, position)
        moves = [_shortest(normals, room - each)[0] for each in depths] + moves
    candidates = position + np.array(moves)
    return next(iter(candidates[np.isfinite(objective(candidates)[0])]), position)


def _last_inside(objective: Objective, inside: Vector, outside: Vector) -> Vector:
    """The point of the segment that is just short of the edge."""
    way, low, width = outside - inside, 0.0, 1.0
    gap = _GAP / np.abs(way).max()
    while width > gap:
        valid = np.isfinite(objective(inside + (low + width * _SECTIONS[:, None]) * way)[0])
        width *= _SECTIONS[0]
        low += width * np.cumprod(valid).sum()
    return inside + max(low - gap, 0.0) * way


def _tangent(objective: Objective, point: Vector) -> _Plane | None:
    """The plane through the places where the axes from this point meet the edge."""
    axes = np.vstack([np.eye(len(point)), -np.eye(len(point))])
    axes = axes[~np.isfinite(objective(point + _PROBES[1] * axes)[0])]
    if not len(axes):
        return None
    logs, width = np.full(len(axes), np.log(_PROBES).mean()), np.ptp(np.log(_PROBES)) / 2
    for _ in range(_BISECTIONS):
        width /= 2
        logs += np.where(np.isfinite(objective(point + np.exp(logs)[:, None] * axes)[0]), width, -width)
    normal = np.exp(-logs) @ axes
    return _Plane(normal / np.linalg.norm(normal), point) if normal.any() else None
