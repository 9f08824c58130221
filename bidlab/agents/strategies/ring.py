"""Collusion."""

from collections import Counter
from collections.abc import Sequence
from typing import Self

from bidlab.agents.declaration import Answer
from bidlab.agents.information import Situation
from bidlab.agents.strategies.base import Strategy
from bidlab.market.bid import Bundle
from bidlab.market.overlap import BIDDER, ITEM
from bidlab.specs import number


class Ring(Strategy):
    """Colludes with all seats of the same spec: the strongest members bid, the rest bid zero.

    The ring claims its proportional part of each item's copies, rounded up, and hands them to
    its members in order of value above the reserve, per square root of bundle size. Members who
    get a bundle in this knockout bid `factor` times their value. There are no side payments.
    """

    name = "ring"

    def __init__(self, factor: float = 1.0) -> None:
        self.factor = number("factor", factor, at_least=0)
        self._allotted: Bundle | None = None

    def bid(self, situation: Situation) -> Answer:
        if self._allotted is None:
            return 0.0
        if not situation.has_counts:
            return self.factor * situation.value
        # A bid for further copies would raise the price of another member's.
        own = zip(situation.bundles, situation.values, strict=True)
        return [self.factor * value * (len(want) <= len(self._allotted)) for want, value in own]

    def confer(self, members: Sequence[tuple[Self, Situation]]) -> None:
        """Hold the knockout. Each member is told only what it is to bid for."""
        supply, reserve = members[0][1].supply, members[0][1].reserve
        claims: list[tuple[float, Self, Bundle]] = []
        for member, own in members:
            member._allotted = None
            for bundle, value in zip(own.bundles, own.values, strict=True):
                if (surplus := value - sum(reserve[item] for item in bundle)) >= 0:
                    claims.append((surplus / len(bundle) ** 0.5, member, bundle))
        part, taken = _proportional_part([own for _, own in members]), Counter[str]()
        for _, member, bundle in sorted(claims, key=lambda claim: -claim[0]):
            # A bundle cannot be split, so its further copies may go beyond the ring's part.
            if member._allotted is None and all(
                taken[item] < part[item] and taken[item] + bundle.count(item) <= supply[item]
                for item in set(bundle)
            ):
                member._allotted = bundle
                taken.update(bundle)


def _proportional_part(members: Sequence[Situation]) -> dict[str, int]:
    graph, supply, inside = members[0].overlap, members[0].supply, Counter[str]()
    for own in members:
        for (_, item), edge in graph[BIDDER, own.name].items():
            inside[item] += edge["copies"]
    return {
        item: -(-supply[item] * count // graph.degree((ITEM, item), weight="copies"))
        for item, count in inside.items()
    }
