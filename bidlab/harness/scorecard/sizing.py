"""How much of each part of a scorecard a mechanism can afford.

Each part has a budget of seconds for each mechanism, so a slow one gets fewer auctions and wider
intervals in its own row alone. The seconds are nominal: declared by the mechanism, or counted from
the code that it runs, so that a seed gives the same results on any machine. Only a rule that hides
most of its work from the count, in a library say, is timed.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

from bidlab.errors import InputError
from bidlab.formatting import counted
from bidlab.harness.audit.study import expected_calls
from bidlab.harness.equilibrium.effort import NeededWork, needed_work
from bidlab.harness.scorecard.options import MOST_EFFORT
from bidlab.market import Market
from bidlab.mechanisms import Mechanism
from bidlab.mechanisms.cost import MOST_LINES
from bidlab.mechanisms.runner import Runner
from bidlab.scenarios import Scenario

# The seconds that one mechanism may take in each part, at an effort of 1.
_COMPARISON, _TOURNAMENT, _AUDIT, _LIMITED_AUDIT, _SEARCH = 8, 3, 15, 10, 6
_EQUILIBRIUM, _LIMITED_EQUILIBRIUM = 60, 15
# The smallest size of a part may take this many times its budget.
_FOR_THE_SMALLEST = 4
# A study's own work for an auction, and the audit's for a call.
_FOR_AN_AUCTION, _FOR_A_CALL = 7.5e-5, 3e-4
_CLEARINGS_IN_A_TOURNAMENT_AUCTION, _CLEARINGS_IN_A_FULL_SEARCH = 25, 25_000
_FEWEST_COMPARED, _FEWEST_IN_A_TOURNAMENT = 2, 12
_AUDITED_MARKETS, _AUDITED_IN_EACH, _FEWEST_CALLS_FOR_A_BIDDER = 8, 2, 100
# A count misses what happens inside libraries. So a run is taken to cost many times its count, up
# to the time of an ordinary heuristic: for `allocate`, and for a `clear` with its payments.
_UNSEEN, _ORDINARY_ALLOCATE, _ORDINARY_CLEAR = 24, 5e-4, 2e-3
# The clock overrules a count only where it shows this many times as much.
_FAR_SLOWER = 3
_TIMINGS = 5
# An audit without a limit also fills its graph, which takes this much longer with no menu to read.
_WITHOUT_SHORTCUTS = 4


class Pace(NamedTuple):
    """What one mechanism costs on the scenario's market. Times are nominal seconds."""

    run: float  # of `allocate` where bidlab finds the payments, and else of `clear`
    auction: float  # for a mean
    tournament_auction: float
    full_audit: float  # of one bidder
    audit_calls: int  # enough for one bidder
    least_work: int  # the runs of the smallest equilibrium search
    full_search: float  # for an equilibrium, without a limit on work
    declared: bool
    timed: bool


class RunSize(NamedTuple):
    """The size of a comparison or a tournament."""

    rounds: int
    repetitions: int

    @property
    def auctions(self) -> int:
        return self.rounds * self.repetitions


class AuditSize(NamedTuple):
    """`markets` is None for a fixed market, and `calls` where they need no limit."""

    markets: int | None
    bidders: int
    calls: int | None = None


class SearchSize(NamedTuple):
    """`work` is None where the runs of an equilibrium search need no limit."""

    work: int | None


def pace_of(mechanism: Mechanism, scenario: Scenario, effort: float, work: NeededWork) -> Pace:
    runner, market = Runner(mechanism), scenario.world(0).market(0)
    cost = runner.cost(market, round(MOST_LINES * max(effort, 1)))
    run, declared, timed = cost.winners, runner.capabilities.seconds is not None, False
    if not declared:
        ordinary = _ORDINARY_CLEAR if runner.payment_rule is None else _ORDINARY_ALLOCATE
        run = max(run, min(_UNSEEN * run, ordinary))
        if timed := (clocked := _clocked(runner, market, _FAR_SLOWER * run)) > _FAR_SLOWER * run:
            run = ordinary * 2 ** max(round(math.log2(clocked / ordinary)), 0)
    auction, seat = (run * each / cost.winners for each in (cost.estimate, cost.outcome_for))
    affordable = auction < _COMPARISON * effort
    probes = expected_calls(runner, market, 1, limited=False) if affordable else math.inf
    # A seat's payment is estimated, and serves several of its strategies.
    tournament_run = _FOR_AN_AUCTION + min(seat, 4 * run)
    return Pace(
        run,
        _FOR_AN_AUCTION + auction,
        _CLEARINGS_IN_A_TOURNAMENT_AUCTION * tournament_run,
        probes * (_FOR_AN_AUCTION + seat) * (1 if declared else _WITHOUT_SHORTCUTS),
        expected_calls(runner, market, 1),
        work.least,
        max(_CLEARINGS_IN_A_FULL_SEARCH * (_FOR_AN_AUCTION + auction), work.unlimited * cost.row),
        declared,
        timed,
    )


def search_work(scenario: Scenario) -> NeededWork:
    """The same for every mechanism."""
    try:
        return needed_work(scenario)
    except InputError:
        # The search will give its reason.
        return NeededWork(0, 0)


def _clocked(runner: Runner, market: Market, enough: float) -> float:
    """The least of a few timings of one run, or the first that is short `enough`."""
    least = math.inf
    for _ in range(_TIMINGS):
        start = time.perf_counter()
        runner.winners(market, 0)
        if (least := min(least, time.perf_counter() - start)) <= enough or least > 1:
            break
    return least


@dataclass(frozen=True)
class Sizes:
    """What fits into a study of `scenario`, or None where not even a part's smallest size does.

    The `rounds` and `repetitions` that the user has asked for are never cut.
    """

    scenario: Scenario
    effort: float
    rounds: int | None
    repetitions: int | None

    def comparison(self, pace: Pace) -> RunSize | None:
        return self._run_size(_COMPARISON, pace.auction, _FEWEST_COMPARED)

    def tournament(self, pace: Pace) -> RunSize | None:
        return self._run_size(_TOURNAMENT, pace.tournament_auction, _FEWEST_IN_A_TOURNAMENT)

    def equilibrium(self, pace: Pace) -> SearchSize | None:
        if pace.declared and pace.full_search <= self._of(_EQUILIBRIUM):
            return SearchSize(None)
        work = self._afford(_LIMITED_EQUILIBRIUM, pace.run, pace.least_work)
        return None if work is None else SearchSize(work)

    def audit(self, pace: Pace) -> AuditSize | None:
        markets, bidders = None, max(len(self.scenario.world(0).roles), 1)
        if self.scenario.has_prior:
            most = self.scenario.repetitions * max(self.effort, 1)
            markets, bidders = (
                math.ceil(min(_AUDITED_MARKETS * self.effort, most)),
                _AUDITED_IN_EACH,
            )
        wanted = (markets or 1) * bidders
        if wanted * pace.full_audit <= self._of(_AUDIT):
            return AuditSize(markets, bidders)
        calls = self._afford(_LIMITED_AUDIT, pace.run + _FOR_A_CALL, _FEWEST_CALLS_FOR_A_BIDDER)
        if calls is None:
            return None
        audited = min(wanted, calls // _FEWEST_CALLS_FOR_A_BIDDER)
        calls = min(calls, audited * pace.audit_calls)
        if markets is None:
            return AuditSize(None, audited, calls)
        bidders = min(bidders, audited)
        return AuditSize(audited // bidders, bidders, calls)

    def remedy(self, part: Callable[["Sizes", Pace], object], pace: Pace) -> str:
        """The least round effort at which `part` would fit, and how long the row would take."""
        efforts = (step * 10**power for power in count() for step in (1, 2, 3, 5))
        larger = (replace(self, effort=effort) for effort in efforts if effort > self.effort)
        enough = next(sizes for sizes in larger if part(sizes, pace))
        if enough.effort > MOST_EFFORT:
            return (
                f"it would take too long on this market, even at --effort {MOST_EFFORT}; "
                "try a smaller market"
            )
        minutes = math.ceil(enough.seconds(pace) / 60)
        time = counted(minutes, "minute") if minutes < 120 else f"{round(minutes / 60):,} hours"
        return (
            f"it would take too long on this market; --effort {enough.effort} fills it, and this "
            f"row then takes about {time} on one core"
        )

    def seconds(self, pace: Pace) -> float:
        """For all the parts of one row."""
        seconds = self._of(_SEARCH) * (not pace.declared)
        if compared := self.comparison(pace):
            seconds += compared.auctions * pace.auction
            if self.scenario.has_prior and (search := self.equilibrium(pace)):
                seconds += compared.auctions * pace.auction
                seconds += search.work * pace.run if search.work else pace.full_search
        if played := self.tournament(pace):
            seconds += played.auctions * pace.tournament_auction
        if audit := self.audit(pace):
            whole = (audit.markets or 1) * audit.bidders * pace.full_audit
            seconds += audit.calls * (pace.run + _FOR_A_CALL) if audit.calls else whole
        return seconds

    def _of(self, budget: float) -> float:
        return budget * self.effort

    def _afford(self, budget: float, each: float, fewest: int) -> int | None:
        """How many things fit, at `each` seconds."""
        if fewest * each > _FOR_THE_SMALLEST * budget * max(self.effort, 1):
            return None
        return max(int(self._of(budget) / each), fewest)

    def _run_size(self, budget: float, each: float, fewest: int) -> RunSize | None:
        """Rounds are cut first, since intervals rest on the repetitions."""
        rounds, repetitions = self.scenario.rounds, self.scenario.repetitions
        if (auctions := self._afford(budget, each, min(fewest, rounds * repetitions))) is None:
            return None
        if self.rounds is None:
            rounds = min(rounds, max(auctions // repetitions, 1))
            if self.repetitions is None:
                repetitions = min(repetitions, auctions)
        return RunSize(rounds, repetitions)
