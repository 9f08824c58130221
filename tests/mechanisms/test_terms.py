"""Counts, reserves and random ties, against enumeration and closed forms."""

import copy
import pickle
from collections import Counter
from fractions import Fraction
from functools import partial
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bidlab
from bidlab import Bid, BidlabWarning, InputError, Market, Outcome, PluginError, get_mechanism
from bidlab.errors import NotApplicableError
from bidlab.mechanisms.base import offers
from bidlab.mechanisms.runner import Runner
from tests.mechanisms import oracles
from tests.mechanisms.markets import TIED, among, market_of, random_market, small_markets, suited
from tests.mechanisms.test_brute_force import assert_matches

ORACLES = {
    "vcg": oracles.vcg,
    "pay-as-bid": oracles.pay_as_bid,
    "core": oracles.core,
    "greedy": oracles.greedy,
    "greedy-clarke": oracles.greedy_clarke,
    "posted-price": partial(oracles.posted_price, price=1),
    "mualem-nisan": partial(oracles.mualem_nisan, k=2),
    "primal-dual": oracles.primal_dual,
    "uniform-price": oracles.uniform_price,
    "fvcg": oracles.fvcg,
}
TWINS = market_of({"A": 1}, ("A", 2), ("A", 2))


@st.composite
def full_markets(draw, spec, most_bids=6, alternatives=True):
    """With ties, counts, alternatives and reserves."""
    alternatives = alternatives and get_mechanism(spec).guarantees.accepts_alternatives
    values = [TIED, st.integers(0, 9)]
    market = draw(small_markets(values, alternatives, most_bids, (0, 1, 2, 3, 4), counts=True))
    reserve = {item: draw(among(0, 0, 0, 1, 2)) for item in market.items}
    return suited(spec, market.with_reserve(reserve))


def by_oracle(oracle, market, order):
    """Shares and payments if the bids come in `order`, less their reserves, as the manual says."""
    floors = [sum(int(market.reserve[j]) for j in bundle) for bundle in market.bundles]
    kept = [i for i in order if market.values[i] >= floors[i]]
    bids = [
        Bid(market.bids[i].bidder, market.bids[i].counts, market.values[i] - floors[i])
        for i in kept
    ]
    above = Market(market.to_dict()["items"], bids)
    x, paid = oracle(above)
    shares = [dict(zip(kept, x, strict=True)).get(i, 0) for i in range(len(floors))]
    paid = dict(zip(above.bidders, paid, strict=True))
    on_top = [sum(shares[i] * floors[i] for i in market.bids_of(name)) for name in market.bidders]
    return shares, [
        paid.get(name, 0) + top for name, top in zip(market.bidders, on_top, strict=True)
    ]


@pytest.mark.parametrize("spec", ORACLES)
@settings(max_examples=40)
@given(st.data())
def test_counts_and_reserves(spec, data):
    market = data.draw(full_markets(spec))
    outcome = get_mechanism(spec).clear(market)
    assert_matches(market, outcome, *by_oracle(ORACLES[spec], market, range(len(market.values))))


@pytest.mark.parametrize("spec", ["vcg", "pay-as-bid", "greedy", "posted-price", "uniform-price"])
@settings(max_examples=25)
@given(st.data())
def test_random_ties_expect_the_mean_over_all_orders(spec, data):
    market = data.draw(full_markets(spec, most_bids=4))
    orders = [
        [bid for name in names for bid in market.bids_of(name)]
        for names in permutations(market.bidders)
    ]
    each = [by_oracle(ORACLES[spec], market, order) for order in orders]
    mean = [np.mean(np.array(column, float), axis=0) for column in zip(*each, strict=True)]
    outcome = get_mechanism(f"{spec}:ties=random").expected(market)
    assert "draws" not in outcome.details
    assert_matches(market, outcome, *mean)


@pytest.mark.parametrize(
    "spec",
    [
        *("vcg", "pay-as-bid", "optimal:payment=all-pay", "greedy:payment=pay-as-bid", "fvcg"),
        *("vcg:ties=random", "greedy:ties=random,reserve=1", "uniform-price:ties=random"),
        *("pay-as-bid:reserve=0.5", "primal-dual", "mualem-nisan", "randround:reserve=0.5"),
    ],
)
@settings(max_examples=12)
@given(st.data())
def test_a_schedule_is_what_clearing_gives(spec, data):
    market = data.draw(full_markets(spec, most_bids=4, alternatives=False).filter(lambda m: m.bids))
    mechanism, bid = get_mechanism(spec), data.draw(st.integers(0, len(market.values) - 1))
    assert offers(mechanism, "bid_schedule")
    schedule, menu = mechanism.bid_schedule(market, bid), mechanism.menu(market, bid)
    if schedule is None:
        # Only under random ties, and only where two of the rivals may be tied.
        offered = np.delete(market.values - market.sizes, bid)
        scores = (offered / np.delete(market.sizes, bid) ** 0.5)[offered >= 0].round(12)
        assert spec == "greedy:ties=random,reserve=1"
        assert len(set(scores)) < len(scores)
        return
    near = (*(schedule.thresholds + 1e-6), *(schedule.thresholds * 0.99))
    for value in {0.013, 1.337, 100, *near} - {0}:
        values = oracles.with_value(market.values.tolist(), bid, value)
        outcome = mechanism.expected(market.with_values(values))
        cleared = pytest.approx((outcome.allocation[bid], outcome.payments[bid]))
        assert schedule.at(value) == cleared
        assert menu is None or menu.at(value) == cleared


class SecondPrice(bidlab.Mechanism):
    def __init__(self, fee=0):
        self.fee = fee

    def clear(self, market, rng=None):
        won = np.arange(len(market.values)) == np.argmax([*market.values, -1])
        return Outcome(won, won * (sorted([0, 0, *market.values])[-2] + self.fee))


class Batched(SecondPrice):
    def clear_many(self, market, values, rng=None):
        return super().clear_many(market, values, rng)


@pytest.mark.parametrize("terms", [{}, {"ties": "random"}, {"ties": "random", "reserve": 1}])
@pytest.mark.parametrize(
    "spec",
    [
        *ORACLES,
        "optimal:payment=all-pay",
        "core:rule=nearest-bid",
        "greedy:payment=all-pay",
        Batched,
    ],
)
def test_clear_many_is_what_clearing_gives(spec, terms):
    mechanism, rng = get_mechanism(spec, **terms), np.random.default_rng(0)
    bidders = 4 if mechanism.guarantees.accepts_alternatives else None
    market = suited(str(spec), random_market(2, 6, 3, bidders=bidders).with_reserve({"i0": 1}))
    values = np.vstack((rng.integers(0, 5, (10, 6)), rng.uniform(0, 4, (5, 6))))
    each = [mechanism.clear(market.with_values(row), 3) for row in values]
    allocation, payments = mechanism.clear_many(market, values, 3)
    np.testing.assert_array_equal(allocation, [outcome.allocation for outcome in each])
    np.testing.assert_allclose(payments, [outcome.payments for outcome in each], atol=1e-10)


@pytest.mark.parametrize("spec", ["randround:epsilon=0.2", "vcg"])
def test_a_replay_is_what_clearing_gives(spec):
    mechanism = get_mechanism(spec, ties="random", reserve=1)
    market, bids, seeds = random_market(3, 16, 4, values="tied", copies=3), [9, 0, 4, 7], range(12)
    drawn = [mechanism.clear(market, seed) for seed in seeds]
    allocation, payments = mechanism.replay(market, bids, seeds)
    assert len({outcome.allocation.tobytes() for outcome in drawn}) > 1
    np.testing.assert_array_equal(allocation, [outcome.allocation[bids] for outcome in drawn])
    np.testing.assert_allclose(payments, [outcome.payments[bids] for outcome in drawn], atol=1e-9)


@pytest.mark.parametrize("spec", ["vcg", SecondPrice])
def test_two_uniform_bidders_with_the_best_reserve_pay_five_twelfths(spec):
    grid = (np.arange(40) + 0.5) / 40
    values = np.array([(x, y) for x in grid for y in grid])
    payments = get_mechanism(spec, reserve=0.5).clear_many(TWINS, values)[1]
    assert payments.sum(axis=1).mean() == pytest.approx(5 / 12, abs=1e-4)


def test_a_bid_at_its_reserve_takes_part_and_pays_no_more_than_it_bid():
    market = market_of({"A": 9}, ("AAA", 0.3), ("AAA", 0.2999), ("AAA", 0.9))
    assert get_mechanism("vcg:reserve=0.1").clear(market).allocation.tolist() == [1, 0, 1]
    assert get_mechanism("vcg:reserve=0.1").clear(market).payments[0] == 0.3
    assert get_mechanism("pay-as-bid:reserve=0.1").clear(market).payments.tolist() == [0.3, 0, 0.9]


class Highest(bidlab.AllocationRule):
    def allocate(self, market, rng=None):
        return np.arange(len(market.values)) == market.values.argmax()


class HighestPaysNothing(bidlab.Mechanism):
    def clear(self, market, rng=None):
        return Outcome(Highest().allocate(market), 0 * market.values)


@pytest.mark.parametrize("ties", ["first", "random"])
def test_a_users_rule_need_not_expect_that_no_bid_meets_the_reserve(ties):
    market = Market({"A": 1}, [Bid("x", ["A"], 3), Bid("y", ["A"], 2)])
    cases = [(get_mechanism(Highest, ties=ties), market.with_reserve(4))]
    cases += [
        (get_mechanism(r, ties=ties, reserve=4), market) for r in (Highest, HighestPaysNothing)
    ]
    for rule, case in cases:
        for outcome in (rule.clear(case, 0), rule.expected(case)):
            assert (outcome.allocation.tolist(), outcome.payments.tolist()) == ([0, 0], [0, 0])
        assert rule.clear_many(case, [[3, 2], [5, 2]], 0)[1].tolist() == [[0, 0], [4, 0]]


def test_a_specs_reserve_replaces_the_markets():
    market = market_of({"A": 1}, ("A", 5)).with_reserve(4)
    specs = ("vcg", "vcg:reserve=1", "vcg:reserve=0", "vcg:reserve=6")
    assert [get_mechanism(spec).clear(market).revenue for spec in specs] == [4, 1, 0, 0]


def test_terms_are_not_applied_twice():
    with pytest.raises(InputError, match="already has the key 'reserve'"):
        get_mechanism("vcg:reserve=1", ties="random", reserve=2)


def test_details_by_bid_come_back_in_the_markets_order():
    market = market_of({"A": 30}, ("A", 0.5), ("A", 3), ("A", 4))
    outcome = get_mechanism("randround:reserve=1,ties=random").clear(market, 1)
    assert outcome.details["lp_solution"].tolist() == [0, 1, 1]


def test_alternatives_are_refused_even_if_a_reserve_keeps_them_out():
    market = Market({"A": 9}, [Bid("x", ["A"], 1), Bid("x", ["A"], 3)], reserve=2)
    with pytest.raises(NotApplicableError, match="single-minded"):
        get_mechanism("randround").clear(market)


@pytest.mark.parametrize("bidders", [2, 3, 14])
@pytest.mark.parametrize("coins", ["seeds", "generator", "rows"])
def test_ties_are_even(bidders, coins):
    # One bidder has two equal bids, which must not double its chance.
    market = Market({"A": 1}, [Bid(f"b{i % bidders}", ["A"], 1) for i in range(bidders + 1)])
    mechanism, draws, source = get_mechanism("greedy:ties=random"), 700, np.random.default_rng(1)
    if coins == "rows":
        won = mechanism.clear_many(market, np.ones((draws, bidders + 1)), source)[0]
    else:
        seeds = range(draws) if coins == "seeds" else [source] * draws
        won = np.array([mechanism.clear(market, seed).allocation for seed in seeds])
    wins, chance = Counter(market.owners[won.argmax(axis=1)].tolist()), 1 / bidders
    # Rows of one call share 120 orders, where there are more.
    spread = (chance * (1 - chance) * (1 / draws + (coins == "rows") * (bidders > 5) / 120)) ** 0.5
    assert [wins[b] / draws for b in range(bidders)] == pytest.approx(
        [chance] * bidders, abs=4 * spread
    )


def test_an_expectation_is_exact_for_many_bidders_with_few_kinds_of_tie():
    market = market_of({"A": 3}, *[("A", 5)] * 20, *[("A", k / 10) for k in range(20)], ("A", 9))
    for spec in ("vcg", "greedy", "uniform-price"):
        outcome = get_mechanism(spec, ties="random").expected(market)
        assert "draws" not in outcome.details
        assert outcome.allocation == pytest.approx([Fraction(2, 20)] * 20 + [0] * 20 + [1])


def test_an_expectation_over_too_many_orders_says_that_it_is_an_estimate():
    outcome = get_mechanism(SecondPrice, ties="random").expected(
        market_of({"A": 1}, *[("A", 1)] * 8)
    )
    assert outcome.details["draws"] == 2000
    assert outcome.allocation == pytest.approx([1 / 8] * 8, abs=0.03)


def test_a_mechanism_under_terms_stands_in_for_itself():
    mechanism = get_mechanism(SecondPrice(fee=1), ties="random", reserve=0.5)
    assert mechanism.spec == "SecondPrice:fee=1,ties=random,reserve=0.5"
    assert (mechanism.fee, mechanism.ties, mechanism.reserve) == (1, "random", 0.5)
    mechanism.fee = 2
    for same in (mechanism, pickle.loads(pickle.dumps(mechanism)), copy.deepcopy(mechanism)):
        assert same.expected(TWINS).payments.tolist() == [2, 2]
    assert not offers(mechanism, "menu")
    typed = get_mechanism("vcg: reserve=1")
    assert (typed.spec, typed.name) == ("vcg: reserve=1", "vcg")
    assert typed.guarantees.universal == ("value", "set")
    assert typed.guarantees.welfare == "optimal, counting what bids offer above their reserves"


def test_a_users_own_attributes_are_not_taken_for_terms_or_hooks():
    mine = SecondPrice()
    for name in ("_offers", "_tied", "payment", "reserve", "ties", "rule", "inner"):
        setattr(mine, name, 7)
    assert Runner(mine).expected(TWINS).payments.tolist() == [2, 0]
    assert Runner(get_mechanism(mine, ties="random")).expected(TWINS).payments.tolist() == [1, 1]
    assert mine.spec == "SecondPrice"


OWN_KEYS = """
import bidlab

class Named(bidlab.Mechanism):
    def __init__(self, reserve=0):
        self.least = reserve

    def clear(self, market, rng=None):
        return bidlab.Outcome([0, 0], [self.least, 0])

class Reads(Named):
    def __init__(self, **options):
        self.least = options["reserve"]

class HandsOn(bidlab.mechanisms.MECHANISMS["vcg"]):
    def __init__(self, **options):
        super().__init__(**options)
"""


def test_a_constructors_own_key_wins(tmp_path):
    (path := tmp_path / "own.py").write_text(OWN_KEYS)
    assert get_mechanism(f"{path}:Named:reserve=7").clear(TWINS).revenue == 7
    assert get_mechanism(f"{path}:Reads:reserve=7").clear(TWINS).revenue == 7
    assert get_mechanism(f"{path}:HandsOn:reserve=7").clear(TWINS).revenue == 0


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("vcg:ties=last", "ties must be one of first, random, not 'last'"),
        ("vcg:reserve=-1", "reserve must be a number at least 0"),
        ("vcg:reserv=1", "did you mean 'reserve'"),
        ("vcg:payment=all-pay", "unknown key 'payment'"),
        ("greedy:payment=vickrey", "payment must be one of critical, clarke, pay-as-bid, all-pay"),
        ("core:rule=proxy", "rule must be one of nearest-vcg, nearest-bid, nearest-zero"),
    ],
)
def test_bad_keys(spec, message):
    with pytest.raises(InputError, match=message):
        get_mechanism(spec)


@pytest.mark.parametrize("run", [Runner.outcome, Runner.expected])
@pytest.mark.parametrize("ties", ["first", "random"])
@pytest.mark.parametrize(("values", "fee"), [((5, 1), 0), ((2, 1), 9)])
def test_a_sale_below_the_markets_reserve_draws_a_warning(run, ties, values, fee):
    market = TWINS.with_values(values).with_reserve(3)
    with pytest.warns(BidlabWarning, match="'SecondPrice.* sold below the market's reserve"):
        run(Runner(get_mechanism(SecondPrice(fee), ties=ties)), market)


@pytest.mark.filterwarnings("error")
def test_a_sale_at_the_reserve_or_above_draws_none(recwarn):
    Runner(SecondPrice()).outcome(TWINS.with_values([5, 3]).with_reserve(3))
    Runner(get_mechanism(SecondPrice, reserve=1)).outcome(TWINS.with_reserve(3))
    assert not recwarn.list


@pytest.mark.parametrize("terms", [{"ties": "random"}, {"reserve": 1}])
def test_a_bad_outcome_is_named_under_terms_too(terms):
    class Short(bidlab.Mechanism):
        def clear(self, market, rng=None):
            return Outcome([1], [0])

    with pytest.raises(PluginError, match=r"'Short:.*allocation of shape \(1,\) for 2 bids"):
        Runner(get_mechanism(Short, **terms)).outcome(TWINS)
