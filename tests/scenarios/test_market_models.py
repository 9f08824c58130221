import copyreg
import pickle
import random
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bidlab
from bidlab import Bid, InputError, Market, MarketModel, PluginError, load_scenario, packages
from bidlab.runs.shipping import ship

IN_A_FILE = """
import bidlab
class Town(bidlab.MarketModel):
    def __init__(self, top=1, bidders=2):
        self.top, self.bidders = top, bidders
    def market(self, rng):
        return bidlab.Market({"A": 1}, [bidlab.Bid(f"b{k}", ["A"], 0) for k in range(self.bidders)])
    def values(self, market, rng):
        return self.top * rng.random(self.bidders)
"""


class Bare(MarketModel):
    def market(self, rng):
        return Market({"A": 1, "B": 1}, [*packages("x", ["A", "B"]), Bid("y", ["A"], 2)])


class Town(Bare):
    def __init__(self, top=1):
        self.top = top

    def values(self, market, rng):
        return self.top * market.sizes * rng.random(2)[market.owners]


class Held(MarketModel):
    def market(self, rng):
        return Market({"A": 1}, [Bid(name, ["A"], rng.random()) for name in "xy"])


def rounds(world, count):
    return np.array([world.market(round).values for round in range(count)])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (inner := Path("Acme, Inc")).mkdir()
    (inner / "town.py").write_text(IN_A_FILE)
    return inner


def test_rounds_and_draws_follow_the_model():
    world = load_scenario(Town(3)).world(0)
    for values in (rounds(world, 500), world.draw_values(np.random.default_rng(0), 500)):
        assert (values[:, 2] == 2 * values[:, 0]).all()
        assert stats.kstest(values[:, 3], stats.uniform(0, 3).cdf).pvalue > 1e-3
    assert load_scenario(Town(3)).world(0).market(499) == world.market(499)
    assert load_scenario(Town(3), seed=1).world(0).market(499) != world.market(499)
    assert load_scenario(Town(3)).world(1).market(499) != world.market(499)


def test_every_way_to_name_a_model_draws_alike(folder):
    (folder / "s.toml").write_text('[market]\nmodel = "town.py:Town:top=3"\nbidders = 4')
    scenario = load_scenario(folder / "s.toml")
    assert scenario.to_dict()["market"] == {"model": "town.py:Town:top=3", "bidders": 4}
    assert scenario.input_files == (folder / "s.toml", folder / "town.py")
    named = load_scenario(f"{folder}/town.py:Town:top=3,bidders=4")
    assert named.name == "Town"
    for other in (named, load_scenario(named.to_dict())):
        assert other.world(2).market(5) == scenario.world(2).market(5)
    sources = Town, Town(), {"market": Town}, {"market": {"model": Town(), "copies": 1}}
    assert len({load_scenario(source).world(1).market(1) for source in sources}) == 1


def test_a_scenario_keeps_the_model_as_it_was_and_saves_plain_data():
    scenario = load_scenario(model := Town(1))
    model.top = 0
    assert scenario.world(1).market(0) == load_scenario(Town(1)).world(1).market(0)
    given = {"market": {"model": type("Any", (Bare,), {"__init__": Town.__init__}), "top": {1}}}
    assert load_scenario(given).to_dict()["market"] == {"model": "Any", "top": "set"}


def test_a_models_keys_can_be_swept():
    given = {"market": {"model": Town}, "sweep": {"top": [1, 5]}}
    low, high = (at.world(0).market(0).values for _, at in load_scenario(given).grid())
    assert high == pytest.approx(5 * low)


@pytest.mark.parametrize(
    ("model", "has_prior", "redraws_values", "redraws_bundles"),
    [(Bare, False, False, False), (Town, True, True, False), (Held, True, False, True)],
)
def test_a_scenario_knows_what_its_model_draws(model, has_prior, redraws_values, redraws_bundles):
    scenario = load_scenario(model)
    world = scenario.world(0)
    assert scenario.has_prior == world.correlated == (not world.has_quantiles) == has_prior
    assert scenario.redraws_values == (world.market(0) != world.market(1)) == redraws_values
    assert scenario.redraws_bundles == (world.shape != scenario.world(1).shape) == redraws_bundles


def test_each_repetition_has_its_own_copy_of_the_model():
    class Keeping(Bare):
        def __init__(self):
            self.kept = {}

        def market(self, rng):
            self.kept["level"] = rng.random()
            return super().market(rng).with_values([self.kept["level"]] * 4)

        def values(self, market, rng):
            return [self.kept["level"]] * 4

    first, second = map(load_scenario(model := Keeping()).world, (0, 1))
    assert first.market(3) == first.shape != second.shape == second.market(3)
    assert model.kept == {}
    (locked := Town()).lock = threading.Lock()
    assert load_scenario(locked).world(0).market(0) == load_scenario(Town).world(0).market(0)


def test_roles_terms_and_newcomers():
    class Paired(Town):
        def role(self, bidder):
            return "all"

    plain = load_scenario(Town).world(0)
    assert (plain.roles, load_scenario(Paired).world(0).roles) == (("x", "y"), ("all", "all"))
    terms = {"model": Town, "copies": 3, "reserve": {"B": 1}, "split_bidders": True}
    given = {"market": terms, "values": {"redraw": False}, "roles": {"y": {"risk_aversion": 0.5}}}
    world = load_scenario(given).world(0)
    assert world.market(9) == plain.market(0).with_copies(3).with_reserve({"B": 1}).split_bidders()
    assert world.risk_aversion.tolist() == [0, 0, 0, 0.5]
    larger = plain.joined([Bid("late", ["B"], 7)])
    assert larger.market(4).values.tolist() == [*plain.market(4).values, 7]


def test_priors_give_values_only_to_a_model_without_its_own():
    given = {"market": {"model": Bare}, "values": {"loc": 10}, "roles": {"y": {"loc": 50}}}
    assert (load_scenario(given).world(0).market(0).values // 10).tolist() == [1, 1, 2, 5]
    with pytest.raises(InputError, match="draws its own values"):
        load_scenario({**given, "market": {"model": Town}})


def test_a_models_quantiles_are_estimated_from_its_draws():
    world, at = load_scenario(Town(2)).world(0), np.array([0, 0.25, 0.9, 1])
    assert world.values_of(3, at) == pytest.approx(2 * at, abs=0.05)
    expected = np.outer(at, [2, 2, 4, 2])
    assert world.values_at(at[:, None].repeat(4, 1)) == pytest.approx(expected, abs=0.1)
    assert world.bidder_values(0, at[:, None]) == pytest.approx(expected[:, :3], abs=0.1)


def test_bidders_with_other_distributions_are_told_apart():
    class Mixed(MarketModel):
        def market(self, rng):
            return Market({"A": 1}, [Bid(name, ["A"], 0) for name in "vwxyz"])

        def values(self, market, rng):
            u = rng.random(4)
            return [u[0], 1 - u[0], u[1], 1.15 * u[2], 0.25 + u[3] / 2]

    world = load_scenario(Mixed).world(0)
    assert [world.unlike(seats) for seats in ([0, 1, 2], [0, 2, 3], [2, 4])] == [None, 3, 4]


def test_a_model_without_any_value_is_warned_of():
    class Worthless(MarketModel):
        def market(self, rng):
            return Market({"A": 1}, packages("x", ["A"]))

    with pytest.warns(bidlab.BidlabWarning, match="'Worthless' is worth 0"):
        load_scenario(Worthless)


def counting(self, market, rng):
    self.calls = getattr(self, "calls", 0) + 1
    return np.full(4, self.calls // 3)


@pytest.mark.parametrize(
    ("method", "code", "message"),
    [
        (
            "market",
            lambda *_: 1 / 0,
            r"market raised ZeroDivisionError.*test_market_models.py, line",
        ),
        ("market", lambda *_: {"A": 1}, "not a bidlab.Market"),
        ("market", lambda *_: Market({"A": random.randrange(10**12)}), "market gave two answers"),
        (
            "values",
            lambda *_: None,
            "returned None, not a list with a number for each of .* 4 bids",
        ),
        ("values", lambda *_: 3.0, "returned 3.0, not a list"),
        ("values", lambda *_: ["1"] * 4, "not a list"),
        ("values", lambda *_: [1, [2], 3, 4], "not a list"),
        ("values", lambda *_: [1, 2], "returned 2 numbers, not a number for each"),
        ("values", lambda *_: np.ones((4, 1)), "returned 4 × 1 numbers"),
        ("values", lambda *_: [1, 1, 1, -2], r"bid 4 \(bidder 'y'\): the value -2 is negative"),
        ("values", lambda *_: [1, np.nan, 1, 1], "bid 2 .* is not a number"),
        ("values", lambda *_: [np.inf] * 4, "is infinite"),
        ("values", lambda *_: [random.random()] * 4, "values gave two answers"),
        ("values", counting, "values gave two answers"),
        ("role", lambda *_: None, r"role\('x'\)"),
        ("__init__", lambda _: {}["key"], "constructor raised KeyError"),
    ],
)
def test_a_faulty_model_is_named_with_its_fault(method, code, message):
    with pytest.raises(PluginError, match=f"^market model 'Faulty': .*{message}"):
        rounds(load_scenario(type("Faulty", (Bare,), {method: code})).world(0), 70)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("Acme, Inc/town.py", "name the class after the file"),
        ("Acme, Inc/town.py:Twon", "did you mean 'Town'"),
        ("Acme, Inc/town.py:Town:tpo=1", "'tpo'.*its keys are: top, bidders"),
        ({"market": {"model": Town, "tops": 2}}, "did you mean 'top'"),
        ({"market": {"model": Town, "generator": "uniform"}}, "not both"),
        ({"market": {"model": "gsmv"}}, "did you mean 'gsvm'"),
        ({"market": {"model": 3}}, "a model is a spec or a bidlab.MarketModel"),
        (MarketModel, "must define market"),
    ],
)
def test_a_model_that_cannot_be_made(folder, source, message):
    with pytest.raises(InputError, match=message):
        load_scenario(source)


def test_a_stored_run_is_not_served_for_another_model(folder):
    def revenue(model, out):
        found = bidlab.compare(model, "greedy", rounds=2, repetitions=2, out=out)
        return found.summary["revenue"].item()

    spec = f"{folder}/town.py:Town"
    assert revenue(spec, "file") == revenue(spec, "file")
    revenue(Town(1), "object")
    (folder / "town.py").write_text(IN_A_FILE.replace("self.top * ", "2 * "))
    for changed, out in ((spec, "file"), (Town(2), "object")):
        with pytest.raises(InputError, match=r"another run|different|changed"):
            revenue(changed, out)


def test_a_scenario_travels_without_its_drawn_world():
    scenario = load_scenario("gsvm")
    before, market = pickle.dumps(scenario), scenario.world(0).market(0)
    assert len(pickle.dumps(scenario)) == len(before)
    assert pickle.loads(before).world(0).market(0) == market


def test_additive_bidders_sum_their_draws_for_the_items():
    table = {"generator": "additive", "bidders": 3, "items": 3}
    given = {
        "market": table,
        "values": {"scale": 2},
        "roles": {"rich": {"bidders": ["b3"], "loc": 5}},
    }
    world = load_scenario(given).world(0)
    market, values = world.shape, world.draw_values(np.random.default_rng(0), 1000)
    items = values[:, market.sizes == 1].reshape(-1, 3, 3)
    assert values == pytest.approx((items[:, market.owners] * market.counts).sum(axis=2))
    assert stats.kstest(items[:, :2].ravel(), stats.uniform(0, 2).cdf).pvalue > 1e-3
    assert stats.kstest(items[:, 2].ravel(), stats.uniform(5, 2).cdf).pvalue > 1e-3
    assert abs(np.corrcoef(items.reshape(-1, 9).T) - np.eye(9)).max() < 0.12
    quantiles = np.array([[0.5, 0.25, 0, 1, 1, 1, 1]])
    assert world.bidder_values(1, quantiles)[0] == pytest.approx([1, 0.5, 0, 1.5, 1, 0.5, 1.5])
    assert not world.correlated
    assert load_scenario(given, split_bidders=True).world(0).correlated
    with pytest.raises(InputError, match='per = "item" only'):
        load_scenario({"market": table, "values": {"per": "bundle"}})


def test_any_model_can_be_additive():
    class Summed(Bare):
        additive = True

    a, b, both, _ = load_scenario(Summed).world(0).market(0).values
    assert both == a + b
    with pytest.raises(InputError, match="who wants 'A' must bid on it alone"):
        load_scenario(Summed).world(0).joined([Bid("z", ["A", "B"], 0)]).market(0)


def test_copies_of_a_model_keep_the_mean_of_its_normal(monkeypatch):
    class Bell(Held):
        def __init__(self):
            self.prior = stats.truncate(stats.Normal(mu=5, sigma=0.01), lb=0)

        def values(self, market, rng):
            return self.prior.sample(2, rng=rng)

    # Each way of copying must work where it is the first in its process.
    monkeypatch.delitem(copyreg.dispatch_table, stats.Normal, raising=False)
    assert load_scenario(Bell).world(0).market(0).values == pytest.approx([5, 5], abs=0.1)
    del copyreg.dispatch_table[stats.Normal]
    assert pickle.loads(ship(Bell().prior.median))() == pytest.approx(5)
