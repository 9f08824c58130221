"""Problems whose LP bound is loose and whose optima tie, against enumeration and closed forms."""

from functools import cache
from itertools import combinations, product

import numpy as np
import pytest

from bidlab import Bid, Market, get_mechanism
from bidlab.solvers import highs, integer_program
from bidlab.solvers.branch_and_bound import GAINS, OPTIMUM, TIES
from bidlab.solvers.cutting_planes import tightened
from bidlab.solvers.deadline import Deadline
from bidlab.solvers.packing import Groups, Packing, scaled

WIDTH = 12
# In falling lexicographic order, so that the first optimum is the tie rule's.
POINTS = 1 - (np.arange(2**WIDTH)[:, None] >> np.arange(WIDTH)[::-1] & 1)


@cache
def lumpy(seed):
    """A packing, its weights and groups, and all its whole points."""
    rng = np.random.default_rng(seed)
    if seed % 2:
        height, lots = rng.integers(1, 4), [[2], [2, 4, 6], [3, 5, 10], [2, 3, 40]][seed // 2 % 4]
        counts = rng.choice(lots, (height, WIDTH)) * (rng.random((height, WIDTH)) < 0.7)
        supply = rng.integers(5, 20, height)
    else:
        height, size = rng.integers(4, 9), rng.integers(2, 4)
        counts = 1 * (rng.random((height, WIDTH)).argsort(axis=0) < size)
        supply = np.full(height, rng.choice([1, 1, 2, 3]))
    rates = [
        1,
        rng.integers(9, 12, WIDTH),
        rng.integers(0, 3, WIDTH) / 10,
        1 + rng.random(WIDTH) / 99,
    ]
    weights = 1.0 * counts.sum(axis=0) * rates[rng.integers(4)]
    twins = np.arange(WIDTH) % rng.choice([3, 4, 6, WIDTH, WIDTH])
    counts, weights = counts[:, twins], weights[twins]
    owners = [np.arange(WIDTH) // k for k in (1, 2, 3)] + [rng.integers(6, size=WIDTH)]
    owners = np.unique(owners[rng.integers(4)], return_inverse=True)[1]
    owned = owners == np.arange(owners.max() + 1)[:, None]
    matrix, capacity = np.vstack((counts, owned)), np.append(supply, np.ones(len(owned)))
    columns = (np.repeat(np.arange(len(matrix)), column).tolist() for column in matrix.T)
    points = POINTS[(capacity >= POINTS @ matrix.T).all(axis=1)]
    return Packing.of(columns, capacity), weights, [*map(np.flatnonzero, owned)], points


def assert_exact(seed):
    packing, weights, groups, points = lumpy(seed)
    totals = points @ weights
    best = points[np.argmax(totals > totals.max() - 1e-9)]
    found = integer_program.solve_whole(packing, weights, Groups.of(groups))
    assert found.chosen.tolist() == best.tolist(), seed
    without = [totals[~points[:, group].any(axis=1)].max() for group in groups]
    gains = np.array(without) - [totals.max() - weights[group] @ best[group] for group in groups]
    assert np.abs(found.displaced - gains).max() < 1e-9, seed
    some = integer_program.solve_whole(packing, weights, tie_rule=False).chosen
    assert abs(totals[(points == some).all(axis=1)].item() - totals.max()) < 1e-9, seed


@pytest.fixture(autouse=True)
def _no_highs(monkeypatch):
    monkeypatch.delattr(highs.HighsMIP, "_solve")


def test_branch_and_bound_alone(monkeypatch):
    monkeypatch.delattr(integer_program, "tabulate")
    for seed in range(400):
        assert_exact(seed)


def test_branch_and_bound_on_matchings_where_items_look_like_alternatives():
    """A bid may not be swapped for one that needs the very item which the swap is to free."""
    for seed in range(300):
        rng = np.random.default_rng(seed)
        pairs = rng.random((WIDTH, 7 + seed % 2 * 2)).argsort(axis=1) < 2
        weights, points = 2 + rng.random(WIDTH) / 50, POINTS[POINTS.sum(axis=1) <= 4]
        points = points[(points @ pairs <= 1).all(axis=1)]
        packing = Packing.of(map(np.flatnonzero, pairs), np.ones(pairs.shape[1]))
        found = integer_program.solve_whole(packing, weights, Groups.singletons(np.arange(WIDTH)))
        totals = points @ weights
        without = ((1 - points.T) * totals).max(axis=1) - totals.max() + weights * found.chosen
        assert np.abs(found.displaced - without).max() < 1e-9, seed


def test_tables_alone_but_for_ties_among_scattered_alternatives(monkeypatch):
    def only_at_ties(problem, *given):
        assert problem.stage != OPTIMUM
        searched.append(problem.stage)
        search(problem, *given)

    searched, search = [], integer_program._Problem._search
    monkeypatch.setattr(integer_program, "QUICK_WORK", 0)
    monkeypatch.setattr(integer_program, "first_work", lambda packing: 10**9)
    monkeypatch.setattr(integer_program._Problem, "_search", only_at_ties)
    for seed in range(400):
        assert_exact(seed)
    assert len(searched) < 10


def test_tables_over_subsets_with_one_bidder_who_wants_them_all(monkeypatch):
    monkeypatch.setattr(integer_program, "QUICK_WORK", 0)
    subsets = [[item for item in range(5) if mask >> item & 1] for mask in range(1, 32)]
    for seed in range(20):
        rng = np.random.default_rng(seed)
        lists = [rng.choice(31, size, replace=False) for size in rng.permutation([31, 9, 4, 3])]
        bids = [(owner, subsets[k]) for owner, own in enumerate(lists) for k in own]
        groups = np.split(np.arange(47), np.cumsum([*map(len, lists)])[:-1])
        weights = np.array([len(bundle) for _, bundle in bids]) * rng.uniform(1, 2, 47)
        points = np.array([*product(*([-1, *group] for group in groups))])
        masks = np.append(np.concatenate(lists) + 1, 0)[points]
        points = points[masks.sum(axis=1) == np.bitwise_or.reduce(masks, axis=1)]
        totals = np.append(weights, 0)[points].sum(axis=1)
        best = points[totals.argmax()]
        packing = Packing.of([[*bundle, 5 + owner] for owner, bundle in bids], np.ones(9))
        with monkeypatch.context() as patch:
            patch.delattr(integer_program, "best_packing")
            found = integer_program.solve_whole(packing, weights, Groups.of(groups))
        assert np.flatnonzero(found.chosen).tolist() == best[best >= 0].tolist()
        kept = totals.max() - np.append(weights, 0)[best]
        without = [totals[points[:, owner] < 0].max() for owner in range(4)]
        assert found.displaced == pytest.approx(without - kept, abs=1e-12)


def test_searches_that_stall_go_on_with_cuts(monkeypatch):
    def watched(problem, packing, *given):
        if packing.height > problem.packing.height:
            stages.add(problem.stage)
        search(problem, packing, *given)

    stages, search = set(), integer_program._Problem._search
    monkeypatch.setattr(integer_program, "MOST_TABLE_WORK", 0)
    monkeypatch.setattr(integer_program, "work_of_a_round", lambda packing: 800)
    monkeypatch.setattr(integer_program._Problem, "_search", watched)
    for seed in range(120):
        assert_exact(seed)
    assert stages >= {OPTIMUM, GAINS}


@pytest.mark.parametrize("tables", [0, 100])
def test_the_tie_rule_goes_on_from_where_it_stalled(tables, monkeypatch):
    def watched(problem, *given):
        resumed.append(problem.stalled)
        return turn(problem, *given)

    resumed, turn = [], integer_program._Problem._take_turn_at_ties
    monkeypatch.setattr(integer_program, "MOST_TABLE_WORK", tables)
    monkeypatch.setattr(integer_program, "work_of_a_round", lambda packing: 200)
    monkeypatch.setattr(integer_program._Problem, "_take_turn_at_ties", watched)
    rules = integer_program._Rules(1e-6, True, Deadline())
    for packing, weights, _, points in map(lumpy, range(80)):
        optima = points[points @ weights > (points @ weights).max() - 1e-9]
        problem = integer_program._Problem(
            packing.merged(), scaled(weights)[0], Groups.of([]), rules
        )
        problem.chosen, problem.stage = 1.0 * optima[-1], TIES
        problem.finish(lambda: None)
        assert problem.chosen.tolist() == optima[0].tolist()
    assert len(resumed) > 10


@pytest.mark.parametrize("lead", [0.01, 1e9])
def test_a_start_is_beaten_by_the_lead_or_else_the_optimum_is_found(lead, monkeypatch):
    monkeypatch.setattr(integer_program, "MOST_TABLE_WORK", 0)
    monkeypatch.setattr(integer_program, "work_of_a_round", lambda packing: 800)
    early = 0
    for packing, weights, _, points in map(lumpy, range(120)):
        start = 1.0 * points[len(points) // 2]
        found = integer_program.improve(packing, weights, start, lead, Deadline())
        assert (points == found).all(axis=1).any()
        if found @ weights < (points @ weights).max() - 1e-9:
            assert (found - start) @ weights > lead
            early += 1
    assert bool(early) == (lead < 1)


def test_no_cut_loses_a_whole_packing():
    cuts = 0
    for packing, weights, _, points in map(lumpy, range(150)):
        if tight := tightened(packing.merged(), scaled(weights)[0], 3):
            matrix = np.array([tight.needs(column) for column in range(WIDTH)])
            assert (points @ matrix <= tight.capacity).all()
            cuts += tight.height - packing.height
    assert cuts > 100


ITEMS = [f"g{item}" for item in range(31)]
# Enumeration would not end on these. Each has its number of winners, and what they all pay.
HUGE_TREES = {
    "pairs of copies": (Market({"A": 61}, [Bid(f"b{i}", {"A": 2}, 1) for i in range(99)]), 30, 1),
    "all pairs of 31 items": (
        Market(
            dict.fromkeys(ITEMS, 1),
            [
                Bid("+".join(pair), pair, 1 + 1e-7 * k**0.5)
                for k, pair in enumerate(combinations(ITEMS, 2))
            ],
        ),
        15,
        1,
    ),
    "lots of 6 or 10 that cannot make 3": (
        Market(
            {"A": 303, "B": 3},
            [
                Bid(f"b{i}", {"A": lot, "B": lot // 10}, lot / 6)
                for i in range(70)
                for lot in (6, 10)
            ],
        ),
        49,
        None,
    ),
}


@pytest.mark.parametrize("name", HUGE_TREES)
def test_an_odd_leftover_is_not_proven_by_enumeration(name, monkeypatch):
    market, winners, price = HUGE_TREES[name]
    monkeypatch.setattr(integer_program, "LONG_WORK", 0)
    outcome = get_mechanism("vcg").clear(market)
    won = outcome.allocation == 1
    assert won.sum() == winners
    assert outcome.payments[won] == pytest.approx(price or market.values[won], abs=1e-4)
