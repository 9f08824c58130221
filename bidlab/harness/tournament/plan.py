"""What a tournament plays at one point of a sweep: who switches strategy, and against whom."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle
from math import ceil, comb
from typing import Any, NamedTuple

import numpy as np

from bidlab.agents.population import Population
from bidlab.agents.strategies.base import Strategy, colludes, defines, learns
from bidlab.agents.strategies.non_adaptive import Truthful
from bidlab.arrays import Ints
from bidlab.errors import BidlabError, InputError
from bidlab.harness.rounds.playing import (
    ModelSpec,
    Replay,
    is_batchable,
    rounds_are_independent,
    scored_rounds,
    window_ends,
)
from bidlab.harness.tournament.symmetric_game import rival_profiles
from bidlab.market import Market
from bidlab.mechanisms import Mechanism
from bidlab.mechanisms.runner import Runner
from bidlab.scenarios import Scenario
from bidlab.seeds import stream

_SWITCHES_PER_REPETITION = 40
_SEATS_WHEN_RIVALS_REACT = 4
_SEATS_PER_GAME_SEAT = 4
_USUAL_PLAYERS = range(3, 6)
_USUAL_PROFILES = 15
_MOST_PROFILES = 5000
_MOST_BATCHES = 20
_MOST_WINDOWS = 25
_BIDS_SCANNED, _FACTORS_SCANNED = 12, np.linspace(0.2, 2, 19)


@dataclass(frozen=True)
class TournamentPlan:
    """`contenders` are the entrants, and after them `truthful` as a yardstick if it is not one.

    `seats` switch strategy in each round, one at a time. `players` is the size of the empirical
    game, and 0 if there is none. If `reactive`, a round may affect the next. With `lone`, there
    will be no second repetition.
    """

    scenario: Scenario
    model: ModelSpec | None
    mechanisms: dict[str, Mechanism]
    contenders: Population
    entrants: int
    truthful: int
    bidders: int
    learners: tuple[int, ...]
    reactive: bool
    seats: int
    players: int
    burn_in: int
    lone: bool

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        seats: int | None,
        game: bool,
        players: int | None,
        *,
        model: ModelSpec | None = None,
        burn_in: int = 0,
        may_grow: bool = False,
    ) -> "TournamentPlan":
        mechanisms = scenario.build_mechanisms()
        entrants = Population.of(scenario)
        bidders = len(scenario.world(0).roles)
        if not bidders:
            raise InputError("a tournament needs at least one bidder, and this market has none")
        contenders = _with_yardstick(entrants)
        learners = tuple(k for k, strategy in enumerate(entrants.strategies) if _adapts(strategy))
        reactive = bool(learners) or not rounds_are_independent(
            model, scenario, entrants.strategies
        )
        usual_seats = ceil(
            min(bidders, _SWITCHES_PER_REPETITION) / scored_rounds(scenario, burn_in)
        )
        count = len(entrants.labels)
        return cls(
            scenario=scenario,
            model=model,
            mechanisms=mechanisms,
            contenders=contenders,
            entrants=count,
            truthful=[type(strategy) for strategy in contenders.strategies].index(Truthful),
            bidders=bidders,
            learners=learners,
            reactive=reactive,
            seats=min(bidders, seats or (_SEATS_WHEN_RIVALS_REACT if reactive else usual_seats)),
            players=_players(bidders, count, players) if game and count > 1 else 0,
            burn_in=burn_in,
            lone=scenario.repetitions == 1 and not may_grow,
        )

    @property
    def labels(self) -> tuple[str, ...]:
        """The names of the entrants."""
        return self.contenders.labels[: self.entrants]

    @property
    def colluders(self) -> list[str]:
        """The names of the entrants that form rings."""
        entrants = zip(self.labels, self.contenders.strategies, strict=False)
        return [label for label, strategy in entrants if colludes(strategy)]

    @property
    def has_history(self) -> bool:
        """Whether the course of the market is worth following."""
        return bool(self.learners) or (self.reactive and self.model is not None)

    @property
    def scored(self) -> int:
        """The rounds after the burn-in."""
        return self.scenario.rounds - self.burn_in

    @property
    def profiles(self) -> tuple[tuple[int, ...], ...]:
        """What the rivals of a seat can play in the empirical game."""
        return rival_profiles(self.entrants, self.players) if self.players else ()

    @property
    def game_seats(self) -> int:
        """How many of `seats` also play against every profile."""
        return ceil(self.seats / _SEATS_PER_GAME_SEAT)

    @property
    def batches(self) -> int:
        """The independent observations that one repetition yields.

        Its rounds share their bundles, so a repetition counts once. A lone repetition is cut into
        batches of rounds, which are independent given its bundles unless some bidder reacts.
        """
        if self.reactive or not self.lone:
            return 1
        return min(self.scored, _MOST_BATCHES)

    @property
    def window_ends(self) -> list[int]:
        """The number of rounds played at each point of a learning curve."""
        return [int(end) for end in window_ends(self.scenario.rounds, _MOST_WINDOWS)]

    def prices_seats_only(self, mechanism: Mechanism) -> bool:
        """Whether only a seat that switches is priced, and stands in for all the others."""
        return is_batchable(self.model) and Runner(mechanism).reruns_for_payments

    @cached_property
    def monotone(self) -> list[Mechanism]:
        """The rules with critical payments under which no higher bid was seen to win less."""
        market = self.scenario.world(0).market(0)
        runners = map(Runner, self.mechanisms.values())
        return [each.mechanism for each in runners if each.is_noisy and _rises(each, market)]

    def replay(self, mechanism: Mechanism, repetition: int, seating: Ints) -> Replay:
        """The model in which each seat plays the contender that `seating` names."""
        population = replace(self.contenders, seated=seating)
        return Replay(self.model, self.scenario, mechanism, population, repetition)

    def describe(self, repetitions: int) -> dict[str, Any]:
        """The plan as a row of the result's `design` table."""
        game = "full" if self.players == self.bidders else "reduced"
        return {
            "bidders": self.bidders,
            "rounds": self.scenario.rounds,
            "repetitions": repetitions,
            "seats": self.seats,
            "observations": repetitions * self.batches,
            "reactive": self.reactive,
            "game": game if self.players else "none",
            "players": self.players,
            "risk_averse": self.scenario.risk_averse,
        }


def _rises(runner: Runner, market: Market) -> bool:
    for bid in range(min(len(market.values), _BIDS_SCANNED)):
        rows = np.tile(market.values, (len(_FACTORS_SCANNED), 1))
        rows[:, bid] *= _FACTORS_SCANNED
        try:
            shares = [runner.winners(market.with_values(row), 0)[bid] for row in rows]
        except BidlabError:
            return False
        if (np.diff(shares) < 0).any():
            return False
    return True


def _adapts(strategy: Strategy) -> bool:
    return learns(strategy) or defines(strategy, "learned_bid")


def _with_yardstick(entrants: Population) -> Population:
    if any(type(strategy) is Truthful for strategy in entrants.strategies):
        return entrants
    return Population(
        (*entrants.labels, Truthful.name), (*entrants.strategies, Truthful()), (*entrants.shares, 0)
    )


def _players(bidders: int, strategies: int, asked: int | None) -> int:
    def profiles(players: int) -> int:
        return comb(strategies + players - 2, players - 1)

    affordable = [players for players in _USUAL_PLAYERS if profiles(players) <= _USUAL_PROFILES]
    players = min(bidders, asked or max(affordable, default=_USUAL_PLAYERS[0]))
    if profiles(players) > _MOST_PROFILES:
        raise InputError(
            f"a game of {players} players and {strategies} strategies has more than "
            f"{_MOST_PROFILES:,} profiles; use fewer players, or no game"
        )
    return players


_NO_BLOCKS: Ints = np.zeros(0, np.int64)


class Switch(NamedTuple):
    """One `seat` that tries every strategy.

    Its rivals sit as in `mix` for the ranking. In the empirical game, each rival follows the
    player that `blocks` assigns it to; the seat that switches is a player by itself.
    """

    seat: int
    mix: Ints
    blocks: Ints

    def in_mix(self, strategy: int) -> Ints:
        """The seating in which the seat plays `strategy` against the scenario's mix."""
        seating = self.mix.copy()
        seating[self.seat] = strategy
        return seating

    def against(self, rivals: Sequence[int], strategy: int) -> Ints:
        """The seating in which the seat plays `strategy`, and block `k` plays `rivals[k]`."""
        return np.array([*rivals, strategy], np.int64)[self.blocks]


def switches(plan: TournamentPlan, repetition: int, bidders: int) -> Iterator[Switch]:
    """Endless switches, in which the seats take turns in a random order."""
    seed, others = plan.scenario.seed, max(plan.players - 1, 1)
    mixing, blocking = stream(seed, "mixes", repetition), stream(seed, "blocks", repetition)
    playing = np.flatnonzero(plan.contenders.shares)
    only = playing.repeat(bidders) if len(playing) == 1 else None
    for seat in cycle(stream(seed, "switches", repetition).permutation(bidders).tolist()):
        blocks = _NO_BLOCKS
        if plan.players:
            # Where the rivals do not divide evenly, every block is as likely to get one more.
            dealt = blocking.permutation(others)[blocking.permutation(bidders - 1) % others]
            blocks = np.concatenate([dealt[:seat], [-1], dealt[seat:]])
        yield Switch(
            seat, plan.contenders.seating(bidders, mixing) if only is None else only, blocks
        )
