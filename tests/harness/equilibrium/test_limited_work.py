"""Users' allocation rules, within a limit on their runs."""

import numpy as np
import pytest

from bidlab import BidlabWarning, compare, equilibrium
from bidlab.harness.equilibrium.effort import needed_work
from bidlab.scenarios import load_scenario
from tests.harness.equilibrium.rules import Highest

pytestmark = pytest.mark.filterwarnings("ignore:The search has not been shown")
# The roles are alike, so the 8 highest values win and pay the 9th on average, which is 8/17.
CROWD = {
    "market": {"generator": "single-item", "bidders": 16, "copies": 8},
    "roles": {"twin": {"share": 0.5}},
}


class Counted(Highest):
    runs = 0

    def allocate(self, market, rng=None):
        Counted.runs += 1
        return super().allocate(market)


def totals(payment, work):
    Counted.runs = 0
    result = equilibrium(CROWD, Counted(payment), work=work, workers=1)
    [row] = result.tables["totals"].itertuples()
    assert row.revenue_low < 8 * 8 / 17 < row.revenue_high
    assert row.runs == Counted.runs
    return result, row


def test_critical_payments_are_found_truthful_from_the_winners_alone():
    result, row = totals("critical", 10_000)
    assert result.converged
    assert result.tables["gains"]["truthful"].all()
    assert row.runs < 5000


def test_less_work_gives_a_wider_interval_and_no_less_than_the_least():
    (_, ample), (result, scant) = (totals("pay-as-bid", work) for work in (12_000, 1))
    assert ample.runs <= 12_000
    assert scant.runs == pytest.approx(needed_work(load_scenario(CROWD)).least, rel=0.3)
    assert ample.revenue_high - ample.revenue < min(0.3, scant.revenue_high - scant.revenue)
    assert not result.converged


def test_a_comparison_passes_its_limit_on():
    Counted.runs = 0
    scenario = {"market": {"generator": "single-item"}}
    rules = [Counted("pay-as-bid")]
    result = compare(scenario, rules, play="equilibrium", work=4000, rounds=20, repetitions=4)
    assert Counted.runs < 5000
    assert np.isclose(result.summary["revenue"].item(), 1 / 3, atol=0.05)


def test_too_little_work_for_alternatives_gives_a_restricted_answer():
    least = needed_work(load_scenario("multi-unit")).least
    assert least <= 1000
    with pytest.warns(BidlabWarning, match="is restricted"):
        assert equilibrium("multi-unit", "uniform-price", work=least).restricted
