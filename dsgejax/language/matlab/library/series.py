"""What data files do to time series: filters, lags, trends and quantiles."""

import numpy as np

from dsgejax.language.matlab.faults import MatlabError, check_size
from dsgejax.language.matlab.library.arrays import axis_of, with_axis
from dsgejax.language.matlab.library.registry import Call, Outputs, define, pure, special
from dsgejax.language.matlab.values import Value, integer, is_text, real, scalar, text, wrap


def _series(x: Value) -> np.ndarray:
    """One in each column. A row is one series."""
    array = real(x)
    if array.ndim != 2 or not array.size:
        raise ValueError
    return array.T if len(array) == 1 else array


@pure("sample_hp_filter")
def _hodrick_prescott(series: Value, smoothing: Value) -> Outputs:
    """The trend of each column, and its cycle."""
    from scipy.sparse import diags, identity
    from scipy.sparse.linalg import splu

    y = real(series)
    if not 0 <= scalar(smoothing) < np.inf:
        raise ValueError
    second = diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(len(y) - 2, len(y)))
    trend = splu((identity(len(y)) + scalar(smoothing) * second.T @ second).tocsc()).solve(y)
    return trend, y - trend


@pure("hpfilter")
def _toolbox_filter(x: Value, *options: Value) -> Outputs:
    """That of the Econometrics Toolbox, which leaves out rows with a gap; those are refused here."""
    if len(options) == 2 and is_text(options[0]) and text(options[0]).lower() == "smoothing":
        options = options[1:]
    (smoothing,) = options or [wrap(1600)]
    if not np.isfinite(_series(x)).all():
        raise ValueError
    return _hodrick_prescott(_series(x), smoothing)


@pure("lagmatrix")
def _lags(x: Value, lags: Value) -> Value:
    series = _series(x)
    check_size([series.size + 100, lags.size])
    rows = np.arange(len(series))[:, None] - [integer(wrap(lag)) for lag in real(lags).ravel(order="F")]
    is_inside = (rows >= 0) & (rows < len(series))
    return np.where(is_inside[..., None], series[np.where(is_inside, rows, 0)], np.nan).reshape(len(rows), -1)


@special("polyfit")
def _polynomial_fit(call: Call, x: Value, y: Value, degree: Value) -> Value:
    points, values, count = real(x).ravel(order="F"), real(y).ravel(order="F"), integer(degree) + 1
    if not 0 < count <= min(len(points), 20) or not np.isfinite([points, values]).all():
        raise ValueError
    check_size([len(points), count])
    call.machine.spend(len(points) * count**2 / 1000)
    q, r = np.linalg.qr(np.vander(points, count))
    return np.linalg.solve(r, q.T @ values)


@special("regress")
def _regression(call: Call, y: Value, x: Value) -> Value:
    """The coefficients. Rows with a gap are left out."""
    table = np.hstack([real(y).reshape(len(x), 1), real(x)])
    table = table[~np.isnan(table).any(1)]
    call.machine.spend(table.size * min(table.shape) / 100)
    if not np.isfinite(table).all():
        raise ValueError
    coefficients, _, rank, _ = np.linalg.lstsq(table[:, 1:], table[:, :1])
    if rank < x.shape[1]:
        raise ValueError
    return coefficients


@pure("conv")
def _convolution(first: Value, second: Value) -> Value:
    """Of two rows or two columns, as MATLAB's versions differ on the shape of anything else."""
    check_size([first.size, second.size / 100])
    are_rows = all(x.shape == (1, x.size) for x in (first, second))
    left, right = (real(x).reshape(x.size if are_rows else len(x)) for x in (first, second))
    return np.convolve(left, right).reshape((1, -1) if are_rows else (-1, 1))


def _quantiles(x: Value, shares: np.ndarray, dimension: Value | None) -> Value:
    """The k-th smallest of n values is the quantile (k - 1/2)/n. NaN is left out."""
    axis = axis_of(real(x), dimension)
    array = with_axis(real(x), axis)
    if not ((shares >= 0) & (shares <= 1)).all():
        raise MatlabError("a quantile must be from 0 to 1, and a percentile from 0 to 100")
    if not array.size or np.isinf(array).any() or np.isnan(array).all(axis).any():
        raise ValueError
    check_size([array.size // array.shape[axis], shares.size + 1000])
    found = np.moveaxis(np.nanquantile(array, shares.ravel(), axis, method="hazen"), 0, axis)
    return found.reshape(shares.shape) if dimension is None and array.size == len(array) else found


def _row_or_column(x: Value, shares: np.ndarray, dimension: Value | None) -> Value:
    if dimension is None and x.size == max(x.shape):
        x = x.reshape(-1, 1)
    return _quantiles(x, shares, dimension)


def _shares(p: Value) -> np.ndarray:
    """`quantile(x, N)` with a whole N above 1 asks for N evenly spaced ones, which is not done here."""
    if p.size == 1 and scalar(p) > 1:
        raise ValueError
    return real(p)


define(
    prctile=lambda x, p, dimension=None: _row_or_column(x, real(p) / 100, dimension),
    quantile=lambda x, p, dimension=None: _row_or_column(x, _shares(p), dimension),
)
