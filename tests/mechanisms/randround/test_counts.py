"""RandRound where bundles hold several copies of an item."""

import math
from itertools import combinations_with_replacement, product

import numpy as np
import pytest

from bidlab import Bid, Market, NotApplicableError, get_mechanism
from bidlab.mechanisms.randround.calibration import risk
from bidlab.mechanisms.randround.survival import Overselling
from tests.mechanisms.randround.sampling import assert_mean, counted_market, draws


def worst_case(copies, kept, rivals, count, shares):
    """The greatest chance of too few copies left, over all counts and `shares` of the rivals."""
    kinds = [*product(range(1, count + 1), shares)]
    counts, shares = np.array([*combinations_with_replacement(kinds, rivals)]).transpose(2, 0, 1)
    roundings = np.array([*product((0, 1), repeat=rivals)])
    chances = np.where(roundings, shares[:, None], 1 - shares[:, None]).prod(axis=2)
    whole = np.floor(kept - (counts * shares).sum(axis=1) + 1e-9)
    short = whole[:, None] + counts @ roundings.T + count > copies
    return (chances * short).sum(axis=1)[whole >= 0].max()


@pytest.mark.parametrize(
    ("rivals", "count"), [(1, 2), (1, 5), (2, 3), (3, 2), (3, 4), (4, 2), (2, 24)]
)
def test_the_risk_bounds_all_rivals_and_is_not_far_above_the_worst(rivals, count):
    shares = np.array([0, 1, 2, 3, 4, 6, 8, 9, 11][:: 1 + rivals // 3]) / 12
    shares = np.append(shares, 1 / count)
    for kept, spare in product((1, 2, 100), range(count, count * (rivals + 1), 1 + count // 3)):
        worst = worst_case(kept + spare, kept, rivals, count, shares)
        bound = risk(kept + spare, kept, rivals, count)
        assert worst <= bound + 1e-12
        assert bound <= 4 * worst + 0.1


def survival(market, shares, bid):
    """q by enumeration."""
    wanted = np.array([np.bincount(b, minlength=len(market.items)) for b in market.bundles])
    chances = np.where(np.arange(len(shares)) == bid, 1.0, shares)
    total = 0.0
    for rounded in product(*({0, 1} if 0 < p < 1 else {p} for p in chances)):
        if (rounded @ wanted <= market.supply)[wanted[bid] > 0].all():
            total += np.where(rounded, chances, 1 - chances).prod()
    return total


def test_exact_survival_counts_copies():
    for seed in range(20):
        market = counted_market(seed, bids=7, copies=2 + seed % 3)
        shares = np.random.default_rng(seed).random(7).round(1).clip(max=0.9)
        for bid in range(7):
            threat = Overselling(market.structure, shares).threat(bid)
            assert threat.exact() == pytest.approx(survival(market, shares, bid))


def crowded(seed):
    market = counted_market(seed, bids=30, copies=7, items=4)
    return market.with_values(
        market.structure.sizes**2 * np.random.default_rng(seed).uniform(1, 1.1, 30)
    )


def test_every_selected_bid_survives_more_often_than_q_star():
    at_risk = 0
    for market in map(crowded, range(80)):
        details = get_mechanism("randround:epsilon=0.5").expected(market).details
        shares = details["lp_solution"]
        chances = [survival(market, shares, bid) for bid in shares.nonzero()[0]]
        assert min(chances) ** 2 >= details["q_star"] > 0
        at_risk += min(chances) < 1
    assert at_risk > 3


@pytest.mark.parametrize(
    "spec",
    [
        "randround:epsilon=0.7",
        "randround:epsilon=0.7,survival=estimate",
        "randround-threshold:epsilon=0.1",
    ],
)
def test_draws_never_oversell_and_match_the_expectation(spec):
    market, mechanism = crowded(1), get_mechanism(spec)
    (won, paid), expected = draws(mechanism, market, 1500), mechanism.expected(market)
    assert max(market.structure.item_totals(row).max() for row in won) <= 7
    assert_mean(won, expected.allocation, 0.06)
    assert_mean(paid, expected.payments, 0.6)


def test_asking_for_more_copies_than_the_public_bound_moves_nothing_and_never_wins():
    market = Market({"A": 6, "B": 6}, [Bid(name, ["A", "B"], 1) for name in "stuvwxyz"])
    padded = market.replace_bids("s", [Bid("s", {"A": 2}, 99)])
    truth, lie = (get_mechanism("randround").expected(each) for each in (market, padded))
    for constant in ("q_star", "reduced_supply"):
        assert truth.details[constant] == lie.details[constant]
    assert (lie.allocation[0], lie.details["too_large"]) == (0, ["s"])


def test_a_bid_for_more_copies_than_exist_never_wins():
    market = Market({"A": 2}, [Bid("x", {"A": 3}, 9), Bid("y", ["A"], 1)])
    for spec in ("randround", "randround:epsilon=0.1", "randround-threshold:epsilon=0"):
        assert not draws(get_mechanism(spec), market, 50)[0][:, 0].any()
        assert get_mechanism(spec).expected(market).allocation[0] == 0


def test_the_papers_constants_need_as_many_times_more_copies_as_a_bid_can_take():
    needed = math.ceil(3 * 4 * (2 + 1) * math.log(3) / (0.5**2 * 0.5))
    with pytest.raises(NotApplicableError, match=f"need {needed} copies"):
        get_mechanism("randround:epsilon=0.5,c=2").clear(
            Market({"A": 200}, [Bid("x", {"A": 3}, 1)])
        )
