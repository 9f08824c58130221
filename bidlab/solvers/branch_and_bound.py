"""Branch and bound: the best packing in whole columns below a node, and the tie rule.

The search goes depth first. At each node the dual simplex method gives a bound, reduced costs
settle some columns, and pseudo-costs pick the next one to branch on. Every bound that discards a
node is recomputed from the row prices and the problem itself, so rounding error in the tableau can
waste time but cannot lose the optimum.

Three rules keep it from trying all arrangements of equal columns. Where the weights have a common
step, a better packing is better by a whole step. A row loses the room that no sum of its counts can
fill. And a column that has been ruled out takes with it all those that it dominates.
"""

import math
from typing import NamedTuple

import numpy as np

from bidlab.arrays import Floats, Ints
from bidlab.solvers.compiled import kernel, tiny_kernel
from bidlab.solvers.memory import Arena, copy, dot, floats, ints
from bidlab.solvers.simplex.dual_simplex import CUT_OFF, OPTIMAL, dual_simplex
from bidlab.solvers.simplex.matrix import Matrix, add_column, column_sum
from bidlab.solvers.simplex.tableau import (
    ACTIVE,
    INACTIVE_WEIGHT,
    OBJECTIVE,
    UNSETTLED,
    WORK,
    Tableau,
    fix,
    invert,
    is_active,
    largest_snapshot,
    load,
    refresh,
    save,
)

GAVE_UP, NONE_BETTER, IMPROVED = range(3)
# The entries of `Tree.status`: the end of the saved snapshots, and two flags.
TOP, TIED, WATCH_TIES = range(3)
STATUS = 3
# The entries of `Tree.limits`, which Python may read and write during the search: two budgets, the
# work done, the number of last rows that are cuts, how far the search has come, and whether any
# packing that beats a given one is of use.
MOST_WORK, WORK_PER_SOLVE, WORK_DONE, CUTS, STAGE, STALLED, ANY_BETTER = range(7)
LIMITS = 7
# The stages. `STALLED` is the column that the tie rule has reached, or a group without its gain.
OPTIMUM, TIES, GAINS, DONE = range(4)
# A share this close to 0 or 1 is not branched on.
WHOLE = 1e-7
DEEPEST = 1000
# In tolerances.
_LEAST_STEP = 1000
# With more alternatives, a look for a swap would cost more than a node.
_FEW = 12
_MORE_AIMS = 4
# Sums below this are held as the bits of one integer.
_BITS = 62
_LONGEST_STACK = 50_000_000


class Tree(NamedTuple):
    """What the search keeps from one node, and one solve, to the next."""

    tolerance: float
    step: float  # all totals are multiples of it, if it is above 0
    stack_size: int
    limits: Ints
    deadline: Ints  # one entry: the work at which the present solve gives up
    status: Ints
    best: Floats  # the last packing found, with an entry for each slack and column
    value: Floats  # one entry: its weight
    profits: Floats  # of the active columns, under the prices of the last proven bound
    # For each column and then for all together, and for each of the two branches: the losses of
    # bound that were seen, per unit of share, and their number.
    losses: Floats
    trials: Floats
    # For each level of the tree: its snapshot, its bound, and the column and share branched on.
    snapshots: Ints
    bounds: Floats
    branches: Ints
    shares: Floats
    stack: Floats


@kernel
def lay_out_tree(arena: Arena, t: Tableau, tolerance: float, limits: Ints) -> Tree:
    levels, one = min(t.n, DEEPEST), largest_snapshot(t)
    stack_size = min(levels * one, _LONGEST_STACK) + 6 * one
    return Tree(
        tolerance=tolerance,
        step=_common_step(t, tolerance),
        stack_size=stack_size,
        limits=limits,
        deadline=ints(arena, 1),
        status=ints(arena, STATUS),
        best=floats(arena, t.n),
        value=floats(arena, 1),
        profits=floats(arena, t.n),
        losses=floats(arena, 2 * t.n + 2),
        trials=floats(arena, 2 * t.n + 2),
        snapshots=ints(arena, levels),
        bounds=floats(arena, levels),
        branches=ints(arena, levels),
        shares=floats(arena, levels),
        stack=floats(arena, stack_size),
    )


@kernel
def _common_step(t: Tableau, tolerance: float) -> float:
    """The greatest common divisor of the weights, but for rounding error, or 0 if it is tiny."""
    step = error = 0.0
    for j in range(t.m, t.n):
        larger, smaller = t.cost[j], step
        while smaller > _LEAST_STEP * tolerance:
            larger, smaller = smaller, abs(larger - smaller * np.rint(larger / smaller))
        if smaller > _LEAST_STEP * tolerance / 10:
            return 0.0
        if larger > _LEAST_STEP * tolerance and larger != step:
            # Taken from the weight itself, it sheds the error of Euclid's subtractions.
            step = t.cost[j] / np.rint(t.cost[j] / larger)
    for j in range(t.m, t.n if step else 0):
        error += abs(t.cost[j] - step * np.rint(t.cost[j] / step))
    return step if error < tolerance else 0.0


@tiny_kernel
def just_below_next(s: Tree, total: float) -> float:
    """The highest floor that still admits every packing better than `total`."""
    if not s.step:
        return total + s.tolerance
    return float(s.step * (np.floor((total + 2 * s.tolerance) / s.step) + 1) - 4 * s.tolerance)


@kernel
def maximise(t: Tableau, s: Tree, floor: float, enough: float, steps: int) -> int:
    """Find the best packing worth more than `floor`, or any that is worth `enough`.

    A search under a floor that is too low wanders. So this one first aims just below the bound,
    where most columns are settled by their reduced costs, and lowers its aim in `steps`, each four
    times as far down as the last.
    """
    bound, start, result = solve_node(t, s, floor), s.status[TOP], NONE_BETTER
    if not bound > floor:
        return GAVE_UP if np.isnan(bound) else NONE_BETTER
    if not is_fractional(t):
        steps = 0
    if steps:
        # Cuts leave the bound far nearer to the optimum.
        steps += _MORE_AIMS * (s.limits[CUTS] > 0)
        s.status[TOP] = save(t, s.stack, start)
    last_aim = bound
    for step in range(steps, -1, -1):
        aim = just_below_next(s, bound - (bound - floor) / (1 << 2 * step)) if step else floor
        if aim >= last_aim:
            continue
        result, last_aim = _descend(t, s, aim, enough), aim
        # Packings just below the aim were not looked for.
        s.status[TIED] |= result == IMPROVED and s.value[0] < aim + 3 * s.tolerance
        if result != NONE_BETTER or not step:
            break
        if not load(t, s.stack, start, t.n):
            result = GAVE_UP
            break
    s.status[TOP] = start
    return result


@kernel
def _descend(t: Tableau, s: Tree, floor: float, enough: float) -> int:
    level, top, result = 0, s.status[TOP], NONE_BETTER
    parent, up = -1, 0
    while True:
        bound = solve_node(t, s, floor)
        if np.isnan(bound):
            return GAVE_UP
        if parent >= 0:
            loss = s.bounds[parent] - max(bound, floor)
            _learn(t, s, s.branches[parent], up, s.shares[parent], loss)
        parent = -1
        if bound > floor and is_fractional(t):
            if fix_by_reduced_cost(t, s, bound - floor) or round_room_down(t, s):
                continue
            if level == DEEPEST or top + 2 * largest_snapshot(t) > s.stack_size:
                return GAVE_UP
            s.snapshots[level], top = top, save(t, s.stack, top)
            j = _branching_column(t, s)
            s.bounds[level], s.branches[level], s.shares[level] = bound, j, t.x[j]
            parent, up, level = level, 1, level + 1
            _take_with_betters(t, s, j)
            continue
        if bound > floor:
            floor, result = _keep(t, s, bound, result == IMPROVED), IMPROVED
            if s.value[0] >= enough:
                return result
        while level and s.bounds[level - 1] <= floor:
            level -= 1
        if level == 0:
            return result
        level -= 1
        parent, up, top = level, 0, s.snapshots[level]
        if not load(t, s.stack, top, t.n):
            return GAVE_UP
        _leave_out(t, s, s.branches[level])


@tiny_kernel
def _keep(t: Tableau, s: Tree, bound: float, has_rival: bool) -> float:
    """Note the node's whole packing, and return the floor for the rest of the search.

    While ties are watched for and none has shown, the floor stays just below the packing.
    """
    value, tolerance = rounded_value(t), s.tolerance
    tied = has_rival and value < s.value[0] + 3 * tolerance
    if not has_rival or value > s.value[0]:
        s.value[0] = value
        for j in range(t.m, t.n):
            s.best[j] = t.x[j] > 0.5
    if s.status[WATCH_TIES]:
        for p in range(t.tally[ACTIVE]):
            j = t.order[p]
            tied |= t.side[j] != 0 and -t.side[j] * s.profits[j] <= bound - value + 2 * tolerance
        s.status[TIED] = tied
        if not tied:
            return float(value - 2 * tolerance)
    return just_below_next(s, s.value[0])


@kernel
def round_room_down(t: Tableau, s: Tree) -> bool:
    """Take from each row the room that its active columns cannot fill. True if there was any.

    A little room is tried against all their sums, and more against their greatest common divisor.
    """
    a, changed = t.a, False
    for r in range(t.m - s.limits[CUTS] if a.largest[0] > 1 else 0):
        room, divisor, sums = int(t.room[r]), 0, 1
        for k in range(a.row_starts[r], a.row_starts[r + 1]):
            if is_active(t, a.columns[k]):
                count = int(a.row_counts[k])
                if room < _BITS:
                    sums |= (sums & (1 << room - count + 1) - 1) << count
                else:
                    divisor = math.gcd(divisor, count)
                if divisor == 1 or (room < _BITS and sums >> room):
                    break
        waste = room % max(divisor, 1)
        while room < _BITS and not sums >> room - waste:
            waste += 1
        if waste:
            changed |= t.x[r] < waste - WHOLE
            t.room[r] -= waste
            t.shifted[r] += waste
            t.totals[OBJECTIVE] += waste * t.reduced[r]
            t.tally[UNSETTLED] = 1
    return changed


@kernel
def _take_with_betters(t: Tableau, s: Tree, j: int) -> None:
    """Take column `j`, and each that would do strictly better in its place."""
    a, real = t.a, t.m - s.limits[CUTS]
    take(t, j)
    r = a.rows[a.starts[j]]
    for entry in range(a.row_starts[r], a.row_starts[r + 1] if a.largest[0] > 1 else 0):
        other = a.columns[entry]
        better = is_active(t, other) and t.cost[other] > t.cost[j] + 3 * s.tolerance
        if better and _takes_no_more(a, other, j, -1, real):
            take(t, other)


@kernel
def _leave_out(t: Tableau, s: Tree, j: int) -> None:
    """Pin column `j` at 0, once the packings with it have been searched, and all that it dominates.

    It dominates a column if every packing with that one can be turned into as good a one with `j`.
    """
    a, real = t.a, t.m - s.limits[CUTS]
    fix(t, j, 0.0)
    choice = shortest = _choice_row(t, j, real)
    for k in range(a.starts[j], a.starts[j + 1]):
        r = a.rows[k]
        if (
            r < real
            and r != choice
            and (shortest == choice or _length(a, r) < _length(a, shortest))
        ):
            shortest = r
    scanned = _length(a, shortest) if shortest >= 0 else 0
    t.tally[WORK] += 4 * scanned
    for entry in range(scanned):
        other = a.columns[a.row_starts[shortest] + entry]
        lead = t.cost[j] - t.cost[other]
        if not (is_active(t, other) and lead >= 0 and _takes_no_more(a, j, other, choice, real)):
            continue
        plainly = _takes_no_more(a, j, other, -1, real)
        if plainly or _can_swap(t, j, choice, _choice_row(t, other, real), lead, real):
            fix(t, other, 0.0)
            if s.status[WATCH_TIES] and (lead < 3 * s.tolerance or not plainly):
                s.status[WATCH_TIES], s.status[TIED] = 0, 1


@kernel
def _choice_row(t: Tableau, j: int, real: int) -> int:
    """The column's last row if that is a choice of one among a few alternatives, or else -1."""
    last = -1
    for k in range(t.a.starts[j], t.a.starts[j + 1]):
        last = max(last, t.a.rows[k] if t.a.rows[k] < real else -1)
    return last if last >= 0 and t.room[last] == 1 and _length(t.a, last) <= _FEW else -1


@kernel
def _takes_no_more(a: Matrix, j: int, other: int, but: int, real: int) -> bool:
    """Whether column `j` fits wherever `other` does, in the first `real` rows `but` one."""
    for k in range(a.starts[j], a.starts[j + 1]):
        met = a.rows[k] == but or a.rows[k] >= real
        for entry in range(a.starts[other], a.starts[other + 1]):
            met |= (a.rows[entry] == a.rows[k]) & (a.counts[entry] >= a.counts[k])
        if not met:
            return False
    return True


@kernel
def _can_swap(t: Tableau, j: int, first: int, second: int, lead: float, real: int) -> bool:
    """Whether each rival of `j` in row `first` has a twin in row `second` that can replace it.

    A twin leaves `first` to `j`, takes no more of other rows, and weighs at most `lead` less.
    """
    a = t.a
    second = -1 if _is_in(a, j, second) else second
    for entry in range(a.row_starts[first], a.row_starts[first + 1]):
        own = a.columns[entry]
        matched = not is_active(t, own)
        for k in range(_length(a, second) if second >= 0 else 0):
            twin = a.columns[a.row_starts[second] + k]
            if not matched and is_active(t, twin) and t.cost[own] - t.cost[twin] <= lead:
                matched = _takes_no_more(a, twin, own, second, real) and not _is_in(a, twin, first)
        if not matched:
            return False
    return True


@kernel
def _is_in(a: Matrix, j: int, r: int) -> bool:
    found = False
    for k in range(a.starts[j], a.starts[j + 1]):
        found |= a.rows[k] == r
    return found


@tiny_kernel
def _length(a: Matrix, r: int) -> int:
    return int(a.row_starts[r + 1] - a.row_starts[r])


@kernel
def solve_node(t: Tableau, s: Tree, floor: float) -> float:
    """A proven bound on the node, which is its LP optimum if above `floor`. NaN on failure."""
    for attempt in range(3):
        if t.tally[WORK] >= min(s.limits[MOST_WORK], s.deadline[0]):
            break
        ended = dual_simplex(t, floor - s.tolerance * (1 + 8 * attempt), s.limits)
        if ended in (OPTIMAL, CUT_OFF):
            bound = _proven_bound(t, s)
            if bound <= floor:
                return bound
            if ended == OPTIMAL and (is_fractional(t) or rounded_value(t) >= bound - s.tolerance):
                t.totals[OBJECTIVE] = bound
                return bound
        if not (invert(t) and refresh(t)):
            break
    return np.nan


@tiny_kernel
def _proven_bound(t: Tableau, s: Tree) -> float:
    """The Lagrangian bound of the current prices. Leaves exact reduced costs in `profits`."""
    for r in range(t.m):
        # A row that must be full may have a negative price.
        t.per_row[r] = -t.reduced[r] if t.upper[r] == 0 else max(-t.reduced[r], 0.0)
        s.profits[r] = -t.per_row[r]
    surplus = 0.0
    for p in range(t.m, t.tally[ACTIVE]):
        j = t.order[p]
        s.profits[j] = t.cost[j] - column_sum(t.a, t.per_row, j)
        surplus += max(s.profits[j], 0.0)
    t.tally[WORK] += 200 + 10 * t.tally[ACTIVE]
    return float(t.totals[INACTIVE_WEIGHT] + (dot(t.per_row, t.room, t.m) + surplus))


@tiny_kernel
def _doubt(t: Tableau, j: int) -> float:
    """How far the share of column `j` is from whole; 0 for a slack."""
    return float(min(t.x[j], 1 - t.x[j])) if j >= t.m else 0.0


@kernel
def is_fractional(t: Tableau) -> bool:
    most = 0.0
    for r in range(t.m):
        most = max(most, _doubt(t, t.basic[r]))
    return most > WHOLE


@kernel
def rounded_value(t: Tableau) -> float:
    """The weight of the columns that round to 1, or NaN if they do not fit."""
    copy(t.room, t.per_row, t.m)
    value = least = 0.0
    for p in range(t.m, t.tally[ACTIVE]):
        if t.x[t.order[p]] > 0.5:
            add_column(t.a, t.per_row, t.order[p], -1.0)
            value += t.cost[t.order[p]]
    for r in range(t.m):
        least = min(least, t.per_row[r])
    return float(t.totals[INACTIVE_WEIGHT] + value) if least == 0 else np.nan


@kernel
def fix_by_reduced_cost(t: Tableau, s: Tree, gap: float) -> bool:
    """Pin each column whose move off its bound would cost more than `gap`. A slack moves by 1.

    True if the node has changed, and must be solved again.
    """
    changed, p = False, t.tally[ACTIVE] - 1
    while p >= 0:
        j = t.order[p]
        if -t.side[j] * s.profits[j] > gap:
            if t.x[j]:
                changed |= take(t, j)
            else:
                fix(t, j, 0.0)
        p = min(p, t.tally[ACTIVE]) - 1
    return changed


@kernel
def take(t: Tableau, j: int) -> bool:
    """Pin column `j` at 1, and at 0 each that then has no room. True if one of those had a share.

    So every active column fits beside the pinned ones.
    """
    fix(t, j, 1.0)
    had_share = False
    for k in range(t.a.starts[j], t.a.starts[j + 1]):
        if t.room[t.a.rows[k]] < t.a.largest[0]:
            had_share |= exclude_misfits(t, t.a.rows[k])
    return had_share


@kernel
def exclude_misfits(t: Tableau, r: int) -> bool:
    had_share = False
    for k in range(t.a.row_starts[r], t.a.row_starts[r + 1]):
        j = t.a.columns[k]
        if is_active(t, j) and t.a.row_counts[k] > t.room[r]:
            had_share |= t.x[j] > WHOLE
            fix(t, j, 0.0)
    return had_share


@kernel
def _branching_column(t: Tableau, s: Tree) -> int:
    """The fractional column with the greatest product of the losses that its branches promise."""
    best, most = -1, -1.0
    for r in range(t.m):
        j = t.basic[r]
        if _doubt(t, j) > WHOLE:
            down, up = _rate(t, s, j, 0) * t.x[j], _rate(t, s, j, 1) * (1 - t.x[j])
            score = (down + s.tolerance) * (up + s.tolerance) * _bulk(t, s, j)
            if score > most:
                best, most = j, score
    return best


@tiny_kernel
def _bulk(t: Tableau, s: Tree, j: int) -> float:
    """Among lots, the parts of its rows' room that column `j` takes, added up. Otherwise 1.

    Bulky lots go first, since the small ones can still fill what those leave.
    """
    a, bulk = t.a, 0.0
    for k in range(a.starts[j], a.starts[j + 1] if a.largest[0] > 1 else 0):
        if a.rows[k] < t.m - s.limits[CUTS] and t.room[a.rows[k]] > 1:
            bulk += a.counts[k] / t.room[a.rows[k]]
    return bulk if bulk else 1.0


@tiny_kernel
def _learn(t: Tableau, s: Tree, j: int, up: int, share: float, loss: float) -> None:
    """Note that the bound fell by `loss` when column `j` went up or down from `share`."""
    rate = max(loss, 0.0) / (1 - share if up else share)
    s.losses[2 * j + up] += rate
    s.trials[2 * j + up] += 1
    s.losses[2 * t.n + up] += rate
    s.trials[2 * t.n + up] += t.cost[j]


@tiny_kernel
def _rate(t: Tableau, s: Tree, j: int, up: int) -> float:
    """A column without a record is taken to lose as the others have, weight for weight."""
    if s.trials[2 * j + up]:
        return float(s.losses[2 * j + up] / s.trials[2 * j + up])
    return float(t.cost[j] * (s.losses[2 * t.n + up] + 1) / (s.trials[2 * t.n + up] + 1))


@kernel
def apply_tie_rule(t: Tableau, s: Tree) -> bool:
    """Settle the columns in order, choosing each if some optimum still can. False on failure."""
    floor, start = s.value[0] - 2 * s.tolerance, s.status[TOP]
    for j in range(t.m, t.n):
        s.limits[STALLED], s.deadline[0] = j - t.m, t.tally[WORK] + s.limits[WORK_PER_SOLVE]
        if is_active(t, j) and not s.best[j]:
            bound = solve_node(t, s, floor)
            if not bound > floor:
                return False
            fix_by_reduced_cost(t, s, bound - floor)
        if is_active(t, j) and not s.best[j]:
            s.status[TOP] = save(t, s.stack, start)
            take(t, j)
            result, s.status[TOP] = maximise(t, s, floor, -np.inf, 0), start
            if result == GAVE_UP or not load(t, s.stack, start, t.n):
                return False
            if not s.best[j]:
                _leave_out(t, s, j)
        if is_active(t, j):
            if s.best[j]:
                take(t, j)
            else:
                fix(t, j, 0.0)
    return True
