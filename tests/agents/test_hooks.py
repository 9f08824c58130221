"""What-if feedback and collusion, as a user's strategy gets them."""

from pathlib import Path

import numpy as np
import pytest

from bidlab import Bid, BidlabWarning, InputError, Market, PluginError
from bidlab.agents import AuctionModel, Strategy
from bidlab.agents.strategies.base import reacts
from bidlab.scenarios import load_scenario
from tests.agents.markets import after_a_round, one_item
from tests.manual.pages import FENCED

MANUAL = Path(__file__).parents[2] / "docs"


def from_the_manual(name):
    pages = [page.read_text(encoding="utf-8") for page in MANUAL.glob("*.md")]
    blocks = [code for page in pages for _, code in FENCED.findall(page)]
    (code,) = (code for code in blocks if f"class {name}(" in code)
    assert len([line for line in code.splitlines() if line]) <= 20
    exec(code, namespace := {})
    return namespace[name]


class Listens(Strategy):
    def __init__(self):
        self.heard = []

    def bid(self, situation):
        self.heard.append("bid")
        return situation.value

    def options(self, situation):
        return [1.0, 5, Bid(situation.name, situation.bundle, 20), None]

    def review(self, utilities):
        self.heard.append(utilities.tolist())

    def learn(self, feedback):
        self.heard.append((feedback.profit, feedback.utility))


def test_the_manuals_fictitious_play_finds_the_first_price_equilibrium():
    strategy = from_the_manual("FictitiousPlay")
    model = AuctionModel(
        "single-item", "pay-as-bid", strategies=strategy, rounds=1500, repetition=0
    )
    model.run_model()
    assert [bidder.bid / bidder.value for bidder in model.agents] == pytest.approx(
        [0.5] * 2, abs=0.06
    )


def test_the_manuals_cartel_shares_what_it_keeps_from_the_seller():
    class Sharing(from_the_manual("Cartel")):
        def side_payments(self, members):
            profits = [feedback.profit for _, feedback in members]
            return [sum(profits) / len(profits) - own for own in profits]

    model = AuctionModel(one_item(9, 7, 4, 3), "vcg", strategies="truthful")
    *members, _ = model.agents
    for member in members:
        member.strategy = Sharing
    model.step()
    assert (model.welfare, model.revenue) == (9, 3)
    assert model.agents.get(["payment", "side_payment", "profit"]) == [
        [3, -4, 2],
        [0, 2, 2],
        [0, 2, 2],
        [0, 0, 0],
    ]
    assert reacts(Sharing())


@pytest.mark.parametrize(
    ("mechanism", "earned", "profit"),
    [
        ("vcg", [0, 9, 9, 0], 9),
        ("vcg:reserve=6", [0, 0, 7, 0], 7),
        ("pay-as-bid", [0, 8, -7, 0], 0),
        ("optimal:payment=all-pay", [-1, 8, -7, 0], 0),
    ],
)
@pytest.mark.parametrize("aversion", [0, 0.5])
def test_a_users_strategy_hears_the_utility_of_its_options(mechanism, earned, profit, aversion):
    def utility(money):
        return pytest.approx(np.sign(money) * np.abs(money) ** (1 - aversion))

    roles = {"keen": {"bidders": ["b0"], "risk_aversion": aversion, "loc": 13, "scale": 1e-12}}
    values = {"loc": 4, "scale": 1e-12}
    scenario = {"market": one_item(13, 4), "values": values, "roles": roles, "publish": "nothing"}
    first, _ = after_a_round(scenario, mechanism, Listens).agents
    assert first.strategy.heard == [
        "bid",
        utility(earned),
        (pytest.approx(profit), utility(profit)),
    ]
    assert first.utility == utility(profit)


def test_a_preview_is_at_todays_value_against_the_last_bids():
    class Looks(Listens):
        review, learn = Strategy.review, Strategy.learn
        preview = Listens.review

    model = AuctionModel("single-item", "vcg", strategies="shading:factor=0.5", repetition=0)
    first, second = model.agents
    first.strategy = Looks()
    model.step()
    last_bid = second.bid
    model.step()
    _, previewed, _ = first.strategy.heard
    assert previewed == pytest.approx([*[first.value - last_bid] * 3, 0], abs=1e-12)
    assert len(set(previewed)) == 2, "bids that win at one price must earn exactly the same"
    with pytest.raises(InputError, match='publish = "bids"'):
        AuctionModel(load_scenario("single-item", publish="prices"), strategies=Looks)


def test_data_under_the_name_of_an_optional_method_is_left_alone():
    class Bandit(Strategy):
        options, review, confer = (0.5, 0.75), True, None

        def bid(self, situation):
            return self.options[0] * situation.value

    assert after_a_round(one_item(8), "pay-as-bid", Bandit).revenue == 4
    assert not reacts(Bandit())


@pytest.mark.filterwarnings("error")
def test_helpers_under_the_names_of_optional_methods_are_left_alone():
    class Bandit(Strategy):
        def options(self):
            return 0.5, 0.75

        def review(self, feedback):
            self.won = feedback.won

        def bid(self, situation):
            return self.options()[0] * situation.value

    assert after_a_round(one_item(8), "pay-as-bid", Bandit).revenue == 4
    assert not reacts(Bandit())


def test_a_review_without_options_draws_a_warning():
    deaf = type("Deaf", (Listens,), {"options": Strategy.options})
    with pytest.warns(BidlabWarning, match="no method options, so its review is never called"):
        after_a_round(one_item(1), "vcg", deaf)


@pytest.mark.parametrize(
    ("method", "answer", "cause"),
    [
        ("options", None, "options must be a list"),
        ("options", [1.0, -1.0], "must lie from 0"),
        ("side_payments", None, "one finite number per member, 2"),
        ("side_payments", [0], "one finite number per member"),
        ("side_payments", [np.nan, 0], "one finite number per member"),
        ("side_payments", ["1", "-1"], "one finite number per member"),
        ("side_payments", [2, -1], "add up to 0, not 1"),
    ],
)
def test_an_unusable_answer_is_explained(method, answer, cause):
    mine = type("Mine", (Listens,), {method: lambda *_: answer})
    with pytest.raises(PluginError, match=f"'Mine' returned .* in round 0: .*{cause}"):
        after_a_round(one_item(2, 1), "vcg", mine)


@pytest.mark.parametrize("method", ["options", "review", "confer", "side_payments"])
def test_a_method_that_raises_is_blamed_on_the_strategy(method):
    with pytest.raises(PluginError, match="'Mine' raised ZeroDivisionError"):
        after_a_round(one_item(2, 1), "vcg", type("Mine", (Listens,), {method: lambda *_: 1 / 0}))


def test_the_reserve_is_public_whoever_sets_it():
    market = Market({"A": 1, "B": 1}, [Bid("x", ["A"], 9)], reserve={"A": 2})
    model = after_a_round(market, "vcg", "truthful")
    (bidder,) = model.agents
    assert bidder.situation.reserve == {"A": 2, "B": 0}
    model.mechanism = "vcg:reserve=3,ties=random"
    model.step()
    assert (bidder.situation.reserve, model.revenue) == ({"A": 3, "B": 3}, 3)
