"""A user's own file, which some of the stored runs were made with and must open without."""

import numpy as np

import bidlab


class HighestFirst(bidlab.AllocationRule):
    def allocate(self, market, rng=None):
        return bidlab.serve(market, np.argsort(-market.values, kind="stable"))


class Pair(bidlab.MarketModel):
    """One item, and two bidders with values uniform on [0, top]."""

    def __init__(self, top=1):
        self.top = top

    def market(self, rng):
        return bidlab.Market({"A": 1}, [bidlab.Bid(name, ["A"], 0) for name in "xy"])

    def values(self, market, rng):
        return rng.uniform(0, self.top, 2)


class Half(bidlab.Strategy):
    def bid(self, situation):
        return situation.value / 2


class Retiring(bidlab.AuctionModel):
    """Whoever has made a profit leaves."""

    def step(self):
        super().step()
        for bidder in self.round_bidders:
            if bidder.profit > 0:
                bidder.remove()
