"""What each bid would be worth to a bidder on average, while its rivals keep to their rules."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bidlab.agents.strategies.bid_function import Group, Lattice
from bidlab.arrays import Flags, Floats, Ints
from bidlab.harness.equilibrium.curves import Curves
from bidlab.harness.equilibrium.game import Draws, Game, Rules, Source
from bidlab.scenarios import utility

_MOST_RATES, _PILOT_DRAWS = 12, 64


@dataclass(frozen=True, eq=False)
class Payoffs:
    """Mean utility as a weighted sum of terms that do not depend on the bidder's value.

    For a risk-neutral bidder, the terms are its shares and its payment.
    A risk-averse one minds the spread of its payments too. Its terms are the chances of paying
    each of `rates` times its bid, for each alternative that it may win and for winning nothing. A
    payment between two rates counts for both.
    """

    risk_aversion: float
    bids: Floats
    rates: tuple[Floats, ...] = ()

    @classmethod
    def fitting(cls, risk_aversion: float, grid: Lattice, seen: Iterable[Curves]) -> "Payoffs":
        """With rates that span those `seen`, which a risk-neutral bidder leaves unread."""
        bids = grid.points
        if not risk_aversion:
            return cls(0.0, bids)
        outcomes = [np.zeros((0, bids.shape[1] + 1, len(bids))), *(each.dense() for each in seen)]
        rates: list[Floats] = []
        for weight, rate in cls(risk_aversion, bids)._cases(np.concatenate(outcomes)):
            paid = np.unique(rate[(weight > 0) & (bids.max(axis=1) > 0)].round(9))
            if len(paid) > _MOST_RATES:
                # Utility is steepest where the profit is small, so the high rates lie closer.
                paid = np.quantile(paid, 1 - np.linspace(1, 0, _MOST_RATES) ** 2)
            rates.append(
                np.unique(paid) if len(paid) else np.array([float(len(rates) < bids.shape[1])])
            )
        return cls(risk_aversion, bids, tuple(rates))

    @property
    def width(self) -> int:
        """The number of terms."""
        return sum(map(len, self.rates)) or self.bids.shape[1] + 1

    def summed(self, curves: Curves, count: int, targets: Ints, weights: Floats) -> Floats:
        """`Curves.summed` for these terms, as [sum, term, bid]."""
        if not self.risk_aversion:
            return curves.summed(count, targets, weights)
        terms = []
        for (weight, rate), rates in zip(self._cases(curves.dense()), self.rates, strict=True):
            if len(rates) == 1:
                terms.append(weight)
                continue
            place = np.interp(rate, rates, np.arange(len(rates)))
            terms += [weight * (1 - np.abs(place - k)).clip(0) for k in range(len(rates))]
        rows = np.arange(curves.rows).repeat(targets.shape[1])
        adding = csr_array((weights.ravel(), (targets.ravel(), rows)), (count, curves.rows))
        return np.stack([adding @ term for term in terms], axis=1)

    def worths(self, values: Floats) -> Floats:
        """The utility of one unit of each term, as [value, term, bid or 1]."""
        if not self.risk_aversion:
            return np.column_stack([values, -np.ones(len(values))])[:, :, None]
        won = np.column_stack([values, np.zeros(len(values))])
        profits = [
            won[:, [case]] - rate * self._stakes[case]
            for case, rates in enumerate(self.rates)
            for rate in rates
        ]
        return utility(np.stack(profits, axis=1), self.risk_aversion)

    @property
    def _stakes(self) -> Floats:
        """What each case's rates apply to. It is never zero, so that a fee has a rate too."""
        stakes = np.vstack([self.bids.T, self.bids.max(axis=1)])
        return np.where(
            stakes > 0, stakes, min(stakes[stakes > 0].min(initial=1.0), 1e-9 * stakes.max() or 1.0)
        )

    def _cases(self, outcomes: Floats) -> list[tuple[Floats, Floats]]:
        """The weight and the rate of each case.

        Utility is homogeneous, so a share x at the price p is x^(1 − r) wholes at the price p / x.
        """
        shares, paid = outcomes[:, :-1], outcomes[:, -1]
        held = shares.sum(axis=1)
        lost = held <= 1e-12
        held[lost] = 1.0
        weight, price = held**-self.risk_aversion, paid / held
        weights = [*(weight * share for share in shares.swapaxes(0, 1)), 1.0 * lost]
        return [(each, price / stake) for each, stake in zip(weights, self._stakes, strict=True)]


def utilities(worths: Floats, means: Floats) -> Floats:
    """[value, bid], from means of the terms that are [term, bid] or differ by value."""
    if worths.shape[2] == 1 and means.ndim == 2:
        return worths[:, :, 0] @ means
    return np.asarray(np.einsum("...fb,...fb->...b", worths, means))


class TermSums(NamedTuple):
    """Sums over draws, as [class of the bidder's values, term, bid], and their weights."""

    terms: Floats
    weights: Floats


class Classes(NamedTuple):
    """Classes of a bidder's values, within which its beliefs about its rivals count as the same.

    `borders` has, for each alternative, the values that part them. `typical` has a row of values
    for each class that comes up.
    """

    borders: list[Floats]
    typical: Floats

    @property
    def size(self) -> int:
        return math.prod(len(own) + 1 for own in self.borders)

    def of(self, values: Floats) -> Ints:
        """The class of each row of `values`."""
        classes = np.zeros(len(values), np.int64)
        for own, column in zip(self.borders, values.T, strict=False):
            classes = classes * (len(own) + 1) + own.searchsorted(column)
        return classes


class Deviations:
    """Draws of one group's terms on `grid`, apart for each class of its values.

    With `outbid`, rivals who share the bidder's draw bid above the whole grid.
    """

    def __init__(
        self,
        game: Game,
        rules: Rules,
        group: Group,
        grid: Lattice,
        classes: Classes | None = None,
        outbid: bool = False,
    ) -> None:
        self._game, self._rules, self._group, self._grid = game, rules, group, grid
        self._classes, self._outbid = classes or Classes([], np.zeros((0, 1))), outbid
        self.payoffs = Payoffs.fitting(game.players[group].risk_aversion, grid, self._pilot())

    def _pilot(self) -> Iterator[Curves]:
        for _, _, curves in self._outcomes(self._game.source(self._group, "pilot"), _PILOT_DRAWS):
            yield curves

    def totals(self, source: Source, count: int, low: bool = False) -> TermSums:
        """From `count` draws; see `Game.draws`.

        Draws in which the bidder's values tell it nothing serve all classes, which saves noise.
        """
        size = self._classes.size + 1
        sums, weights = np.zeros((size, self.payoffs.width, len(self._grid))), np.zeros(size)
        seen = np.zeros(size - 1)
        for (classes, informed), weight, curves in self._outcomes(source, count, low):
            targets = np.where(informed, classes, size - 1)
            sums += self.payoffs.summed(curves, size, targets[:, None], weight[:, None])
            weights += np.bincount(targets, weight, size)
            seen += np.bincount(classes, weight, size - 1)
        shares = weights[:-1] if weights[:-1].all() else seen
        shares = shares / (shares.sum() or 1)
        return TermSums(
            sums[:-1] + shares[:, None, None] * sums[-1], weights[:-1] + shares * weights[-1]
        )

    def _outcomes(
        self, source: Source, count: int, low: bool = False
    ) -> Iterator[tuple[tuple[Ints, Flags], Floats, Curves]]:
        game, group = self._game, self._group
        for draws in game.draws(source, count, group, game.numbers(group, self._grid), low=low):
            values, shared = draws.values, draws.shared(group[0])
            own = np.take_along_axis(values, draws.own, axis=1)
            classes, informed = self._classes.of(own), np.ones(len(own), np.bool_)
            if shared is not None and self._classes.borders:
                informed = shared
                if own.shape[1] == 1:
                    self._make_typical(values, draws, shared, own[:, 0])
            bids = game.bids(self._rules, draws.seating, values, draws.coins)
            if shared is not None and self._outbid:
                bids[np.ix_(shared, draws.seating.bids[group].ravel())] = 2 * self._grid.axes[0][-1]
            yield (classes, informed), draws.weights, game.trace(draws, bids, self._grid)

    def _make_typical(self, values: Floats, draws: Draws, shared: Flags, own: Floats) -> None:
        """Rivals who share the bidder's draw get that of its class's typical value.

        A rival a little above or below would be easier to beat than one who is just the same.
        """
        classes, rows = self._classes, shared & (own > 0)
        typical = np.full(classes.size, np.nan)
        typical[classes.of(classes.typical)] = classes.typical[:, 0]
        aims = typical[classes.of(own[rows, None])]
        aims = np.where(np.isnan(aims), own[rows], aims)
        for (role, _), seats in draws.seating.bids.items():
            if role == self._group[0]:
                places = np.flatnonzero(rows)[:, None], seats.ravel()
                values[places] = values[places] / own[rows, None] * aims[:, None]
