"""The Bayesian game: a scenario under a mechanism, and the draws of its auctions."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count as counting
from typing import NamedTuple

import numpy as np

from bidlab.agents.strategies.bid_function import Group, Lattice, Rule, rule_for
from bidlab.arrays import Flags, Floats, Ints
from bidlab.harness.equilibrium.curves import Curves
from bidlab.harness.equilibrium.players import Player, Seating, survey
from bidlab.harness.equilibrium.sampling import Uniforms, tilted
from bidlab.harness.equilibrium.tracing import Tracer
from bidlab.mechanisms.base import Mechanism
from bidlab.scenarios import Scenario, utility
from bidlab.seeds import derive, stream

# Where bundles are drawn, much of the noise comes from them. So a stretch of draws has this many
# worlds, if that leaves each enough draws. Whole auctions are less noisy than one bidder's part.
_WORLDS, FEW_WORLDS, _FEWEST_IN_A_WORLD = 64, 16, 4
# Groups meet the same worlds, which are kept until they hold this many bids in all.
_BIDS_KEPT = 2**16
_MOST_NUMBERS_AT_ONCE, _NUMBERS_IN_A_LINE = 2**20, 128
# The shares of the draws that go to low values, where a search asks for them, and to a long tail.
_LOW, _HIGH = 0.4, 0.2
# Sobol points cannot be even in more values than these at once.
_MANY_VALUES = 16

# A rule here is a bid function or a mixture, not a mechanism. A group without one bids the truth.
Rules = Mapping[Group, Rule]


class Source(NamedTuple):
    """One stream of auctions: their uniform numbers, and the numbers of their worlds."""

    uniforms: Uniforms
    worlds: Iterator[int]


class Draws(NamedTuple):
    """Auctions in one world. Each row has one bidder in view, whose bids are at `own`."""

    seating: Seating
    own: Ints
    uniforms: Floats  # for `World.values_from`
    coins: Floats  # one for each bid, for bidders who mix
    seeds: Ints  # of the mechanism's coins
    weights: Floats  # the seats that each row stands for

    @property
    def values(self) -> Floats:
        return self.seating.world.values_from(self.uniforms)

    def shared(self, role: str) -> Flags | None:
        """The rows in which the role's members share a draw; None if more ties values together."""
        world = self.seating.world
        if world.has_common or not world.has_quantiles:
            return None
        if role not in world.correlation:
            return np.zeros(len(self.own), np.bool_)
        column = list(world.correlation).index(role) - len(world.correlation)
        return np.asarray(self.uniforms[:, column] < world.correlation[role])


@dataclass(frozen=True, eq=False)
class Game:
    """A scenario under a mechanism: who plays, their draws, and a tracer of outcomes."""

    scenario: Scenario
    players: Mapping[Group, Player]
    tracer: Tracer
    seating: Seating  # the first world's
    search: int = 0  # searches with other numbers have independent draws
    _seatings: dict[int, Seating] = field(default_factory=dict)

    @classmethod
    def of(cls, scenario: Scenario, mechanism: Mechanism) -> "Game":
        players, seating = survey(scenario), Seating(scenario.world(0))
        # The utility of a mean profit would leave the risk of the mechanism's coins out.
        averaged = not any(player.risk_aversion for player in players.values())
        return cls(scenario, players, Tracer(mechanism, seating.world, averaged), seating)

    @cached_property
    def long_tailed(self) -> bool:
        return not all(player.bounded for player in self.players.values())

    @property
    def one_queue(self) -> bool:
        """Whether bidders differ only by independent values, so that one rival's sets the price."""
        alike = len(self.players) == len(self.seating.market.items) == 1
        return alike and self.orderly(self.players) and not self.scenario.redraws_bundles

    @property
    def correlated(self) -> bool:
        return self.seating.world.correlated

    def orderly(self, groups: Collection[Group]) -> bool:
        """Whether these groups are single-minded, with independent values."""
        return all(len(sizes) == 1 for _, sizes in groups) and not self.correlated

    def source(self, group: Group | None, *labels: str | int) -> Source:
        """Streams with the same labels share their worlds, and each group has its own values."""
        seed = derive(self.scenario.seed, "equilibrium", self.search, *labels)
        rng = stream(seed, -1 if group is None else list(self.players).index(group))
        width = 1 + self.seating.world.dimensions + len(self.seating.market.values)
        return Source(Uniforms(rng, width), counting(seed))

    def draws(
        self,
        source: Source,
        count: int,
        group: Group | None = None,
        numbers_each: int = 1,
        worlds: int = _WORLDS,
        low: bool = False,
    ) -> Iterator[Draws]:
        """`count` rows, in pieces that can hold `numbers_each` for a row, with `group` in view.

        A low bid wins only when all rivals are low. With `low`, such rows come more often.
        """
        redrawn, rng = self.scenario.redraws_bundles, source.uniforms.rng
        most = _MOST_NUMBERS_AT_ONCE // max(numbers_each, 2 * self.seating.world.dimensions)
        if redrawn:
            most = min(most, max(count // worlds, _FEWEST_IN_A_WORLD))
        most, done = max(most, 1), 0
        first_seat = int(rng.integers(2**20))
        while done < count:
            seating = self.seating
            if redrawn:
                seating = self._seating(next(source.worlds))
            rows = np.arange(done, done := min(done + most, count))
            seats = np.zeros((1, 0), np.int64) if group is None else seating.bids.get(group)
            if seats is None:
                continue
            # A run of Sobol points is even, and every other point of one is not.
            turns = rows if redrawn else rows * len(seats) // count
            own = seats[(first_seat + turns) % len(seats)]
            uniforms, coins, weights = self._uniforms(source, seating, own, low)
            seeds = rng.integers(2**53, size=len(own))
            yield Draws(seating, own, uniforms, coins, seeds, weights * len(seats) / count)

    def _seating(self, world: int) -> Seating:
        if world not in self._seatings:
            if len(self._seatings) * len(self.seating.market.values) > _BIDS_KEPT:
                del self._seatings[next(iter(self._seatings))]
            self._seatings[world] = Seating(self.scenario.world(world))
        return self._seatings[world]

    def _uniforms(
        self, source: Source, seating: Seating, own: Ints, low: bool
    ) -> tuple[Floats, Floats, Floats]:
        """The numbers for the values and for the bidders' coins, and the weight of each row."""
        world, bids = seating.world, len(seating.market.values)
        width, independent = world.dimensions, not self.correlated
        # The leading columns are quantiles: the rivals' alone, if the bidder's own tell nothing.
        count = width - len(world.correlation) - own.shape[1] * independent
        led = count > 2 and (self.one_queue or count > _MANY_VALUES)
        points = source.uniforms.take(len(own), led + width + bids)
        uniforms, coins = np.hsplit(points[:, int(led) :], [width])
        rank = min(max(math.ceil(count * seating.served), 1), count) if own.size else 1
        low = low and independent and seating.market.single_minded and 3 * rank <= count
        weights = np.ones(len(own))
        if count and (led or low or self.long_tailed):
            tilts = _LOW * low, _HIGH * self.long_tailed
            lead = points[:, 0] if led else None
            uniforms[:, :count], weights = tilted(uniforms[:, :count], rank, *tilts, lead)
        if own.size and independent:
            # Whichever seat is in view, its rivals take the first and most even columns.
            mine = np.zeros(uniforms.shape, np.bool_)
            np.put_along_axis(mine, own, True, axis=1)
            columns = np.where(mine, width - mine.cumsum(axis=1), (~mine).cumsum(axis=1) - 1)
            uniforms = np.take_along_axis(uniforms, columns, axis=1)
        for group, seats in seating.bids.items():
            if self.orderly([group]) and group in self.players and self.players[group].discrete:
                # A mixed bid then rises with one number, and the draws stay even.
                coins[:, seats] = self.players[group].coins_at(uniforms[:, seats])
        return uniforms, coins, weights

    def bids(self, rules: Rules, seating: Seating, values: Floats, coins: Floats) -> Floats:
        """What everyone bids at `values`."""
        return bids_by(rules, self.players, seating, values, coins)

    def numbers(self, group: Group, grid: Lattice) -> int:
        """About how many numbers one row's curves take. Risk aversion needs every point."""
        length = grid.shape[-1]
        if not (self.players[group].risk_aversion or self.tracer.bent):
            length = min(length, _NUMBERS_IN_A_LINE)
        return (len(group[1]) + 1) * length * len(grid) // grid.shape[-1]

    def trace(self, draws: Draws, bids: Floats, grid: Lattice) -> Curves:
        return self.tracer.trace(draws.seating.market, bids, draws.own, draws.seeds, grid)

    def play(self, rules: Rules, count: int, batches: int, label: str) -> Floats:
        """For each batch: mean welfare and revenue, each group's seats, and their total utility."""
        sums, weights = np.zeros((batches, 2 + 2 * len(self.players))), np.zeros((batches, 1))
        for batch, total in enumerate(sums):
            for draws in self.draws(self.source(None, label, batch), count, worlds=FEW_WORLDS):
                seating, values, weight = draws.seating, draws.values, draws.weights
                bids = self.bids(rules, seating, values, draws.coins)
                allocation, payments = self.tracer.outcomes(seating.market, bids, draws.seeds)
                won = values * allocation
                weights[batch] += weight.sum()
                total[:2] += weight @ won.sum(axis=1), weight @ payments.sum(axis=1)
                for place, (group, player) in enumerate(self.players.items(), start=2):
                    if group in seating.bids:
                        profits = (won - payments)[:, seating.bids[group]].sum(axis=2)
                        utilities = utility(profits, player.risk_aversion).sum(axis=1)
                        total[place] += weight.sum() * profits.shape[1]
                        total[place + len(self.players)] += weight @ utilities
        # A ratio for each batch would be biased where the batches are small.
        means = sums.sum(axis=0) / weights.sum()
        return np.asarray(means + (sums - means * weights) / weights.mean())


def bids_by(
    rules: Rules, surveyed: Collection[Group], seating: Seating, values: Floats, coins: Floats
) -> Floats:
    """A row of bids for each row of `values`. A group that was not surveyed borrows a rule."""
    bids = np.array(values, dtype=np.float64)
    for group, seats in seating.bids.items():
        borrows = group not in surveyed and any(role == group[0] for role, _ in rules)
        if (rule := rule_for(rules, *group) if borrows else rules.get(group)) is not None:
            own = bids[:, seats].reshape(-1, seats.shape[1])
            made = rule.at(own, coins[:, seats[:, 0]].ravel())
            bids[:, seats] = made.reshape(len(bids), *seats.shape)
    return bids


class Proposal(NamedTuple):
    """What a search hands to the check.

    `variants` rest on half of its draws, or on more random bids. `coarse` is what an independent
    search on coarser grids found, if one was part of it. `distances` has, for each iteration, how
    far each group's mean bids were from its aim. `mixed` is another, in which bidders mix.
    """

    rules: Rules
    variants: Sequence[Rules] = ()
    distances: Sequence[dict[Group, float]] = ()
    draws: int = 0  # in a step
    coarse: Rules | None = None
    mixed: "Proposal | None" = None


def mean_rules(
    steps: Sequence[Mapping[Group, Floats]],
    make: Callable[[Group, Floats], Rule],
    *others: Sequence[Mapping[Group, Floats]],
) -> tuple[Rules, list[Rules]]:
    """The rules that `make` gives for the mean bids of a search's `steps`, and their variants:
    those for each half of the steps, and for any `others`.
    """
    stretches = steps, steps[: (len(steps) + 1) // 2], steps[len(steps) // 2 :], *others
    whole, *variants = (
        {group: make(group, np.mean([step[group] for step in own], axis=0)) for group in steps[0]}
        for own in stretches
    )
    return whole, list(variants)
