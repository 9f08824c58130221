"""The scorecard against auctions whose results are known."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

import bidlab
from bidlab import Bid, Market, Outcome
from bidlab.harness.scorecard.sizing import Sizes, pace_of, search_work

PAIR = Market({"A": 1}, [Bid("x", ["A"], 9), Bid("y", ["A"], 7)])


def rows_of(result):
    return {row["mechanism"]: row for row in result.scorecard.to_dict("records")}


def cells_of(result):
    (view,) = result.views()
    return {row["mechanism"]: row for row in view.table.to_dict("records")}, view.note


def assert_covers(row, figure, expected, margin):
    """The interval holds `expected`, or misses it by a quarter of its width, and is narrow."""
    low, high = row[f"{figure}_low"], row[f"{figure}_high"]
    assert high - low <= 2 * margin
    assert low - (high - low) / 4 <= expected <= high + (high - low) / 4


def test_two_uniform_bidders():
    specs = ["vcg", "vcg:reserve=0.5", "pay-as-bid"]
    result = bidlab.study("single-item", specs, ["truthful"], rounds=50, repetitions=12, effort=0.2)
    second, reserved, first = map(rows_of(result).get, specs)
    for row, truthful, strategic in [
        (second, 1 / 3, 1 / 3),
        (reserved, 5 / 12, 5 / 12),
        (first, 2 / 3, 1 / 3),
    ]:
        assert_covers(row, "revenue", truthful, 0.04)
        assert_covers(row, "equilibrium_revenue", strategic, 0.04)
    assert second["welfare_share"] == first["welfare_share"] == 1
    assert first["equilibrium_welfare_share"] > 0.999
    # The item is sold unless both values are below a half.
    assert_covers(reserved, "welfare_share", 3 / 4, 0.06)
    assert [row["equilibrium_basis"] for row in (second, first)] == ["proof", "search"]
    assert second["max_gain"] == reserved["max_gain"] == 0 < first["max_gain"] < 1
    choice, shift, lies = result.findings()
    assert "revenue under vcg (reserve 0.5)" in choice
    assert shift.startswith("Truthful bids mislead under pay-as-bid")
    assert lies.startswith("Lying pays under pay-as-bid")


def test_a_market_file_has_exact_figures_and_says_why_it_has_no_equilibrium():
    result = bidlab.study(PAIR, ["vcg", "pay-as-bid"], rounds=1, repetitions=2, effort=0.1)
    second, first = rows_of(result).values()
    assert (second["revenue_low"], second["revenue_high"], first["revenue"]) == (7, 7, 9)
    assert (first["max_gain"], first["lie_kind"]) == (pytest.approx(2), "underbidding")
    assert math.isnan(first["equilibrium_revenue"])
    cells, note = cells_of(result)
    assert cells["pay-as-bid"]["revenue, strategic"] == "fixed values"
    assert "[values]" in note


class Crashes(bidlab.Mechanism):
    def clear(self, market, rng=None):
        raise ValueError("no luck")


class SellsToAll(bidlab.Mechanism):
    def clear(self, market, rng=None):
        return Outcome(np.ones(len(market.values)), 0 * market.values)


class ClaimsTooMuch(bidlab.Mechanism):
    guarantees = bidlab.Guarantees(universal=("value", "set"))

    def clear(self, market, rng=None):
        return bidlab.get_mechanism("pay-as-bid").clear(market)


@pytest.mark.filterwarnings("ignore::bidlab.BidlabWarning")
def test_a_failure_costs_one_row_and_a_claim_is_no_proof():
    mechanisms = [Crashes, SellsToAll, ClaimsTooMuch, "vcg"]
    result = bidlab.study(PAIR, mechanisms, ["truthful"], rounds=1, repetitions=2, effort=0.05)
    crashes, generous, boastful, second = rows_of(result).values()
    assert crashes["gap"] == "failed"
    assert "ValueError: no luck" in crashes["reason"]
    assert generous["welfare_share"] == 16 / 9
    assert cells_of(result)[0]["SellsToAll"]["welfare, truthful"].endswith("*")
    assert (boastful["equilibrium_basis"], boastful["max_gain"]) == ("", pytest.approx(2))
    assert second["equilibrium_revenue"] == 7
    assert "SellsToAll" not in result.findings()[0]


class Highest(bidlab.AllocationRule):
    def allocate(self, market, rng=None):
        return bidlab.serve(market, np.argsort(-market.values, kind="stable"))


class Lowest(bidlab.AllocationRule):
    def allocate(self, market, rng=None):
        return bidlab.serve(market, np.argsort(market.values, kind="stable"))


def test_a_users_second_price_auction_gets_every_cell():
    size = {"rounds": 25, "repetitions": 12, "effort": 0.1}
    result = bidlab.study("single-item", [Highest, "vcg"], ["truthful", "shading"], **size)
    mine, second = rows_of(result).values()
    assert (mine["equilibrium_basis"], mine["converged"], mine["max_gain"]) == ("search", True, 0)
    for figure in ("revenue", "equilibrium_revenue"):
        assert_covers(mine, figure, 1 / 3, 0.05)
    # On the same draws, only the estimate's grid of 15 steps parts the two.
    assert mine["revenue"] == pytest.approx(second["revenue"], abs=4 / 15 / math.sqrt(12 * 300))
    assert "Highest" in result.sections()["tournament"].mechanisms()


@pytest.mark.filterwarnings("ignore:.*not monotone")
def test_copied_figures_are_marked_and_a_rule_that_is_not_monotone_gets_none():
    result = bidlab.study(
        PAIR, [Highest, Lowest], ["truthful"], rounds=1, repetitions=2, effort=0.05
    )
    cells, note = cells_of(result)
    assert cells["Highest"]["revenue, strategic"] == "7.00 †"
    assert "† Copied from truthful play for Highest: no lie was found for the 2 bidders" in note
    assert cells["Lowest"]["best lie found"].endswith("not monotone")
    assert cells["Lowest"]["revenue, strategic"] == "fixed values"


def taking(seconds):
    class Slow(Highest):
        capabilities = bidlab.Capabilities(seconds=lambda market: seconds)

    return Slow


def test_a_slow_rule_narrows_no_other_row():
    result = bidlab.study("single-item", [taking(0.02), "vcg"], ["truthful"], effort=0.05)
    slow, second = rows_of(result).values()
    assert 2 <= slow["auctions"] < 4 < 1000 < second["auctions"]
    assert f"Slow is slow, and had {slow['auctions']} auctions" in cells_of(result)[1]
    assert slow["audited"] == 1


@pytest.mark.parametrize(
    "part", [Sizes.comparison, Sizes.tournament, Sizes.audit, Sizes.equilibrium]
)
def test_the_effort_that_is_named_is_the_least_that_fills_the_cell(part):
    scenario = bidlab.load_scenario("single-item")
    pace, sizes = (
        pace_of(taking(3)(), scenario, 1, search_work(scenario)),
        Sizes(scenario, 1, None, None),
    )
    assert part(sizes, pace) is None
    effort = int(re.search(r"--effort (\d+) fills it, .* about \d", sizes.remedy(part, pace))[1])
    assert part(replace(sizes, effort=effort), pace)
    assert part(replace(sizes, effort=effort / 2), pace) is None


def test_no_effort_is_named_that_the_option_would_refuse():
    scenario = bidlab.load_scenario("single-item")
    pace, sizes = (
        pace_of(taking(30)(), scenario, 1, search_work(scenario)),
        Sizes(scenario, 1000, None, None),
    )
    with pytest.raises(bidlab.InputError, match="effort"):
        bidlab.study(scenario, effort=1001)
    assert sizes.tournament(pace) is None
    assert "even at --effort 1000" in replace(sizes, effort=1).remedy(Sizes.tournament, pace)


def test_the_scorecard_gives_strategic_revenue_as_a_share_of_myersons():
    result = bidlab.study("single-item", ["vcg", "myerson"], rounds=100, repetitions=2, effort=0.05)
    assert result.scorecard["equilibrium_revenue_share"].tolist() == pytest.approx(
        [0.8, 1], abs=0.1
    )
    assert result.views()[0].table["share of myerson's"][1] == "100%"


@pytest.mark.filterwarnings("ignore::bidlab.BidlabWarning")
def test_a_restricted_equilibrium_is_labelled():
    scenario = {"market": {"generator": "multi-unit", "max_bundle": 5, "copies": 5}}
    found = bidlab.study(scenario, ["vcg", "pay-as-bid"], rounds=2, repetitions=2, effort=0.01)
    assert found.scorecard["restricted"].tolist() == [False, True]
    assert "! Restricted: " in found.views()[0].note


def test_a_slow_mechanism_gets_a_limited_search_where_bidders_have_alternatives():
    scenario = bidlab.load_scenario("exposure")
    sizes, work = Sizes(scenario, 1, None, None), search_work(scenario)
    slow, quick = (
        pace_of(bidlab.get_mechanism(k), scenario, 1, work) for k in ("clock", "pay-as-bid")
    )
    assert sizes.equilibrium(slow).work * slow.run < 60
    assert sizes.equilibrium(quick).work is None
