import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import bidlab
from bidlab.harness.labels import label
from bidlab.report.app import charts
from bidlab.report.app.controls import Controls
from bidlab.report.app.model import LiveModel, working_controls
from bidlab.report.figures.style import colours
from tests.cli.invoking import plugin


def live(source, choice=None, **settings):
    return LiveModel(working_controls(bidlab.load_scenario(source, **settings)), **(choice or {}))


def drawn(chart, model):
    return chart(model, ax=Figure(layout="constrained").add_subplot())


def marks(ax):
    return {collection.get_gid(): collection for collection in ax.collections}


def curves(chart, subject):
    return {line.get_label(): list(line.get_ydata()) for line in drawn(chart, subject).lines}


def test_a_model_opens_on_its_first_round(market):
    run = live(market, mechanisms="vcg").run
    assert run.rounds == [(7, 3, 7, (4,), (12,), (12,), ())]
    assert (run.seats, run.setting) == ({"truthful": 3}, "truthful, repetition 0")


def test_the_controls_choose_the_mechanism_the_copies_and_the_mix(market):
    choice = {"mechanism": "pay-as-bid", "copies": " 2 ", "weight_0": 0, "weight_1": 30}
    model = live(market, choice, mechanisms="vcg")
    (first,) = model.run.rounds
    assert (first.welfare, first.revenue) == pytest.approx((12, 0.8 * 12))
    assert model.run.setting == "underbid by 20%, 2 of each item, repetition 0"
    assert curves(charts.profits, model)["underbid by 20%"] == pytest.approx([0.2 * 12 / 3])


def test_the_runs_are_those_of_the_chosen_repetition():
    runs, names = [], ["vcg", "greedy"]
    for name in names:
        model = live("demo", {"mechanism": name, "repetition": 3}, rounds=4)
        for _ in range(6):
            model.step()
        runs.append(model.run)
    assert not model.running
    for count, name in enumerate(names, 1):
        plain = bidlab.AuctionModel("demo", name, rounds=4, repetition=3)
        plain.run_model()
        so_far = plain.datacollector.get_model_vars_dataframe().expanding().mean()
        for chart in (charts.revenue, charts.welfare):
            expected = so_far[chart.__name__].tolist()
            assert curves(chart, runs)[f"{count}. {name}"] == pytest.approx(expected)
    means = plain.datacollector.get_agent_vars_dataframe().groupby("strategy")["profit"].mean()
    assert model.palette == {label(spec): hue for spec, hue in colours(means.index).items()}
    ends = curves(charts.profits, model)
    assert {name: ends[label(name)][-1] for name in means.index} == pytest.approx(means.to_dict())


def test_bids_against_values_forget_the_early_rounds(market, tmp_path):
    (file := tmp_path / "late.py").write_text(
        "import bidlab\n"
        "class Late(bidlab.Strategy):\n"
        "    def bid(self, situation): return situation.value / (2 if situation.round > 4 else 1)\n"
    )
    model = live(market, mechanisms="vcg", strategies=f"{file}:Late")
    for _ in range(14):
        model.step()
    ratios = curves(charts.bids, model)["Late"]
    assert [ratios[k] for k in (4, 9, 14)] == pytest.approx([1, 0.75, 0.5])


def test_budgets_run_down_by_what_is_paid(market):
    scenario = {"market": market.to_dict(), "values": {"budget": 10}, "rounds": 2}
    model = live(scenario, mechanisms="pay-as-bid")
    model.step()
    x, y, z, even = (list(line.get_ydata()) for line in drawn(charts.budgets, model).lines[:4])
    assert (x, y, z, even) == ([0.6, 0.2], [1, 1], [0.7, 0.4], [1, 0])


def test_every_mechanism_and_strategy_on_offer_plays():
    controls = Controls.of(bidlab.load_scenario("single-item-4", copies=2))
    weights = [key for key in controls.opening() if key.startswith("weight")]
    choices = [{"mechanism": name} for name in controls.mechanisms]
    choices += [{**dict.fromkeys(weights, 0), key: 1, "mechanism": "greedy"} for key in weights]
    assert {"best-response", "q-learning", "regret-matching"} <= set(controls.strategies)
    assert {"uniform-price", "optimal:payment=all-pay"} <= set(controls.mechanisms)
    for choice in choices:
        model = LiveModel(controls, **choice)
        model.step()
        assert (model.problem, len(model.run.rounds)) == (None, 2), choice


def test_the_page_opens_with_the_first_mechanism_that_applies(market):
    alternatives = market.replace_bids(["x"], [market.bids[0], bidlab.Bid("x", ["B"], 1)])
    assert live(alternatives, mechanisms=["randround", "vcg", "greedy"]).run.mechanism == "vcg"
    with pytest.raises(bidlab.InputError, match="--split-bidders"):
        live(alternatives, mechanisms="randround")


def test_a_sweep_shows_its_first_point(market):
    scenario = {"market": market.to_dict(), "mechanisms": ["vcg"], "sweep": {"copies": [2, 1]}}
    assert live(scenario).run.rounds[0].welfare == 12


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({"copies": "many"}, "copies must be a whole number, not 'many'"),
        ({"copies": "-1"}, "copies"),
        ({"weight_0": 0}, "every strategy has a weight of 0"),
    ],
)
def test_a_bad_choice_is_kept_for_the_page(market, choice, cause):
    model = live(market, choice)
    model.step()
    assert cause in str(model.problem)
    assert (model.running, model.run.rounds) == (False, [])


def test_a_plugin_s_warning_and_failure_are_kept_with_the_earlier_rounds(market, tmp_path):
    body = (
        "self.calls = getattr(self, 'calls', 0) + 1; 1 / (3 - self.calls); "
        "warnings.warn('odd', bidlab.BidlabWarning)"
    )
    model = live(market, mechanisms=plugin(tmp_path, body))
    for _ in range(4):
        model.step()
    assert "ZeroDivisionError" in str(model.problem)
    assert (len(model.run.rounds), model.warnings) == (2, ["odd"])


def test_the_graph_fills_the_winners_and_darkens_what_they_received(market):
    alternative = market.replace_bids(["x"], [market.bids[0], bidlab.Bid("x", ["B"], 1)])
    ax = drawn(charts.overlap, live(alternative, mechanisms="vcg"))
    names = {text.xy: text.get_text() for text in ax.texts}
    circles = marks(ax)["bidders"]
    fills = zip(circles.get_offsets(), map(to_hex, circles.get_facecolor()), strict=True)
    assert {names[tuple(at)] for at, fill in fills if fill != "#ffffff"} == {"x", "z"}
    for group, edges in {"received": {"xA", "zB"}, "wanted": {"xB", "yA", "yB"}}.items():
        lines = marks(ax)[group].get_segments()
        assert {"".join(names[tuple(end)] for end in line) for line in lines} == edges


def test_a_large_market_shows_its_first_bidders_apart():
    scenario = {"market": {"generator": "uniform", "bidders": 500, "items": 10}}
    ax = drawn(charts.overlap, live(scenario, mechanisms="greedy"))
    spots = marks(ax)["bidders"].get_offsets()
    assert ax.get_title() == "The first 110 of 500 bidders"
    assert len(np.unique(spots.round(1), axis=0)) == 110


@pytest.mark.parametrize("chart", [charts.overlap, charts.profits, charts.bids])
def test_a_market_without_bids_is_drawn(chart):
    model = live(bidlab.Market({"A": 1}, []), mechanisms="vcg")
    assert model.run.rounds == [(0, 0, 0, (), (), (), ())]
    drawn(chart, model).figure.draw_without_rendering()


def test_the_last_round_values_what_each_bidder_got():
    # X needs both items, and is left with one.
    bids = [("X", ["A", "B"], 30), ("Y", ["A"], 21), ("Y", ["B"], 20)]
    exposed = bidlab.Market({"A": 1, "B": 1}, [bidlab.Bid(*bid) for bid in bids])
    model = live(exposed, mechanisms="smra:start=5")
    (won,) = (sale.bundle for sale in model.auction.clearing.sales if sale.bidder == "Y")
    worth = {("A",): 21, ("B",): 20}[won]
    assert model.values_and_bids() == {"X": (0, 0), "Y": (worth, worth)}

    bids = [("x", ["A"], 10), ("x", ["B"], 8), ("y", ["A"], 6)]
    market = bidlab.Market({"A": 1, "B": 1}, [bidlab.Bid(*bid) for bid in bids])
    model = live(market, mechanisms="vcg", strategies="shading:factor=0.5")
    assert model.values_and_bids() == {"x": (8, 4), "y": (6, 3)}
