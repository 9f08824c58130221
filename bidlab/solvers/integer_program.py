"""The packing problem in whole columns: its optimum, and what each group of columns displaces.

Branch and bound answers most problems at once. Where one of its solves stalls, the problem is split
into its independent parts, and the methods take turns at the open question under a growing budget:
`dynamic_programming` once its tables are affordable, branch and bound with `cutting_planes` made
for that question, and in the end `highs`. Budgets count steps of about a nanosecond, not seconds,
so every machine makes the same choices.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from bidlab import progress
from bidlab.arrays import Floats, Ints
from bidlab.solvers.branch_and_bound import (
    DONE,
    GAINS,
    MOST_WORK,
    OPTIMUM,
    STAGE,
    STALLED,
    TIES,
    WORK_DONE,
)
from bidlab.solvers.compiled import INTERPRETED, insist_on_compiling
from bidlab.solvers.cutting_planes import tightened, work_of_a_round
from bidlab.solvers.deadline import Deadline, shown_if_slow
from bidlab.solvers.dynamic_programming import tabulate
from bidlab.solvers.highs import HighsMIP, OutOfNodesError
from bidlab.solvers.leave_one_out import best_packing
from bidlab.solvers.packing import TIE, Groups, Packing, scaled

MOST_COMPILED_ROWS = 20 if INTERPRETED else sys.maxsize
# The most work between two looks at Ctrl-C (a blink), and for one solve before HiGHS gets a turn.
QUICK_WORK, LONG_WORK = (2e6, 2e6) if INTERPRETED else (3e7, 1.5e10)
# Tables cannot be interrupted either.
MOST_TABLE_WORK = 2e6 if INTERPRETED else 1.5e9
# HiGHS has more kinds of cuts, but is slow to start and its nodes are far slower. It gets so many
# nodes for each `LONG_WORK`. Where our cuts help, its first turn comes after this part of that.
_NODES, _EARLY_HIGHS = 30, 1 / 30
# The budget grows by the first factor after a turn in vain, and by the second if cuts do not help.
_GROWTH, _LEAP = 4, 32
_FIRST_ROUNDS, _MOST_ROUNDS = 4, 20
_UNLIMITED_NODES = 2**31 - 1
_NO_GROUPS = Groups.of([])


class WholeOptimum(NamedTuple):
    chosen: Floats  # 1 or 0 for each column
    displaced: Floats  # for each group, what the other columns would gain without it
    tolerance: float  # totals closer than this are tied


def solve_whole(
    packing: Packing,
    weights: Floats,
    groups: Groups = _NO_GROUPS,
    *,
    deadline: Deadline | None = None,
    tie_rule: bool = True,
) -> WholeOptimum:
    """A proven optimum; under `tie_rule`, the lexicographically greatest one.

    The columns of a group must exclude each other through a row, or be a single column.

    >>> triangle = Packing.of([[1, 2], [0, 1], [0, 2]], [1, 1, 1])
    >>> solve_whole(triangle, np.array([2, 1.5, 1.5]), Groups.of([[0]]))[:2]
    (array([1., 0., 0.]), array([1.5]))
    """
    weights, unit = scaled(weights)
    rules = _Rules(_tolerance(weights), tie_rule, deadline or Deadline())
    problem = _Problem(packing, weights, groups, rules)
    problem.solve()
    return WholeOptimum(problem.chosen, problem.gains * unit, rules.tolerance * unit)


def improve(
    packing: Packing, weights: Floats, start: Floats, lead: float, deadline: Deadline
) -> Floats:
    """An optimum or, where that is hard to prove, any packing that beats `start` by `lead`."""
    weights, unit = scaled(weights)
    rules = _Rules(_tolerance(weights), False, deadline, lead / unit)
    problem = _Problem(packing, weights, _NO_GROUPS, rules)
    problem.start_from(start.copy())
    problem.solve()
    return problem.chosen


def first_work(packing: Packing) -> int:
    """What one solve may spend before cuts are worth a try."""
    return _FIRST_ROUNDS * work_of_a_round(packing)


def entry_price(packing: Packing, weights: Floats, column: int, deadline: Deadline) -> float:
    """The weight above which `column`, which must fit, is in every optimum."""
    raised = weights.copy()
    raised[column] = 0.0
    # It displaces at most one column for each unit that it takes.
    raised[column] = (packing.needs(column).sum() + 1) * raised.max() or 1.0
    alone = Groups.singletons(np.array([column]))
    _, price, tolerance = solve_whole(packing, raised, alone, deadline=deadline, tie_rule=False)
    return price.item() if price.item() > tolerance else 0.0


def _tolerance(weights: Floats) -> float:
    """Rounding error grows with the total, which matters from a few hundred columns on."""
    return max(TIE, 4e-15 * float(weights.sum()))


class _Rules(NamedTuple):
    tolerance: float
    tie_rule: bool
    deadline: Deadline
    lead: float = np.inf  # a packing that beats the start by more ends the search


class _Problem:
    """A packing with scaled weights, and how far it has been solved.

    `stage` and `stalled` are as in `branch_and_bound`. A gain is NaN until it is found.
    """

    def __init__(self, packing: Packing, weights: Floats, groups: Groups, rules: _Rules) -> None:
        self.packing, self.weights, self.groups, self.rules = packing, weights, groups, rules
        self.chosen, self.gains = np.zeros(packing.width), np.full(len(groups), np.nan)
        self.stage, self.stalled = OPTIMUM, 0
        # Whether the quick try ended for the number of its solves, and not for a hard one.
        self.merely_long = False
        self._compiled = packing.height <= MOST_COMPILED_ROWS
        self._enough = np.inf

    def start_from(self, chosen: Floats) -> None:
        self.chosen, self._enough = chosen, float(self.weights @ chosen) + self.rules.lead

    def solve(self) -> None:
        self.try_quickly()
        if self.stage != DONE:
            _solve_by_parts(self)

    def part(self, columns: Ints, groups: Groups, room: Floats | None = None) -> "_Problem":
        packing = self.packing.select(columns, room).merged()
        part = _Problem(packing, self.weights[columns], groups, self.rules)
        part.start_from(self.chosen[columns])
        part.stage = self.stage
        return part

    def try_quickly(self) -> None:
        if not self._compiled:
            return
        m, n, work = self.packing.height, self.packing.width, first_work(self.packing)
        # Where the LP alone would take much of the budget, a first try would be wasted.
        if 10 * (m * (m + n // 8) + len(self.packing.counts)) <= QUICK_WORK // 3:
            self._run(best_packing, self.packing, limits := self._limits(QUICK_WORK, work))
            self.merely_long = self.stage == GAINS and limits.item(WORK_DONE) >= QUICK_WORK
        if self.stage != DONE:
            self._tabulate(work)

    def finish(self, report: Callable[[], None]) -> None:
        """Take turns until all is found, and `report` now and then."""
        work = first_work(self.packing)
        if self.merely_long and self.stage != DONE:
            self._search(self.packing, _GROWTH * work, report)
        while self.stage != DONE:
            self.rules.deadline.remaining()
            before = self._position
            spent = self._take_turn(work, report)
            if self._position == before:
                work = min(_GROWTH * spent, sys.maxsize // 2)
            report()

    @property
    def _position(self) -> tuple[int, int]:
        """This rises with every question that is answered."""
        return self.stage, self.stalled if self.stage == TIES else -np.isnan(self.gains).sum()

    def _take_turn(self, work: int, report: Callable[[], None]) -> int:
        """Give each method a try at the open question. Returns the budget that was used."""
        if self.stage == TIES and (self.stalled or len(self.groups)):
            return self._take_turn_at_ties(work, report)
        if not self._compiled:
            self._by_highs(_UNLIMITED_NODES, report)
            return work
        before, highs_from, with_cuts = self._position, _EARLY_HIGHS * LONG_WORK, False
        self._tabulate(work)
        if self._position == before:
            rounds = min(work // work_of_a_round(self.packing), _MOST_ROUNDS)
            tight = tightened(self.packing, self._weights_in_question(), rounds)
            if tight is None:
                work, highs_from = max(work, int(min(_LEAP * work, LONG_WORK))), LONG_WORK
            elif tight.height > self.packing.height:
                self._search(tight, work, report)
                with_cuts = True
        # Cuts can also lead the search astray, or cost it digits. That is rare, so a search
        # without them then gets only the budget of the turn before.
        if self._position == before:
            self._search(self.packing, work // _GROWTH if with_cuts else work, report)
        if self._position == before and work >= highs_from:
            nodes = _NODES * max(work // max(int(LONG_WORK), 1), 1)
            self._by_highs(min(nodes, _UNLIMITED_NODES), report)
        return work

    def _take_turn_at_ties(self, work: int, report: Callable[[], None]) -> int:
        """The columns that the tie rule has yet to settle are a smaller problem of their own."""
        open_columns = np.arange(self.packing.width) >= self.stalled
        room = self.packing.capacity - self.packing.load(self.chosen * ~open_columns)
        columns = np.flatnonzero(open_columns)
        columns = columns[self.packing.select(columns, room).fitting]
        rest = self.part(columns, _NO_GROUPS, room)
        spent = rest._take_turn(work, report)
        self.chosen[columns] = rest.chosen
        if rest.stage == TIES and len(columns):
            self.stalled = columns.item(rest.stalled)
        else:
            self.stage, self.stalled = GAINS if len(self.groups) else DONE, 0
        return spent

    def _weights_in_question(self) -> Floats:
        """Weights under which the LP looks where the search has stalled."""
        weights = self.weights.copy()
        if self.stage == TIES:
            weights[0] += weights.max()
        elif self.stage == GAINS and len(self.groups):
            weights[self.groups.group(self.stalled)] = 0.0
        return weights

    def _limits(self, most: float, per_solve: int, cuts: int = 0) -> Ints:
        place = self.stage, self.stalled, self._enough < np.inf
        return np.array([int(most), per_solve, 0, cuts, *place], np.int64)

    def _run(self, method: Callable[..., None], packing: Packing, limits: Ints) -> None:
        rules = (self.rules.tolerance, limits, self.rules.tie_rule)
        method(*packing.arrays, self.weights, *rules, self.chosen, *self.groups, self.gains)
        self.stage, self.stalled = limits.item(STAGE), limits.item(STALLED)
        if self.stage == OPTIMUM and self.weights @ self.chosen > self._enough:
            self.stage = DONE

    def _tabulate(self, work: int) -> None:
        """Tables never fail, so they may cost what the search's next turn would."""
        most = min(max(_GROWTH * work, QUICK_WORK), MOST_TABLE_WORK)
        self._run(tabulate, self.packing, self._limits(most, 0))

    def _search(self, packing: Packing, work: int, report: Callable[[], None]) -> None:
        # In the supervised thread, compiling would be neither shown nor stopped by Ctrl-C.
        insist_on_compiling()
        nothing = _Problem(Packing.of([], []), np.zeros(0), _NO_GROUPS, self.rules)
        nothing._run(best_packing, nothing.packing, nothing._limits(0, 0))
        limits = self._limits(sys.maxsize // 2, work, packing.height - self.packing.height)
        search = partial(self._run, best_packing, packing, limits)
        self.rules.deadline.supervise(search, lambda: limits.put(MOST_WORK, 0), report)

    def _by_highs(self, nodes: int, report: Callable[[], None]) -> None:
        """Answer the open questions, until one needs more than so many `nodes`."""
        tolerance, tie_rule, deadline, _ = self.rules
        highs = HighsMIP(self.packing, self.weights, tolerance, deadline, nodes)
        with suppress(OutOfNodesError):
            if self.stage == OPTIMUM:
                self.chosen, self.stage = highs.any_optimum(), TIES if tie_rule else GAINS
            if self.stage == TIES:
                self.chosen, self.stage = highs.greatest_optimum(self.chosen), GAINS
            for g in np.flatnonzero(np.isnan(self.gains)).tolist():
                group, self.stalled = self.groups.group(g), g
                won = self.chosen[group].any()
                self.gains[g] = highs.displaced(self.chosen, group) if won else 0.0
                report()
            self.stage = DONE


def _solve_by_parts(problem: _Problem) -> None:
    groups, gains, parts = problem.groups, problem.gains, list(_components(problem.packing))
    part_of, place = np.full((2, problem.packing.width), -1)
    for number, columns in enumerate(parts):
        part_of[columns], place[columns] = number, np.arange(len(columns))
    homes, filled = np.full(len(groups), -1), np.diff(groups.starts) > 0
    homes[filled] = part_of[groups.members[groups.starts[:-1][filled]]]
    problem.chosen[part_of < 0], gains[homes < 0] = 1.0, 0.0
    by_home = homes.argsort(kind="stable")
    ends = homes[by_home].searchsorted(np.arange(len(parts) + 1))
    total = int(np.isnan(gains).sum())
    label = "Solving without each winner" if total else "Finding the optimum"

    def report() -> None:
        before, gains[own] = np.isnan(gains[own]).sum(), part.gains
        advance(int(before - np.isnan(gains[own]).sum()))
        look()

    with progress.tracking(label, total or None) as advance, shown_if_slow() as look:
        for number, columns in enumerate(parts):
            own = by_home[ends[number] : ends[number + 1]]
            if problem.stage == GAINS and not np.isnan(gains[own]).any():
                continue
            starts, members = groups.select(own)
            part = problem.part(columns, Groups(starts, place[members]))
            part.gains = gains[own]
            if len(parts) > 1:
                part.try_quickly()
            elif problem.stage != OPTIMUM:
                stalled = columns if problem.stage == TIES else own
                part.stalled = min(int(stalled.searchsorted(problem.stalled)), len(stalled) - 1)
                part.merely_long = problem.merely_long
            part.finish(report)
            problem.chosen[columns] = part.chosen
            report()


def _components(packing: Packing) -> Iterator[Ints]:
    """The sets of columns that share no row with each other. A column with no row is in none."""
    from scipy.sparse import coo_array, csgraph

    n, m = packing.width, packing.height
    edges = (packing.entry_columns, n + packing.columns.members)
    graph = coo_array((np.ones(len(edges[0])), edges), shape=(n + m, n + m))
    labels = csgraph.connected_components(graph, directed=False)[1][:n]
    order = np.argsort(labels, kind="stable")
    for columns in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        if len(columns) and packing.sizes[columns[0]]:
            yield columns
