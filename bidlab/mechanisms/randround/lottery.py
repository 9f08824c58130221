"""RandRound's allocation: the four steps of section 3.1 of the paper.

Solve the LP on a reduced supply, select each bid with its share as the chance, discard those with
an oversold item, and drop a few more, so that every selected bid wins with the same chance q*. The
payment rules also run the last two steps again for one bid, on fresh coins.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from bidlab.arrays import Flags, Floats, Ints, Keys
from bidlab.errors import SolverError, quoted
from bidlab.market import Market
from bidlab.mechanisms import coins
from bidlab.mechanisms.coins import Purpose
from bidlab.mechanisms.randround.plan import Plan
from bidlab.mechanisms.randround.survival import (
    Estimator,
    Overselling,
    Threat,
    estimator_for,
    incidence,
)
from bidlab.solvers.linear_program import solve_fractional

Survival: TypeAlias = Literal["auto", "exact", "estimate"]

# Steps of the dynamic program: what `auto` spends on one bid, and the most that `exact` will.
# To exceed the first takes 16 fractional rivals, and so 16 items, where δε is 0 in floats.
AFFORDABLE_STEPS, MOST_STEPS = 500_000, 200_000_000
# Roundings behind an expectation that needs a q which is too costly.
EXPECTATION_TRIALS = 100_000


class DropStep(NamedTuple):
    survival: Survival
    error: float


class Draw(NamedTuple):
    """Each array has a row per auction and a column per bid looked at."""

    keys: Keys
    cutoffs: Floats
    selected: Flags
    feasible: Flags  # selected, with no item oversold
    won: Flags

    def winners(self) -> Iterator[tuple[int, Flags]]:
        """The column of each bid that wins some auction, and the auctions that it wins."""
        for place in np.flatnonzero(self.won.any(axis=0)).tolist():
            yield place, self.won[:, place]


class Lottery:
    """The LP solution of one market, or other `shares`, and what coins make of it."""

    def __init__(
        self, market: Market, plan: Plan, drop_step: DropStep | None, shares: Floats | None = None
    ) -> None:
        self.market, self.plan, self.drop_step = market, plan, drop_step
        self.optimum = solve_fractional(plan.packing, market.values)
        self.shares = self.optimum.shares if shares is None else shares
        self.approximate = False  # whether some expectation had to be estimated
        self._exact: dict[int, float | None] = {}

    def draw(self, auctions: Keys, bids: Ints) -> Draw:
        """What happens to `bids` in the auctions with the given keys."""
        keys = self._keys(auctions, bids)
        cutoffs = coins.uniforms(keys, Purpose.CUTOFF)
        # Step 1, the LP on the reduced supply, gave `shares`. Then round, discard and drop.
        selected = cutoffs <= self.shares[bids]
        feasible = selected & ~self._hit_by_overselling(auctions, bids)
        won = feasible & ~self._dropped(keys, bids, feasible) if self.drop_step else feasible
        return Draw(keys, cutoffs, selected, feasible, won)

    def keep_chances(self, bids: Ints) -> Floats:
        """For each of `bids`, the probability that it passes steps 3 and 4 once selected."""
        chances = np.full(len(bids), self.plan.constants.q_star)
        if not self.drop_step or self.estimates_always:
            irregular = np.arange(len(bids))
        else:
            irregular = self.plan.uncovered[bids].nonzero()[0]
        for place in irregular.tolist():
            chances[place] = self._keep_chance(bids.item(place))
        return chances

    def with_bid(self, bid: int, value: float) -> "Lottery":
        """The lottery in which `bid` offers `value`."""
        values = self.market.values.copy()
        values[bid] = value
        return Lottery(self.market.with_values(values), self.plan, self.drop_step)

    def with_shares(self, shares: Floats) -> "Lottery":
        """The lottery that rounds `shares` in place of the LP's solution. It has no prices."""
        return Lottery(self.market, self.plan, self.drop_step, shares)

    def is_regular(self, bid: int) -> bool:
        """Whether `bid`, once selected, is kept with probability q* whatever it offers."""
        return bool(self.drop_step and not self.estimates_always and not self.plan.uncovered[bid])

    @property
    def estimates_always(self) -> bool:
        return self.drop_step is not None and self.drop_step.survival == "estimate"

    @cached_property
    def estimator(self) -> Estimator:
        assert self.drop_step is not None
        plan, items = self.plan, len(self.market.items)
        error, count = self.drop_step.error, self.market.structure.max_count
        return estimator_for(plan.constants.q_star, plan.floor, items, error, count)

    def threat(self, bid: int) -> Threat:
        return self._overselling.threat(bid)

    def exact_survival(self, bid: int) -> float | None:
        """q for `bid`, or None where it costs too much."""
        if bid not in self._exact:
            threat = self.threat(bid)
            insist = self.drop_step is not None and self.drop_step.survival == "exact"
            affordable = threat.cost <= (MOST_STEPS if insist else AFFORDABLE_STEPS)
            if insist and not affordable:
                raise SolverError(
                    f"the exact survival probability of bidder {quoted(self.market.bidders[bid])} "
                    f"takes up to {threat.cost:.1e} steps; use survival=auto"
                )
            self._exact[bid] = threat.exact() if affordable else None
        return self._exact[bid]

    @cached_property
    def _overselling(self) -> Overselling:
        return Overselling(self.market.structure, self.shares)

    def _keys(self, auctions: Keys, bids: Ints) -> Keys:
        return auctions[:, None] ^ self.market.structure.derived(coins.bidder_keys)[bids]

    def _hit_by_overselling(self, auctions: Keys, bids: Ints) -> Flags:
        structure, hit = self.market.structure, np.zeros((len(auctions), len(bids)), np.bool_)
        if (structure.item_totals(self.shares > 0) <= structure.supply).all():
            return hit
        rivals = self._overselling.fractional
        rounded = (
            coins.uniforms(self._keys(auctions, rivals), Purpose.CUTOFF) <= self.shares[rivals]
        )
        oversold = self._overselling.oversold(rounded)
        if len(auctions) > 1:
            return oversold @ (incidence(structure, bids) > 0).T
        if oversold.any():
            by_bid = np.logical_or.reduceat(oversold[0, structure.members], structure.starts[:-1])
            hit[0] = by_bid[bids]
        return hit

    def _dropped(self, keys: Keys, bids: Ints, feasible: Flags) -> Flags:
        """A bid stays with probability q*/q, or q*·Y, so that it wins with probability q*·x."""
        q_star = self.plan.constants.q_star
        tosses = coins.uniforms(keys, Purpose.DROP)
        # Neither 1/q nor Y is below 1, so most tosses settle the matter without them.
        dropped = feasible & (tosses > q_star)
        if q_star == 0 or not dropped.any():
            return dropped
        for place in np.flatnonzero(dropped.any(axis=0)).tolist():
            bid = bids.item(place)
            q = None if self.estimates_always else self.exact_survival(bid)
            if q is not None:
                dropped[:, place] &= tosses[:, place] * q > q_star
                continue
            threat = self.threat(bid)
            for row in dropped[:, place].nonzero()[0].tolist():
                rng = coins.generator(keys.item(row, place), Purpose.ESTIMATOR)
                estimate = self.estimator.sample(threat, rng)
                dropped[row, place] = tosses[row, place] > q_star * estimate
        return dropped

    def _keep_chance(self, bid: int) -> float:
        q_star, covered = self.plan.constants.q_star, not self.plan.uncovered[bid]
        if self.drop_step and (q_star == 0 or (covered and not self.estimator.inflation)):
            return q_star
        q = self.exact_survival(bid)
        uses_estimator = q is None or self.estimates_always
        if q is None:
            self.approximate = True
            q = self.threat(bid).estimate(EXPECTATION_TRIALS)
        if not self.drop_step:
            return q
        if uses_estimator:
            return q * q_star * self.estimator.mean(q)
        return min(q, q_star)


def kept_in_a_rerun(lottery: Lottery, bid: int, rng: np.random.Generator) -> bool:
    """Whether `bid`, once selected, passes steps 3 and 4: an unbiased estimate of that chance."""
    q_star, threat = lottery.plan.constants.q_star, lottery.threat(bid)
    if not threat.trials(rng, 1).item():
        return False
    toss = rng.random()
    if toss < q_star:
        return True
    q = None if lottery.estimates_always else lottery.exact_survival(bid)
    return toss < q_star * (lottery.estimator.sample(threat, rng) if q is None else 1 / q)


def reruns_until_kept(lottery: Lottery, bid: int, rng: np.random.Generator) -> int:
    """An unbiased estimate of one over that chance."""
    reruns = 1
    while not kept_in_a_rerun(lottery, bid, rng):
        reruns += 1
    return reruns
