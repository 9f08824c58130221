"""Myerson's auction: the most revenue that a truthful mechanism can expect.

That holds for single-minded bidders whose bundles are known and whose values are independent. A
value v from the distribution F has the virtual value v − (1 − F(v)) / f(v), and expected revenue is
the expected sum of the winners' virtual values. So the auction maximises that sum, and charges each
winner the least bid with which it wins.

The virtual value is the slope of the revenue curve: a price times the chance of a sale, against
that chance. Ironing takes the slope of the curve's concave hull instead, which never falls as the
value rises. Here the curve is taken on a grid of quantiles, so no density is needed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bidlab.arrays import Flags, Floats, Ints
from bidlab.errors import NotApplicableError
from bidlab.market import Market, Outcome
from bidlab.market.limits import LARGEST_VALUE
from bidlab.market.outcome import labelled
from bidlab.mechanisms.affine import best_allocations
from bidlab.mechanisms.allocations.optimal import VCG
from bidlab.mechanisms.base import Mechanism, require_market, require_single_minded
from bidlab.mechanisms.guarantees import Guarantees
from bidlab.mechanisms.priors import Priors
from bidlab.seeds import Seed

_CELLS, _TAIL_CELLS, _RAREST, _HALVINGS = 4096, 256, 1e-8, 45
# Relative differences that are only rounding: between values, and between virtual values.
_SAME_VALUE, _SAME_LEVEL = 1e-14, 1e-11


@dataclass(frozen=True, eq=False)
class VirtualValues:
    """Ironed virtual values, as the line through the points (`values`, `levels`).

    A repeated value is a jump and a repeated level is a flat stretch. Below the lowest value that
    can be drawn, a bid never wins.

    >>> uniform = VirtualValues.of(lambda chances: chances)
    >>> uniform.at(np.array([0.25, 0.75])).round(9), uniform.end_of(np.zeros(1)).round(9)
    (array([-0.5,  0.5]), array([0.5]))
    """

    values: Floats
    levels: Floats

    @classmethod
    def of(cls, quantiles: Callable[[Floats], Floats]) -> "VirtualValues":
        from scipy.optimize import isotonic_regression

        chances, values, atoms = _grid(quantiles)
        # The highest value sells at its own price, and closes the curve.
        masses, rises = np.diff(chances, append=1.0), np.diff(values, append=values[-1])
        slopes = values - rises * (1 - chances - masses) / masses
        ironed = isotonic_regression(slopes, weights=masses)
        levels = np.where(np.abs(ironed.x) <= _SAME_LEVEL * values, 0.0, ironed.x)
        lengths = np.diff(ironed.blocks)
        # A smooth cell's slope is that at its middle. Any other's holds from one end to the other.
        inset = np.where(atoms | (lengths > 1).repeat(lengths), 0.0, rises / 2)
        ends = np.column_stack([values + inset, np.append(values[1:], values[-1]) - inset])
        ends[0, 0], far = values[0], 2 * LARGEST_VALUE
        line = np.append(ends, values[-1] + far), np.append(levels.repeat(2), levels[-1] + far)
        return cls(*map(np.maximum.accumulate, line))

    def at(self, bids: Floats) -> Floats:
        return _interpolated(self.values, self.levels, bids, -1.0, 1 + _SAME_VALUE)

    def end_of(self, levels: Floats) -> Floats:
        """The bids above which the virtual value exceeds `levels`."""
        return _interpolated(self.levels, self.values, levels, self.values.item(0))

    def stretch(self, levels: Floats, margins: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest bid whose virtual value is `levels`, within `margins`."""
        first = self.levels.searchsorted(levels - margins).clip(max=len(self.levels) - 1)
        hit = self.levels[first] <= levels + margins
        end = self.end_of(np.where(hit, self.levels[first], levels))
        return np.where(hit, self.values[first], end), end


class Myerson(Mechanism):
    """The most revenue under the scenario's priors, for independent single-minded bidders.

    Examples
    --------
    >>> import bidlab
    >>> scenario = bidlab.load_scenario("single-item")
    >>> market = scenario.world(0).market(0).with_values([0.9, 0.2])
    >>> scenario.mechanism("myerson").clear(market).payments.round(6)
    array([0.5, 0. ])
    """

    name = "myerson"
    capabilities = VCG.capabilities
    guarantees = Guarantees(
        universal=("value",),
        bidders="single-minded",
        accepts_alternatives=False,
        monotone=True,
        individually_rational="always",
    )
    _priors: Priors | None = None

    def use_priors(self, priors: Priors) -> None:
        self._priors = priors
        self._known: dict[tuple[str, int], VirtualValues] = {}

    def clear(self, market: Market, rng: Seed = None) -> Outcome:
        allocation, payments = self.clear_many(market, require_market(market).values[None])
        return labelled(Outcome(allocation[0], payments[0]), market)

    def clear_many(self, market: Market, values: Floats, rng: Seed = None) -> tuple[Floats, Floats]:
        values, kinds = np.asarray(values, np.float64), self._kinds(market)
        scores, low, high = np.zeros((3, *values.shape))
        for virtual, bids in kinds:
            scores[:, bids] = virtual.at(values[:, bids])
        scores[(scores <= 0) | (values < market.bid_reserves * (1 - _SAME_VALUE))] = -1.0
        won, needed = best_allocations(market, scores)
        margins = _SAME_LEVEL * scores.max(axis=1, keepdims=True, initial=0.0)
        for virtual, bids in kinds:
            low[:, bids], high[:, bids] = virtual.stretch(needed[:, bids], margins)
        # Along a flat stretch a winner would be tied, and pays its lower end if it wins that tie.
        rows, tied = np.nonzero((won > 0) & (needed > 0) & (low < high))
        if len(rows):
            lowered, each = scores[rows], np.arange(len(rows))
            for virtual, bids in kinds:
                own = np.isin(tied, bids)
                lowered[each[own], tied[own]] = virtual.at(low[rows[own], tied[own]])
            wins = best_allocations(market, lowered, displace=False)[0][each, tied] > 0
            high[rows[wins], tied[wins]] = low[rows[wins], tied[wins]]
        return won, won * np.minimum(np.maximum(high, market.bid_reserves), values)

    def _kinds(self, market: Market) -> list[tuple[VirtualValues, Ints]]:
        """The bids that share a prior, which are those of one role and one size."""
        require_single_minded(self, market)
        if (priors := self._priors) is None:
            raise NotApplicableError(
                f"{self.spec} needs a scenario's priors: use it in a study of a scenario, or take "
                "it from load_scenario(...).mechanism('myerson')"
            )
        if priors.dependence:
            raise NotApplicableError(
                f"{self.spec} is the best auction only for independent values, and "
                f"{priors.dependence}"
            )
        kinds: dict[tuple[str, int], list[int]] = {}
        for bid, (name, size) in enumerate(zip(market.bidders, market.sizes.tolist(), strict=True)):
            kinds.setdefault(kind := (priors.role(name), size), []).append(bid)
            if kind not in self._known:
                self._known[kind] = VirtualValues.of(partial(priors.quantiles, name, size=size))
        return [(self._known[kind], np.array(bids)) for kind, bids in kinds.items()]


def _grid(quantiles: Callable[[Floats], Floats]) -> tuple[Floats, Floats, Flags]:
    """Rising values, the chance of a draw below each, and whether each has a chance of its own."""
    tail = np.geomspace(_RAREST, 16 / _CELLS, _TAIL_CELLS)
    chances = np.concatenate([[0], tail, np.arange(17, _CELLS - 16) / _CELLS, 1 - tail[::-1]])
    drawn = np.maximum.accumulate(quantiles(chances))
    values, first, counts = np.unique(drawn, return_index=True, return_counts=True)
    atoms = counts > 1
    # The grid only brackets where such a value begins and ends.
    edges = np.flatnonzero(atoms[1:] | atoms[:-1]) + 1
    below, starts = chances[first[edges] - 1], chances[first]
    for _ in range(_HALVINGS if len(edges) else 0):
        middle = (below + starts[edges]) / 2
        reached = quantiles(middle) >= values[edges]
        below = np.where(reached, below, middle)
        starts[edges] = np.where(reached, middle, starts[edges])
    return starts, values, atoms


def _interpolated(xs: Floats, ys: Floats, at: Floats, before: float, nudge: float = 1.0) -> Floats:
    """The line through the points, at its upper end where it jumps."""
    place = xs.searchsorted(at * nudge, side="right") - 1
    k = place.clip(0, len(xs) - 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        along = ys[k] + np.maximum(at - xs[k], 0.0) * ((ys[k + 1] - ys[k]) / (xs[k + 1] - xs[k]))
    return np.where(place < 0, before, along)
