"""Running the mechanism on altered bids, and scoring what the liars get.

A `Prober` runs the mechanism for one bidder's audit. `DeclaredBundles` are what some liars ask for,
and a `Probe` is their outcome at one set of values. A `ProfitCurve` moves one value, and finds the
bids at which the outcome changes by bisection. Limits count probes and coins, never seconds.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple, NoReturn, Self, TypeVar

import numpy as np

from bidlab.agents.profit import holdings, true_value
from bidlab.arrays import Flags, Floats
from bidlab.harness.audit.invariants import (
    GAIN_TOLERANCE,
    SHARE_TOLERANCE,
    Violation,
    all_faults,
    resolution,
    roundest,
    unit_of,
)
from bidlab.harness.audit.lies import FEATURES, Domain, Lie, features_of, true_bids
from bidlab.market import Bid, Market, Outcome
from bidlab.market.limits import LARGEST_VALUE
from bidlab.mechanisms.base import Menu
from bidlab.mechanisms.coins import WatchedCoins
from bidlab.mechanisms.guarantees import LieKind
from bidlab.mechanisms.runner import Runner
from bidlab.seeds import Seed

T = TypeVar("T")
Values = tuple[float, ...]
# Items that a seat gets beside any bundle that it wins.
_Extras = tuple[tuple[int, tuple[int, ...]], ...]
_REPEATS, _FEWEST_COINS = 8, (2, 6, 6, 6)
# Each kind of lie puts up to two candidates to a test; the three others are a falling win
# probability, a truthful loss and a wrong `expected`.
_TESTS_PER_KIND, _OTHER_TESTS = 2, 3
# The usual calls of `allocate` for one bidder's outcome, by the payment rule. Others take one.
_CALLS_FOR_AN_OUTCOME = {"critical": 20, "clarke": 2}


@dataclass(frozen=True)
class ProbeCounts:
    """How many probes of each sort one bidder's audit makes."""

    grid: int = 40
    """Evenly spaced bids, before any refinement."""
    refinements: int = 160
    """Steps of bisection among them."""
    rivals: int = 16
    """Rivals whose bids are tied with, and who are tried as partners."""
    bundles: int = 128
    """Padded bundles. Other bundles, splits and further bids get a part of this number."""
    brief: int = 10
    """Steps of bisection for each bundle, before the best few get a full search."""
    finalists: int = 3
    """Bundles, coalitions or splits that get a full search."""
    shortlist: int = 12
    """Lies of each kind that are compared with the truth coin by coin."""

    def times(self, factor: float) -> Self:
        """The counts for `factor` times the effort."""
        counts = {name: max(1, math.ceil(count * factor)) for name, count in vars(self).items()}
        return replace(self, **counts)


@dataclass(frozen=True)
class CoinStages:
    """Seeds for three stages that never share one, so that no stage flatters the next."""

    search: range
    trial: range
    fresh: tuple[range, ...]
    """Batches that double the sample each time."""

    @classmethod
    def starting_at(cls, seed: int, search: int, trial: int, fresh: int, most: int) -> Self:
        sizes = [search, trial, fresh]
        while (drawn := sum(sizes[2:])) < most:
            sizes.append(drawn)
        ranges = []
        for size in sizes:
            ranges.append(range(seed, seed + size))
            seed += size
        return cls(ranges[0], ranges[1], tuple(ranges[2:]))


@dataclass(frozen=True)
class AuditPlan:
    """How each bidder of one market is audited.

    `false_alarm_rate` is this bidder's part of the whole audit's rate.
    """

    kinds: tuple[LieKind, ...]
    effort: float
    drawn: bool
    """Whether expectations are drawn even where the mechanism offers exact ones."""
    false_alarm_rate: float
    first_seed: int
    tolerance: float = GAIN_TOLERANCE
    """Gains up to this part of the largest bid do not count."""
    domain: Domain = "any"
    calls: float = math.inf
    """About how often this bidder's audit may call the rule."""

    @property
    def test_level(self) -> float:
        """The chance of a false alarm that one statistical test may take."""
        return self.false_alarm_rate / (_TESTS_PER_KIND * len(self.kinds) + _OTHER_TESTS)

    def counts(self, *, averaged: bool) -> ProbeCounts:
        """The counts, which are smaller where every probe is an average over coins."""
        full = ProbeCounts().times(self.effort)
        shortlist = full.shortlist if math.isinf(self.calls) else min(full.shortlist, 3)
        return replace(full.times(0.2) if averaged else full, shortlist=shortlist)

    def coins(self, *, replayed: bool, price: int = 1) -> CoinStages:
        """The seeds, if an outcome takes `price` calls. There are more if many replay at once."""
        usual = (256, 512, 2000, 32_000) if replayed else (32, 128, 1000, 16_000)
        outcomes = math.inf if replayed else self.calls / price
        affordable = (outcomes * price / 160, outcomes / 40, outcomes / 20, outcomes / 5)
        more = max(1.0, self.effort)
        sizes = (min(size * more, most) for size, most in zip(usual, affordable, strict=True))
        return CoinStages.starting_at(
            self.first_seed, *map(max, map(math.ceil, sizes), _FEWEST_COINS)
        )


def calls_for_an_outcome(runner: Runner) -> int:
    """About how many calls of the rule it takes to price one bidder."""
    return _CALLS_FOR_AN_OUTCOME.get(runner.payment_rule or "", 1)


class OutOfCalls(Exception):  # noqa: N818 (a signal, not an error)
    """A search has used its part of the calls, and the lies tried so far are all there will be."""


class StartOver(Exception):  # noqa: N818 (a signal, not an error)
    """The search rested on a belief about the mechanism that has just proved wrong."""


def until_stable(work: Callable[[], T]) -> T:
    """The result of `work`. Each new start follows a lost belief, and there are only a few."""
    while True:
        with suppress(StartOver):
            return work()


class Prober:
    """Runs a mechanism on markets near `truth`, and watches every outcome.

    It takes the mechanism for deterministic and its shortcuts for right, until a run shows
    otherwise; then it corrects itself and raises `StartOver`. Where payments take further runs, it
    asks only for those of the bids that are `priced`.
    """

    def __init__(self, runner: Runner, truth: Market, plan: AuditPlan) -> None:
        self.runner, self.truth, self.plan = runner, truth, plan
        self.unit = unit_of(truth)
        """The scale of money, which tolerances and grids follow."""
        self.random = False
        """Whether the mechanism has been seen to toss coins."""
        self.seeded = True
        """Whether a seed fixes the outcome. If not, no two runs share their coins."""
        usable = ("replay",) if plan.drawn else ("expected", "menu", "replay")
        self.shortcuts = {name for name in usable if runner.offers(name)}
        self.whole = True
        """Whether every drawn share has been 0 or 1."""
        self._native = features_of(truth)
        self.allowed = self._native | FEATURES[plan.domain]
        """What lies may use. The mechanism need not understand what the true market lacks."""
        self.violations: dict[str, Violation] = {}
        self.witness_seeds: Sequence[int] = ()
        """Coins that were chosen for what they show, and so belong to no sample."""
        self.probes: list[Probe] = []
        self.last_call = math.inf
        """No further lie is tried once `calls` has reached this."""
        self._expectations = 0
        self._coins = WatchedCoins(plan.first_seed)

    @property
    def exact(self) -> bool:
        """Whether expectations are known without drawing."""
        return not self.random or "expected" in self.shortcuts

    @property
    def calls(self) -> int:
        """How often the rule has been run, or asked for its exact expectation."""
        return self.runner.runs + self._expectations

    @property
    def counts(self) -> ProbeCounts:
        return self.plan.counts(averaged=not self.exact)

    @property
    def coins(self) -> CoinStages:
        return self.plan.coins(
            replayed="replay" in self.shortcuts, price=calls_for_an_outcome(self.runner)
        )

    @property
    def pays_critical(self) -> bool:
        """Whether payments are bidlab's integral of the share won, and cost many runs each."""
        bypassed = self.random and self.shortcuts & {"expected", "replay"}
        return self.runner.payment_rule == "critical" and not bypassed

    def report(self, violation: Violation) -> None:
        """Keep the first of each kind: the true market is cleared before any other."""
        self.drop_foreign_features(violation.market)
        self.violations.setdefault(violation.kind, violation)

    def is_foreign(self, market: Market) -> bool:
        """Whether `market` has counts or alternatives, and the true market has none."""
        return not features_of(market) <= self._native

    def drop_foreign_features(self, market: Market) -> None:
        """After a failure on `market`, give up the kinds of bid that only a lie has brought in."""
        if foreign := self.allowed & features_of(market) - self._native:
            self.allowed -= foreign
            raise StartOver

    def only_outcome(self, market: Market, priced: Sequence[int] = ()) -> Outcome:
        """The outcome of a mechanism that has shown no coins so far."""
        outcome = priced_outcome(self.runner, market, priced, self._coins.source)
        if self._coins.tossed:
            self.turn_random()
        self._watch(market, outcome, None)
        return outcome

    def look_for_coins(self) -> None:
        """Clear the true market several times, in case the coins come from outside `rng`."""
        first = self.only_outcome(self.truth)
        self.check_repeatable(self.truth, (), lambda again: _agree(first, again, self.truth))

    def check_repeatable(
        self, market: Market, priced: Sequence[int], as_before: Callable[[Outcome], bool]
    ) -> None:
        """Take the mechanism for random, unless several more outcomes are all `as_before`."""
        # A critical payment is itself many runs.
        for seed in range(2 if priced and self.pays_critical else _REPEATS):
            if not as_before(
                priced_outcome(self.runner, market, priced, self.plan.first_seed + seed)
            ):
                self.turn_random()

    def expectation(self, market: Market, priced: Sequence[int] = ()) -> Outcome:
        """The exact mean outcome, where that is known."""
        if not self.random:
            return self.only_outcome(market, priced)
        self._expectations += 1
        outcome = self.runner.expected(market)
        if "draws" in outcome.details:
            self.shortcuts -= {"expected", "menu"}
            raise StartOver
        return outcome

    def menu(self, market: Market, bid: int) -> Menu | None:
        return self.runner.menu(market, bid) if "menu" in self.shortcuts and self.exact else None

    def outcomes(
        self, market: Market, priced: Sequence[int], seeds: Sequence[int]
    ) -> list[Outcome]:
        """The outcome on each seed."""
        found = []
        for seed in seeds:
            found.append(priced_outcome(self.runner, market, priced, seed))
            self._watch(market, found[-1], seed)
        return found

    def shares(self, market: Market, bids: Sequence[int], seeds: Sequence[int]) -> Floats:
        """What `bids` win, with a row for each seed."""
        if "replay" in self.shortcuts:
            return self.runner.replay(market, bids, seeds)[0]
        return self._cleared(market, bids, (), seeds).allocation

    def check_draws(self, market: Market, bids: Sequence[int], seeds: Sequence[int]) -> None:
        """A seed must give the same outcome twice, and the same by `replay` as by `clear`."""
        replays = "replay" in self.shortcuts
        # Without a `replay`, only the coins are in doubt, and the allocation shows those.
        cleared = partial(self._cleared, market, bids, bids if replays else (), seeds)
        first = cleared()
        if not self.seeded:
            return
        if replays and _agree(first, Outcome(*self.runner.replay(market, bids, seeds)), market):
            return
        if not _agree(first, cleared(), market):
            self.turn_unseeded()
        if replays:
            self.distrust("replay", market)

    def turn_unseeded(self) -> NoReturn:
        """Go on in the knowledge that one seed has given two outcomes."""
        self.seeded = False
        raise StartOver

    def distrust(self, shortcut: str, market: Market) -> NoReturn:
        """Report that `shortcut` is wrong on `market`, and do without it."""
        sentence = f"Its `{shortcut}` disagrees with its `clear`, so the audit did without it."
        self.report(Violation(f"wrong-{shortcut}", shortcut, float("nan"), sentence, market))
        self.shortcuts.discard(shortcut)
        raise StartOver

    def turn_random(self) -> NoReturn:
        self.random = True
        self.violations.clear()
        raise StartOver

    def _cleared(
        self, market: Market, bids: Sequence[int], priced: Sequence[int], seeds: Sequence[int]
    ) -> Outcome:
        """The outcomes of `bids`, with a row for each seed."""
        found, places = self.outcomes(market, priced, seeds), list(bids)
        return Outcome([o.allocation[places] for o in found], [o.payments[places] for o in found])

    def _watch(self, market: Market, outcome: Outcome, seed: int | None) -> None:
        for violation in all_faults(self.runner, market, outcome, self.plan.tolerance, seed):
            self.report(violation)
        if self.random and self.whole and (outcome.allocation % 1).any():
            self.whole = False
            raise StartOver


def priced_outcome(
    runner: Runner, market: Market, bids: Sequence[int] | None, rng: Seed
) -> Outcome:
    """The outcome. Payments that take further runs are 0, but for the bidders of `bids`, or all."""
    if bids is None or not runner.reruns_for_payments:
        return runner.outcome(market, rng)
    outcome = runner.outcome_for(market, {market.bidders[market.owners[bid]] for bid in bids}, rng)
    outcome.payments[np.isnan(outcome.payments)] = 0.0
    return outcome


def _agree(first: Outcome, second: Outcome, market: Market) -> bool:
    shares = np.abs(first.allocation - second.allocation)
    money = np.abs(first.payments - second.payments)
    slack = GAIN_TOLERANCE * (unit_of(market) + np.abs(first.payments))
    return bool((shares <= SHARE_TOLERANCE).all() and (money <= slack).all())


class Scorer:
    """The total true profit of the liars, from the outcome of their own bids."""

    def __init__(self, truth: Market, lie: Lie) -> None:
        self.truth = truth
        own = [place for name in lie.bidders for place in truth.bids_of(name)]
        if len(own) == len(lie.bids) and all(
            (true.bidder, true.bundle) == (bid.bidder, bid.bundle)
            for true, bid in zip(true_bids(truth, *lie.bidders), lie.bids, strict=True)
        ):
            # Solvers stay warm for markets of one structure.
            self.places, self.shape = own, truth
        else:
            self.shape = lie.declared_in(truth)
            names = dict.fromkeys(bid.bidder for bid in lie.bids)
            self.places = [place for name in names for place in self.shape.bids_of(name)]
        # What a false name wins goes to the bidder behind it.
        owners = [bid.bidder if bid.bidder in lie.bidders else lie.bidders[0] for bid in lie.bids]
        self._seats = [truth.structure.bidder_index[name] for name in owners]
        self._seat_of = {bid.bidder: seat for bid, seat in zip(lie.bids, self._seats, strict=True)}
        self._bundles = [self.shape.bundles[place] for place in self.places]
        self._worths: dict[tuple[bytes, _Extras], float] = {}
        self._most_value = sum(
            truth.values[list(truth.bids_of(name))].max().item() for name in lie.bidders
        )
        self.one_name_each = all(bid.bidder in lie.bidders for bid in lie.bids)
        self.linear = len(set(owners)) == len(owners) and len(own) == len(lie.bidders)
        """Whether expected profit follows from expected shares. It does not for bids that must
        win together, nor for alternatives."""

    def market(self, values: Sequence[float]) -> Market:
        """The declared market, with `values` for the liars' bids."""
        declared = self.shape.values.copy()
        declared[self.places] = values
        return self.shape.with_values(declared)

    def score(self, outcome: Outcome, *, lottery: bool = False) -> tuple[float, float, float]:
        """The share that the liars win, its true worth, and their payment.

        In a `lottery`, each share is the chance of winning that bid alone.
        """
        shares = outcome.allocation[self.places]
        index = self.truth.structure.item_index
        extras = tuple(
            (self._seat_of[name], tuple(index[item] for item in items))
            for name, items in outcome.leftovers.items()
            if name in self._seat_of
        )
        worth = (
            float(shares @ self._each_worth(shares > 0)) if lottery else self.worth(shares, extras)
        )
        return sum(shares.tolist()), worth, sum(outcome.payments[self.places].tolist())

    def profit(self, outcome: Outcome) -> float:
        _, worth, paid = self.score(outcome)
        return worth - paid

    def _each_worth(self, wanted: Flags) -> Floats:
        """The true value of each `wanted` bid alone, and 0 for the others."""
        worths, places = np.zeros(len(wanted)), np.arange(len(wanted))
        worths[wanted] = [self.worth(1.0 * (places == place)) for place in places[wanted]]
        return worths

    def worth(self, shares: Floats, extras: _Extras = ()) -> float:
        """The true value of winning `shares` of the liars' bids, and the `extras`."""
        key = shares.tobytes(), extras
        if key not in self._worths:
            won = [(self._seats[k], self._bundles[k], shares.item(k)) for k in shares.nonzero()[0]]
            won += [(seat, items, 1.0) for seat, items in extras]
            self._worths[key] = sum(
                true_value(self.truth, seat, holdings(bid[1:] for bid in won if bid[0] == seat))
                for seat in dict.fromkeys(bid[0] for bid in won)
            )
        return float(self._worths[key])

    def worths(self, rows: Floats) -> Floats:
        """`worth` for each row."""
        if self.linear:
            totals: Floats = rows @ self._each_worth(rows.sum(axis=0) > 0)
            return totals
        return np.array([self.worth(shares) for shares in rows])

    def reach(self, values: Sequence[float]) -> float:
        """How far a lie can move one auction's profit, if payments lie from zero to the bid."""
        if self.linear and len(values) == 1:
            return max(self._most_value, values[0])
        return self._most_value + sum(values)


class Probe(NamedTuple):
    """What the liars can expect from one declaration at one set of values."""

    declaration: "DeclaredBundles"
    values: Values
    share: float
    worth: float
    payment: float
    tolerance: float
    """Differences in money up to this size are rounding."""

    @property
    def profit(self) -> float:
        return self.worth - self.payment

    @property
    def negligible(self) -> float:
        """The largest gain or loss that the user does not want reported."""
        return self.tolerance / GAIN_TOLERANCE * self.declaration.prober.plan.tolerance

    @property
    def lie(self) -> Lie:
        template = self.declaration.template
        pairs = zip(template.bids, self.values, strict=True)
        return Lie(template.bidders, tuple(Bid(bid.bidder, bid.bundle, v) for bid, v in pairs))

    @property
    def market(self) -> Market:
        return self.declaration.scorer.market(self.values)

    def complexity(self) -> tuple[float, ...]:
        """A sort key that puts first the lie that a reader grasps most easily."""
        honest = self.declaration.baseline.values
        unchanged = set(honest)
        changed = [value for value in self.values if value not in unchanged]
        return (
            *self.declaration.size,
            len(changed),
            sum(len(f"{value:.14e}".partition("e")[0].rstrip("0")) for value in changed),
            sum(abs(value - honest[0]) for value in changed),
        )

    def same_outcome(self, other: "Probe") -> bool:
        tolerance = max(self.tolerance, other.tolerance)
        return (
            abs(self.share - other.share) <= SHARE_TOLERANCE
            and abs(self.worth - other.worth) <= tolerance
            and abs(self.payment - other.payment) <= tolerance
        )

    def draws(self, seeds: Sequence[int]) -> tuple[Floats, Floats]:
        """The share won and the profit on each of the coins `seeds`."""
        shares, worths, payments = self.declaration.draws(self.values, seeds)
        return shares, worths - payments

    def check_repeatable(self) -> None:
        """Before a finding rests on one run, see that the run can be repeated."""
        if self.values and not self.declaration.prober.random:
            priced = self.declaration.priced_places
            self.declaration.prober.check_repeatable(self.market, priced, self._is_repeated_by)

    def _is_repeated_by(self, outcome: Outcome) -> bool:
        scored = self.declaration.scorer.score(outcome)
        return self.same_outcome(Probe(self.declaration, self.values, *scored, self.tolerance))

    @property
    def gain(self) -> float:
        """The profit beyond that of the same bidders when they tell the truth."""
        return self.profit - self.declaration.baseline.profit


class DeclaredBundles:
    """The bundles of `template`, tried at any values. Variables call one a `declaration`.

    Unless they are `priced`, any payment that would take further runs is left at 0.
    """

    baseline: Probe
    """What the same bidders get for the truth. `honest` finds it, and `instead` hands it on."""

    def __init__(self, prober: Prober, template: Lie, *, priced: bool = True) -> None:
        self.prober, self.template, self.priced = prober, template, priced
        self.scorer = Scorer(prober.truth, template)
        self.priced_places = self.scorer.places if priced else []
        self.values: Values = tuple(bid.value for bid in template.bids)
        copies = sum(len(bid.bundle) for bid in template.bids)
        self.size = len(template.bidders), prober.is_foreign(self.scorer.shape), copies
        # In a lottery over whole bundles, a name wins one of its bids at a time.
        by_shares = self.scorer.linear or (self.scorer.one_name_each and prober.whole)
        self.exact = prober.exact and (by_shares or not prober.random)
        self.probes: dict[Values, Probe] = {}
        self.coin_shares: dict[Values, Floats] = {}
        """The share behind each probe on each of the search's coins, or its one exact share."""

    @classmethod
    def honest(cls, prober: Prober, *bidders: str) -> "DeclaredBundles":
        honest = cls(prober, Lie.truthful(prober.truth, *bidders))
        honest.baseline = honest.at(honest.values)
        return honest

    def instead(self, bids: Iterable[Bid]) -> "DeclaredBundles":
        """The same bidders with other bids."""
        other = DeclaredBundles(self.prober, Lie(self.template.bidders, tuple(bids)))
        other.baseline = self.baseline
        return other

    @cached_property
    def unpriced(self) -> "DeclaredBundles":
        """The same bundles, at one run for each probe."""
        other = DeclaredBundles(self.prober, self.template, priced=False)
        other.baseline = self.baseline
        return other

    @cached_property
    def menu(self) -> Menu | None:
        """The mechanism's own account of this bid's outcomes, which every probe checks."""
        if len(self.values) != 1 or not self.exact:
            return None
        return self.prober.menu(self.scorer.market(self.values), self.scorer.places[0])

    def at(self, values: Values) -> Probe:
        """The outcome of declaring `values`: exact, or the mean over the search's coins."""
        if values not in self.probes:
            if values and self.prober.calls >= self.prober.last_call:
                raise OutOfCalls
            tolerance = GAIN_TOLERANCE * max(self.prober.unit, *values, 0)
            probe = Probe(self, values, *self._mean_outcome(values), tolerance)
            self._check_menu(probe)
            self.probes[values] = probe
            self.prober.probes.append(probe)
        return self.probes[values]

    def draws(self, values: Values, seeds: Sequence[int]) -> tuple[Floats, Floats, Floats]:
        """The share won, its true worth and the payment on each of the coins `seeds`."""
        if not values:
            nothing = np.zeros(len(seeds))
            return nothing, nothing, nothing
        prober, scorer, market = self.prober, self.scorer, self.scorer.market(values)
        if "replay" in prober.shortcuts:
            shares, payments = prober.runner.replay(market, scorer.places, seeds)
            return shares.sum(axis=1), scorer.worths(shares), payments.sum(axis=1)
        scores = map(scorer.score, prober.outcomes(market, self.priced_places, seeds))
        share, worth, paid = np.array(list(scores)).T
        return share, worth, paid

    def exactly(self, values: Values) -> tuple[float, float, float]:
        """The expected share, worth and payment, where they are known without drawing."""
        if not values:
            return 0.0, 0.0, 0.0
        outcome = self.prober.expectation(self.scorer.market(values), self.priced_places)
        return self.scorer.score(outcome, lottery=self.prober.random)

    def check_draws(self, values: Values, seeds: Sequence[int]) -> None:
        if values and seeds:
            self.prober.check_draws(self.scorer.market(values), self.scorer.places, seeds)

    def _mean_outcome(self, values: Values) -> tuple[float, float, float]:
        if self.exact:
            share, worth, paid = self.exactly(values)
            self.coin_shares[values] = np.array([share])
        else:
            drawn = self.draws(values, self.prober.coins.search)
            share, worth, paid = (float(column.mean()) for column in drawn)
            self.coin_shares[values] = drawn[0]
        return share, worth, paid

    def _check_menu(self, probe: Probe) -> None:
        if self.menu is None:
            return
        bid = probe.values[0]
        share, payment = self.menu.at(bid)
        if abs(share - probe.share) <= SHARE_TOLERANCE and (
            not self.priced or abs(payment - probe.payment) <= probe.tolerance
        ):
            return
        to_tie = np.abs(self.menu.thresholds - bid).min(initial=bid)
        if to_tie > resolution(bid, self.prober.unit):
            self.prober.distrust("menu", probe.market)


def best_of(probes: Iterable[Probe]) -> Probe:
    """The probe that gains most beyond rounding; among equals, the one easiest to grasp."""
    gains = [(probe.gain, probe) for probe in probes]
    top, leader = max(gains, key=lambda pair: pair[0] - pair[1].negligible)
    equals = (probe for gain, probe in gains if abs(gain - top) <= leader.tolerance / 10)
    return min(equals, key=Probe.complexity)


class _Gap(NamedTuple):
    """Neighbouring probes with different outcomes, between which something happens."""

    urgency: float
    low: float
    high: float
    guessable: bool


class ProfitCurve:
    """The probes along one line of bids, refined where neighbours differ.

    Nothing is assumed of the shape: the allocation may fall, and the payment may jump or slide.
    """

    def __init__(self, probe_at: Callable[[float], Probe], unit: float) -> None:
        self._probe_at, self._unit = probe_at, unit
        self.bids: list[float] = []
        self.probes: dict[float, Probe] = {}
        self._gaps: dict[float, _Gap] = {}

    def add(self, bids: Iterable[float]) -> None:
        for bid in bids:
            self._add(bid, guessable=True)

    def refine(self, steps: int) -> None:
        """Narrow the widest and deepest gaps first."""
        for _ in range(steps):
            if self._gaps:
                self._narrow(max(self._gaps.values()))

    def zoom(self, steps: int) -> None:
        """Narrow the gaps beside the most profitable bid, wherever that moves."""
        for _ in range(steps):
            top = max(probe.profit - probe.tolerance for probe in self.probes.values())
            beside = [
                gap
                for gap in self._gaps.values()
                if max(self.probes[gap.low].profit, self.probes[gap.high].profit) >= top
            ]
            if not beside:
                return
            self._narrow(max(beside))

    def steps(self) -> list[Probe]:
        """From the lowest bid up, one probe for each run of equal outcomes: the plainest."""
        runs: list[list[Probe]] = []
        for probe in map(self.probes.__getitem__, self.bids):
            if runs and runs[-1][0].same_outcome(probe):
                runs[-1].append(probe)
            else:
                runs.append([probe])
        return [min(run, key=Probe.complexity) if len(run) > 1 else run[0] for run in runs]

    def corners(self) -> list[float]:
        """The bids tried, less those inside a flat stretch."""
        probes = map(self.probes.__getitem__, self.bids)
        flat = [False, *(one.same_outcome(other) for one, other in pairwise(probes)), False]
        return [
            bid for bid, sides in zip(self.bids, pairwise(flat), strict=False) if not all(sides)
        ]

    def integrate(self) -> None:
        """Give unpriced probes the payments of equation 4.1, by the trapezoid rule.

        That is exact at a step that has been found, and close enough elsewhere to draw the curve.
        No finding rests on it.
        """
        for low, high in pairwise(self.bids):
            below, above = self.probes[low], self.probes[high]
            added = (low + high) / 2 * (above.share - below.share)
            self.probes[high] = above._replace(payment=below.payment + added)

    def breakpoints(self) -> list[float]:
        """The bids at which the allocation is known to jump, to within the resolution."""
        return [
            high
            for low, high in pairwise(self.bids)
            if high - low <= resolution(high, self._unit) and self._jumps(low, high)
        ]

    def _jumps(self, low: float, high: float) -> bool:
        return abs(self.probes[high].share - self.probes[low].share) > SHARE_TOLERANCE

    def _add(self, bid: float, *, guessable: bool) -> None:
        if bid in self.probes or not 0 <= bid <= LARGEST_VALUE:
            return
        self.probes[bid] = self._probe_at(bid)
        place = bisect_left(self.bids, bid)
        self.bids.insert(place, bid)
        for low, high in pairwise(self.bids[max(place - 1, 0) : place + 2]):
            self._gaps.pop(low, None)
            below, above = self.probes[low], self.probes[high]
            if high - low > resolution(high, self._unit) and not below.same_outcome(above):
                scale = high + self._unit
                money = abs(above.payment - below.payment) + abs(above.worth - below.worth)
                depth = abs(above.share - below.share) + money / scale
                self._gaps[low] = _Gap(depth * (high - low) / scale, low, high, guessable)

    def _narrow(self, gap: _Gap) -> None:
        if not (gap.guessable and self._jumps(gap.low, gap.high) and self._guess(gap)):
            self._bisect(gap)

    def _guess(self, gap: _Gap) -> bool:
        """Try the bid that is indifferent between the gap's ends: a truthful rule breaks there."""
        below, above = self.probes[gap.low], self.probes[gap.high]
        tie = (above.payment - below.payment) / (above.share - below.share)
        step = resolution(tie, self._unit)
        if not gap.low - step <= tie <= gap.high + step:
            return False
        known = len(self.bids)
        sides = (
            roundest(tie - 0.9 * step, tie - 0.5 * step),
            roundest(tie + step / 2, tie + 0.9 * step),
        )
        for bid in (*sides, tie):
            if gap.low < bid < gap.high:
                self._add(bid, guessable=False)
        # A third outcome means several steps, and the same guess serves for each half.
        for inner in list(self._gaps.values()):
            if gap.low <= inner.low < gap.high and self._new_level(inner, below, above):
                self._gaps[inner.low] = inner._replace(guessable=True)
        return len(self.bids) > known

    def _new_level(self, inner: _Gap, below: Probe, above: Probe) -> bool:
        return any(
            min(abs(share - below.share), abs(share - above.share)) > SHARE_TOLERANCE
            for share in (self.probes[inner.low].share, self.probes[inner.high].share)
        )

    def _bisect(self, gap: _Gap) -> None:
        margin = 0.35 * (gap.high - gap.low)
        bid = roundest(gap.low + margin, gap.high - margin)
        self._add(bid, guessable=False)
        below, inner, above = (self.probes[end] for end in (gap.low, bid, gap.high))
        slid = (above.payment - below.payment) * (bid - gap.low) / (gap.high - gap.low)
        if above.same_outcome(below._replace(payment=above.payment)) and inner.same_outcome(
            below._replace(payment=below.payment + slid)
        ):
            # A payment that slides evenly hides nothing between its ends.
            self._gaps.pop(gap.low, None)
            self._gaps.pop(bid, None)
