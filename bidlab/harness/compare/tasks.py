"""Running every mechanism on the auctions of one point of a sweep, and measuring each auction.

Where rounds are independent and bidders follow no strategy of their own, the auctions are cleared
directly, in any order. Otherwise each repetition is an `AuctionModel`, played from its start.

Only means are reported, so a rule that bidlab prices by rerunning it gets estimated payments. They
are right on average and independent between auctions, so the intervals take in their noise.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from math import ceil
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from bidlab.agents.population import Population
from bidlab.agents.profit import gains_and_payments
from bidlab.agents.strategies.non_adaptive import Truthful
from bidlab.arrays import Floats
from bidlab.errors import NotApplicableError
from bidlab.harness.rounds.equilibria import Solutions
from bidlab.harness.rounds.over_time import SERIES, History, learned_part, learned_points
from bidlab.harness.rounds.playing import (
    Auction,
    AuctionBlock,
    ModelSpec,
    Replay,
    Revenue,
    blocks,
    fixed_market,
    is_batchable,
    keeps_records,
    payment_noise,
    rounds_are_independent,
    scored_rounds,
    tosses_coins,
)
from bidlab.harness.rounds.spending import spending_part
from bidlab.harness.statistics.interval import ROUNDING
from bidlab.market import Market, Outcome
from bidlab.mechanisms.batch import optimal_many
from bidlab.mechanisms.optimum import optimal_welfare
from bidlab.mechanisms.runner import Runner
from bidlab.runs.study import Part
from bidlab.scenarios import Scenario, World
from bidlab.seeds import round_coins, stream

if TYPE_CHECKING:
    from bidlab.harness.equilibrium.solution import Solution

# What plays one mechanism's next rounds.
Play: TypeAlias = Callable[[range], Iterable[Auction]]

COMPARED = ("welfare_share", "welfare", "revenue", "profit", "unsold")
MEASURES = (*COMPARED, "bid_ratio")
# The columns of a part's `scores`. `TOTALS` are sums over as many auctions as the first says, and
# `NOTES` are 1 where they hold.
TOTALS = ("auctions", "optimum", *MEASURES, "oversold")
NOTES = ("by_chance", "below_reserve", "unproven", "alternatives", "reserve")
_TASKS_WANTED = 24
_FEWEST_AUCTIONS_IN_A_TASK, _MOST_AUCTIONS_IN_A_TASK = 8, 500
# Fewer auctions than this do not repay the loading of the batch kernels.
_WORTH_A_BATCH = 250


class _RepetitionPart(NamedTuple):
    """One repetition's rows of a part."""

    scores: Floats
    refusals: list[tuple[str, str]]
    history: list[Floats]
    learned: list[pd.DataFrame]
    spending: list[pd.DataFrame]


class Auctions:
    """The scored auctions of one scenario, numbered through one repetition after another.

    Bidders are truthful, or with `mix` play the scenario's strategies, or follow `solutions` if
    those are set. They are `stepped` if each round is a step of the model.
    """

    def __init__(
        self, scenario: Scenario, model: ModelSpec | None, *, mix: bool, burn_in: int
    ) -> None:
        self.scenario, self.model, self.burn_in = scenario, model, burn_in
        self.mechanisms = scenario.build_mechanisms()
        self.runners = {label: Runner(mechanism) for label, mechanism in self.mechanisms.items()}
        self.population = Population.of(scenario) if mix else None
        self.stepped = mix or not rounds_are_independent(model, scenario)
        self.rounds = scored_rounds(scenario, burn_in)
        self.fixed = fixed_market(scenario)
        self.solutions: Solutions = {}
        self._tossing: dict[str, bool] = {}
        self._steady: _SteadyMarket | None = None

    def task_count(self, repetitions: range) -> int:
        return ceil(len(repetitions) * self.rounds / self._stretch(repetitions))

    def run_task(self, repetitions: range, number: int) -> Part:
        """`scores` has a row for each auction, or each repetition if `stepped`, and each mechanism.

        `refusals` has the reasons of those that did not apply.
        """
        length = self._stretch(repetitions)
        stage = range(repetitions.start * self.rounds, repetitions.stop * self.rounds)
        numbers = stage[number * length :][:length]
        played = []
        for repetition in range(numbers[0] // self.rounds, numbers[-1] // self.rounds + 1):
            first, scored = repetition * self.rounds, range(self.burn_in, self.scenario.rounds)
            rounds = scored[max(numbers.start - first, 0) : numbers.stop - first]
            played.append(_Repetition(self, repetition).run(rounds))
        scores = np.concatenate([each.scores for each in played])
        part = {"scores": pd.DataFrame(scores, columns=[*TOTALS, *NOTES])}
        if refusals := [row for each in played for row in each.refusals]:
            part["refusals"] = pd.DataFrame(refusals, columns=["mechanism", "reason"])
        if history := [means for each in played for means in each.history]:
            part["history"] = pd.DataFrame(np.concatenate(history), columns=SERIES)
        if learned := [table for each in played for table in each.learned]:
            part["learned"] = pd.concat(learned, ignore_index=True)
        if spending := [table for each in played for table in each.spending if len(table)]:
            part["spending"] = pd.concat(spending, ignore_index=True)
        return part

    def solution(self, label: str) -> "Solution | None":
        """The equilibrium that bidders play under one mechanism, if they do."""
        found = self.solutions.get(label)
        return None if isinstance(found, str) else found

    def population_under(self, label: str) -> Population:
        """The strategies that the model's bidders play under one mechanism."""
        if self.population is not None:
            return self.population
        found = self.solution(label)
        strategy = Truthful() if found is None or found.truthful else found.strategy()
        return Population((strategy.spec,), (strategy,), (1.0,))

    def tosses_coins(self, label: str) -> bool:
        if label not in self._tossing:
            self._tossing[label] = tosses_coins(self.mechanisms[label], self.scenario)
        return self._tossing[label]

    def estimates_payments(self, label: str) -> bool:
        """Whether they are dear, and neither recorded nor the same in round after round."""
        if not self.runners[label].is_noisy or keeps_records(self.model):
            return False
        steady = self.fixed or not (self.scenario.redraws_values or self.stepped)
        return not steady or self.tosses_coins(label)

    def steady_market(self, world: World) -> "_SteadyMarket | None":
        if self.scenario.redraws_values or not is_batchable(self.model):
            return None
        if self._steady is None or self._steady.market != world.market(0):
            self._steady = _SteadyMarket(world.market(0))
        return self._steady

    def _stretch(self, repetitions: range) -> int:
        """The auctions in a task. A model that is stepped needs whole repetitions."""
        even = ceil(len(repetitions) * self.rounds / _TASKS_WANTED)
        fewest = min(self.rounds, _FEWEST_AUCTIONS_IN_A_TASK)
        wanted = min(max(even, fewest), _MOST_AUCTIONS_IN_A_TASK)
        whole = 1 if not self.stepped and 2 * wanted < self.rounds else self.rounds
        return whole * ceil(wanted / whole)


class _SteadyMarket:
    """A market that comes up round after round, and what need be worked out only once for it."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self._expected: dict[Runner, Auction | None] = {}

    @cached_property
    def optimum(self) -> tuple[Floats, bool]:
        return optima(self.market, self.market.values[None])

    def expected(self, runner: Runner) -> Auction | None:
        """The mean over the coins under truthful bids, if the mechanism can tell it exactly."""
        if runner not in self._expected:
            self._expected[runner] = self._exact_mean(runner)
        return self._expected[runner]

    def _exact_mean(self, runner: Runner) -> Auction | None:
        if runner.reruns_for_payments and not runner.tosses_coins(self.market):
            return _scored(self.market, self.market, runner.outcome(self.market, 0))
        # The value of a bidder's alternatives is not linear in its expected shares.
        linear = self.market.single_minded or runner.capabilities.deterministic
        if not (linear and runner.offers("expected")):
            return None
        outcome = runner.expected(self.market)
        return None if "draws" in outcome.details else _scored(self.market, self.market, outcome)


class _Repetition:
    """The mechanisms play block by block, so that they share each optimum in little memory."""

    def __init__(self, auctions: Auctions, number: int) -> None:
        self._auctions, self._scenario, self._number = auctions, auctions.scenario, number
        self._world = auctions.scenario.world(number)
        self._shape, self._steady = self._world.market(0), auctions.steady_market(self._world)
        self._plays: dict[str, Play] = {}
        self._replays: dict[str, Replay] = {}
        self._averaged: set[str] = set()
        self._reasons = dict.fromkeys(auctions.mechanisms, "")
        self._reasons |= {k: own for k, own in auctions.solutions.items() if isinstance(own, str)}
        self._proven, self._single_minded = True, self._shape.single_minded

    def run(self, rounds: range) -> _RepetitionPart:
        labels = list(self._reasons)
        burn_in, stepped = self._auctions.burn_in, self._auctions.stepped
        histories = {label: History(self._scenario.rounds) for label in labels if stepped}
        scores: list[Floats] = []
        rounds = range(rounds.stop) if stepped else rounds
        for block in blocks(rounds, burn_in, len(self._shape.values)):
            played = {k: own for k in labels if (own := self._play(k, block)) is not None}
            for label in played if stepped else ():
                histories[label].add(block, played[label])
            if block.start >= burn_in:
                scores.append(self._totals(block, played))
                scores = [np.concatenate(scores).sum(axis=0, keepdims=True)] if stepped else scores
        totals = np.concatenate(scores)
        notes = np.tile([self._notes(label) for label in labels], (len(totals), 1))
        return _RepetitionPart(
            np.hstack([totals.reshape(-1, len(TOTALS)), notes]),
            [(label, reason) for label, reason in self._reasons.items() if reason],
            [history.means for history in histories.values()],
            list(self._learned()),
            [
                spending_part(label, [(replay, seat) for seat in range(len(replay.starters))])
                for label, replay in self._replays.items()
                if self._scenario.has_budgets and not self._reasons[label]
            ],
        )

    def _play(self, label: str, rounds: range) -> AuctionBlock | None:
        if self._reasons[label]:
            return None
        try:
            if label not in self._plays:
                self._plays[label] = self._start(label)
            return AuctionBlock(self._plays[label](rounds))
        except NotApplicableError as error:
            self._reasons[label] = str(error)
            return None

    def _start(self, label: str) -> Play:
        auctions, runner = self._auctions, self._auctions.runners[label]
        if auctions.stepped:
            game = self._scenario, runner.mechanism, auctions.population_under(label)
            self._replays[label] = Replay(auctions.model, *game, self._number)
            revenue: Revenue = "estimated" if auctions.estimates_payments(label) else "exact"
            return partial(self._replays[label].play, revenue=revenue)
        if (solution := auctions.solution(label)) is not None and not solution.truthful:
            return partial(self._batched, label, solution)
        if self._steady is not None and (expected := self._steady.expected(runner)) is not None:
            self._averaged.add(label)
            return lambda rounds: [expected] * len(rounds)
        return partial(self._batched, label, None)

    def _batched(self, label: str, solution: "Solution | None", rounds: range) -> Iterator[Auction]:
        """The model's auctions without its steps, under truthful bids or those of `solution`."""
        seed, repetition = self._scenario.seed, self._number
        declared = truths = [self._world.market(round) for round in rounds]
        if solution is not None:
            rng = stream(seed, "mixed bids", repetition, rounds.start)
            bids = solution.bids(self._world, np.array([truth.values for truth in truths]), rng)
            declared = [self._shape.with_values(own) for own in bids]
        runner, estimated = self._auctions.runners[label], self._auctions.estimates_payments(label)
        for round, truth, market in zip(rounds, truths, declared, strict=True):
            coins = round_coins(seed, repetition, round)
            if estimated:
                noise = payment_noise(self._scenario, repetition, round)
                yield _scored(truth, market, runner.estimate(market, coins, noise))
            else:
                yield _scored(truth, market, runner.outcome(market, coins))

    def _totals(self, rounds: range, played: dict[str, AuctionBlock]) -> Floats:
        """`TOTALS` by auction and mechanism. They are NaN for one that does not apply."""
        best = self._optima(rounds, played)
        totals = np.full((len(rounds), len(self._reasons), len(TOTALS)), np.nan)
        totals[..., 0], totals[..., -1] = 1, 0
        totals[..., 1] = np.max(list(best.values()), axis=0)[:, None]
        for place, label in enumerate(self._reasons):
            if label in played:
                totals[:, place, 2:-1] = measures(played[label], best[label])
                totals[:, place, -1] = played[label].oversold
        return totals

    def _optima(self, rounds: range, played: dict[str, AuctionBlock]) -> dict[str, Floats]:
        """The optimal welfare of each auction, by mechanism."""
        if played and not is_batchable(self._auctions.model):
            # Who is present may depend on the mechanism.
            return {label: self._optima_of(block) for label, block in played.items()}
        if self._steady is not None:
            best, proven = self._steady.optimum
        elif played:
            best, proven = self._optima_of(next(iter(played.values()))), True
        else:
            values = np.array([self._world.market(round).values for round in rounds])
            best, proven = optima(self._shape, values)
        self._proven &= proven
        return dict.fromkeys(self._reasons, best)

    def _optima_of(self, block: AuctionBlock) -> Floats:
        best = np.zeros(len(block.welfare))
        for rows, shape, values in block.truths:
            alike = (values == values[0]).all()
            best[rows], proven = optima(shape, values[:1] if alike else values)
            self._proven &= proven
            self._single_minded &= shape.single_minded
        return best

    def _notes(self, label: str) -> tuple[bool, ...]:
        auctions, replay = self._auctions, self._replays.get(label)
        certain = auctions.fixed and not self._reasons[label]
        if certain and label not in self._averaged:
            lots = replay is not None and replay.drew_lots
            lots |= (found := auctions.solution(label)) is not None and found.mixed
            certain = not (lots or auctions.tosses_coins(label))
        cheap = (replay or auctions.runners[label]).sold_below_reserve
        return (
            not certain,
            cheap,
            not self._proven,
            not self._single_minded,
            self._shape.has_reserve,
        )

    def _learned(self) -> Iterator[pd.DataFrame]:
        for label, replay in self._replays.items():
            seats = range(0 if self._reasons[label] else len(replay.seats))
            if points := learned_points(self._scenario, replay, seats):
                yield learned_part(label, self._number, points)


def _scored(truth: Market, declared: Market, outcome: Outcome) -> Auction:
    gains, _ = gains_and_payments(truth, declared, outcome)
    bids = declared.structure, declared.values, outcome.allocation
    return Auction(truth, *bids, float(gains.sum()), outcome.revenue, outcome.leftovers)


def measures(block: AuctionBlock, optimum: Floats) -> Floats:
    """`MEASURES` along the last axis, for each auction."""
    welfare, revenue, values = block.welfare, block.revenue, block.value
    # Where nothing of value can be sold, nothing is given up.
    share = 1 + difference(welfare, optimum) / np.where(optimum > 0, optimum, np.inf)
    ratio = 1 + difference(block.declared, values) / np.where(values > 0, values, np.inf)
    return np.stack([share, welfare, revenue, difference(welfare, revenue), block.unsold, ratio], 1)


def difference(first: Floats, second: Floats) -> Floats:
    """`first` less `second`, or 0 where they differ by rounding alone."""
    return np.where(np.abs(first - second) <= ROUNDING * np.abs(first), 0.0, first - second)


def optima(shape: Market, values: Floats) -> tuple[Floats, bool]:
    """The optimum at each row of `values`, reserves aside, and whether all are proven."""
    best = np.full(len(values), np.nan)
    many = len(values) >= _WORTH_A_BATCH and values.size
    if many and (batch := optimal_many(shape.structure, values, "pay-as-bid")) is not None:
        best = (values * batch.allocation).sum(axis=1)
        best[batch.unsettled] = np.nan
    rest = np.flatnonzero(np.isnan(best))
    found = [optimal_welfare(shape.with_checked_values(values[k])) for k in rest]
    best[rest] = [each.value for each in found]
    return best, all(each.proven for each in found)
