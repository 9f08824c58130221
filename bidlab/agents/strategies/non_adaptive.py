"""Strategies that bid the same way in every round: the truth, and lies about value or bundle."""

from functools import lru_cache
from itertools import chain, islice

from bidlab.agents.declaration import Answer
from bidlab.agents.information import Situation
from bidlab.agents.strategies.base import Strategy
from bidlab.errors import InputError, unknown
from bidlab.market import Bid
from bidlab.market.bid import Bundle
from bidlab.specs import number, whole_number


class Truthful(Strategy):
    """Bids its true value for its true bundle."""

    name = "truthful"

    def bid(self, situation: Situation) -> float:
        return situation.value


class Shading(Strategy):
    """Bids `factor` times its value; a factor above 1 overbids."""

    name = "shading"

    def __init__(self, factor: float = 0.8) -> None:
        self.factor = number("factor", factor, at_least=0)

    def bid(self, situation: Situation) -> float:
        return self.factor * situation.value


class RandomBidder(Strategy):
    """Bids its value times a factor drawn anew each round, uniformly from `low` to `high`."""

    name = "random"

    def __init__(self, low: float = 0.0, high: float = 2.0) -> None:
        self.low = number("low", low, at_least=0)
        self.high = number("high", high, at_least=self.low)

    def bid(self, situation: Situation) -> float:
        return situation.rng.uniform(self.low, self.high) * situation.value


_CHOICES = ("overlap", "random")


class SetLying(Strategy):
    """Pads its bundle with items it does not need: those its rivals want most, or random ones."""

    name = "set-lying"

    def __init__(self, padding: int = 1, choose: str = "overlap", factor: float = 1.0) -> None:
        if choose not in _CHOICES:
            raise InputError(unknown("value of choose", choose, _CHOICES))
        self.padding = whole_number("padding", padding)
        self.choose = choose
        self.factor = number("factor", factor, at_least=0)

    def bid(self, situation: Situation) -> Answer:
        items = situation.wanted_by_rivals
        if self.choose == "random":
            items = tuple(items[k] for k in situation.rng.permutation(len(items)).tolist())
        return bids_on(padded_bundles(situation, items, self.padding), situation, self.factor)


def padded_bundles(situation: Situation, items: Bundle, count: int) -> tuple[Bundle, ...]:
    """The true bundles, each with the first `count` of `items` that it lacks.

    Where bidders ask for several copies and `items` run out, further copies follow.
    """
    supply = tuple(situation.supply[item] for item in items) if situation.has_counts else ()
    return tuple(
        [_padded(own, items[: len(own) + count], supply, count) for own in situation.bundles]
    )


def bids_on(bundles: tuple[Bundle, ...], situation: Situation, factor: float) -> Answer:
    """The true values times `factor`, as bids on `bundles`."""
    values = situation.values
    if len(values) == 1:
        amount = factor * values[0]
        return amount if bundles == situation.bundles else [Bid(situation.name, bundles[0], amount)]
    return [Bid(situation.name, own, factor * values[k]) for k, own in enumerate(bundles)]


@lru_cache(maxsize=4096)
def _padded(bundle: Bundle, items: Bundle, supply: tuple[int, ...], count: int) -> Bundle:
    lacking = (item for item in items if item not in bundle)
    further = (
        item
        for item, copies in zip(items, supply, strict=False)
        for _ in range(copies - max(bundle.count(item), 1))
    )
    return (*bundle, *islice(chain(lacking, further), count))
