"""Strategies that answer the ticks of an ascending auction. With sealed bids they are truthful."""

from collections import deque

import numpy as np

from bidlab.agents.information import Feedback, Situation
from bidlab.agents.strategies.non_adaptive import Truthful
from bidlab.market.bid import Bundle
from bidlab.mechanisms.ascending.bidding import Tick
from bidlab.specs import number, whole_number


class DemandReducing(Truthful):
    """Settles for `most` copies while so few have a profit, to stop the prices from rising."""

    name = "demand-reducing"

    def __init__(self, most: int = 1) -> None:
        self.most = whole_number("most", most, at_least=1)

    def answer_tick(self, situation: Situation, tick: Tick) -> Bundle:
        return tick.best(most=self.most) or tick.best()


class PricePredicting(Truthful):
    """Once left with part of a bundle, it enters only if the final prices should leave a profit.

    It predicts each price as a `quantile` of the closing prices in the last `memory` rounds from
    which it took something home. Other rounds do not count: without its bids the prices stayed
    low. The quantile is high because a round that it lost would have cost more to win.
    """

    name = "price-predicting"

    def __init__(self, quantile: float = 0.9, memory: int = 100) -> None:
        self.quantile = number("quantile", quantile, at_least=0, at_most=1)
        self.memory = whole_number("memory", memory, at_least=1)
        self.predicted: dict[str, float] = {}
        self._seen: deque[list[float]] = deque(maxlen=self.memory)

    def answer_tick(self, situation: Situation, tick: Tick) -> Bundle:
        if tick.held:
            # It is exposed already, and staying out would no longer be free.
            return tick.best()
        return tick.best({item: max(p, tick.prices[item]) for item, p in self.predicted.items()})

    def learn(self, feedback: Feedback) -> None:
        if feedback.prices is not None and (feedback.won or feedback.leftovers):
            self._seen.append(list(feedback.prices.values()))
            if self.predicted or feedback.leftovers:
                high = np.quantile(self._seen, self.quantile, axis=0).tolist()
                self.predicted = dict(zip(feedback.prices, high, strict=True))
