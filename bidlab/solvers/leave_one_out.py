"""The best packing, and the best without each winner, by searches that share what they learn.

A packing that is found without one winner usually lacks others too, and is a floor for their
solves. And once no packing without a winner is worth more than some bound, every solve whose floor
is that high may keep that winner. So the winners that are hardest to do without go first.
"""

from typing import NamedTuple

import numpy as np

from bidlab.arrays import Floats, Ints
from bidlab.solvers.branch_and_bound import (
    ANY_BETTER,
    DONE,
    GAINS,
    GAVE_UP,
    IMPROVED,
    OPTIMUM,
    STAGE,
    STALLED,
    STATUS,
    TIED,
    TIES,
    TOP,
    WATCH_TIES,
    WORK_DONE,
    WORK_PER_SOLVE,
    Tree,
    apply_tie_rule,
    exclude_misfits,
    is_fractional,
    just_below_next,
    lay_out_tree,
    maximise,
    round_room_down,
    solve_node,
    take,
)
from bidlab.solvers.compiled import entry_point, kernel, tiny_kernel
from bidlab.solvers.memory import (
    Arena,
    arena_on,
    dot,
    fill,
    floats,
    ints,
    ints_at,
    keep_until_here,
    new_counter,
)
from bidlab.solvers.simplex.tableau import (
    WORK,
    Tableau,
    fix,
    is_active,
    load,
    new_tableau,
    save,
    start_from,
)

# The steps in which `maximise` lowers its aim: for the optimum, and without a winner.
_AIMS, _AIMS_WITHOUT = 4, 2
_ONE_COLUMN, _NO_ROW = -1, -2


@entry_point
def best_packing(
    starts: Ints,
    rows: Ints,
    counts: Floats,
    capacity: Floats,
    weights: Floats,
    tolerance: float,
    limits: Ints,
    tie_rule: bool,
    chosen: Floats,
    group_starts: Ints,
    members: Ints,
    gains: Floats,
) -> None:
    """Go on from the stage in `limits`, until all is found or one solve runs out of work.

    `chosen` gets the optimum, and each NaN in `gains` what the others gain without that group.
    Under `ANY_BETTER`, `chosen` holds the packing to beat, and gets the best one found.
    """
    t, memory = new_tableau(starts, rows, counts, capacity, weights)
    groups, used = len(group_starts) - 1, new_counter()
    for _ in range(2):
        tree_memory = np.empty(used[0])
        arena = arena_on(tree_memory, used)
        w = _lay_out_winners(arena, t, groups, limits[STALLED] if limits[STAGE] == GAINS else -1)
        s = lay_out_tree(arena, t, tolerance, ints_at(limits, 0, len(limits)))
    sound = _solve_root(t, s, members[:0])
    s.value[0] = dot(chosen, weights, len(weights))
    for j in range(len(weights)):
        s.best[t.m + j] = chosen[j]
    if sound and limits[STAGE] == OPTIMUM:
        sound = _find_optimum(t, s, tie_rule)
    if sound and limits[STAGE] == TIES:
        sound = load(t, s.stack, 0, t.n) and apply_tie_rule(t, s)
        if sound:
            limits[STAGE], limits[STALLED] = GAINS, 0
    for j in range(len(weights)):
        chosen[j] = w.optimum[t.m + j] = s.best[t.m + j]
    w.total[0] = dot(chosen, weights, len(weights))
    if sound and load(t, s.stack, 0, t.n) and _find_gains(t, s, w, group_starts, members, gains):
        limits[STAGE] = DONE
    limits[WORK_DONE] = t.tally[WORK]
    keep_until_here(memory)
    keep_until_here(tree_memory)


@kernel
def _solve_root(t: Tableau, s: Tree, no_basis: Ints) -> bool:
    """Solve the LP, and save it at the bottom of the stack."""
    fill(s.status, STATUS, 0)
    fill(s.best, t.n, 0.0)
    fill(s.losses, 2 * t.n + 2, 0.0)
    fill(s.trials, 2 * t.n + 2, 0.0)
    s.deadline[0] = s.limits[WORK_PER_SOLVE]
    if not start_from(t, no_basis):
        return False
    for r in range(t.m):
        if t.room[r] < t.a.largest[0]:
            exclude_misfits(t, r)
    round_room_down(t, s)
    if np.isnan(solve_node(t, s, -np.inf)):
        return False
    s.status[TOP] = save(t, s.stack, 0)
    return True


@kernel
def _find_optimum(t: Tableau, s: Tree, tie_rule: bool) -> bool:
    s.status[WATCH_TIES] = tie_rule
    # Even the empty packing is above this floor.
    floor, aims = -4 * s.tolerance, _AIMS
    if s.limits[ANY_BETTER]:
        # A search that aims high may run out of work with nothing to show.
        floor, aims = just_below_next(s, s.value[0]), 0
    found = maximise(t, s, floor, np.inf, aims) != GAVE_UP
    s.status[WATCH_TIES] = 0
    if found:
        s.limits[STAGE] = TIES if tie_rule and s.status[TIED] else GAINS
    return found


class Winners(NamedTuple):
    """The groups that hold a chosen column. A gain is what the other columns gain without one."""

    first: int  # the group to start with, or -1
    number: Ints  # one entry
    total: Floats  # one entry: the weight of the optimum
    optimum: Floats  # for each slack and column
    winner_of: Ints  # for each column, or -1
    differing: Ints  # scratch
    group: Ints
    column: Ints
    row: Ints  # the row that holds just the group's columns, if it has several
    urgency: Floats  # -inf once it has had its turn
    least: Floats  # the gain of the best packing found
    most: Floats  # a bound on the gain


@kernel
def _lay_out_winners(arena: Arena, t: Tableau, groups: int, first: int) -> Winners:
    return Winners(
        first=first,
        number=ints(arena, 1),
        total=floats(arena, 1),
        optimum=floats(arena, t.n),
        winner_of=ints(arena, t.n),
        differing=ints(arena, t.n),
        group=ints(arena, groups),
        column=ints(arena, groups),
        row=ints(arena, groups),
        urgency=floats(arena, groups),
        least=floats(arena, groups),
        most=floats(arena, groups),
    )


@kernel
def _find_gains(
    t: Tableau, s: Tree, w: Winners, starts: Ints, members: Ints, gains: Floats
) -> bool:
    """Fill in the `gains`, until a search gives up. The tableau is the root's."""
    _list_winners(t, s, w, starts, members, gains)
    for _ in range(w.number[0]):
        k = _most_urgent(t, w)
        w.urgency[k], g = -np.inf, w.group[k]
        if w.most[k] > w.least[k] + s.tolerance:
            s.limits[STALLED], s.deadline[0] = g, t.tally[WORK] + s.limits[WORK_PER_SOLVE]
            if not load(t, s.stack, 0, t.n):
                return False
            for member in range(starts[g], starts[g + 1]):
                if is_active(t, t.m + members[member]):
                    fix(t, t.m + members[member], 0.0)
            if not _solve_without(t, s, w, k):
                return False
        if np.isnan(gains[g]):
            gains[g] = w.most[k] = w.least[k]
    return True


@tiny_kernel
def _list_winners(
    t: Tableau, s: Tree, w: Winners, starts: Ints, members: Ints, gains: Floats
) -> None:
    k = 0
    for j in range(t.n):
        w.winner_of[j] = -1
    for g in range(len(starts) - 1):
        known, gains[g] = gains[g], 0.0
        for member in range(starts[g], starts[g + 1]):
            j = t.m + members[member]
            if w.optimum[j]:
                w.group[k], w.column[k], gains[g] = g, j, known
                w.least[k], w.most[k] = (0.0, t.cost[j]) if np.isnan(known) else (known, known)
                # The cuts were made for the group that stalled last time.
                w.urgency[k] = np.inf if g == w.first else max(t.reduced[j], 0.0)
                w.row[k] = _own_row(t, j, members, starts[g], starts[g + 1])
                for other in range(starts[g], starts[g + 1]):
                    w.winner_of[t.m + members[other]] = k
                k += 1
    w.number[0] = k


@tiny_kernel
def _own_row(t: Tableau, j: int, members: Ints, first: int, end: int) -> int:
    if end - first == 1:
        return _ONE_COLUMN
    for entry in range(t.a.starts[j], t.a.starts[j + 1]):
        r = t.a.rows[entry]
        start = t.a.row_starts[r]
        own = t.room[r] == 1 and t.a.row_starts[r + 1] - start == end - first
        for k in range(end - first):
            own = own and t.a.columns[start + k] == t.m + members[first + k]
        if own:
            return int(r)
    return _NO_ROW


@tiny_kernel
def _most_urgent(t: Tableau, w: Winners) -> int:
    """Its loss lies between its reduced cost, roughly, and what the packings found have lost."""
    best, most = -1, -np.inf
    for k in range(w.number[0]):
        urgency = w.urgency[k] + (t.cost[w.column[k]] - w.least[k]) / 2
        if urgency > most:
            best, most = k, urgency
    return best


@tiny_kernel
def _worth(t: Tableau, w: Winners, k: int, gain: float) -> float:
    """The weight of a packing without winner `k` in which the others gain that much."""
    return float(w.total[0] - t.cost[w.column[k]] + gain)


@kernel
def _solve_without(t: Tableau, s: Tree, w: Winners, k: int) -> bool:
    floor = just_below_next(s, _worth(t, w, k, w.least[k]))
    bound = solve_node(t, s, floor)
    if not bound > floor:
        return not np.isnan(bound)
    if is_fractional(t):
        _keep_winners(t, w, k, floor)
    result = maximise(t, s, floor, w.total[0] - s.tolerance, _AIMS_WITHOUT)
    if result == IMPROVED:
        _share(t, s, w)
    return result != GAVE_UP


@tiny_kernel
def _keep_winners(t: Tableau, w: Winners, absent: int, floor: float) -> None:
    """Keep each winner without which no packing is worth more than `floor`."""
    for k in range(w.number[0]):
        if k != absent and _worth(t, w, k, w.most[k]) <= floor:
            if w.row[k] == _ONE_COLUMN:
                take(t, w.column[k])
            elif w.row[k] != _NO_ROW:
                fix(t, w.row[k], 0.0)


@tiny_kernel
def _share(t: Tableau, s: Tree, w: Winners) -> None:
    """Let the packing just found raise the floor of every winner that it lacks."""
    count = 0
    for j in range(t.m, t.n):
        w.differing[count] = j
        count += s.best[j] != w.optimum[j]
    for p in range(count):
        k = w.winner_of[w.differing[p]]
        if k >= 0 and w.optimum[w.differing[p]]:
            # Summed over the differences alone, a gain is as exact as the weights.
            gain = 0.0
            for q in range(count):
                j = w.differing[q]
                if w.winner_of[j] != k:
                    gain += t.cost[j] if s.best[j] else -t.cost[j]
                elif s.best[j]:
                    gain = -np.inf
            w.least[k] = max(w.least[k], gain)
