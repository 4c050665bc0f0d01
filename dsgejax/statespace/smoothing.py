"""Predicted, filtered and smoothed values, and draws from the smoothing distribution.

This is NumPy, so nothing compiles. Every array may have leading axes, such as one for draws of the
parameters, and the system may change from row to row. The recursions are those of Durbin and Koopman
(2012, chapter 4), with a diffuse start carried as extra columns of the mean (de Jong 1991).
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from dsgejax.errors import SolutionError
from dsgejax.statespace.system import Start

Given = Literal["predicted", "filtered", "smoothed"]
"""Whether a row's values are conditional on the rows before it, on those up to it, or on all."""

_TIED = 1e14
_UNREVEALED = 1e-10
"""Less information than this on a diffuse direction, relative to the most on any, is none."""


class Period(NamedTuple):
    """One row, as three loadings on x = (s₋, w): the lagged state, then independent N(0, 1) shocks.

    For s = Ts₋ + Rw and y = Zs₋ + Gw they are [T, R] and [Z, G]. A measurement error is one more shock.
    """

    state: Float[np.ndarray, "... _states _inputs"]
    observation: Float[np.ndarray, "... series _inputs"]
    output: Float[np.ndarray, "... outputs _inputs"]
    """Whatever is to be estimated: states, shocks, observables or any combination."""


class Estimates(NamedTuple):
    """The outputs by row. A diffuse direction that the data have not revealed starts at zero in `mean`,
    and makes the variance of what loads on it infinite."""

    mean: Float[np.ndarray, "... periods outputs"]
    variance: Float[np.ndarray, "... periods varying"] | Float[np.ndarray, "... periods varying varying"]
    """By row and output; or, where full covariances were asked for, by row and two outputs."""


class _Step(NamedTuple):
    covariance: Float[np.ndarray, "... _lagged _lagged"]
    """That of s₋ given the earlier rows. With an identity for w beside it, it is D, that of x."""
    joint: Float[np.ndarray, "... _both _inputs"]
    """M, the observed rows of `observation`, above [T, R]."""
    precision: Float[np.ndarray, "... seen seen"]
    """F⁻¹, where F = MDM'."""
    gain: Float[np.ndarray, "... states seen"]
    """K = [T, R] DM'F⁻¹."""

    @property
    def seen(self) -> np.ndarray:
        return self.joint[..., : self.gain.shape[-1], :]

    def closed(self) -> np.ndarray:
        """L = [T, R] - KM, which is quicker to compute again than to keep."""
        product = self.gain @ self.seen
        return np.subtract(self.joint[..., self.gain.shape[-1] :, :], product, out=product)


class Smoother:
    """The covariance recursions of one sample, which serve any data with the same values missing.

    `periods` has one entry for each row of `observed`. Data are deviations from the mean, by row and
    series; those that are not observed may be NaN. The units are those that balance the outputs and the
    first state, in which rounding error is told from a small number.
    """

    def __init__(
        self,
        periods: Sequence[Period],
        start: Start,
        observed: Bool[np.ndarray, "periods series"],
        output_units: Float[np.ndarray, " outputs"] | float = 1.0,
        state_units: Float[np.ndarray, " states"] | float = 1.0,
    ) -> None:
        self._periods, self._observed = periods, observed
        self._units, self._state_units = np.reshape(output_units, (-1, 1)), np.reshape(state_units, (-1, 1))
        self._mean, self._covariance, self._diffuse = map(np.asarray, start)
        self._steps: list[_Step] = []
        covariance, joints = self._covariance, {}
        for row, (period, mask) in enumerate(zip(periods, observed, strict=True)):
            if (key := (id(period), mask.tobytes())) not in joints:
                joints[key] = np.concatenate([period.observation[..., mask, :], period.state], axis=-2)
            joint, seen = joints[key], np.count_nonzero(mask)
            loaded = joint @ _times_prior(joint[..., :seen, :], covariance).mT
            precision = _invert(loaded[..., :seen, :], row)
            self._steps.append(_Step(covariance, joint, precision, loaded[..., seen:, :] @ precision))
            closed = self._steps[-1].closed()
            covariance = _times_prior(closed, covariance) @ closed.mT

    def estimates(
        self,
        values: Float[np.ndarray, "... periods series"],
        given: Given = "smoothed",
        full: bool = False,
        varying: slice = slice(None),
    ) -> Estimates:
        """The outputs' means, and the variances, or with `full` the covariances, of those in `varying`."""
        columns, squares = self._means(values, given)
        spreads = list(self._spreads(given, full, varying))[:: -1 if given == "smoothed" else 1]
        spread = np.stack(spreads, axis=-2 - full)
        mean, added, unrevealed = self._without_diffuse(columns, squares, varying, full)
        spread, unknown = spread + added, np.asarray(unrevealed.any(axis=-1))
        if full:
            return Estimates(mean, np.where(unknown[..., None] & unknown[..., None, :], np.inf, spread))
        return Estimates(mean, np.where(unknown, np.inf, np.maximum(spread, 0)))

    def last(
        self, values: Float[np.ndarray, "... periods series"], chosen: slice = slice(None)
    ) -> tuple[
        Float[np.ndarray, "... chosen"],
        Float[np.ndarray, "... chosen chosen"],
        Float[np.ndarray, "... chosen diffuse"],
    ]:
        """The last row's `chosen` outputs: their mean, covariance, and loadings on what is still diffuse."""
        columns, square = (
            each[..., -1, :, :] for each in self._means(values, "smoothed", len(self._steps) - 1)
        )
        mean, added, unrevealed = self._without_diffuse(columns, square, chosen, True)
        return mean[..., chosen], next(self._spreads("smoothed", True, chosen)) + added, unrevealed

    def smooth(
        self, values: Float[np.ndarray, "... periods series"]
    ) -> Float[np.ndarray, "... periods outputs"]:
        """The smoothed means alone, which cost far less than their variances."""
        return self._without_diffuse(*self._means(values, "smoothed"), slice(0), False)[0]

    def draw(
        self, values: Float[np.ndarray, "... periods series"], rng: np.random.Generator
    ) -> Float[np.ndarray, "... periods outputs"]:
        """One path of the outputs given all the data, by Durbin and Koopman's (2002) simulation smoother."""
        batch = np.broadcast_shapes(self._periods[0].state.shape[:-2], values.shape[:-2])
        variances, axes = np.linalg.eigh(self._covariance / self._state_units / self._state_units.T)
        noise = np.sqrt(np.maximum(variances, 0)) * rng.normal(size=(*batch, variances.shape[-1]))
        state, outputs, data = self._state_units * axes @ noise[..., None], [], []
        for period in self._periods:
            shocks = rng.normal(size=(*batch, period.state.shape[-1] - state.shape[-2], 1))
            x = np.concatenate([state, shocks], axis=-2)
            state = period.state @ x
            outputs.append((period.output @ x)[..., 0])
            data.append((period.observation @ x)[..., 0])
        return np.stack(outputs, axis=-2) + self.smooth(values - np.stack(data, axis=-2))

    def _without_diffuse(
        self, columns: np.ndarray, square: np.ndarray, chosen: slice, full: bool
    ) -> tuple[np.ndarray, np.ndarray | float, np.ndarray]:
        """Integrate δ out of `_means`, as far as the data reveal it.

        This gives the means, what δ adds to the chosen outputs' spread, and their loadings on the rest of δ.
        """
        loading = columns[..., chosen, 1:]
        if columns.shape[-1] == 1:
            return columns[..., 0], 0.0, loading
        shift, inverse, unrevealed = _diffuse_posterior(square)
        rest, units = loading @ unrevealed, np.broadcast_to(self._units, (columns.shape[-2], 1))[chosen]
        rest = np.where(np.abs(rest) > 1e-9 * units, rest, 0.0)
        return (columns @ shift)[..., 0], _product(loading @ inverse, loading, full), rest

    def _means(
        self, values: Float[np.ndarray, "... periods series"], given: Given, first: int = 0
    ) -> tuple[
        Float[np.ndarray, "... rows outputs augmented"], Float[np.ndarray, "... _rows augmented augmented"]
    ]:
        """From the row `first` on, as functions of [1, δ']: the outputs' means, and the squared errors.

        With the errors v, the score of a row and the later ones obeys r ← M'F⁻¹v + L'r, and moves x by Dr.
        """
        batch = np.broadcast_shapes(self._periods[0].state.shape[:-2], values.shape[:-2])
        mean = np.concatenate([self._mean[..., None], self._diffuse], axis=-1)
        mean, width = np.broadcast_to(mean, (*batch, *mean.shape[-2:])), mean.shape[-1]
        filtered, squares = [], [np.zeros((*batch, width, width))]
        for row, step in enumerate(self._steps):
            seen, predicted = step.gain.shape[-1], step.joint[..., : mean.shape[-2]] @ mean
            error = -predicted[..., :seen, :]
            error[..., 0] += values[..., row, self._observed[row]]
            filtered.append((mean, weighted := step.precision @ error))
            squares.append(squares[-1] + error.mT @ weighted if width > 1 else squares[0])
            mean = predicted[..., seen:, :] + step.gain @ error

        means, score = [], np.zeros_like(mean)
        for row in reversed(range(first, len(self._steps))):
            (mean, weighted), step, output = filtered[row], self._steps[row], self._periods[row].output
            states = mean.shape[-2]
            if given == "predicted":
                means.append(output[..., :states] @ mean)
                continue
            x = step.joint.mT @ np.concatenate([weighted - step.gain.mT @ score, score], axis=-2)
            score = x[..., :states, :] * (given == "smoothed")
            x[..., :states, :] = mean + step.covariance @ x[..., :states, :]
            means.append(output @ x)
        known = {"predicted": squares[first:-1], "filtered": squares[first + 1 :], "smoothed": squares[-1:]}
        return np.stack(means[::-1], axis=-3), np.stack(known[given], axis=-3)

    def _spreads(self, given: Given, full: bool, chosen: slice) -> Iterator[np.ndarray]:
        """Given δ, each row's variances or covariances of the chosen outputs. Smoothed rows come last first.

        The curvature of a row and the later ones obeys N ← M'F⁻¹M + L'NL; x has the covariance D - DND.
        """
        rows, later = zip(self._periods, self._steps, strict=True), None
        for period, step in reversed(list(rows)) if given == "smoothed" else rows:
            output, states = period.output[..., chosen, :], step.covariance.shape[-1]
            loaded = _times_prior(output, step.covariance)
            if given == "predicted":
                yield _product(loaded, output, full)
                continue
            left, right = step.seen, step.precision @ step.seen
            if later is not None:
                closed = step.closed()
                left, right = np.concatenate([left, closed], -2), np.concatenate([right, later @ closed], -2)
            curvature = left.mT @ right
            later = curvature[..., :states, :states] if given == "smoothed" else None
            yield _product(loaded, output - loaded @ curvature, full)


def _times_prior(loading: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Times D, of which `covariance` is the states' block."""
    product, states = loading.copy(), covariance.shape[-1]
    np.matmul(loading[..., :states], covariance, out=product[..., :states])
    return product


def _product(left: np.ndarray, right: np.ndarray, full: bool) -> np.ndarray:
    """The first times the transpose of the second, or only the diagonal of that."""
    return left @ right.mT if full else np.einsum("...ij,...ij->...i", left, right)


def _invert(
    covariance: Float[np.ndarray, "*batch seen seen"], row: int
) -> Float[np.ndarray, "*batch seen seen"]:
    """Refuses a forecast covariance in which the other series leave one no variance but rounding error."""
    with suppress(np.linalg.LinAlgError):
        units = np.ldexp(1.0, np.frexp(np.diagonal(covariance, 0, -2, -1))[1] // 2)[..., None]
        precision = np.linalg.inv(covariance / units / units.mT) / units / units.mT
        inflation = np.diagonal(precision * covariance, 0, -2, -1)
        if np.all((inflation > 0.5) & (inflation < _TIED)):
            return precision
    raise SolutionError(
        f"the series of row {row + 1} are tied exactly at these parameters, so the data cannot be filtered",
        hint="Look for a shock or a measurement error whose variance is zero.",
    )


def _diffuse_posterior(
    square: Float[np.ndarray, "*batch augmented augmented"],
) -> tuple[
    Float[np.ndarray, "*batch augmented 1"],
    Float[np.ndarray, "*batch augmented-1 augmented-1"],
    Float[np.ndarray, "*batch augmented-1 augmented-1"],
]:
    """From the squared errors as a form in [1, δ']: the best [1, δ']', its covariance, and unrevealed δ."""
    one = np.ones((*square.shape[:-2], 1, 1))
    information = square[..., 1:, 1:]
    values, vectors = np.linalg.eigh(information)
    revealed = (values > np.maximum(_UNREVEALED * values[..., -1:], 1e-18))[..., None, :]
    inverse = np.where(revealed, vectors / np.where(revealed, values[..., None, :], 1), 0) @ vectors.mT
    return np.concatenate([one, -inverse @ square[..., 1:, :1]], axis=-2), inverse, vectors * ~revealed
