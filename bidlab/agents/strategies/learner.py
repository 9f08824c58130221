"""What the adaptive strategies share: a grid of bid factors and padded bundles, and value bins."""

from abc import abstractmethod
from bisect import bisect_left, insort
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bidlab.agents.declaration import Answer
from bidlab.agents.information import Situation
from bidlab.agents.strategies.base import Strategy
from bidlab.agents.strategies.non_adaptive import bids_on, padded_bundles
from bidlab.agents.strategies.weights import place_among
from bidlab.arrays import Floats
from bidlab.errors import InputError
from bidlab.market.bid import Bundle
from bidlab.specs import number, whole_number

_MOST_CHOICES = 10_000
_MOST_BINS = 1000


class _Unset(float):
    """A default that can be told from the same number given by a user."""


class _UnsetCount(int):
    """The same for a whole number."""


_LOW, _STEPS = _Unset(0.4), _UnsetCount(11)
# A bid function may need any factor: in an all-pay auction the low values bid next to nothing.
_LOW_WITH_BINS, _STEPS_WITH_BINS = 0.0, 29


class Choice(NamedTuple):
    """Bid `factor` times the value, for the bundle and `padding` items that rivals want."""

    factor: float
    padding: int

    def answer(self, situation: Situation) -> Answer:
        if not self.padding:
            return self.factor * situation.value
        bundles = padded_bundles(situation, situation.wanted_by_rivals, self.padding)
        return bids_on(bundles, situation, self.factor)


def choice_grid(
    low: float = 0.4, high: float = 1.4, steps: int = 11, padding: int = 1
) -> tuple[Choice, ...]:
    """`steps` factors from `low` to `high`, each with 0 to `padding` extra items."""
    if steps * (padding + 1) > _MOST_CHOICES:
        raise InputError(f"steps and padding give more than {_MOST_CHOICES:,} choices")
    # Rounded, so that a factor meant to be 1 is the truth exactly.
    factors = np.linspace(low, high, steps).round(12).tolist()
    return tuple(Choice(factor, extra) for extra in range(padding + 1) for factor in factors)


class Learner(Strategy):
    """A strategy that picks one of its `choices` in each round, and learns apart for each bin.

    Subclasses define `chances`, and `learn` or `review`.

    Parameters
    ----------
    low, high, steps, padding
        The choices: `steps` factors from `low` to `high`, each with 0 to `padding` extra items.
    bins
        The number of equally likely bins of its own values. With more than one, `low` is 0 and
        `steps` is 29 unless they are given.

    Attributes
    ----------
    scores
        Zeros for the subclass to use, with a row for each bin and a column for each choice.
    bin, choice
        The row and the column of the latest bid.

    Examples
    --------
    >>> import bidlab
    >>> class FollowTheLeader(Learner):
    ...     def chances(self, bin):
    ...         return self.scores[bin] == self.scores[bin].max()
    ...     def review(self, utilities):
    ...         self.scores[self.bin] += utilities
    >>> market = bidlab.Market({"A": 1}, [bidlab.Bid("x", ["A"], 10)])
    >>> model = bidlab.AuctionModel(market, "pay-as-bid", strategies=FollowTheLeader)
    >>> model.step()
    >>> model.agents.get("strategy")[0].learned_bid(10)
    4.0
    """

    bin = choice = 0
    _wanted: Bundle | None = None

    def __init__(
        self,
        low: float = _LOW,
        high: float = 1.4,
        steps: int = _STEPS,
        padding: int = 1,
        bins: int = 1,
    ) -> None:
        self.bins = whole_number("bins", bins, at_least=1)
        if self.bins > _MOST_BINS:
            raise InputError(f"bins must be at most {_MOST_BINS:,}, not {self.bins}")
        if self.bins > 1:
            low = _LOW_WITH_BINS if isinstance(low, _Unset) else low
            steps = _STEPS_WITH_BINS if isinstance(steps, _UnsetCount) else steps
        self.low = number("low", low, at_least=0)
        self.high = number("high", high, at_least=self.low)
        self.steps = whole_number("steps", steps, at_least=2)
        self.padding = whole_number("padding", padding)
        self.choices = choice_grid(self.low, self.high, self.steps, self.padding)
        self.scores: Floats = np.zeros((self.bins, len(self.choices)))
        self._factors: Floats = np.array([choice.factor for choice in self.choices])
        self._value_bins = ValueBins(self.bins)

    @abstractmethod
    def chances(self, bin: int) -> Floats:
        """How likely each choice is for the values in `bin`. They need not add up to 1."""

    def choose(self, situation: Situation) -> int:
        """The number of this round's choice; by default, one drawn by `chances`."""
        return self._draw(self.chances(self.bin), situation)

    def bid(self, situation: Situation) -> Answer:
        if self.bins > 1:
            self._value_bins.see(situation.value)
            self.bin = self._value_bins.of(situation.value)
        self.choice = self.choose(situation)
        factor, padding = self.choices[self.choice]
        if padding:
            return bids_on(self._padded(situation)[padding - 1], situation, factor)
        return factor * situation.value

    def options(self, situation: Situation) -> Sequence[Answer] | Floats:
        """The bid that each choice stands for in this round."""
        padded = self._padded(situation) if self.padding else []
        if not padded or padded[-1] == situation.bundles:
            return self._factors * situation.value
        factors = self._factors[: self.steps].tolist()
        answers: list[Answer] = [factor * situation.value for factor in factors]
        return answers + [bids_on(own, situation, factor) for own in padded for factor in factors]

    def learned_bid(self, value: float) -> float:
        chances = self.chances(self._value_bins.of(value))
        return value * float(np.average(self._factors, weights=chances))

    def _padded(self, situation: Situation) -> list[tuple[Bundle, ...]]:
        """The bundles with 1 to `padding` extra items, which change only with the rivals."""
        if (wanted := situation.wanted_by_rivals) is not self._wanted:
            self._wanted, extras = wanted, range(1, self.padding + 1)
            self._bundles = [padded_bundles(situation, wanted, extra) for extra in extras]
        return self._bundles

    def _draw(self, chances: Floats, situation: Situation) -> int:
        """A choice, drawn from exactly one random number."""
        chances = np.asarray(chances, np.float64)
        fit = chances.shape == self._factors.shape
        if not fit or (choice := place_among(chances, situation.rng.random())) < 0:
            count = len(self.choices)
            raise InputError(f"chances must be {count} finite numbers, none negative, not all 0")
        return choice


_VALUES_SEEN_PER_BIN = 200


class ValueBins:
    """`count` bins that are about equally likely, numbered from the lowest values up.

    The edges are quantiles of the values seen, and stay fixed after the first 200 for each bin.
    Equal values always share a bin.

    >>> bins = ValueBins(2)
    >>> for value in (4, 1, 3, 2):
    ...     bins.see(value)
    >>> bins.of(2), bins.of(2.5)
    (0, 1)
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self._seen: list[float] = []
        self._wanted = _VALUES_SEEN_PER_BIN * count if count > 1 else 0

    def see(self, value: float) -> None:
        """Take note of a value."""
        if len(self._seen) < self._wanted:
            insort(self._seen, value)

    def of(self, value: float) -> int:
        """The bin of `value`."""
        if not self._seen:
            return 0
        below = bisect_left(self._seen, value)
        return min(below * self._count // len(self._seen), self._count - 1)
