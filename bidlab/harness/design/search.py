"""The search: CMA-ES from several starts, and then once more from the best, on more draws.

CMA-ES is Hansen's evolution strategy, as the library `cmaes` has it. It draws candidates from a
normal distribution, and moves and reshapes that towards the better ones. It needs only their
order, so a goal with steps in it will do, and the unit of money plays no part.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from cmaes import CMA

from bidlab.arrays import Floats
from bidlab.errors import BidlabError, without_warnings
from bidlab.harness.design.scoring import Block, mean_goal, overheads
from bidlab.harness.design.spaces import Space
from bidlab.harness.equilibrium.effort import SearchSettings
from bidlab.harness.equilibrium.solution import Solution
from bidlab.harness.equilibrium.tasks import solve
from bidlab.mechanisms.runner import Runner
from bidlab.scenarios import Scenario

# A candidate's equilibrium is rough, and only the winner's is searched in full.
ROUGH = SearchSettings(draws=256)
_CANDIDATES_AT_EQUILIBRIUM, _FEWEST_CANDIDATES, _FEWEST_DRAWS = 12, 64, 16
_WIDE_STEP, _SMALL_STEP, _SETTLED = 0.2, 0.04, 2e-4


@dataclass(frozen=True)
class DesignEffort:
    """The size of each stage, which follows from counted costs, alike on any machine."""

    restarts: int
    candidates: int  # in each restart, and in each polish
    draws: int
    polished: int
    polish_draws: int
    choice_draws: int
    fresh_draws: int

    @classmethod
    def of(
        cls, scenario: Scenario, space: Space, effort: float, restarts: int | None, rough: bool
    ) -> "DesignEffort":
        """With `rough`, each candidate costs an equilibrium search, so there are few."""
        playing, drawing = overheads(scenario)
        row, seconds = space.row_seconds + playing, space.seconds * effort

        def draws(share: float, each: float, least: int, most: int) -> int:
            affordable = min(share * seconds / each, most * effort)
            return max(1 << round(math.log2(max(affordable, 1))), least)

        numbers = space.coarse.shape[1]
        fresh = draws(0.25, 4 * row + drawing, 256, 2**20)
        if rough:
            count = math.ceil(_CANDIDATES_AT_EQUILIBRIUM * numbers * max(effort, 0.5))
            return cls(restarts or 2, count, draws(0.01, row, 256, 2**14), 0, 0, 0, fresh)
        count = math.ceil((60 * numbers + 3 * numbers**2) * min(max(effort, 0.1), 4) ** 0.5)
        # Where draws are dear, fewer restarts leave more for each.
        usual = math.ceil(space.restarts * min(effort, 1) ** 0.5)
        restarts = restarts or min(max(int(0.35 * seconds / (count * row * 512)), 2), usual)
        polished = 1 if space.ranges else 2 + (restarts > 4)
        affordable = int(seconds / ((restarts + polished) * _FEWEST_DRAWS * row))
        count = min(count, max(affordable, _FEWEST_CANDIDATES))
        first = draws(0.35, restarts * count * row, _FEWEST_DRAWS, 2**12)
        later = draws(0.35, polished * count * row, first, 2**16)
        choice = draws(0.1, (restarts + 3 * polished) * row + 2 * drawing, later, 2**17)
        return cls(restarts, count, first, polished, later, choice, fresh)

    @property
    def auctions(self) -> int:
        """About how many auctions the search and the polish clear."""
        return self.candidates * (self.restarts * self.draws + self.polished * self.polish_draws)


class Candidate(NamedTuple):
    """A point with its mean goal, which is NaN after a `failure`."""

    point: Floats
    mean: float
    failure: str

    @property
    def rank(self) -> float:
        return math.inf if self.failure else -self.mean


class Objective:
    """The goal at any point of `space`, on the same `blocks`. It keeps what it has `tried`."""

    def __init__(
        self, scenario: Scenario, space: Space, goal: str, blocks: Sequence[Block], rough: bool
    ) -> None:
        self.space, self._scenario, self._goal = space, scenario, goal
        self._blocks, self._rough = blocks, rough
        self._known: dict[bytes | str, Candidate] = {}

    @property
    def tried(self) -> list[Candidate]:
        return list(self._known.values())

    @property
    def best(self) -> Candidate:
        return min(self.tried, key=lambda candidate: candidate.rank)

    def __call__(self, point: Floats) -> Candidate:
        keys = self.space.keys(point := self.space.within(point))
        # Many points round to the same keys, where these are whole numbers.
        name = repr(keys) if self.space.ranges else point.tobytes()
        if name not in self._known:
            try:
                with without_warnings():
                    made = self.space.mechanism(keys)
                    bids = Solution(solve(self._scenario, made, ROUGH)) if self._rough else None
                    mean = mean_goal(Runner(made), self._blocks, self._goal, bids)
                self._known[name] = Candidate(point, mean, "")
            except BidlabError as error:
                self._known[name] = Candidate(point, math.nan, str(error) or repr(error))
        return self._known[name]


def explore(objective: Objective, restart: int, candidates: int, seed: int) -> Candidate:
    """One restart, from the best of its scouts. Every fifth may move in any direction."""
    space = objective.space
    scouts = space.scouts(restart, np.random.default_rng(seed))[-candidates:]
    start, step = min(map(objective, scouts), key=lambda scout: scout.rank).point, _WIDE_STEP
    if space.ranges:
        # The peak lies between the best scout and its neighbours.
        distances = np.abs(scouts - start).max(axis=1)
        step = float(np.sort(distances[distances > 0])[:2].mean()) / 2
    centre = _climb(objective, start, restart % 5 == 4, step, candidates, seed)
    return objective.best if space.ranges or centre.failure else centre


def polish(
    objective: Objective, start: Floats, freely: bool, candidates: int, seed: int
) -> list[Candidate]:
    """Small steps from `start`: the last centre, and the best candidate, in case of a cliff."""
    # Near the low end of a wide range, a fixed step would lose the peak.
    fitting = max(start.max() / 4, 1e-5) if objective.space.ranges else math.inf
    objective(start)
    centre = _climb(objective, start, freely, min(fitting, _SMALL_STEP), candidates, seed)
    return [centre, objective.best]


def _climb(
    objective: Objective, start: Floats, freely: bool, step: float, candidates: int, seed: int
) -> Candidate:
    """The last centre of CMA-ES, which owes less to these draws than its best candidate does."""
    space = objective.space
    directions = np.eye(len(start)) if freely else space.coarse
    numbers = directions.shape[1]
    # With a larger generation than usual, an affine search ends at fewer false peaks.
    size = max(4 + int(3 * math.log(numbers)), 6) if space.ranges else min(4 + 2 * numbers, 16)
    strategy = CMA(np.zeros(numbers), step, seed=seed % 2**32, population_size=size)
    for _ in range(max(candidates // size, 1)):
        moves = np.array([strategy.ask() for _ in range(size)])
        points = start + moves @ directions.T
        # Among equals, a point nearer to the space is better, so that the search stays by it.
        outside = [np.abs(point - space.within(point)).sum() for point in points]
        order = np.lexsort((outside, [objective(point).rank for point in points]))
        strategy.tell([(move, place) for place, move in enumerate(moves[order])])
        if np.ptp(moves, axis=0).max() < _SETTLED * min(10 * step, 1):
            break
    return objective(start + directions @ strategy.mean)
