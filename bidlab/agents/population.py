"""Which strategies play, in what shares, and who sits where."""

from dataclasses import dataclass

import numpy as np

from bidlab.agents.strategies import Strategy, get_strategy
from bidlab.agents.strategies.base import previews, warn_if_no_return, warn_if_unheard
from bidlab.arrays import Ints
from bidlab.errors import InputError
from bidlab.scenarios import Scenario


@dataclass(frozen=True, eq=False)
class Population:
    """Strategies, of which each seat gets a copy, with their labels in results and their shares.

    `seated` has the index of each seat's strategy, where that is not to be drawn by the shares.
    """

    labels: tuple[str, ...]
    strategies: tuple[Strategy, ...]
    shares: tuple[float, ...]
    seated: Ints | None = None

    @classmethod
    def of(cls, scenario: Scenario) -> "Population":
        """The scenario's mix. It needs no file, so it can travel to workers."""
        built = scenario.build_strategies(get_strategy)
        for label, strategy in built.items():
            require_published_bids(label, strategy, scenario)
            warn_if_unheard(label, strategy)
            warn_if_no_return(label, strategy.bid)
        return cls(tuple(built), tuple(built.values()), tuple(s.share for s in scenario.strategies))

    def seating(self, seats: int, rng: np.random.Generator) -> Ints:
        """For each seat, the index of its strategy.

        A strategy gets its share of the seats, rounded up or down so that it is right on average,
        and every seat is as likely as any other to be among them.
        """
        ends = np.cumsum(self.shares)
        marks = (np.arange(seats) + rng.random()) / max(seats, 1) * ends[-1]
        return rng.permutation(np.searchsorted(ends[:-1], marks, side="right")).astype(np.int64)

    def entrants(self, seats: int, rng: np.random.Generator) -> list[tuple[str, Strategy]]:
        """The label and the strategy of each seat."""
        seating = self.seating(seats, rng) if self.seated is None else self.seated
        return [(self.labels[k], self.strategies[k]) for k in seating.tolist()]


def require_published_bids(label: str, strategy: Strategy, scenario: Scenario) -> None:
    """Refuse a strategy that answers the last round's bids where those are secret."""
    if scenario.publish != "bids" and previews(strategy):
        raise InputError(
            f"strategy {label!r} answers published bids, but the scenario publishes "
            f'{scenario.publish}; set publish = "bids" in it, or give a tournament --publish bids'
        )
