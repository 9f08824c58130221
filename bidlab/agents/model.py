"""The repeated auction as a Mesa model."""

import math
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property, partial
from itertools import islice
from numbers import Integral
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bidlab.agents import collusion, mesa_versions
from bidlab.agents.auctioneer import Auctioneer, Clearing
from bidlab.agents.bidder import Bidder
from bidlab.agents.declaration import ABSENT, Declaration, Options
from bidlab.agents.information import PublicFacts, Seat
from bidlab.agents.mesa_versions import mesa
from bidlab.agents.population import Population, require_published_bids
from bidlab.agents.strategies import Strategy, get_strategy
from bidlab.agents.strategies.base import defines, previews, reviews
from bidlab.agents.strategies.registry import StrategySource
from bidlab.arrays import Floats, Ints
from bidlab.errors import BidlabWarning, InputError
from bidlab.market import Bid, Market, Outcome
from bidlab.market.alternatives import members_of, positions
from bidlab.market.bid import Bundle
from bidlab.market.limits import LARGEST_VALUE
from bidlab.market.structure import Structure
from bidlab.mechanisms import Mechanism
from bidlab.mechanisms.runner import Runner
from bidlab.scenarios import Scenario, ScenarioSource, World, load_scenario
from bidlab.seeds import Seed, derive, round_coins, stream
from bidlab.specs import whole_number

T = TypeVar("T")

# Observing and bidding.
_PHASES_BEFORE_CLEARING = 2
_MODEL_COLUMNS = {name: name for name in ("round", "welfare", "revenue")}
_AGENT_COLUMNS = {
    "bidder": "name",
    "strategy": "label",
    **{name: name for name in ("value", "bid", "won", "payment", "profit")},
}


class AuctionModel(mesa.Model):  # type: ignore[misc]
    """One repetition of a scenario under one mechanism. Each step is one auction.

    Between steps, bidders may leave (`Bidder.remove`) and join (`add_bidder`), and `mechanism`
    or a bidder's `strategy` may be set. A step that was interrupted is finished by the next.
    A subclass may extend `step` or any of its phases, and `compare` and `tournament` play it if
    it is given as their `model`.

    Parameters
    ----------
    scenario
        A bundled name, a TOML or market file, a `Market` or a loaded scenario.
    mechanism
        A spec or a `Mechanism`; by default, the scenario's first.
    strategies
        Replaces the scenario's mix: strategies in equal shares, or a mapping to their weights.
    rounds, copies
        Replace the scenario's.
    repetition
        Which repetition of the scenario's seed to play. By default `rng` picks one.
    rng
        Anything that `numpy.random.default_rng` takes. With neither this nor `repetition`,
        every model is a new draw, which is what `mesa.batch_run` expects of its iterations.

    Attributes
    ----------
    round
        The number of the last round, from 0.
    truth, declared, outcome
        The last round's true market, declared market and outcome of the declared market.
    welfare, revenue
        The last round's welfare at true values, and its revenue.
    round_bidders
        The bidders of the last round, in the order of `truth.bidders`.
    datacollector
        Every round's `round`, `welfare` and `revenue`, and each bidder's `bidder`, `strategy`,
        `value`, `bid`, `won`, `payment` and `profit`, unless `keeps_records` is false.
    overcharged
        Whether the mechanism has ever charged a bidder more than was left of its budget.
    batchable
        True in a class whose every step is a plain auction among the scenario's bidders, whatever
        came before. Studies may then work its rounds out without stepping. It is not inherited.

    Examples
    --------
    >>> model = AuctionModel("demo", "greedy", rounds=3, rng=1)
    >>> model.run_model()
    >>> model.datacollector.get_model_vars_dataframe()["round"].tolist()
    [0, 1, 2]
    """

    batchable = True
    keeps_records = True
    overcharged = False
    # Set when bidders come or go, or a strategy, a label or the mechanism changes.
    needs_reseating = True
    _last_id = 0

    def __init__(
        self,
        scenario: ScenarioSource = "demo",
        mechanism: str | Mechanism | type[Mechanism] | None = None,
        *,
        strategies: Any = None,
        rounds: int | None = None,
        copies: int | None = None,
        repetition: int | None = None,
        rng: Seed = None,
    ) -> None:
        # Mesa seeds Python's generator too, which takes no NumPy integer.
        super().__init__(rng=int(rng) if isinstance(rng, Integral) else rng)
        population = strategies if isinstance(strategies, Population) else None
        # Mesa 3.5 keeps the attribute `scenario` for a class of its own.
        self._setting = setting = _load(
            scenario, rounds=rounds, copies=copies, strategies=None if population else strategies
        )
        if repetition is None:
            repetition = int(self.rng.integers(2**53))
        if mechanism is None:
            mechanism, *_ = setting.build_mechanisms().values()
        self.repetition, self.mechanism = whole_number("repetition", repetition), mechanism
        self._attendance = Attendance(setting.world(self.repetition))
        self.round, self.welfare, self.revenue = -1, 0.0, 0.0
        self.truth: Market = self._attendance.market(0)
        self.clearing: Clearing | None = None
        self.round_bidders: list[Bidder] = []
        self._phases_done = 0
        self._turns_taken: dict[Callable[[Any], None], int] = {}
        self._backup_schedule: mesa_versions.BackupSchedule | None = None
        self.starting_names = self.truth.bidders
        self.starting_population = population or Population.of(setting)
        lots, seats = stream(setting.seed, "seating", self.repetition), len(self.truth.bidders)
        entrants = self.starting_population.entrants(seats, lots)
        self.starting_bidders = self._add_bidders(entrants, first_place=0)
        self.datacollector = Collector()

    def step(self) -> None:
        """Run one auction, phase by phase. After an interruption, go on from where it stopped."""
        phases = (
            self.observe_values,
            self.collect_bids,
            self.clear_bids,
            self.settle_accounts,
            self.learn_from_feedback,
            self._record_round,
        )
        if 0 < self._phases_done <= _PHASES_BEFORE_CLEARING and self.needs_reseating:
            # The bids so far were made for another auction.
            self._phases_done, self._turns_taken = 0, {}
        try:
            for phase in phases[self._phases_done :]:
                phase()
                self._phases_done += 1
        except BaseException:
            if mesa_versions.STEPS_ARE_EVENTS and self._backup_schedule is None:
                self._backup_schedule = mesa_versions.BackupSchedule(self)
            raise
        self._phases_done, self._turns_taken = 0, {}

    def observe_values(self) -> None:
        """Draw the round's true market, and show each bidder who is present its own values."""
        if self.needs_reseating:
            self._reseat()
        round = self.round + 1
        self._coming = round, (truth := self._attendance.market(round))
        for bidder, values in zip(self.round_bidders, _values_by_bidder(truth), strict=True):
            bidder.observe(round, values)

    def collect_bids(self) -> None:
        """Leave a `declaration` on each of `round_bidders`. Here, each is asked once."""
        self._in_turn(collusion.confer, self._conferring)
        if self.clearing is not None:
            self._in_turn(Bidder.preview, self._previewing)
        self._in_turn(Bidder.place_bid, self.round_bidders)
        self._turns_taken = {}

    def clear_bids(self) -> None:
        """Have the mechanism decide, from declarations and ticks, who wins and who pays what."""
        round, truth = self._coming
        for bidder in self._budgeted:
            bidder.keep_to_budget()
        declarations = [bidder.declaration for bidder in self.round_bidders]
        coins = round_coins(self._setting.seed, self.repetition, round)
        answers = {b.name: b.tick_answers() for b in self._answering} if self._answering else None
        # Records and budgets need every payment. Without them, some may never be needed.
        defer = not (self.keeps_records or self._budgeted)
        clearing = self._auctioneer.clear(truth, declarations, coins, defer, answers)
        if self._budgeted:
            self._keep_to_budgets(clearing)
        self.round, self.truth, self.clearing = round, truth, clearing
        self.welfare = _total(clearing.gains)
        if clearing.is_priced:
            self.revenue = _total(clearing.paid)
        else:
            self.__dict__.pop("revenue", None)

    def _keep_to_budgets(self, clearing: Clearing) -> None:
        if clearing.limit_payments(np.array([b.budget_left for b in self.round_bidders])):
            self.overcharged = True
            message = (
                f"mechanism {self.mechanism.spec!r} charged a bidder more than was left of its "
                "budget; the bidder paid only what it had, and the revenue counts only that"
            )
            warnings.warn(message, BidlabWarning, stacklevel=1)

    def settle_accounts(self) -> None:
        """Have each bidder take what it won and pay for it. Then rings pay each other."""
        self._in_turn(Bidder.settle, self.round_bidders)
        self._in_turn(collusion.pay_on_the_side, self._paying)

    def learn_from_feedback(self) -> None:
        """Have the bidders tell their strategies how the round went."""
        self._in_turn(Bidder.review, self._reviewing)
        self._in_turn(Bidder.learn, self._learning)

    def _record_round(self) -> None:
        self.running = self.round + 1 < self._setting.rounds
        if self.keeps_records:
            mesa_versions.collect(self.datacollector, self)

    def _in_turn(self, deed: Callable[[T], None], actors: list[T]) -> None:
        """Have each of `actors` do `deed` once in this round, however often it is interrupted."""
        if actors:
            done = self._turns_taken.get(deed, 0)
            try:
                for actor in actors[done:]:
                    deed(actor)
                    done += 1
            finally:
                self._turns_taken[deed] = done

    def bids_without_auction(self) -> list[Declaration]:
        """Go through the next round as far as its bids. Only for rounds that are independent."""
        self.observe_values()
        self.collect_bids()
        self.round, self.truth = self._coming
        return [bidder.declaration for bidder in self.round_bidders]

    def if_rivals_repeat(self, bidder: Bidder, options: Options) -> Floats:
        """The utility of each option at this round's values, against the last bids and coins."""
        last, (_, truth) = self.clearing, self._coming
        assert last is not None
        bid_by = dict(zip(last.truth.bidders, last.declarations, strict=True))
        auction = truth, [bid_by.get(name, ABSENT) for name in truth.bidders], last.coins
        answers = {name: own for name, own in (last.answers or {}).items() if name != bidder.name}
        if bidder in self._answering:
            answers[bidder.name] = bidder.tick_answers()
        asked = bidder.place, options, bidder.seat.risk_aversion
        return self._auctioneer.what_if(*auction, *asked, answers)

    @property
    def mechanism(self) -> Mechanism:
        return self._auctioneer.runner.mechanism

    @mechanism.setter
    def mechanism(self, mechanism: str | Mechanism | type[Mechanism]) -> None:
        self._auctioneer = Auctioneer(Runner(self._setting.mechanism(mechanism)))
        self.needs_reseating = True

    @cached_property
    def revenue(self) -> float:
        return 0.0 if self.clearing is None else _total(self.clearing.paid)

    @property
    def declared(self) -> Market | None:
        return None if self.clearing is None else self.clearing.declared

    @property
    def outcome(self) -> Outcome | None:
        return None if self.clearing is None else self.clearing.outcome

    # Entry and exit

    def add_bidder(
        self,
        *bids: Bid,
        strategy: StrategySource = "truthful",
        role: str | None = None,
        drawn: bool = False,
    ) -> Bidder:
        """Let a bidder join from the next step on. It loses ties to those who came before.

        Parameters
        ----------
        bids
            Its name, and its true bundle and value; several bids are alternatives.
        strategy
            What it plays.
        role
            Its role in the scenario; by default, the first bidder's.
        drawn
            Whether its values come from its role's prior, in place of those in `bids`.

        Examples
        --------
        >>> model = AuctionModel("single-item", "vcg", strategies="truthful")
        >>> newcomer = model.add_bidder(Bid("rich", model.truth.items, 5))
        >>> model.step()
        >>> newcomer.won, model.welfare
        (1.0, 5.0)
        """
        if not all(isinstance(bid, Bid) for bid in bids) or len({b.bidder for b in bids}) != 1:
            raise InputError("add_bidder takes one bidlab.Bid, or several under the same name")
        if drawn and not (self._setting.has_prior and self._attendance.world.has_quantiles):
            raise InputError("the scenario has no [values] from which to draw this bidder's")
        played, roles = get_strategy(strategy), self._attendance.world.roles
        require_published_bids(played.spec, played, self._setting)
        self._attendance.admit(bids, role or next(iter(roles), "bidder"), drawn)
        return self._add_bidders([(played.spec, played)], first_place=len(roles))[0]

    def register_agent(self, agent: mesa.Agent) -> None:
        """Add an agent, or bring back a bidder that was removed."""
        if not mesa_versions.MODELS_NUMBER_AGENTS:
            agent.unique_id = self._last_id = self._last_id + 1
        super().register_agent(agent)
        self.needs_reseating |= isinstance(agent, Bidder)

    def deregister_agent(self, agent: mesa.Agent) -> None:
        """Remove an agent."""
        super().deregister_agent(agent)
        if isinstance(agent, Bidder):
            self.needs_reseating, agent.in_round = True, False

    def _add_bidders(self, entrants: list[tuple[str, Strategy]], first_place: int) -> list[Bidder]:
        """An agent for each label and strategy, as the world's bidders from `first_place` on."""
        world, added = self._attendance.world, []
        whole = world.market(0)
        public = self._public_facts(whole)
        for place, (label, strategy) in enumerate(entrants, first_place):
            name, bundles = whole.bidders[place], whole.structure.derived(_bundle_names, place)
            seed = derive(self._setting.seed, "strategy", self.repetition, name)
            traits = world.risk_aversion.item(place), world.budget.item(place), self._setting.rounds
            seat = Seat(name, world.roles[place], bundles, *traits, public, seed)
            added.append(Bidder(self, seat, label, strategy))
        return added

    def _reseat(self) -> None:
        """Find who is present, what is public about them, and who takes part in which phase."""
        present = {agent.name: agent for agent in self.agents if isinstance(agent, Bidder)}
        for bidder in present.values():
            require_published_bids(bidder.label, bidder.strategy, self._setting)
        self._attendance.limit_to(present)
        shape = self._attendance.market(self.round + 1)
        self._auctioneer = Auctioneer(self._auctioneer.runner)
        self.round_bidders = bidders = [present[name] for name in shape.bidders]
        public = self._public_facts(shape)
        for place, bidder in enumerate(bidders):
            bidder.place, bidder.seat.public = place, public
        rings = collusion.rings_among(bidders)
        self._conferring = [ring for ring in rings if defines(ring[0].strategy, "confer")]
        self._paying = [ring for ring in rings if defines(ring[0].strategy, "side_payments")]
        self._previewing = [bidder for bidder in bidders if previews(bidder.strategy)]
        self._reviewing = [bidder for bidder in bidders if reviews(bidder.strategy)]
        self._learning = [bidder for bidder in bidders if defines(bidder.strategy, "learn")]
        self._budgeted = [bidder for bidder in bidders if bidder.budget_left < math.inf]
        # A budget limits what a bidder may demand, so it too must be asked at each tick.
        self._answering = [
            bidder
            for bidder in (bidders if self._auctioneer.runner.is_ascending else ())
            if bidder.budget_left < math.inf or defines(bidder.strategy, "answer_tick")
        ]
        self.needs_reseating = False

    def _public_facts(self, market: Market) -> PublicFacts:
        reserve = getattr(self.mechanism, "reserve", None)
        if isinstance(reserve, float | int) and 0 <= reserve <= LARGEST_VALUE:
            market = market.with_reserve(float(reserve))
        return PublicFacts.of(market, self._setting.publish)


class Attendance:
    """The true markets of those bidders of a world who are present. At first, all are.

    Nobody's values depend on who else is there.
    """

    def __init__(self, world: World) -> None:
        self.world = world
        self._fixed: dict[int, float] = {}
        self._part: tuple[Market, Ints] | None = None

    def market(self, round: int) -> Market:
        """The true market of a round."""
        whole = self.world.market(round)
        if self._part is None:
            return whole
        shape, bids = self._part
        values = whole.values.copy()
        values[list(self._fixed)] = list(self._fixed.values())
        return shape.with_values(values[bids])

    def admit(self, bids: Sequence[Bid], role: str, drawn: bool) -> None:
        """Add a bidder to the world. Unless its values are `drawn`, it keeps those of `bids`."""
        first = len(self.world.market(0).values)
        self.world = self.world.joined(bids, role)
        if not drawn:
            self._fixed |= {place: float(bid.value) for place, bid in enumerate(bids, first)}

    def limit_to(self, present: Collection[str]) -> None:
        """Leave all other bidders out of the markets from here on."""
        whole = self.world.market(0)
        here = np.array([name in present for name in whole.bidders], bool)
        self._part = None
        if self._fixed or not here.all():
            absent = [name for name in whole.bidders if name not in present]
            self._part = whole.replace_bids(absent, []), np.flatnonzero(here[whole.owners])


class Collector(mesa.DataCollector):  # type: ignore[misc]
    """Mesa's collector with the usual columns. Other kinds of agent leave theirs empty."""

    def __init__(self) -> None:
        # Mesa turns the name of an attribute into a closure, which cannot be pickled.
        self._quick = {column: attrgetter(name) for column, name in _AGENT_COLUMNS.items()}
        super().__init__(_MODEL_COLUMNS, self._quick)
        self._filed_under: dict[int, int] = {}

    def collect(self, model: mesa.Model) -> None:
        if self._quick and not all(issubclass(kind, Bidder) for kind in model.agent_types):
            for column, name in _AGENT_COLUMNS.items():
                if self.agent_reporters.get(column) is self._quick.pop(column):
                    self.agent_reporters[column] = partial(_attribute, name)
        super().collect(model)
        # Agents' rows bear the step of their own model, which `model` may only stand in for.
        self._filed_under[getattr(model, "dated_model", model).steps] = model.steps

    def get_agent_vars_dataframe(self) -> pd.DataFrame:
        table: pd.DataFrame = super().get_agent_vars_dataframe()
        assert isinstance(table.index, pd.MultiIndex)
        stamps = table.index.levels[0]
        steps = pd.Index([self._filed_under.get(at, at) for at in stamps], dtype=stamps.dtype)
        table.index = table.index.set_levels(steps, level=0)
        return table


def _attribute(name: str, agent: mesa.Agent) -> Any:
    return getattr(agent, name, None)


def _load(source: ScenarioSource, **overrides: Any) -> Scenario:
    if isinstance(source, Scenario) and all(given is None for given in overrides.values()):
        return source
    return load_scenario(source, **overrides)


def _total(amounts: Floats) -> float:
    # NumPy adds so few in the same order, at several times the cost.
    return sum(amounts.tolist(), 0.0) if len(amounts) < 8 else float(amounts.sum())


def _values_by_bidder(truth: Market) -> Iterator[tuple[float, ...]]:
    if truth.single_minded:
        return zip(truth.values.tolist(), strict=True)
    return (tuple(truth.values[bids].tolist()) for bids in positions(truth.structure))


def _bundle_names(structure: Structure, seat: int) -> Callable[[], tuple[Bundle, ...]]:
    """What names a bidder's bundles on demand. It holds nothing of the rest of the market."""
    own = positions(structure)[seat]
    if own[-1] - own[0] == len(own) - 1:
        members = structure.members[structure.starts[own[0]] : structure.starts[own[-1] + 1]].copy()
    else:
        members = np.concatenate([members_of(structure, bid) for bid in own.tolist()])
    return partial(_named, structure.items, members, structure.sizes[own])


def _named(items: Sequence[str], members: Ints, sizes: Ints) -> tuple[Bundle, ...]:
    names = map(items.__getitem__, members.tolist())
    return tuple([tuple(islice(names, size)) for size in sizes.tolist()])
