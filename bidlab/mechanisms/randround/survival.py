"""q: the chance that no item of a bid is oversold, given that the bid is rounded to 1.

It is computed by dynamic programming where that is cheap. Elsewhere the estimator Y of section 3.2
of the paper stands in for 1/q.
"""

import math
from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bidlab.arrays import Flags, Floats, Ints
from bidlab.market.structure import Structure

MOST_TRIALS_AT_ONCE = 10_000


class Threat(NamedTuple):
    """The fractional rivals that could oversell an item of one bid."""

    shares: Floats  # the chance that each is rounded to 1
    wants: Ints  # copies, with a row per rival and a column per item at risk
    room: Ints  # how many copies of each item they can take

    @property
    def cost(self) -> int:
        """A bound on the number of steps that `exact` takes."""
        states = min(2 ** len(self.shares), math.prod((self.room + 1).tolist()))
        return int(states) * len(self.shares)

    def exact(self) -> float:
        """q, by dynamic programming over the copies taken so far.

        The counts are packed into one integer. Each starts so high that too many set the top
        bit of its field, which has room for one more rival's.
        """
        if (self.room < 0).any():
            return 0.0
        width = int(max(self.room.max(initial=0), self.wants.max(initial=0))).bit_length() + 1
        top = 1 << (width - 1)
        overflow = sum(top << (width * item) for item in range(len(self.room)))
        start = sum((top - 1 - room) << (width * j) for j, room in enumerate(self.room.tolist()))
        chances = {start: 1.0}
        for share, wants in zip(self.shares.tolist(), self.wants.tolist(), strict=True):
            step = sum(count << (width * item) for item, count in enumerate(wants))
            following: dict[int, float] = defaultdict(float)
            for counts, chance in chances.items():
                following[counts] += chance * (1 - share)
                if not (counts + step) & overflow:
                    following[counts + step] += chance * share
            chances = following
        return min(math.fsum(chances.values()), 1.0)

    def trials(self, rng: np.random.Generator, count: int) -> Flags:
        """Whether the bid survives in each of `count` fresh roundings."""
        rounded = rng.random((count, len(self.shares))) < self.shares
        return np.asarray((rounded @ self.wants.astype(np.float64) <= self.room).all(axis=1))

    def estimate(self, count: int) -> float:
        """q, as the share of `count` roundings from a fixed seed that the bid survives."""
        rng, step = np.random.default_rng(0), MOST_TRIALS_AT_ONCE
        batches = (self.trials(rng, min(step, count - done)) for done in range(0, count, step))
        return sum(int(batch.sum()) for batch in batches) / count


class Overselling:
    """Which items an LP solution can oversell when it is rounded.

    >>> from bidlab import Bid, Market
    >>> market = Market({"A": 1}, [Bid(name, ["A"], 1) for name in "xyz"])
    >>> Overselling(market.structure, np.array([0.5, 0.25, 0.25])).threat(0).exact()
    0.5625
    """

    def __init__(self, structure: Structure, shares: Floats) -> None:
        self._structure, self._shares = structure, shares
        self.fractional: Ints = ((shares > 0) & (shares < 1)).nonzero()[0]
        self._room = structure.supply - structure.item_totals(shares == 1).astype(np.int64)
        self._wants = incidence(structure, self.fractional)

    def threat(self, bid: int) -> Threat:
        starts, members, counts = self._structure.counted
        items, own = members[starts[bid] : starts[bid + 1]], counts[starts[bid] : starts[bid + 1]]
        others = self.fractional != bid
        wants = self._wants[:, items][others]
        room = self._room[items] - own * int(self._shares[bid] < 1)
        at_risk = wants.sum(axis=0) > room
        involved = wants[:, at_risk].any(axis=1)
        shares = self._shares[self.fractional[others][involved]]
        return Threat(shares, wants[involved][:, at_risk], room[at_risk])

    def oversold(self, rounded: Flags) -> Flags:
        """The oversold items, with a row for each row of rounded fractional bids."""
        return np.asarray(rounded @ self._wants.astype(np.float64) > self._room)


def incidence(structure: Structure, bids: Ints) -> Ints:
    """The copies wanted, with a row for each of `bids` and a column for each item."""
    starts, members, counts = structure.counted
    # One byte an entry where there are no counts, since thousands of bids may be fractional.
    wants = np.zeros(
        (len(bids), len(structure.items)), np.int64 if structure.has_counts else np.int8
    )
    for row, bid in zip(wants, bids.tolist(), strict=True):
        own = slice(starts[bid], starts[bid + 1])
        row[members[own]] = counts[own]
    return wants


_RESOLUTION = 2.0**-53


class Estimator(NamedTuple):
    """Y = min((1 + δε)·S/N, 1/q*), where S counts the roundings until N of them survive."""

    q_star: float
    inflation: float  # δε, or 0 where that is below the resolution of a float
    successes: int  # N

    def sample(self, threat: Threat, rng: np.random.Generator) -> float:
        """One draw of Y. Rounding stops once Y has reached its cap."""
        most = self.most_trials()
        trials = trials_until(threat, rng, self.successes, most)
        return min((1 + self.inflation) * trials / self.successes, 1 / self.q_star)

    def mean(self, q: float) -> float:
        """E[Y], from the negative binomial distribution of the number of failed roundings."""
        from scipy.special import betainc

        n, scale = self.successes, (1 + self.inflation) / self.successes
        allowed = self.most_trials() - n
        if q == 0 or allowed < 0:
            return 1 / self.q_star
        within = float(betainc(n, allowed + 1, q))
        failures = n * (1 - q) / q * float(betainc(n + 1, allowed, q)) if allowed else 0.0
        return scale * (n * within + failures) + (1 - within) / self.q_star

    def most_trials(self) -> int:
        """The greatest S at which Y is not capped."""
        return math.floor(self.successes / ((1 + self.inflation) * self.q_star))


@lru_cache(maxsize=256)
def estimator_for(
    q_star: float, floor: float, items: int, error: float, count: int = 1
) -> Estimator:
    """The estimator whose mean lies from 1/q to (1 + δε)/q for every q ≥ `floor` (Lemma 3.6)."""
    # With counts of up to C, no determinant exceeds m!·C^m, and δ is one over its square.
    delta = math.exp(-2 * (math.lgamma(items + 1) + items * math.log(count)))
    # A smaller ε is always allowed, and is taken where the inflation alone would use up the margin
    # between q and q*.
    inflation = min(error * delta, (floor / q_star - 1) / 2)
    estimator = Estimator(q_star, (1 + inflation) - 1, 1)
    allowed_loss = max(inflation / 2, _RESOLUTION)
    while floor < 1 and _loss_to_the_cap(estimator, floor) > allowed_loss:
        estimator = estimator._replace(successes=math.ceil(estimator.successes * 1.25))
    return estimator


def trials_until(threat: Threat, rng: np.random.Generator, successes: int, most: float) -> int:
    """The roundings it takes for `successes` to survive, or any number over `most` if more."""
    if not len(threat.room):
        return successes
    done = 0
    while done <= most:
        batch = min(2 * successes + 16, MOST_TRIALS_AT_ONCE)
        survivors = threat.trials(rng, batch).nonzero()[0]
        if len(survivors) >= successes:
            return done + int(survivors[successes - 1]) + 1
        done += batch
        successes -= len(survivors)
    return done


def _loss_to_the_cap(estimator: Estimator, q: float) -> float:
    """A bound on q·E[uncapped Y − Y]: the uncapped estimator's mean over the tail alone."""
    from scipy.special import betaincc

    allowed = estimator.most_trials() - estimator.successes
    # In terms of q itself, since 1 − q is 1 in floats for the bound on a very large bundle.
    return (1 + estimator.inflation) * float(betaincc(estimator.successes + 1, allowed + 1, q))
