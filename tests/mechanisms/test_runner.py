"""The runner's partial answers, against enumeration and closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bidlab
from bidlab import Outcome, PluginError, SolverError, get_mechanism
from bidlab.mechanisms import Capabilities
from bidlab.mechanisms.runner import Runner
from tests.mechanisms import oracles
from tests.mechanisms.markets import market_of, random_market
from tests.mechanisms.test_allocation_rule import THREE, Highest, Rule, like
from tests.mechanisms.test_terms import SecondPrice, by_oracle, full_markets


@pytest.mark.parametrize(
    ("payment", "oracle"), [("critical", oracles.greedy), ("clarke", oracles.greedy_clarke)]
)
@settings(max_examples=20)
@given(st.data())
def test_one_bidder_pays_as_in_the_whole_auction(payment, oracle, data):
    market = data.draw(full_markets("greedy").filter(lambda market: market.bids))
    payer = data.draw(st.integers(0, len(market.bidders) - 1))
    shares, payments = by_oracle(oracle, market, range(len(market.values)))
    outcome = Runner(like("greedy", payment)).outcome_for(market, [market.bidders[payer]])
    own = market.owners == payer
    assert outcome.allocation.tolist() == shares
    assert outcome.payments[own].sum() == pytest.approx(float(payments[payer]), abs=1e-9)
    assert np.isnan(outcome.payments[~own]).all()


def test_who_wins_takes_one_run_under_any_terms():
    rule = Rule(Highest().allocate)
    runner = Runner(get_mechanism(rule, ties="random", reserve=2.5))
    tied = THREE.with_values([3, 3, 2])
    winners = np.array([runner.winners(tied, seed) for seed in range(40)])
    assert rule.runs == runner.runs == 40
    assert set(map(tuple, winners)) == {(1, 0, 0), (0, 1, 0)}
    assert (winners[7] == runner.outcome(tied, 7).allocation).all()


@pytest.mark.parametrize("payment", ["critical", "clarke", "pay-as-bid"])
def test_a_whole_outcome_counts_each_run_of_allocate(payment):
    rule = Rule(Highest().allocate)
    rule.payment = payment
    (runner := Runner(rule)).outcome(THREE)
    assert runner.runs == rule.runs


@pytest.mark.parametrize("rule", [Highest(), Highest("all-pay"), SecondPrice()])
def test_a_threshold_is_the_rival_or_the_reserve(rule):
    assert Runner(rule).threshold(THREE, 2, highest=9) == pytest.approx(5, rel=1e-11)
    assert Runner(rule).threshold(THREE, 2, highest=4) == math.inf
    reserved = Runner(get_mechanism(rule, reserve=7))
    assert reserved.threshold(THREE, 2, highest=9) == pytest.approx(7, rel=1e-11)


def test_a_rounded_threshold_is_right_on_average():
    runner, shifts = Runner(Highest()), (np.arange(100) + 0.5) / 100
    found = [runner.threshold(THREE, 0, highest=10, halvings=3, shift=at) for at in shifts]
    assert np.mean(found) == pytest.approx(3, abs=10 / 7 / 100)
    assert runner.runs == 4 * 100


def test_a_share_has_no_threshold():
    runner = Runner(Rule(lambda market, _: market.values / market.values.sum()))
    assert math.isnan(runner.threshold(THREE, 0, highest=9))


@pytest.mark.filterwarnings("ignore:.*not monotone")
@pytest.mark.parametrize(
    ("shares", "reserve", "payment"),
    [
        (lambda v: v > math.e, 0, math.e),
        (lambda v: v > 1.2, 1.5, 2.7),
        (lambda v: v / v.sum(), 0, 5 * math.log(2) - 2.5),
        # It wins next to nothing too, so `clear` sees no step and charges nothing.
        (lambda v: (v < 0.1) | (v > 3), 0, 0),
    ],
    ids=["step", "reserve", "shares", "not-monotone"],
)
def test_an_estimate_is_right_on_average(shares, reserve, payment):
    first = Rule(lambda market, _: shares(market.values) * (np.arange(len(market.values)) == 0))
    runner, noise = Runner(first), np.random.default_rng(0)
    market = THREE.with_reserve(reserve)
    paid = np.array([runner.estimate(market, 0, noise).revenue for _ in range(800)])
    assert runner.runs < 8 * 800
    assert paid.mean() == pytest.approx(payment, abs=4 * paid.std() / 800**0.5)
    if payment:
        # Every estimate lies within one step of the grid, which has at least three.
        assert 0 < np.ptp(paid) <= 5 / 3 * runner.winners(market)[0]


def test_coins_are_noticed_wherever_they_come_from():
    elsewhere = np.random.default_rng(0)
    tossing = [
        Rule(lambda market, rng: market.values > rng.uniform(0, 1)),
        Rule(lambda market, rng: market.values > rng.spawn(1)[0].uniform(0, 1)),
        like("vcg", "pay-as-bid"),
        get_mechanism("vcg:ties=random"),
    ]
    tossing[2].shares = lambda *_: np.arange(3) == elsewhere.integers(3)
    assert all(Runner(each).tosses_coins(THREE) for each in tossing)
    assert not any(Runner(each).tosses_coins(THREE) for each in (Highest(), SecondPrice()))


def test_coins_that_only_settle_ties_change_only_tied_rows():
    runner, seeds = Runner(get_mechanism("vcg:ties=random")), np.arange(12)
    assert not runner.varies(THREE, np.tile([5.0, 3, 2], (12, 1)), seeds, seeds + 12)
    assert runner.varies(THREE, np.tile([5.0, 5, 2], (12, 1)), seeds, seeds + 12)


def test_a_batch_that_differs_from_clear_is_refused():
    class Careless(SecondPrice):
        def clear_many(self, market, values, rng=None):
            return values == values.max(axis=1, keepdims=True), 0 * values

    with pytest.raises(PluginError, match="clear_many that differ from those of clear"):
        Runner(Careless()).outcomes(THREE, np.array([[5.0, 3, 2]]))


def test_capabilities_are_declared_and_never_inherited():
    class Sure(SecondPrice):
        capabilities = Capabilities(proven=True, deterministic=True, seconds=lambda market: 3.0)

    class Heir(Sure):
        pass

    class VickreysHeir(bidlab.mechanisms.MECHANISMS["vcg"]):
        pass

    assert Runner(Sure()).cost(THREE).outcome == 3
    under_terms = Runner(get_mechanism(Sure, ties="random", reserve=1)).capabilities
    assert (under_terms.proven, under_terms.deterministic) == (True, False)
    assert Runner(Heir()).capabilities == Runner(VickreysHeir()).capabilities == Capabilities()


def test_cost_follows_the_work_and_repeats():
    def looping(times):
        def shares(market, _):
            for _ in range(times):
                np.zeros(3).sum()
            return market.values == market.values.max()

        return Runner(Rule(shares))

    market = random_market(0, 8, 1, 1)
    short, long = looping(100).cost(market), looping(1600).cost(market)
    assert 8 <= long.winners / short.winners <= 23
    assert short == looping(100).cost(market)
    assert short.winners < short.estimate < short.outcome


def test_a_rule_that_never_ends_is_stopped():
    class Endless(bidlab.Mechanism):
        def clear(self, market, rng=None):
            while market.values.sum() >= 0:
                pass
            return Outcome([], [])

    with pytest.raises(SolverError, match="stopped after 1,000 lines"):
        Runner(Endless()).cost(market_of({"A": 1}), most_lines=1000)
