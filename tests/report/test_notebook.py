"""Markets, outcomes and figures as a notebook gets them."""

import pickle
from io import StringIO
from pathlib import Path
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import pytest

import bidlab
from bidlab import Bid, InputError, Market, Outcome
from bidlab.mechanisms import MECHANISMS

STORED = Path(__file__).parents[1] / "harness" / "version_1"
NAME = "<b>$x$</b>"
BIDS = [Bid(NAME, {"A": 1, "B": 2}, 5), Bid("y", ["B"], 2), Bid("y", ["A"], 3)]
MARKET = Market({"A": 1, "B": 2}, BIDS, reserve={"A": 0.5})


def rows(shown):
    page = ElementTree.parse(StringIO(f"<body>{shown._repr_html_()}</body>"))
    return [[cell.text for cell in row] for row in page.iter("tr")]


def test_a_frame_has_a_row_for_each_bid():
    frame = Outcome([0, 0, 1], [0, 0, 4], leftovers={"y": ["B"]}).to_frame(MARKET)
    assert frame.to_dict("list") == {
        "bidder": [NAME, "y", "y"],
        "bundle": [("A", "B", "B"), ("B",), ("A",)],
        "value": [5, 2, 3],
        "allocation": [0, 0, 1],
        "payment": [0, 0, 4],
        "leftovers": [(), (), ("B",)],
    }
    assert list(Market({"A": 1}).to_frame()) == ["bidder", "bundle", "value"]


def test_an_edited_frame_is_read_back_and_leaves_the_market_alone():
    frame = MARKET.to_frame()
    frame.loc[1, "value"] = 7
    assert bidlab.read_market(frame, copies=2).bids == MARKET.with_values([5, 7, 3]).bids
    assert MARKET.values.tolist() == [5, 2, 3]


def test_a_frame_needs_the_market_that_was_cleared():
    with pytest.raises(InputError, match="which has 1 bid; this is <Market: 3 bids"):
        Outcome([1], [0]).to_frame(MARKET)


def test_markets_and_outcomes_show_as_tables_of_text():
    assert rows(MARKET)[:5] == [
        ["item", "copies", "reserve"],
        ["A", "1", "0.5"],
        ["B", "2", "0"],
        ["bidder", "bundle", "value"],
        [NAME, "A + 2 x B", "5"],
    ]
    assert rows(Outcome([0, 0.5, 0], [0, 1, 2]))[1:] == [["1", "0.5", "1"], ["2", "0", "2"]]
    large = Market({"A": 1}, [Bid(f"b{n}", ["A"], n) for n in range(1000)])
    assert len(rows(large)) == 63
    assert "first 60 of 1,000 rows" in large._repr_html_()


@pytest.mark.filterwarnings("ignore::bidlab.BidlabWarning")
@pytest.mark.parametrize(
    "spec", [*MECHANISMS, "myerson", "vcg:reserve=0.3", "smra:reserve=9", "greedy:ties=random"]
)
def test_a_mechanisms_outcome_knows_its_bids(spec):
    scenario = bidlab.load_scenario("single-item-4")
    market = scenario.world(0).market(0).with_values([0.2, 0.9, 0.4, 0.7])
    mechanism = scenario.mechanism(spec)
    for outcome in (mechanism.clear(market, 0), mechanism.expected(market)):
        assert outcome.to_frame().equals(outcome.to_frame(market))


def test_an_outcome_shows_names_but_is_pickled_without_them():
    # y offers 2.5 above the reserve, and the winner pays that and its own reserve.
    outcome = bidlab.get_mechanism("vcg").clear(MARKET)
    assert rows(outcome) == [
        ["bidder", "bundle", "value", "allocation", "payment"],
        [NAME, "A + 2 x B", "5", "1", "3"],
    ]
    assert pickle.dumps(outcome) == pickle.dumps(Outcome([1, 0, 0], [3, 0, 0]))
    model = bidlab.AuctionModel(MARKET, "vcg", strategies="truthful")
    model.step()
    assert rows(model.outcome) == rows(outcome)


@pytest.mark.parametrize(
    ("run", "name", "axis"),
    [
        ("compare", None, "welfare"),
        ("compare", "revenue", "revenue"),
        ("study", "audit-profit", "bid"),
        ("equilibrium", None, "value"),
    ],
)
def test_plot_gives_the_figure_that_is_asked_for(run, name, axis):
    figure = bidlab.load_run(STORED / run).plot(name)
    assert axis in (figure.axes[0].get_xlabel() + figure.axes[0].get_ylabel()).lower()
    assert ("not converged" in figure.get_suptitle()) == (run == "equilibrium")
    # A script can show it, until a notebook has.
    assert plt.fignum_exists(figure.number)
    figure._repr_html_()
    assert not plt.fignum_exists(figure.number)


def test_a_wrong_name_gets_the_list():
    with pytest.raises(InputError, match="no figure 'x'; choose from welfare, revenue"):
        bidlab.load_run(STORED / "compare").plot("x")
