"""The three RandRound mechanisms, which differ in what the winners of the lottery pay.

`RandRound` charges thresholds with a correction (section 4.2 of the paper), `RandRoundThreshold`
plain thresholds without the drop step (4.1), and `RandRoundSampled` a sampled payment (4).
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from bidlab.arrays import Flags, Floats, Ints, Keys
from bidlab.errors import BidlabWarning, InputError, unknown
from bidlab.market import Market, Outcome
from bidlab.mechanisms import coins
from bidlab.mechanisms.base import Mechanism, Menu, require_single_minded
from bidlab.mechanisms.coins import Purpose
from bidlab.mechanisms.fvcg import clarke_payments, order_matters
from bidlab.mechanisms.guarantees import VERIFIED, Guarantees
from bidlab.mechanisms.holding_back import barred_details
from bidlab.mechanisms.packing import settled
from bidlab.mechanisms.randround.lottery import (
    EXPECTATION_TRIALS,
    Draw,
    DropStep,
    Lottery,
    Survival,
    kept_in_a_rerun,
    reruns_until_kept,
)
from bidlab.mechanisms.randround.plan import Plan, Rules, plan_for
from bidlab.mechanisms.terms.reserves import above_reserves
from bidlab.seeds import Seed
from bidlab.solvers.linear_program import Curve, whole_curve
from bidlab.specs import number


class Rounding(Mechanism):
    """Round the LP on a reduced supply. By default a winner pays the threshold of its cutoff."""

    epsilon: float | None

    @above_reserves
    def clear(self, market: Market, rng: Seed = None) -> Outcome:
        lottery, bids = self.lottery(market), np.arange(len(market.values))
        draw = lottery.draw(coins.auction_key(rng), bids)
        selected, feasible, won = draw.selected[0], draw.feasible[0], draw.won[0]
        details = {
            **self._details(lottery),
            "selected": _names(market, selected),
            "oversold": _names(market, selected & ~feasible),
            "dropped": _names(market, feasible & ~won),
        }
        return Outcome(won, self._charge(lottery, bids, draw)[0], details)

    @above_reserves
    def replay(
        self, market: Market, bids: Sequence[int], seeds: Sequence[int]
    ) -> tuple[Floats, Floats]:
        return self.outcomes(self.lottery(market), bids, coins.auction_keys(seeds))

    def outcomes(self, lottery: Lottery, bids: Sequence[int], keys: Keys) -> tuple[Floats, Floats]:
        """As `replay`, from the auctions' keys, which are much cheaper to draw than seeds."""
        positions = np.array(bids, dtype=np.int64)
        draw = lottery.draw(keys, positions)
        return draw.won.astype(np.float64), self._charge(lottery, positions, draw)

    @above_reserves
    def expected(self, market: Market) -> Outcome:
        lottery = self.lottery(market)
        bids, kept = lottery.shares.nonzero()[0], np.zeros(len(market.values))
        kept[bids] = lottery.keep_chances(bids)
        # A threshold averaged over the cutoffs that win is the fractional VCG payment.
        payments = kept * clarke_payments(market, lottery.optimum)
        for bid in bids.tolist() if self._may_depart_from_thresholds(lottery) else ():
            if self._pays_the_integral(lottery, bid) and not lottery.is_regular(bid):
                curve = lottery.optimum.curve(bid)
                chances = keep_chances_along(lottery, bid, curve, kept[bid])
                payments[bid] = _integral_payments(curve, chances)[-1]
        details = self._details(lottery)
        if lottery.approximate:
            details["draws"] = EXPECTATION_TRIALS
        return Outcome(kept * lottery.shares, payments, details)

    @above_reserves
    def menu(self, market: Market, bid: int) -> Menu | None:
        plan = self._plan(market)
        curve = whole_curve(plan.packing, market.values, bid)
        drop_step, q_star = self._drop_step(), plan.constants.q_star
        if drop_step and drop_step.survival != "estimate" and not plan.uncovered[bid]:
            return Menu(curve.thresholds, q_star * curve.levels, q_star * curve.areas())
        lottery = self.lottery(market)
        chances = keep_chances_along(lottery, bid, curve)
        if lottery.approximate:
            return None
        integral = self._pays_the_integral(lottery, bid)
        payments = _integral_payments(curve, chances) if integral else chances * curve.areas()
        return Menu(curve.thresholds, chances * curve.levels, payments)

    def lottery(self, market: Market) -> Lottery:
        """The LP solution on `market`, ready to be rounded."""
        return Lottery(market, self._plan(market), self._drop_step())

    @above_reserves
    def _tied_bids(self, market: Market, free: int | None = None) -> Flags | None:
        plan, drop_step = self._plan(market), self._drop_step()
        # Unless every bid is kept with probability q*, the solutions at other offers matter too.
        regular = drop_step and drop_step.survival != "estimate" and not plan.uncovered.any()
        known = regular or (free is None and not drop_step)
        return order_matters(plan.packing, market.values, free) if known else None

    def _charge(self, lottery: Lottery, bids: Ints, draw: Draw) -> Floats:
        """The payments, in the shape of `draw`."""
        prices, optimum = np.zeros(draw.won.shape), lottery.optimum
        if len(prices) == 1:
            won = draw.won[0]
            prices[0, won] = optimum.thresholds(bids[won], draw.cutoffs[0, won])
        else:
            for place, won in draw.winners():
                curve = optimum.curve(bids.item(place))
                prices[won, place] = curve.threshold_at(draw.cutoffs[won, place])
        limits = draw.won * lottery.market.values[bids]
        return settled(prices.ravel(), limits.ravel(), optimum.tolerance).reshape(prices.shape)

    def _pays_the_integral(self, lottery: Lottery, bid: int) -> bool:
        """Whether `bid` pays equation 4.1 in expectation, and not simply its thresholds."""
        return False

    def _may_depart_from_thresholds(self, lottery: Lottery) -> bool:
        return lottery.estimates_always or bool(lottery.plan.uncovered.any())

    def _rules(self) -> Rules:
        return Rules(self.epsilon, None, drops=False)

    def _drop_step(self) -> DropStep | None:
        return None

    def _plan(self, market: Market) -> Plan:
        require_single_minded(self, market)
        plan = market.structure.derived(plan_for, self._rules())
        if plan.warning:
            warnings.warn(plan.warning, BidlabWarning, stacklevel=1)
        return plan

    def _details(self, lottery: Lottery) -> dict[str, Any]:
        constants = lottery.plan.constants
        return {
            "q_star": constants.q_star if lottery.drop_step else None,
            "reduced_supply": lottery.market.structure.by_item(constants.reduced_supply),
            "lp_solution": lottery.shares,
            "guarantee": {
                "welfare_share": lottery.plan.welfare_share,
                "error_probability": self._error_probability(lottery.plan),
            },
            **barred_details(lottery.market.structure, lottery.plan.barred),
        }

    def _error_probability(self, plan: Plan) -> float | None:
        """A bound on the chance of coins on which some value lie beats the truth."""
        return None


class RoundingWithDrops(Rounding):
    """Rounding with step 4, which makes the chance of winning proportional to the LP share."""

    def __init__(
        self,
        epsilon: float | None = None,
        c: float | None = None,
        error: float = 0.001,
        survival: Survival = "auto",
    ) -> None:
        self.epsilon = None if epsilon is None else number("epsilon", epsilon, above=0, below=1)
        self.c = None if c is None else number("c", c, above=0, at_most=100)
        if c is not None and epsilon is None:
            raise InputError("c selects the paper's constants, which need epsilon too")
        self.error = number("error", error, above=0, below=1)
        if survival not in get_args(Survival):
            raise InputError(unknown("survival", survival, get_args(Survival)))
        self.survival = survival

    def _rules(self) -> Rules:
        return Rules(self.epsilon, self.c, drops=True)

    def _drop_step(self) -> DropStep:
        return DropStep(self.survival, self.error)


def lottery_at_level(lottery: Lottery, bid: int, curve: Curve, level: int) -> Lottery:
    """The lottery for an offer that puts `bid` on the given level of its curve."""
    thresholds = curve.thresholds
    if level + 1 < len(thresholds):
        return lottery.with_bid(bid, (thresholds[level] + thresholds[level + 1]) / 2)
    others = np.delete(lottery.market.values, bid).max(initial=0.0)
    return lottery.with_bid(bid, thresholds[level] + (others or 1.0))


def keep_chances_along(
    lottery: Lottery, bid: int, curve: Curve, last: float | None = None
) -> Floats:
    """The chance that `bid` passes steps 3 and 4 at each level; `last` is that at the top one."""
    chances = np.full(len(curve.levels), np.nan if last is None else last)
    for level in range(len(chances) - (last is not None)):
        there = lottery_at_level(lottery, bid, curve, level)
        chances[level] = there.keep_chances(np.array([bid])).item()
        lottery.approximate |= there.approximate
    return chances


def _integral_payments(curve: Curve, chances: Floats) -> Floats:
    """Equation 4.1 at each level: every rise in the chance of winning, times its threshold."""
    return Curve(curve.thresholds, chances * curve.levels).areas()


def _names(market: Market, flags: Flags) -> list[str]:
    bidders = market.bidders
    return [bidders[bid] for bid in flags.nonzero()[0].tolist()]


class RandRound(RoundingWithDrops):
    """Round the LP on a reduced supply, drop a few winners, and charge thresholds.

    Parameters
    ----------
    epsilon
        The share of each item's copies to hold back (the paper's ε'). By default each item holds
        back the number that gives the best guarantee.
    c
        With `epsilon`, selects the paper's own q* = 1 − 2/K^c.
    error
        The paper's ε: a bound on the chance that a payment is corrected.
    survival
        How step 4 finds a bid's survival probability: `exact`, by the paper's `estimate`, or
        `auto`, which is exact wherever that is cheap.
    """

    name = "randround"
    capabilities = VERIFIED
    guarantees = Guarantees(
        in_expectation=("value", "set"),
        with_high_probability=("value",),
        bidders="single-minded",
        accepts_alternatives=False,
        monotone=True,
        individually_rational="always",
        welfare="q* · min(reduced supply / supply) of the optimum, in expectation",
    )

    def __init__(
        self,
        epsilon: float | None = None,
        c: float | None = None,
        error: float = 0.001,
        survival: Survival = "auto",
    ) -> None:
        super().__init__(epsilon, c, error, survival)
        if survival == "estimate":
            # A correction can exceed the bid, and a padded bundle may be kept δε more often.
            self.guarantees = replace(
                self.guarantees, in_expectation=("value",), individually_rational="in expectation"
            )

    def _charge(self, lottery: Lottery, bids: Ints, draw: Draw) -> Floats:
        payments = super()._charge(lottery, bids, draw)
        for place, won in draw.winners() if lottery.estimates_always else ():
            bid = bids.item(place)
            if self._pays_the_integral(lottery, bid):
                cutoffs, keys = draw.cutoffs[won, place], draw.keys[won, place]
                payments[won, place] += corrections(lottery, bid, cutoffs, keys)
        return payments

    def _pays_the_integral(self, lottery: Lottery, bid: int) -> bool:
        # A bid for far more than K items may be kept less often as it rises. With plain thresholds
        # that only costs it; equation 4.1 would let it gain by overbidding.
        uneven = lottery.estimates_always and lottery.plan.constants.q_star > 0
        return uneven and lottery.estimator.inflation > 0 and not lottery.plan.uncovered[bid]

    def _error_probability(self, plan: Plan) -> float:
        return min(1 - plan.least_kept + self.error, 1.0)


def corrections(lottery: Lottery, bid: int, cutoffs: Floats, keys: Keys) -> Floats:
    """What a winner pays beyond its threshold, for each of its cutoffs.

    It is 0 unless the cutoff lies in the band just above a lower level k of the bid's curve.
    There it is (t[k+1] − t[k])·(1 − q[k]/q[j])/δε, with unbiased estimates of q[k] and 1/q[j].
    """
    curve, width = lottery.optimum.curve(bid), lottery.estimator.inflation
    below = curve.levels.searchsorted(cutoffs) - 1
    in_band = (below >= 0) & (cutoffs <= (1 + width) * curve.levels[below])
    extra = np.zeros(len(cutoffs))
    for row in in_band.nonzero()[0].tolist():
        level, rng = below.item(row), coins.generator(keys.item(row), coins.Purpose.PAYMENT)
        kept_there = kept_in_a_rerun(lottery_at_level(lottery, bid, curve, level), bid, rng)
        ratio = kept_there * reruns_until_kept(lottery, bid, rng)
        extra[row] = (curve.thresholds[level + 1] - curve.thresholds[level]) * (1 - ratio) / width
    return extra


class RandRoundThreshold(Rounding):
    """RandRound with no drop step and threshold payments: truthful only with high probability.

    The chance of winning can fall as a bid rises. `epsilon` may be 0.
    """

    name = "randround-threshold"
    capabilities = VERIFIED
    guarantees = Guarantees(
        with_high_probability=("value",),
        bidders="single-minded",
        accepts_alternatives=False,
        individually_rational="always",
        welfare="B · min(reduced supply / supply) of the optimum, in expectation",
    )

    def __init__(self, epsilon: float | None = None) -> None:
        self.epsilon = None if epsilon is None else number("epsilon", epsilon, at_least=0, below=1)

    def _error_probability(self, plan: Plan) -> float:
        return 1 - plan.least_kept


class RandRoundSampled(RoundingWithDrops):
    """RandRound with the sampled payment b − Z·X, which is right on average and often negative.

    Z is the bid b if the bidder wins a rerun with a bid drawn from 0 to b, and otherwise 0.
    X is an unbiased estimate of one over its chance of winning. With that chance p, a winner of the
    rerun pays b·(1 − 1/p), which is negative whenever p < 1. The keys are `randround`'s.
    """

    name = "randround-sampled"
    capabilities = VERIFIED
    guarantees = Guarantees(
        in_expectation=("value",),
        bidders="single-minded",
        accepts_alternatives=False,
        monotone=True,
        individually_rational="always",
        welfare="as randround",
    )

    def _charge(self, lottery: Lottery, bids: Ints, draw: Draw) -> Floats:
        payments = np.zeros(draw.won.shape)
        for place, won in draw.winners():
            bid = bids.item(place)
            rebates = _rebates(lottery, bid, draw.keys[won, place])
            payments[won, place] = lottery.market.values[bid] * (1 - rebates)
        return payments

    def _pays_the_integral(self, lottery: Lottery, bid: int) -> bool:
        return True


def _rebates(lottery: Lottery, bid: int, keys: Keys) -> Floats:
    """Z·X/b for each auction that `bid` has won."""
    share, q_star = lottery.shares.item(bid), lottery.plan.constants.q_star
    offers = lottery.market.values[bid] * coins.uniforms(keys, Purpose.RERUN_BID)
    cutoffs = coins.uniforms(keys, Purpose.RERUN_CUTOFF)
    thresholds = lottery.optimum.curve(bid).threshold_at(np.minimum(cutoffs, share))
    selected = (cutoffs <= share) & (offers > thresholds)
    if lottery.is_regular(bid):
        # The chances are known here, so X is exact and the rerun comes down to one toss.
        kept = coins.uniforms(keys, Purpose.RERUN_DROP) <= q_star
        return np.where(selected & kept, 1 / (q_star * share), 0.0)
    rebates = np.zeros(len(keys))
    for row in selected.nonzero()[0].tolist():
        rng = coins.generator(keys.item(row), Purpose.PAYMENT)
        if kept_in_a_rerun(lottery.with_bid(bid, offers.item(row)), bid, rng):
            rebates[row] = reruns_until_kept(lottery, bid, rng) / share
    return rebates
