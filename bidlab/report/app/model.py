"""The model behind the page: an auction, what its rounds brought, and what went wrong."""

import threading
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from bidlab.agents import AuctionModel, Bidder
from bidlab.arrays import Floats
from bidlab.errors import BidlabError, BidlabWarning, NotApplicableError
from bidlab.mechanisms.optimum import Optimum, optimal_welfare
from bidlab.report.app.controls import Controls
from bidlab.report.figures.style import colours
from bidlab.scenarios import Scenario

# Each tab has threads of its own, but solvers, warnings and Matplotlib's settings are shared.
ONE_AT_A_TIME = threading.RLock()
_SECONDS_FOR_THE_OPTIMUM = 1.0
_MOST_WARNINGS, _MOST_BUDGETS = 3, 40


class Round(NamedTuple):
    """One auction. `profit`, `bid` and `value` are sums over each strategy's bidders."""

    welfare: float
    revenue: float
    optimum: float
    profit: tuple[float, ...]
    bid: tuple[float, ...]
    value: tuple[float, ...]
    # What each of the first bidders with a budget has left of it, as a share.
    budget_left: tuple[float, ...]


@dataclass(eq=False)
class Run:
    """The rounds under one choice of the controls. `seats` counts each strategy's bidders."""

    mechanism: str
    setting: str
    seats: dict[str, int] = field(default_factory=dict)
    rounds: list[Round] = field(default_factory=list)
    # False once the LP's bound has stood in for an optimum.
    proven: bool = True

    def series(self, measure: str) -> Floats:
        """A field of `Round`, with a row for each round."""
        return np.array([getattr(each, measure) for each in self.rounds])

    def running_mean(self, measure: str) -> Floats:
        """The mean of a field of `Round` over the rounds so far, with a row for each round."""
        sums: Floats = self.series(measure).cumsum(axis=0)
        return (sums.T / np.arange(1, len(sums) + 1)).T


class LiveModel:
    """An `AuctionModel` that has played its first round, so that no panel starts empty.

    A bad choice or a failing plugin ends the run, and is kept in `problem` for the page to show.
    """

    auction: AuctionModel

    def __init__(self, controls: Controls, **changes: Any) -> None:
        self.choice = choice = controls.opening() | changes
        self.run = Run(choice["mechanism"], controls.describe(choice))
        self.running = True
        self.warnings: list[str] = []
        self.problem: BidlabError | None = None
        self._optimum: Optimum | None = None
        self.budgets: dict[Bidder, float] = {}
        self.horizon = controls.scenario.rounds
        with self._watching():
            self.auction, labels = controls.auction(choice)
            # A row for every bidder in every round would fill the memory of a page left playing.
            self.auction.keeps_records = False
            self.playing: dict[str, str] = {b.name: labels[b.label] for b in self.auction.agents}
            limited = [bidder for bidder in self.auction.agents if 0 < bidder.budget_left < np.inf]
            self.budgets = {bidder: bidder.budget_left for bidder in limited[:_MOST_BUDGETS]}
            seats = Counter(self.playing.values())
            self.run.seats = {label: seats[label] for label in labels.values() if label in seats}
            # With the scenario's own strategies among them, the colours are those of its report.
            entered = list(labels.values())[: len(controls.scenario.strategies)]
            self.palette = colours([*entered, *seats])
        self.step()

    def step(self) -> None:
        """Run one auction, unless the last has been run."""
        with self._watching():
            if self.running:
                before = self.auction.truth
                self.auction.step()
                if self._optimum is None or self.auction.truth is not before:
                    self._optimum = optimal_welfare(self.auction.truth, _SECONDS_FOR_THE_OPTIMUM)
                self._record(self._optimum)
                self.running = self.auction.running

    def values_and_bids(self) -> dict[str, tuple[float, float]]:
        """By bidder, the true value of what it got in the last round, and its bid for that.

        With alternatives or leftovers, these differ from the bidder's highest value and bid.
        """
        clearing = self.auction.clearing
        assert clearing is not None
        bids = clearing.layout.by_seat(clearing.allocation * clearing.values)
        return {
            bidder.name: (clearing.gains.item(bidder.place), bids.item(bidder.place))
            for bidder in self.auction.round_bidders
        }

    def _record(self, optimum: Optimum) -> None:
        auction, sums = self.auction, {label: np.zeros(3) for label in self.run.seats}
        # The revenue comes first, since it finds all payments at once.
        totals = auction.welfare, auction.revenue, optimum.value
        for bidder in auction.round_bidders:
            sums[self.playing[bidder.name]] += bidder.profit, bidder.bid, bidder.value
        by_strategy = np.reshape(list(sums.values()), (-1, 3)).T.tolist()
        profit, bid, value = map(tuple, by_strategy)
        left = tuple(bidder.budget_left / whole for bidder, whole in self.budgets.items())
        self.run.rounds.append(Round(*totals, profit, bid, value, left))
        self.run.proven &= optimum.proven

    @contextmanager
    def _watching(self) -> Iterator[None]:
        with ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", BidlabWarning)
            try:
                yield
            except BidlabError as error:
                self.problem, self.running = error, False
        ours = [str(each.message) for each in caught if issubclass(each.category, BidlabWarning)]
        self.warnings = list(dict.fromkeys([*self.warnings, *ours]))[:_MOST_WARNINGS]


def working_controls(scenario: Scenario) -> Controls:
    """Controls that open with the scenario's first mechanism that applies, or else an error."""
    controls, problems = Controls.of(scenario), []
    for label in list(controls.mechanisms)[: len(scenario.mechanisms)]:
        problem = LiveModel(controls, mechanism=label).problem
        if problem is None:
            return replace(controls, mechanism=label)
        if not isinstance(problem, NotApplicableError):
            raise problem
        problems.append(problem)
    raise problems[0]
