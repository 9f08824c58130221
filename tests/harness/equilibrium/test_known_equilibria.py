"""Coarse searches against closed forms. benchmarks/equilibria.py has the full-size ones."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from bidlab import BidlabWarning, equilibrium, get_mechanism
from bidlab.agents import AuctionModel
from bidlab.agents.strategies.bid_function import Function, Lattice
from bidlab.harness.equilibrium.effort import Effort, SearchSettings
from bidlab.harness.equilibrium.envelope import envelope_search
from bidlab.harness.equilibrium.game import Game
from bidlab.harness.equilibrium.gradient_play import gradient_search
from bidlab.harness.equilibrium.pair_model import types_at
from bidlab.harness.equilibrium.solution import Solution
from bidlab.harness.equilibrium.tasks import solve
from bidlab.harness.equilibrium.verify import remaining_gain, truth_holds
from bidlab.scenarios import load_scenario
from tests.harness.equilibrium.rules import (
    AllPay,
    FirstPrice,
    FirstPriceOrFree,
    Refunded,
    ThirdPrice,
)

QUICK = {"iterations": 8, "draws": 1024}
ONE_TO_THREE = {"distribution": "randint", "low": 1, "high": 4}
COARSE = {"iterations": 24, "draws": 32, "knots": 9, "damping": 0.2}


def one_item(bidders=2, reserve=0, **values):
    market = {"generator": "single-item", "bidders": bidders, "reserve": reserve}
    return {"market": market, "values": values}


def error(result, role, closed_form, lowest=0):
    knots = result.bid_functions.query("role == @role")
    values = np.linspace(lowest, knots["value"].max(), 101)
    found = np.interp(values, knots["value"], knots["bid"])
    return np.sqrt(np.mean((found - closed_form(values)) ** 2))


def covers(result, figure, truth):
    [totals] = result.tables["totals"].to_dict("records")
    return totals[f"{figure}_low"] < truth < totals[f"{figure}_high"] < totals[figure] + 0.05


@pytest.mark.parametrize(
    ("scenario", "mechanism", "closed_form", "revenue"),
    [
        (one_item(4), "pay-as-bid", lambda v: 3 * v / 4, 3 / 5),
        (one_item(risk_aversion=0.5), "pay-as-bid", lambda v: v / 1.5, 4 / 9),
        (one_item(), "optimal:payment=all-pay", lambda v: v**2 / 2, 1 / 3),
    ],
)
def test_one_item(scenario, mechanism, closed_form, revenue):
    result = equilibrium(scenario, mechanism, **QUICK)
    assert error(result, "bidder", closed_form) < 0.012
    assert covers(result, "revenue", revenue)
    assert result.converged


@pytest.mark.parametrize(
    ("family", "shape"), [("lognorm", {"s": 3}), ("weibull_min", {"c": 0.3}), ("gamma", {"a": 0.1})]
)
def test_a_skewed_prior_raises_the_lower_value_and_shows_its_quartiles(family, shape):
    prior = getattr(stats, family)(**shape)
    revenue = integrate.quad(lambda u: prior.ppf(u) * 2 * (1 - u), 0, 1, limit=500)[0]
    result = equilibrium(
        one_item(distribution=family, **shape), "pay-as-bid", iterations=4, draws=2048
    )
    assert result.converged
    [totals] = result.tables["totals"].itertuples()
    assert 0.95 * revenue < totals.revenue_low < revenue < totals.revenue_high < 1.05 * revenue
    assert totals.revenue == pytest.approx(revenue, rel=0.01)
    shown = [float(cell.replace(",", "")) for cell in result.views()[0].table["value"]]
    assert prior.cdf(shown[2:]) == pytest.approx([0.5, 0.75, 0.99], abs=0.03)


def test_wrong_bids_at_most_values_show_though_they_cost_little_money():
    """Bidding the whole value earns nothing. Here five in six do, whose values are small."""
    game = Game.of(
        load_scenario(one_item(distribution="lognorm", s=4)), get_mechanism("pay-as-bid")
    )
    [group] = game.players
    knots = game.players[group].knots_and_tail(257)
    bids = np.exp(8) * stats.norm.cdf(np.log(knots.points + 1e-300) / 4 - 4)
    bids /= stats.lognorm(4).cdf(knots.points + 1e-30)
    right, wrong = (
        remaining_gain(game, {group: Function(knots, own)}, group, 256, 256)
        for own in (bids, np.where(knots.points < 50, np.maximum(knots.points, bids), bids))
    )
    profit = np.exp(8)
    assert max(right.high, wrong.gain_high) < 0.01 * profit < wrong.typical_gain_low / 10


@pytest.mark.parametrize(
    ("scenario", "mechanism", "revenue"),
    [
        (one_item(3, reserve=0.5), "optimal:payment=all-pay", 17 / 32),
        (one_item(3, distribution="pareto", b=2), "optimal:payment=all-pay", 8 / 5),
        (one_item(risk_aversion=0.99), "pay-as-bid", 2 / 3 / 1.01),
        (one_item(12), "pay-as-bid", 11 / 13),
    ],
)
def test_revenue_is_right_at_the_extremes(scenario, mechanism, revenue):
    result = equilibrium(scenario, mechanism, iterations=2, draws=1024, tolerance=0.05)
    assert covers(result, "revenue", revenue)
    assert result.tables["totals"]["revenue"].item() == pytest.approx(revenue, rel=0.005)


def test_a_bidder_who_always_wins_bids_its_rivals_highest_value():
    scenario = load_scenario({**one_item(), "roles": {"strong": {"bidders": ["b1"], "loc": 10}}})
    game, strong = Game.of(scenario, get_mechanism("pay-as-bid")), ("strong", (1,))
    groups = list(game.players)
    rules = envelope_search(game, groups, Effort.of(game, groups, SearchSettings(draws=1024))).rules
    assert rules[strong].bids == pytest.approx(1, abs=0.01)


def test_bids_rise_from_the_reserve():
    result = equilibrium(one_item(reserve=0.5), "pay-as-bid", **QUICK)
    assert error(result, "bidder", lambda v: (v**2 + 0.25) / (2 * v), lowest=0.5) < 0.01
    assert covers(result, "revenue", 5 / 12)
    assert result.tables["gains"]["worst_gain"].item() < 0.01


def test_the_envelope_search_goes_on_until_slow_bids_arrive():
    """Three bidders double their value under third price, though a lower bid loses little."""
    game = Game.of(load_scenario(one_item(3)), ThirdPrice())
    [group] = groups = list(game.players)
    rule = envelope_search(game, groups, Effort.of(game, groups, SearchSettings(draws=2048))).rules[
        group
    ]
    assert rule.at(np.array([[0.5], [0.9]])).ravel() == pytest.approx([1, 1.8], abs=0.03)


def test_the_weaker_of_two_bidders_shades_less():
    scenario = {**one_item(), "roles": {"strong": {"share": 0.5, "scale": 2}}}
    result = equilibrium(scenario, "pay-as-bid", **QUICK)
    assert error(result, "bidder", lambda v: v / (1 + np.sqrt(1 - 0.75 * v**2))) < 0.015
    assert error(result, "strong", lambda v: v / (1 + np.sqrt(1 + 0.75 * v**2))) < 0.015


def test_unequal_bidders_never_slip_under_the_reserve():
    """The product of the two margins is b² − r², so both end at the bid 3/4."""
    scenario = {**one_item(reserve=0.5), "roles": {"strong": {"share": 0.5, "scale": 2}}}
    for _, knots in equilibrium(scenario, "pay-as-bid").bid_functions.groupby("role"):
        bids = np.interp(np.linspace(0.502, 2, 1000), knots["value"], knots["bid"])
        assert bids.min() >= 0.5
        assert bids[-1] == pytest.approx(0.75, abs=0.006)


def test_local_bidders_ride_free_under_core():
    result = equilibrium("local-local-global", "core")
    assert error(result, "local", lambda v: np.maximum(0, v - (3 - 2 * np.sqrt(2)))) < 0.0002
    assert error(result, "global", lambda v: v) < 1e-9
    assert result.tables["gains"]["worst_gain_kind"].tolist() == ["bound", "estimate"]
    assert result.tables["gains"]["worst_gain"].max() <= 0.0006


def test_local_bidders_who_may_share_a_value():
    scenario = load_scenario("local-local-global").to_dict()
    scenario["roles"]["local"] = {"correlation": 0.5}
    result = equilibrium(scenario, "core", iterations=8, draws=4096)
    # Without the correlation, the bids would be 0.06 away.
    assert error(result, "local", lambda v: np.maximum(0, 0.8 * (v - 6 + np.sqrt(35)))) < 0.02


@pytest.mark.parametrize(
    ("scenario", "mechanism"),
    [("local-local-global", "vcg"), ("multi-unit", "vcg"), ("single-item", Refunded)],
)
def test_the_truth_is_kept_where_it_holds(scenario, mechanism):
    result = equilibrium(scenario, mechanism, draws=64, tolerance=0.2)
    assert result.bid_functions["bid"].equals(result.bid_functions["value"])
    assert result.converged


@pytest.mark.filterwarnings("ignore:The search has not been shown")
@pytest.mark.parametrize(
    ("mechanism", "closed_form"), [(AllPay, lambda v: v**2 / 2), (FirstPriceOrFree, lambda v: v)]
)
def test_a_users_mechanism_needs_only_clear(mechanism, closed_form):
    result = equilibrium("single-item", mechanism, **COARSE)
    assert error(result, "bidder", closed_form) < 0.08


def test_two_values_give_a_mixed_equilibrium_that_plays_from_its_file(tmp_path):
    """At the value 2, bids have the distribution (b − 1)/(2 − b) on [1, 1.5]; at 1, they are 1."""
    scenario = one_item(distribution="randint", low=1, high=3)
    result = equilibrium(scenario, "pay-as-bid", iterations=8, draws=2048)
    assert covers(result, "revenue", 5 / 4)
    (tmp_path / "mixed.json").write_text(json.dumps(result.to_dict()))
    model = AuctionModel(scenario, "vcg", strategies=[f"bid-function:file={tmp_path}/mixed.json"])
    bids = {1: [], 2: []}
    for _ in range(400):
        model.step()
        for value, bid in zip(model.truth.values, model.declared.values, strict=True):
            bids[value].append(bid)
    chances = np.array([0.2, 0.5, 0.8])
    assert np.quantile(bids[2], chances) == pytest.approx(2 - 1 / (1 + chances), abs=0.05)
    assert np.median(bids[1]) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("scenario", "mechanism", "revenue"),
    [
        # The highest value wins, so revenue is the mean second value, or the reserve if more.
        (one_item(4, **ONE_TO_THREE), "pay-as-bid", 1 + 72 / 81 + 33 / 81),
        (one_item(**ONE_TO_THREE), "optimal:payment=all-pay", 14 / 9),
        (one_item(reserve=2, **ONE_TO_THREE), "pay-as-bid", 2 * 8 / 9 + 1 / 9),
        (
            {**one_item(reserve=2, **ONE_TO_THREE), "roles": {"twin": {"share": 0.5}}},
            "pay-as-bid",
            2 * 8 / 9 + 1 / 9,
        ),
    ],
)
def test_bidders_with_three_values_mix_and_buy_at_the_reserve(scenario, mechanism, revenue):
    result = equilibrium(scenario, mechanism)
    assert result.converged
    assert "mixtures" in result.tables
    assert covers(result, "revenue", revenue)


@pytest.mark.parametrize("seed", range(4))
def test_a_bidder_with_alternatives_expects_each_rival_once(seed):
    game = Game.of(load_scenario({"seed": seed, "market": {"generator": "llllgg"}}), FirstPrice())
    types = types_at(game, {group: player.knots(15) for group, player in game.players.items()})
    rivals = [[each.sum() for each in own.beliefs.values()] for own in types.values()]
    assert np.ravel(rivals) == pytest.approx([3, 2, 4, 1])


def test_bidders_for_two_copies_reduce_their_demand():
    scenario = load_scenario("multi-unit")
    mechanism, world = scenario.build_mechanisms()["uniform-price"], scenario.world(0)
    found = Solution(solve(scenario, mechanism, SearchSettings(iterations=6, draws=256)))
    values = world.draw_values(np.random.default_rng(0), 500)
    bids = found.bids(world, values, np.random.default_rng(0))
    first, second = bids[:, 0], (bids[:, 1] - bids[:, 0]).clip(0)
    assert second.mean() < (values[:, 1] - values[:, 0]).mean() / 2
    assert first.mean() == pytest.approx(values[:, 0].mean(), abs=0.1)


def test_alternatives_for_one_scarce_item_are_bid_as_their_best_value():
    """The better of two values has the distribution v², so the bid is 2/3 of it."""
    bids = [{"bidder": x, "bundle": ["A", y], "value": 1} for x in "xy" for y in "BC"]
    market = {"items": {"A": 1, "B": 1, "C": 1}, "bids": bids}
    scenario = load_scenario({"market": market, "values": {"per": "bundle"}})
    game = Game.of(scenario, get_mechanism("pay-as-bid"))
    [group] = groups = list(game.players)
    effort = replace(Effort.of(game, groups, SearchSettings()), pairs=2**19)
    rules = gradient_search(game, groups, effort).rules
    made = rules[group].at(np.array([[0.9, 0.2], [0.1, 0.6]]))
    assert made.diagonal() == pytest.approx([0.6, 0.4], abs=0.03)
    assert game.play(rules, 4096, 1, "test")[0, 1] == pytest.approx(8 / 15, rel=0.02)


@pytest.mark.parametrize("bidders", [2, 3])
def test_rivals_who_may_share_a_value_mix_so_that_no_bid_earns_more(bidders):
    scenario = load_scenario(one_item(bidders, correlation=0.3))
    settings = SearchSettings(iterations=8, draws=4096, tolerance=0.1)
    found = Solution(solve(scenario, get_mechanism("pay-as-bid"), settings))
    assert found.mixed
    assert found.converged
    world, rng = scenario.world(0), np.random.default_rng(0)
    for value in (0.6, 0.9):
        values = np.where(rng.random((2**15, 1)) < 0.3, value, rng.random((2**15, bidders)))
        values[:, 0] = value
        own, *rivals = found.bids(world, values, rng).T
        beaten = np.sort(np.max(rivals, axis=0))
        played, tried = (
            (value - bids) * beaten.searchsorted(bids) for bids in (own, np.linspace(0, 1, 200))
        )
        assert played.mean() > 0.95 * tried.max()


def test_the_check_sees_that_a_hair_more_beats_a_rival_with_the_same_value():
    """Half of the time the bid v/2 ties. Winning those ties adds v/8, which is 1/16 on average."""
    game = Game.of(load_scenario(one_item(correlation=0.5)), get_mechanism("pay-as-bid"))
    [group] = game.players
    half = Function(Lattice((np.array([0.0, 1.0]),)), np.array([[0.0], [0.5]]))
    assert remaining_gain(game, {group: half}, group, 512, 256).gain == pytest.approx(1 / 16, 0.02)


def test_the_remaining_gain_matches_its_closed_form():
    """Against a truthful rival, bidding v/2 earns v²/4, which is 1/12 on average; the truth, 0."""
    with pytest.warns(BidlabWarning, match="has not converged"):
        result = equilibrium("single-item", FirstPrice, iterations=1, damping=1e-9, draws=64)
    [gains] = result.tables["gains"].itertuples()
    assert gains.gain_low < 1 / 12 < gains.gain_high < gains.gain_low + 0.005
    assert (gains.worst_gain_kind, 1 / 4 <= gains.worst_gain < 0.26) == ("bound", True)
    assert (gains.profit, gains.bidders) == pytest.approx((0, 2), abs=1e-6)
    assert not result.converged
    assert "has not converged" in result.findings()[0]


@pytest.mark.parametrize(
    ("values", "bidders", "profit"),
    [
        # The highest of n exponential values leads the next by 1 on average.
        ({"distribution": "expon"}, 16, 1 / 16),
        # A bidder earns 1 if it alone has the value 1.
        ({"distribution": "bernoulli", "p": 0.02}, 2, 0.02 * 0.98),
    ],
)
def test_rare_high_values_count_with_their_chance(values, bidders, profit):
    result = equilibrium(one_item(bidders, **values), "vcg", iterations=1, draws=64, knots=3)
    assert result.tables["gains"]["profit"].item() == pytest.approx(profit, rel=0.02)


@pytest.mark.parametrize("reserve", [0, 0.99])
@pytest.mark.parametrize(("mechanism", "holds"), [("vcg", True), ("pay-as-bid", False)])
def test_a_lie_is_found_where_a_bidder_seldom_wins(reserve, mechanism, holds):
    game = Game.of(load_scenario(one_item(100, reserve)), get_mechanism(mechanism))
    assert truth_holds(game, {}, ("bidder", (1,)), SearchSettings()) == holds
