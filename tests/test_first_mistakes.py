"""What a newcomer is told after the mistakes that newcomers make."""

from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import bidlab
from bidlab import InputError, PluginError
from bidlab.mechanisms.registry import MECHANISMS
from bidlab.report.figures.compare import figures
from bidlab.report.figures.sweep import band

STORED = Path(__file__).parent / "harness" / "version_1"
MARKET = bidlab.Market({"A": 1}, [bidlab.Bid(name, ["A"], 1) for name in "xyz"])
MINE = """
import bidlab
def rule(market): return [1, 0, 0]
class Town(bidlab.MarketModel): pass
class Indices(bidlab.AllocationRule):
    def allocate(self, market, rng=None): return [0]
class NoCoins(bidlab.AllocationRule):
    def allocate(self, market): return [1, 0, 0]
"""


@pytest.fixture(autouse=True)
def beside_mine(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MINE)
    monkeypatch.chdir(tmp_path)


def forgetful(situation, factor=0.5):
    situation.value * factor


class Forgetful(bidlab.Strategy):
    def bid(self, situation):
        situation.value / 2


@pytest.mark.parametrize("strategy", [forgetful, partial(forgetful, factor=1), Forgetful])
def test_a_forgotten_return_draws_a_warning(strategy):
    with pytest.warns(bidlab.BidlabWarning, match="never bids, since .* has no return"):
        bidlab.compare(MARKET, "vcg", [strategy], rounds=1, repetitions=1)


@pytest.mark.filterwarnings("error")
def test_staying_out_on_purpose_draws_none():
    def absent(situation):
        return None

    bidlab.AuctionModel(MARKET, "vcg", strategies=[absent, lambda situation: None]).step()


@pytest.mark.parametrize("spec", [*MECHANISMS, "myerson", "vcg:ties=random", "fvcg:reserve=1"])
def test_a_mechanism_given_a_files_name_says_how_to_read_it(spec):
    with pytest.raises(InputError, match="read_market"):
        bidlab.get_mechanism(spec).clear("bids.csv")


@pytest.mark.parametrize(
    ("options", "error", "advice"),
    [
        ({"mechanisms": "english"}, InputError, "`bidlab list` shows the names"),
        ({"mechanisms": "Mine"}, InputError, "your own is file.py:ClassName"),
        ({"mechanisms": "mine:Indices"}, InputError, "as in mine.py:Indices"),
        ({"mechanisms": "mine.py:rule"}, InputError, "subclass bidlab.AllocationRule"),
        ({"mechanisms": [len]}, InputError, "subclasses of bidlab.AllocationRule"),
        ({"mechanisms": "mine.py:Indices"}, PluginError, "1 if it wins, 0 if not"),
        ({"mechanisms": "mine.py:NoCoins"}, PluginError, r"as allocate\(self, market, rng=None"),
        ({"model": "mine.py:Town"}, InputError, "goes in the scenario's place"),
    ],
)
def test_a_mistake_with_ones_own_code_gets_advice(options, error, advice):
    with pytest.raises(error, match=advice):
        bidlab.compare(MARKET, **options)


@pytest.mark.parametrize(
    ("scenario", "advice"),
    [
        ({"budget": 2, "market": {"generator": "single-item"}}, r"'budget' belongs in \[values"),
        ({"market": {"generator": "single-item", "budget": 2}}, r"'budget' belongs in \[values"),
        ({"market": {"generator": "single-item"}, "values": {"copies": 2}}, r"in \[market"),
    ],
)
def test_a_key_in_the_wrong_table_is_sent_to_its_own(scenario, advice):
    with pytest.raises(InputError, match=advice):
        bidlab.load_scenario(scenario)


def test_with_budgets_no_caption_points_to_an_option_that_is_refused():
    result = bidlab.compare("budgets", "pay-as-bid", rounds=2, repetitions=2)
    assert all("see --mix." in figure.caption for figure in figures(result)[:2])


def test_a_scorecard_shows_its_sections_and_not_their_tables():
    first = repr(bidlab.load_run(STORED / "study")).partition("\n")[0]
    assert first.endswith("the tables scorecard and the sections compare, audit, tournament>")


def test_a_band_is_hatched_only_around_the_points_that_lack_support():
    short = [0, 0, 0, 9, 0, 0, 0]
    rows = pd.DataFrame({"x": 1.0, "x_low": 0.0, "x_high": 2.0, "x_shortfall": short})
    ax = Figure().subplots()
    band(ax, range(7), rows, "x", "red")
    (hatched,) = ax.collections[-1].get_paths()
    assert set(hatched.vertices[:, 0]) == {2, 3, 4}
