"""Taking the noise of the draws out of bids and chances of winning, by polynomial regression.

`smoothed` fits bids by pieces that may meet in a kink or a jump, and finds the breaks by binary
segmentation with a penalty. `noise_filter` fits a bid's chance of winning. Each draw turns from
losing to winning at some bid, so that mean is rough. In most auctions the payment jumps there by
just that bid, so its roughness follows from the share's (`cost_of`).
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre, legendre

from bidlab.arrays import Floats, Ints

_HIGHEST_DEGREE = 5
# What a coefficient or a break must save, in squared errors. It is high, as neighbours err alike.
_PENALTY = 20.0
_NARROW = 1e-6
_SHARE_DEGREE = 6
_FEWEST_NODES = 24
# The fit goes this many nodes beyond the bids that are made, and so stays on the grid's fine part.
_RARE, _MARGIN = 1e-4, 5


class _Piece(NamedTuple):
    start: int
    end: int
    curve: Legendre


def smoothed(values: Floats, bids: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """The simplest curve within the `errors` of the bids: at `values`, and where its pieces meet.

    >>> values = np.linspace(0, 1, 30)
    >>> knots, bids = smoothed(values, np.maximum(values - 0.3, 0), np.full(30, 1e-4))
    >>> float(knots[bids < 1e-9].max().round(6))
    0.3
    """
    pieces = _pieces(values, bids, 1 / errors, 0, len(values))
    meetings = [_meeting(values, left, right) for left, right in pairwise(pieces)]
    borders = np.maximum.accumulate([ends[0] for ends in meetings] or [np.inf])
    knots = np.unique(np.concatenate([values, *meetings]))
    owners = borders.searchsorted(knots)
    fitted = np.array([piece.curve(knots) for piece in pieces])[owners, np.arange(len(knots))]
    return knots, np.where(fitted > 1e-9 * np.abs(bids).max(), fitted, 0.0)


def _pieces(values: Floats, bids: Floats, weights: Floats, start: int, end: int) -> list[_Piece]:
    """Break the stretch where that saves the most, and go on in both parts."""
    x, y, w = values[start:end], bids[start:end], weights[start:end]
    domain = [x[0], x[-1] if len(x) > 1 else x[0] + 1]
    degree = min(_HIGHEST_DEGREE, len(x) - 1)
    basis = np.asarray(legendre.legvander(np.interp(x, domain, [-1, 1]), degree), np.float64)
    before = np.tri(len(x))
    left, degrees = _costs(basis, y, before * w)
    right, _ = _costs(basis, y, (1 - before) * w)
    broken = (left + right + _PENALTY)[:-1]
    if len(broken) and broken.min() < left[-1]:
        middle = start + int(broken.argmin()) + 1
        stretches = [(start, middle), (middle, end)]
        return [piece for each in stretches for piece in _pieces(values, bids, weights, *each)]
    coefficients = np.linalg.lstsq(basis[:, : degrees[-1] + 1] * w[:, None], y * w)[0]
    return [_Piece(start, end, Legendre(coefficients, domain))]


def _costs(basis: Floats, bids: Floats, weights: Floats) -> tuple[Floats, Ints]:
    """For each row of `weights`, the least squared error plus penalty, and its degree."""
    directions = np.linalg.qr(weights[:, :, None] * basis)[0]
    weighted = weights * bids
    along = np.einsum("rpd,rp->rd", directions, weighted)
    unexplained = ((weighted - np.einsum("rpd,rd->rp", directions, along)) ** 2).sum(axis=1)
    higher = (along**2)[:, ::-1].cumsum(axis=1)[:, ::-1] - along**2
    costs = unexplained[:, None] + higher + _PENALTY * np.arange(1, basis.shape[1] + 1)
    return costs.min(axis=1), costs.argmin(axis=1)


def _meeting(values: Floats, left: _Piece, right: _Piece) -> list[float]:
    """Where two pieces cross near their break; if they do not, the two sides of a jump."""
    last, middle = left.end - 1, (values[left.end - 1] + values[left.end]) / 2
    near = np.linspace(values[max(last - 3, left.start)], values[min(last + 4, right.end - 1)], 97)
    gaps = right.curve(near) - left.curve(near)
    if len(crossings := np.flatnonzero(gaps[:-1] * gaps[1:] < 0)):
        k = crossings[np.abs(near[crossings] - middle).argmin()]
        return [near[k] + (near[k + 1] - near[k]) * gaps[k] / (gaps[k] - gaps[k + 1])]
    return [middle, middle + _NARROW * (values[left.end] - middle)]


def noise_filter(sums: Floats, seen: Floats, nodes: Floats, chances: Floats) -> Floats | None:
    """The matrix that takes a row of shares to its noise, or None if no polynomial explains them.

    `sums` are [half of the draws, row, bid], and `seen` the weight of each half and row. Only the
    bids within the range of `chances` are touched.
    """
    first, last = chances.cumsum().searchsorted(np.array([_RARE, 1 - _RARE]) * chances.sum())
    used = slice(max(first - _MARGIN, 0), last + _MARGIN + 1)
    rows, x = seen.all(axis=0), nodes[used]
    if len(x) < _FEWEST_NODES or not rows.any():
        return None
    shares, weights = sums[:, rows, used] / seen[:, rows, None], seen[:, rows].min(axis=0)
    basis = np.linalg.qr(legendre.legvander(np.interp(x, x[[0, -1]], [-1, 1]), _SHARE_DEGREE))[0]
    for degree in range(1, _SHARE_DEGREE + 1):
        to_noise = np.eye(len(x)) - basis[:, : degree + 1] @ basis[:, : degree + 1].T
        left = shares @ to_noise
        if _is_noise(left * weights[:, None], 0.5) and _is_noise(weights @ left, 4.0):
            whole = np.zeros((len(nodes), len(nodes)))
            whole[used, used] = to_noise
            return whole
    return None


def cost_of(noise: Floats, nodes: Floats) -> Floats:
    """The noise in the payments that goes with these rows of noise in the shares."""
    prices = np.append(nodes[0], (nodes[1:] + nodes[:-1]) / 2)
    return np.asarray((np.diff(noise, prepend=0.0) * prices).cumsum(axis=1))


def _is_noise(halves: Floats, margin: float) -> bool:
    """Whether what the two halves have in common is small beside their difference."""
    one, other = halves
    return bool((one * other).sum() <= margin * ((one - other) ** 2).sum() / 4)
