"""Lies that need no knowledge of the rivals' bids: fixed habits, scored over the prior.

A habit that gains shows that the truth is no Bayes-Nash equilibrium. The best of a short list is
chosen on one set of drawn auctions, and tested against the truth on another.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bidlab.arrays import Floats
from bidlab.errors import NotApplicableError, without_warnings
from bidlab.harness.audit.evidence import GainEstimate, confirm, widened
from bidlab.harness.audit.invariants import GAIN_TOLERANCE, unit_of
from bidlab.harness.audit.lies import Lie, true_bids
from bidlab.harness.audit.probe import AuditPlan, Scorer, calls_for_an_outcome, priced_outcome
from bidlab.harness.audit.search import singly, under_false_names
from bidlab.market import Bid, Market
from bidlab.market.limits import LARGEST_VALUE
from bidlab.market.overlap import demand, rivals
from bidlab.mechanisms.guarantees import LieKind
from bidlab.mechanisms.runner import Runner
from bidlab.scenarios import World
from bidlab.seeds import stream

_TRIAL_DRAWS = 48
_FRESH_BATCHES = (128, 128, 256, 512, 1024, 2048)
# Under a limit on calls, the test stops after two batches. A search with less effort shows nothing.
_LIMITED_BATCHES, _LEAST_EFFORT = _FRESH_BATCHES[:2], 0.25


class Habit(NamedTuple):
    """A way to lie that reads only the liars' own values and who wants what."""

    name: str
    shape: Callable[[Market, str], Lie]
    factor: float


class BlindLie(NamedTuple):
    """The most promising habit of one kind, and its gain for each auction on fresh draws."""

    habit: str
    gain: GainEstimate


def search_blind(
    runner: Runner, worlds: Sequence[World], bidders: Sequence[str] | None, plan: AuditPlan
) -> dict[LieKind, BlindLie]:
    """For each kind, choose a habit on one set of draws, and measure it on another."""
    rng = stream(plan.first_seed, "blind")
    found: dict[LieKind, BlindLie] = {}
    batches: Sequence[int] = _FRESH_BATCHES
    if math.isfinite(plan.calls):
        batches = _LIMITED_BATCHES
        outcomes = sum(_TRIAL_DRAWS * len(_HABITS[kind]) + 2 * sum(batches) for kind in plan.kinds)
        if (affordable := plan.calls / outcomes / calls_for_an_outcome(runner)) < _LEAST_EFFORT:
            return found
        plan = replace(plan, effort=min(plan.effort, affordable))
    with without_warnings():

        def auctions(count: int) -> list[_Auction]:
            count = max(2, round(count * plan.effort))
            return list(_draw(runner, worlds, bidders, rng, count))

        trial = auctions(_TRIAL_DRAWS)
        for kind in plan.kinds:
            scores = {habit: _gains(trial, habit) for habit in _HABITS[kind]}
            best = max(scores, key=lambda habit: scores[habit].mean())
            reach = max(auction.reach(best) for auction in trial) or 1.0
            fresh = (_gains(auctions(count), best) for count in batches)
            most = round(sum(batches) * plan.effort)
            level = plan.false_alarm_rate / len(plan.kinds)
            gain = confirm(fresh, most, widened(reach, scores[best]), level)
            if gain.low > 0 and gain.mean <= plan.tolerance * reach:
                gain = gain._replace(low=0.0)
            found[kind] = BlindLie(best.name, gain)
    return found


class _Auction:
    """One draw of values, coins and the bidder who may lie."""

    def __init__(self, runner: Runner, truth: Market, bidder: str, seed: int) -> None:
        self._runner, self._truth, self._bidder, self._seed = runner, truth, bidder, seed
        self._honest = priced_outcome(runner, truth, truth.bids_of(bidder), seed)

    def gain(self, habit: Habit) -> float:
        runner, (scorer, values, liars) = self._runner, self._declare(habit)
        try:
            outcome = priced_outcome(runner, scorer.market(values), scorer.places, self._seed)
        except NotApplicableError:
            return 0.0
        honest, truthful = Scorer(self._truth, Lie.truthful(self._truth, *liars)), self._honest
        if liars[1:] and runner.reruns_for_payments:
            truthful = priced_outcome(runner, self._truth, honest.places, self._seed)
        gain = scorer.profit(outcome) - honest.profit(truthful)
        return gain if abs(gain) > GAIN_TOLERANCE * max(unit_of(self._truth), *values) else 0.0

    def reach(self, habit: Habit) -> float:
        scorer, values, _ = self._declare(habit)
        return scorer.reach(values)

    def _declare(self, habit: Habit) -> tuple[Scorer, list[float], tuple[str, ...]]:
        lie = habit.shape(self._truth, self._bidder)
        values = [min(habit.factor * bid.value, LARGEST_VALUE) for bid in lie.bids]
        return Scorer(self._truth, lie), values, lie.bidders


def _draw(
    runner: Runner,
    worlds: Sequence[World],
    bidders: Sequence[str] | None,
    rng: np.random.Generator,
    count: int,
) -> Iterator[_Auction]:
    shares = rng.multinomial(count, np.full(len(worlds), 1 / len(worlds)))
    for world, share in zip(worlds, shares.tolist(), strict=True):
        shape = world.market(0)
        names = bidders or shape.bidders
        for values in world.draw_values(rng, share):
            bidder, seed = names[int(rng.integers(len(names)))], int(rng.integers(2**53))
            yield _Auction(runner, shape.with_values(values), bidder, seed)


def _gains(auctions: list[_Auction], habit: Habit) -> Floats:
    return np.array([auction.gain(habit) for auction in auctions])


def _padded(pick: Callable[..., str], truth: Market, bidder: str) -> Lie:
    wanted = demand(truth)
    bids = []
    for bid in true_bids(truth, bidder):
        spare = [item for item in truth.items if item not in bid.bundle]
        extra = [pick(spare, key=wanted.__getitem__)] if spare else []
        bids.append(Bid(bidder, [*bid.bundle, *extra], bid.value))
    return Lie((bidder,), tuple(bids))


def _with_closest_rival(truth: Market, bidder: str) -> Lie:
    members = (bidder, *list(rivals(truth, bidder))[:1])
    return Lie.truthful(truth, *members)


def _item_by_item(truth: Market, bidder: str) -> Lie:
    bid = max(true_bids(truth, bidder), key=lambda bid: bid.value)
    return Lie((bidder,), tuple(under_false_names(truth, bid, singly(bid.bundle))))


def _habits(deed: str, shape: Callable[[Market, str], Lie], *factors: float) -> list[Habit]:
    return [Habit(f"{deed} {factor:g} × the value", shape, factor) for factor in factors]


_HABITS: dict[LieKind, list[Habit]] = {
    "value": _habits("bid", Lie.truthful, 0.5, 0.7, 0.8, 0.9, 0.97, 1.05, 1.25, 2),
    "set": [
        *_habits("add the least wanted item and bid", partial(_padded, min), 1, 0.8),
        *_habits("add the most wanted item and bid", partial(_padded, max), 1),
    ],
    "coalition": _habits("with the closest rival, both bid", _with_closest_rival, 0.5, 0.8, 1.5),
    "false-name": _habits("use a name for each item and bid", _item_by_item, 0.8, 1, 2),
}
