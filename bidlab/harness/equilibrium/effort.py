"""How many draws, bids and values a search can afford. Work is counted in runs of the mechanism."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

from bidlab.agents.strategies.bid_function import Group
from bidlab.harness.equilibrium.game import Game
from bidlab.harness.equilibrium.observed import is_observable
from bidlab.harness.equilibrium.players import TooManyAlternativesError, survey
from bidlab.harness.equilibrium.tracing import PROBES_IN_A_LINE
from bidlab.scenarios import Scenario

BATCHES = 16
# Whole bid functions are searched for up to this many alternatives, and for so many groups with
# more than two.
_MOST_ALTERNATIVES, _MOST_LARGE_GROUPS = 4, 3
# A search among simple bids takes at least so many auctions: with a limit on work, and without.
FEWEST_SIMPLE_AUCTIONS, USUAL_SIMPLE_AUCTIONS = 600, 2000
# Along each axis, by the number of alternatives: the most types, bids to search and bids to check.
_TYPES = {1: 129, 2: 15, 3: 7, 4: 4}
_NODES = {1: 96, 2: 28, 3: 9, 4: 5}
_CHECKED_NODES = {1: 8000, 2: 48, 3: 16, 4: 8}
# Without a limit on the work, the nominal seconds for a whole search, and for a quick look.
_BATCHED, _LOOPED, _WITH_ALTERNATIVES, _LOOK = 10, 30, 100, 1
_FEWEST_RUNS_IN_A_LOOK = 2000
_FEWEST_PAIRS, _MOST_PAIRS = 2**19, 2**24
# A search with its check makes about this many times the draws of one late step.
_STEPS_WORTH = 11
# With fewer draws in a step, or in a batch of the check, the grids are coarse too.
_FEW_DRAWS, _FEW_NODES, _LEAST_FINENESS = 64, 24, 16
# With fewer curves in a batch of the check, all but one part in so many goes to whole auctions.
_ENOUGH_CURVES, _OBSERVING = 256, 4
# The runs of the smallest search: for its first looks, and for each line of a group's grid.
_LEAST_WORK, _LEAST_WORK_FOR_A_LINE = 1000, 2000


@dataclass(frozen=True)
class SearchSettings:
    """What a user may set. None leaves the choice to the search.

    `work` is about the most runs of the mechanism: of `allocate` if bidlab finds its payments, and
    otherwise of `clear`.
    """

    iterations: int | None = None
    draws: int | None = None
    knots: int | None = None
    damping: float | None = None
    tolerance: float = 0.01
    work: int | None = None


@dataclass(frozen=True)
class Effort:
    iterations: int | None
    damping: float | None
    draws: int
    early_draws: int
    refining_draws: int
    envelope_draws: int
    indifference_draws: int
    check_draws: int  # in each batch
    most_check_draws: int  # where the check is unsure; 0 if it cannot afford another look
    fineness: int  # the bids that a single-minded bidder chooses among
    few_nodes: bool  # whether each further bid tried would cost many runs
    limited: bool  # whether the limit on work leaves nothing for further steps or searches
    given: bool  # whether that limit, or a user's steps or draws, fix the size of the search
    observing: float  # the whole auctions that go with each draw for curves; see `observed`
    pairs: int  # of auctions in all of gradient play; 0 where that does not suit
    fewer_types: int = 1
    fewer_nodes: int = 1

    @classmethod
    def of(cls, game: Game, groups: Collection[Group], settings: SearchSettings) -> "Effort":
        """The effort to spend on `groups`, which are those that do not keep to the truth."""
        tracer, most = game.tracer, max((len(sizes) for _, sizes in groups), default=1)
        seconds = _WITH_ALTERNATIVES if most > 1 else _BATCHED if tracer.batched else _LOOPED
        nodes = _NODES | ({1: 3 * _FEW_NODES} if tracer.bent else {})
        runs = _STEPS_WORTH * sum(tracer.trace_runs(len(s), nodes[len(s)]) for _, s in groups) or 1
        affordable = _power_of_two(seconds / tracer.seconds / runs, _FEW_DRAWS)
        limited = settings.work is not None and work_left(game, settings) < affordable * runs
        if limited:
            affordable = max(int(work_left(game, settings) / runs), 4)
        averse = any(game.players[group].risk_aversion for group in groups)
        refinable = most == 1 and not averse and affordable >= 2**15 and settings.draws is None
        # With one rival to model there is little noise, or else refining removes it.
        few = sum(game.players[group].seats for group in groups) <= 2 and not averse
        draws = settings.draws or min(affordable, 2**13 if few or most > 1 else 2**15)
        fineness = min(max(round(3 * draws ** (1 / 3)), _LEAST_FINENESS), _NODES[1])
        if len(game.seating.market.bidders) <= 2 and most == 1 and not tracer.random:
            fineness = max(fineness, min(draws // 32, 128))
        checked = affordable // (4 if limited else 8)
        checked = min(checked, 2**14 if game.correlated else 2**11 if most == 1 else 2**8)
        again = settings.draws is None and tracer.batched and not limited
        few_nodes = (tracer.bent and not tracer.batched) or (limited and checked < _FEW_DRAWS)
        steps, observing = min(max(affordable // 8, 4 if limited else 64), 2**13), 0.0
        if settings.draws is None and checked < _ENOUGH_CURVES and is_observable(game, groups):
            observing = (_OBSERVING - 1) * runs / _STEPS_WORTH / tracer.auction_runs
            steps, checked = max(steps // _OBSERVING, 1), max(checked // _OBSERVING, 1)
            few_nodes, again = True, False
        # With its shorter try and their second searches, gradient play takes under 4 runs a pair.
        allowed = min(seconds / tracer.seconds / 2, work_left(game, settings) / 4)
        pairs = min(int(allowed / tracer.auction_runs), _MOST_PAIRS)
        given = bool(limited or settings.draws or settings.iterations)
        discrete = any(game.players[group].discrete for group in groups)
        if most == 1 or given or discrete or pairs < _FEWEST_PAIRS:
            pairs = 0
        return cls(
            settings.iterations,
            settings.damping,
            draws,
            settings.draws or max(draws // 4, min(draws // 2, 4096) * (most == 1 and draws > 1024)),
            refinable * (2**19 if game.correlated else 2**16),
            settings.draws or steps,
            settings.draws or 2 * checked,
            settings.draws or checked,
            again * min(max(affordable // 2, 4 * checked), (16 if most == 1 else 4) * checked),
            min(fineness, _FEW_NODES) if few_nodes else fineness,
            few_nodes,
            limited,
            given,
            observing,
            pairs,
        )

    def coarser(self, correlated: bool) -> "Effort":
        """With half the draws, and grids whose steps are about twice as long.

        With correlated values, the steps between types cause the larger error. Those between bids
        would offset it, so they stay.
        """
        steps = max(self.envelope_draws // 2, 1)
        return replace(
            self,
            draws=max(self.draws // 2, 2),
            early_draws=max(self.early_draws // 2, 2),
            envelope_draws=steps,
            indifference_draws=max(self.indifference_draws // 2, 2),
            observing=self.observing * self.envelope_draws / 2 / steps,
            refining_draws=0,
            pairs=self.pairs // 2,
            fewer_types=2,
            fewer_nodes=1 if correlated else 2,
        )

    def as_second(self) -> "Effort":
        """After another search fell short. The envelope search is the cheaper, and can do more."""
        return replace(self, envelope_draws=3 * self.envelope_draws)

    def shorter(self) -> "Effort":
        """For a first try at gradient play, which is often enough."""
        return replace(self, pairs=self.pairs // 8)

    @property
    def perturbation(self) -> float:
        """Of a bid in gradient play, as a share of the range of values.

        A wider one sees through more noise, and has more bias. A coarser search has 1.5 times it.
        """
        return float(0.45 * self.pairs**-0.2 * self.fewer_types**0.4)

    @property
    def patient(self) -> bool:
        """Whether steps may be added while the bids are on their way."""
        return self.iterations is None and not self.limited

    @property
    def temperature(self) -> float:
        """As cold as the grid allows: a type's bids still spread over a few nodes."""
        return 9 * (self.fewer_nodes / self.fineness) ** 2

    def observed_for(self, draws: int) -> int:
        return round(self.observing * draws)

    def types(self, group: Group) -> int:
        return _fewer(min(_TYPES[len(group[1])], 2 * self.fineness + 1), self.fewer_types, group)

    def envelope_knots(self, group: Group) -> int:
        """Twice as many, where draws allow: they cost the envelope search next to nothing."""
        return self.types(group) if self.fineness <= _FEW_NODES else 2 * self.types(group) - 1

    def gradient_knots(self, group: Group) -> int:
        """Fewer, since the bid at each has noise of its own."""
        count = round((self.pairs**0.4 / 9 / self.fewer_types) ** (1 / len(group[1])))
        return min(max(int(count), 4), self.types(group))

    def nodes(self, group: Group) -> int:
        most = self.fineness if len(group[1]) == 1 else _NODES[len(group[1])]
        return _fewer(min(most, self.fineness), self.fewer_nodes, group)

    def checked_nodes(self, group: Group) -> int:
        nodes = _FEW_NODES if self.few_nodes else max(4 * self.check_draws, 256)
        return min(_CHECKED_NODES[len(group[1])], nodes)


def out_of_reach(groups: Collection[Group], settings: SearchSettings) -> bool:
    """Whether whole bid functions for `groups` would take too long. `knots` asks for them."""
    counts = [len(sizes) for _, sizes in groups]
    many = sum(count > 2 for count in counts) > _MOST_LARGE_GROUPS and settings.knots is None
    most, work = max(counts, default=0), settings.work
    scant = most > 1 and work is not None and work < _least_for_whole_functions(groups)
    return many or most > _MOST_ALTERNATIVES or (scant and settings.knots is None)


class NeededWork(NamedTuple):
    """About the runs of the smallest search, which is made even if fewer are allowed, and of the
    smallest that is made without a limit. Outcomes that change at every bid, as shares do, take a
    few times as many.
    """

    least: int
    unlimited: int


def needed_work(scenario: Scenario) -> NeededWork:
    try:
        groups = survey(scenario)
    except TooManyAlternativesError:
        return NeededWork(FEWEST_SIMPLE_AUCTIONS, USUAL_SIMPLE_AUCTIONS)
    least, unlimited = FEWEST_SIMPLE_AUCTIONS, USUAL_SIMPLE_AUCTIONS
    if not out_of_reach(groups, SearchSettings(work=FEWEST_SIMPLE_AUCTIONS)):
        least = _least_for_whole_functions(groups)
    if not out_of_reach(groups, SearchSettings()):
        lines = sum(_NODES[len(sizes)] ** (len(sizes) - 1) for _, sizes in groups)
        unlimited = _FEW_DRAWS * _STEPS_WORTH * PROBES_IN_A_LINE * lines
    return NeededWork(least, unlimited)


def _least_for_whole_functions(groups: Collection[Group]) -> int:
    counts = (len(sizes) for _, sizes in groups)
    lines = sum(min(_NODES.get(count, 2), _LEAST_FINENESS) ** (count - 1) for count in counts)
    return int(_LEAST_WORK + _LEAST_WORK_FOR_A_LINE * lines)


def work_left(game: Game, settings: SearchSettings) -> float:
    return float("inf") if settings.work is None else settings.work - game.tracer.runner.runs


def looks(game: Game, settings: SearchSettings, runs_each: float, most: int, share: float) -> int:
    """The draws for a quick look of so many runs each, within a `share` of the limit on work."""
    tracer = game.tracer
    if settings.draws and not tracer.batched:
        most = min(most, max(settings.draws, 32))
    if settings.work is not None:
        most = min(most, max(int(share * max(settings.work, _LEAST_WORK) / runs_each), 1))
    least = min(max(_FEWEST_RUNS_IN_A_LOOK // runs_each, 4), 128)
    return min(_power_of_two(_LOOK / (tracer.seconds * runs_each), int(least)), most)


def _fewer(count: int, times: int, group: Group) -> int:
    """The points along each axis, for a lattice with so many `times` fewer in all."""
    shrunk: float = (count - 1) / times ** (1 / len(group[1]))
    return round(shrunk) + 1


def _power_of_two(about: float, least: int) -> int:
    return max(1 << max(int(1.4 * about), 1).bit_length() - 1, least)
