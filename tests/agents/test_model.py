import pickle
import tempfile
import threading
import warnings
from collections import Counter
from dataclasses import replace

import mesa
import numpy as np
import pandas as pd
import pytest

from bidlab import BidlabWarning, Market
from bidlab.agents import STRATEGIES, AuctionModel, Bidder, Strategy
from bidlab.agents.population import Population
from bidlab.mechanisms import get_mechanism
from bidlab.scenarios import load_scenario
from bidlab.seeds import round_coins
from tests.agents.markets import WITH_ALTERNATIVES, after_a_round, drawn, one_item

pytestmark = pytest.mark.filterwarnings("error::DeprecationWarning", "error::FutureWarning")


def history(model):
    model.run_model()
    return model.datacollector.get_agent_vars_dataframe()


def test_a_round_is_scored_at_true_values():
    model = after_a_round(one_item(8, 4), "vcg", "shading:factor=3")
    assert all(isinstance(agent, Bidder) for agent in model.agents)
    assert model.agents.get(["value", "bid", "won", "payment", "profit"]) == [
        [8, 24, 1, 12, -4],
        [4, 12, 0, 0, 0],
    ]
    assert (model.welfare, model.revenue) == (8, 12)


def test_bidders_with_alternatives_pay_per_bidder():
    model = after_a_round(WITH_ALTERNATIVES, "vcg", "truthful")
    assert model.declared == WITH_ALTERNATIVES
    # Without x the best is y and z's C, 8; without z it is y, 6.
    assert model.agents.get(["name", "won", "profit"]) == [["z", 1, 3], ["x", 1, 1], ["y", 0, 0]]


def test_the_model_stops_after_its_rounds_and_follows_the_world():
    scenario = drawn(rounds=4)
    values = history(AuctionModel(scenario, "greedy", repetition=2))["value"].unstack()
    world = scenario.world(2)
    assert np.array_equal(values, [world.market(round).values for round in range(4)])


def test_a_reporter_that_a_user_adds_is_collected_beside_the_usual_ones():
    plain, extended = (AuctionModel(drawn(rounds=2), "greedy", repetition=0) for _ in range(2))
    extended.datacollector.agent_reporters["role"] = lambda agent: agent.role
    pd.testing.assert_frame_equal(history(extended), history(plain).assign(role="bidder"))


def test_the_history_follows_a_bidder_whose_label_changes():
    model = AuctionModel(one_item(8, 4), "vcg", strategies="truthful", rounds=3)
    model.step()
    next(iter(model.agents)).label = "renamed"
    assert history(model)["strategy"].tolist() == ["truthful"] * 2 + ["renamed", "truthful"] * 2


def test_a_seed_repeats_and_no_seed_does_not():
    runs = [history(AuctionModel(drawn(rounds=2), "greedy", rng=rng)) for rng in (1, 1, 2, None)]
    assert [run.equals(runs[0]) for run in runs] == [True, True, False, False]


def test_batch_run_reports_every_round_and_its_iterations_differ():
    # Mesa 3.5 prefers `rng`, which 3.3 lacks. A mark here would lose to the module's.
    warnings.filterwarnings("ignore", "The `iterations` keyword")
    parameters = {"scenario": "demo", "mechanism": ["greedy", "vcg"], "rounds": 3}
    rows = pd.DataFrame(
        mesa.batch_run(
            AuctionModel, parameters, iterations=2, data_collection_period=1, display_progress=False
        )
    )
    rounds = rows.groupby(["RunId", "round"]).agg(
        paid=("payment", "sum"), revenue=("revenue", "first"), values=("value", "sum")
    )
    assert len(rounds) == rounds["values"].nunique() == 4 * 3
    assert np.allclose(rounds["paid"], rounds["revenue"])


def test_a_switch_of_one_seat_leaves_values_coins_and_other_seats_draws_alone():
    class Coins(type(get_mechanism("greedy"))):
        def clear(self, market, rng=None):
            outcome = super().clear(market)
            outcome.details["coin"] = np.random.default_rng(rng).random()
            return outcome

    scenario = drawn(strategies=["random", "truthful"])
    seen = []
    for first in (0, 1):
        seated = replace(Population.of(scenario), seated=np.array([first] + [0] * 5))
        model = AuctionModel(scenario, Coins(), strategies=seated, repetition=0)
        rounds = []
        for _ in range(3):
            model.step()
            rounds.append([model.outcome.details["coin"], *model.declared.values])
        seen.append(np.array(rounds))
    assert (seen[0] == seen[1]).all(axis=0).tolist() == [True, False, *[True] * 5]
    assert len(set(seen[0][:, 0])) == 3


@pytest.mark.parametrize(
    ("source", "mechanism"),
    [
        ("single-item", "pay-as-bid:ties=random"),
        ("single-item", "vcg:reserve=0.3"),
        ("learning", "greedy"),
        ("multi-unit", "uniform-price"),
    ],
)
def test_a_round_has_the_outcome_of_plain_clearing(source, mechanism):
    mix = {"shading": 1, "exp3": 1, "hedge": 1, "q-learning:update=all": 1}
    scenario, rule = load_scenario(source, strategies=mix, rounds=30), get_mechanism(mechanism)
    for repetition in range(3):
        model = AuctionModel(scenario, rule, repetition=repetition)
        while model.running:
            model.step()
            plain = rule.clear(model.declared, round_coins(scenario.seed, repetition, model.round))
            assert np.array_equal(plain.allocation, model.outcome.allocation)
            assert plain.payments == pytest.approx(model.outcome.payments, abs=1e-12)


def test_without_records_a_long_run_holds_no_more_than_a_short_one():
    scenario = load_scenario("single-item", strategies=["hedge:bins=2", "q-learning"])
    model, sizes = AuctionModel(scenario, "vcg", repetition=0), []
    model.keeps_records = False
    for _ in range(2):
        for _ in range(1100):
            model.step()
        sizes.append(len(pickle.dumps(model)))
    assert sizes[1] < sizes[0] + 200


def test_the_collection_of_bids_can_be_replaced_by_one_that_asks_many_times():
    class Raises(Strategy):
        offer = 0.0

        def bid(self, situation):
            self.offer = min(self.offer + 1, situation.value)
            return self.offer

    class Outcry(AuctionModel):
        def collect_bids(self):
            super().collect_bids()
            while (lowest := min(self.round_bidders, key=lambda b: b.bid)).bid < lowest.value:
                lowest.place_bid()

    model = Outcry(one_item(9, 4.5), "pay-as-bid", strategies=Raises)
    model.step()
    assert model.agents.get(["bid", "profit"]) == [[5, 4], [4.5, 0]]


def test_a_phase_that_is_over_is_not_repeated_after_an_interruption():
    class Saves(AuctionModel):
        savings = 0

        def settle_accounts(self):
            super().settle_accounts()
            self.savings += self.revenue

        def learn_from_feedback(self):
            if self.steps == 1:
                raise KeyboardInterrupt

    model = Saves(one_item(9, 7), "vcg", strategies="truthful")
    with pytest.raises(KeyboardInterrupt):
        model.step()
    model.step()
    assert (model.round, model.savings) == (0, 7)


def test_each_seat_has_its_own_instance():
    class Diary(Strategy):
        def __init__(self):
            self.names = []

        def bid(self, situation):
            self.names.append(situation.name)
            return 0

    original = Diary()
    model = after_a_round(one_item(1, 2), "greedy", original)
    assert [agent.strategy.names for agent in model.agents] == [["b0"], ["b1"]]
    assert original.names == []


def test_seats_share_only_what_cannot_be_copied():
    class Logged(Strategy):
        def __init__(self, file):
            self.state = {"log": file, "lock": threading.Lock(), "names": []}

        def bid(self, situation):
            self.state["names"].append(situation.name)
            print(situation.name, file=self.state["log"])
            return situation.value

    with tempfile.TemporaryFile("w+") as file:
        with pytest.warns(BidlabWarning, match="all seats share its .*TextIOWrapper"):
            model = after_a_round(one_item(1, 2), "greedy", Logged(file))
        file.seek(0)
        assert file.read().split() == ["b0", "b1"]
    assert [agent.strategy.state["names"] for agent in model.agents] == [["b0"], ["b1"]]


def test_seats_follow_the_shares_on_average():
    shares = {"truthful": 0.25, "random": 0, "shading": 0.75, "ring": 0}
    population, rng = Population.of(drawn(strategies=shares)), np.random.default_rng(0)
    seatings = np.array([population.seating(6, rng) for _ in range(2000)])
    assert set(Counter(seatings.ravel())) == {0, 2}
    assert set((seatings == 0).sum(axis=1)) == {1, 2}
    assert np.allclose((seatings == 0).mean(axis=0), 0.25, atol=0.035)


@pytest.mark.parametrize("name", sorted(set(STRATEGIES) - {"bid-function"}))
@pytest.mark.parametrize(
    "market",
    [WITH_ALTERNATIVES, Market({"A": 1}), one_item(0, 0), one_item(1, 2, copies=0), one_item(3)],
)
def test_every_strategy_plays_every_valid_market(name, market):
    scenario = drawn().to_dict() | {"market": market, "publish": "bids", "rounds": 3}
    scenario.pop("values")
    model = AuctionModel(scenario, "vcg", strategies=name, repetition=0)
    model.run_model()
    earned = sum(model.agents.get("profit"))
    assert model.round == 2
    assert model.welfare == pytest.approx(earned + model.revenue)
