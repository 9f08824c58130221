"""Every release must open what `version_1/` holds, in the first formats. Never write it anew."""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from markupsafe import escape

import bidlab

STORED = Path(__file__).parent / "version_1"
# The name of a run's folder begins with its kind.
FIGURES = {
    "audit": {"overlap", "profit"},
    "audit-of-a-users-rule": {"profit"},
    "audit-without-a-market": {"profit"},
    "compare": {"revenue", "welfare"},
    "compare-at-equilibrium": {"revenue", "welfare"},
    "compare-ascending": {"revenue", "welfare"},
    "compare-of-a-users-model": {"revenue", "welfare"},
    "compare-with-budgets": {"revenue", "spending-1"},
    "design": {"reserve"},
    "design-affine": {"search"},
    "demo": {"lies", "revenue", "welfare"},
    "equilibrium": {"bid-functions", "convergence"},
    "equilibrium-mixed": {"bid-functions", "convergence"},
    "equilibrium-restricted": {"bid-functions", "convergence"},
    "equilibrium-with-alternatives": {"bid-functions", "convergence"},
    "reproduce": {"welfare-by-copies", "win-probability"},
    "study": {"lies", "revenue", "welfare"},
    "study-of-a-users-rule": {"audit-profit", "audit_2-profit", "lies", "revenue", "welfare"},
    "tournament": {"head-to-head-1", "learning-regret-1", "ranking", "replicator-1"},
    "tournament-of-a-users-model": {"history-revenue", "ranking"},
    "tournament-of-learners": {"history-revenue", "learned-1", "ranking"},
}
NOT_MADE_AGAIN = {"demo", "design", "design-affine", "reproduce", "study-of-a-users-rule"}

pytestmark = pytest.mark.filterwarnings("ignore::bidlab.BidlabWarning")


@pytest.mark.parametrize("run", FIGURES)
def test_a_run_opens_whole_and_can_be_drawn(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # away from the user's file
    result = bidlab.load_run(STORED / run)
    assert result.kind == run.partition("-")[0]
    assert result.tables.keys() >= {path.stem for path in (STORED / run).glob("*.parquet")}
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["seed"] == 0
    page = bidlab.write_report(result, tmp_path).read_text()
    assert escape(result.findings()[0]) in page
    assert "–" not in " ".join(result.findings()).split(), "a figure that was never measured"
    assert {path.stem for path in tmp_path.glob("figures/*.svg")} >= FIGURES[run]


@pytest.mark.parametrize("run", sorted(FIGURES.keys() - NOT_MADE_AGAIN))
def test_the_same_run_made_today_has_the_same_tables_columns_and_facts(run, monkeypatch):
    monkeypatch.chdir(STORED)  # where the user's file is
    manifest = json.loads((STORED / run / "manifest.json").read_text())
    stored = bidlab.load_run(STORED / run)
    scenario, options = manifest["scenario"], manifest["options"]
    if stored.kind == "equilibrium":
        options["mechanism"] = scenario["mechanisms"][0]
    elif scenario is None:
        options["mechanism"] = options.pop("mechanisms")
    today = getattr(bidlab, stored.kind)(scenario, **options)
    assert fields(stored) - fields(today) == set()
    assert fields(today) - fields(stored) == set(), "harness/upgrade.py must add these"


def fields(result):
    own = {name for name in result.facts if name != "caveats"}
    own |= {f"options.{name}" for name in result.facts.get("options", ())}
    own |= {f"{name}.{column}" for name, table in result.tables.items() for column in table}
    return own | {f"{name}.{f}" for name, part in result.sections().items() for f in fields(part)}


@pytest.mark.parametrize("run", ["compare", "demo", "tournament"])
def test_plain_intervals_are_named_wherever_their_tables_are_shown(run):
    result = bidlab.load_run(STORED / run)
    assert "plain Student's t" in bidlab.to_latex(result)
    assert "plain Student&#x27;s t" in result._repr_html_()
    assert "Student" not in bidlab.to_latex(bidlab.load_run(STORED / "tournament-of-learners"))


def test_a_manifest_that_lost_a_fact_is_called_damaged(tmp_path):
    folder = shutil.copytree(STORED / "compare", tmp_path / "run")
    manifest = folder / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"mix"', '"lost"'))
    with pytest.raises(bidlab.InputError, match="is damaged: it lacks 'mix'"):
        bidlab.load_run(folder)


def test_the_comparison_of_the_triangle():
    result = bidlab.load_run(STORED / "compare")
    assert result.summary[["mechanism", "welfare", "revenue"]].to_numpy().tolist() == [
        ["vcg", 2, 1.5],
        ["fvcg", 2.5, 0.5],
    ]
    assert "vcg reached the optimal welfare." in result.findings()


def test_the_tournament_of_the_values_9_and_4_at_first_price():
    # Half of 9 still beats 4, which gains 4.5 in one seat of two.
    best = bidlab.load_run(STORED / "tournament").ranking.iloc[0]
    assert (best["strategy"], best["gain"]) == ("shading:factor=0.5", 2.25)


def test_a_stored_tournament_is_ranked_by_its_estimates():
    folder = STORED / "tournament-of-learners"
    assert pd.read_parquet(folder / "ranking.parquet")["rank"].tolist() == [1, 1]
    ranking = bidlab.load_run(folder).ranking
    assert ranking["rank"].tolist() == [1, 2]
    assert ranking["gain"].is_monotonic_decreasing


def test_the_audit_of_the_values_9_and_4_at_first_price():
    result = bidlab.load_run(STORED / "audit")
    assert (result.passed, result.max_gain) == (False, 5)
    assert result.witness(1).values.tolist() == [4, 4]


def test_the_equilibrium_search_still_gives_its_strategy():
    found = bidlab.load_run(STORED / "equilibrium")
    assert not found.converged
    market = bidlab.Market({"A": 1}, [bidlab.Bid("x", ["A"], 0.5)])
    model = bidlab.AuctionModel(market, "pay-as-bid", strategies=found.strategy())
    model.step()
    assert model.revenue == found.bid_functions.set_index("value")["bid"][0.5]


def test_the_scorecard_of_the_values_9_and_4():
    result = bidlab.load_run(STORED / "study")
    assert result.scorecard[["mechanism", "revenue", "max_gain"]].to_numpy().tolist() == [
        ["vcg", 4, 0],
        ["pay-as-bid", 9, 5],
    ]
    assert result.sections()["audit"].witness(1).values.tolist() == [4, 4]


def test_a_users_rule_charges_the_second_price_and_rewards_no_lie():
    assert bidlab.load_run(STORED / "audit-of-a-users-rule").passed
    result = bidlab.load_run(STORED / "study-of-a-users-rule")
    assert result.scorecard[["built_in", "revenue", "max_gain"]].to_numpy().tolist() == [
        [True, 9, 5],
        [False, 4, 0],
    ]
    assert result.sections()["search"].passed


def test_a_users_model_of_two_values_up_to_3_has_a_second_price_of_1():
    summary = bidlab.load_run(STORED / "compare-of-a-users-model").summary
    assert ((summary["revenue_low"] < 1) & (summary["revenue_high"] > 1)).all()


def test_a_users_strategy_gains_once_in_a_model_that_winners_leave():
    # Half of 9 gains 4.5 in one seat of two, and in one round of two.
    best = bidlab.load_run(STORED / "tournament-of-a-users-model").ranking.iloc[0]
    assert (best["strategy"], best["gain"]) == ("mine.py:Half", 1.125)


def test_the_comparison_at_equilibrium_has_myersons_revenues():
    summary = bidlab.load_run(STORED / "compare-at-equilibrium").summary
    assert (summary["revenue_low"] < [5 / 12, 1 / 3]).all()
    assert (summary["revenue_high"] > [5 / 12, 1 / 3]).all()


def test_the_witness_of_a_search_over_markets_replays():
    result = bidlab.load_run(STORED / "audit-without-a-market")
    truth, lie = result.market(result.deviations["market"][0]), result.witness(1)
    paid = [bidlab.get_mechanism("pay-as-bid").clear(market).revenue for market in (truth, lie)]
    assert paid[0] - paid[1] == result.max_gain > 0


@pytest.mark.parametrize(
    ("run", "scenario", "mechanism", "revenue"),
    [
        # With values 1 or 2, revenue is the mean of the lower one. Demand reduction leaves none.
        ("mixed", {"values": {"distribution": "randint", "low": 1, "high": 3}}, "pay-as-bid", 1.25),
        ("with-alternatives", "multi-unit", "uniform-price", 0),
    ],
)
def test_a_stored_equilibrium_still_plays(run, scenario, mechanism, revenue):
    if isinstance(scenario, dict):
        scenario = {"market": {"generator": "single-item"}, **scenario}
    strategy = bidlab.load_run(STORED / f"equilibrium-{run}").strategy()
    played = bidlab.compare(scenario, [mechanism], [strategy], rounds=100, repetitions=4)
    assert played.summary["revenue"].item() == pytest.approx(revenue, abs=0.05)


@pytest.mark.parametrize("run", ["design", "design-affine"])
def test_a_stored_design_still_sells_at_myersons_reserve(run):
    lone = bidlab.load_scenario("single-item").world(0).market(0).with_values([0.9, 0.1])
    assert bidlab.load_run(STORED / run).mechanism().clear(lone).revenue == pytest.approx(
        0.5, abs=0.03
    )


def test_the_stored_smra_left_the_pair_unsold():
    summary = bidlab.load_run(STORED / "compare-ascending").summary
    assert summary[["mechanism", "welfare"]].to_numpy().tolist() == [["smra", 20], ["cca", 30]]


def test_a_market_keeps_its_counts_and_reserves():
    path = STORED / "counts-and-reserves.json"
    market = bidlab.read_market(path)
    assert market.bundles == ((0, 0, 1), (0, 0), (0,))
    assert (market.max_bundle, market.max_count) == (3, 2)
    # x pays its reserve of 1, and the 3 that y offers above its own. z is below the reserve.
    assert bidlab.get_mechanism("vcg").clear(market).payments.tolist() == [4, 0, 0]


def leaves(table, prefix=""):
    for key, value in table.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


@pytest.mark.parametrize(
    ("name", "swept", "points"),
    [
        ("scenario", "bidders", [4, 4, 8, 8]),
        ("scenario-with-reserves", "reserve", [0.1] * 3 + [0.2] * 3),
    ],
)
def test_a_scenario_file_keeps_every_key_and_runs(name, swept, points):
    path = STORED / f"{name}.toml"
    scenario = bidlab.load_scenario(path)
    written = dict(leaves(tomllib.loads(path.read_text())))
    assert written.items() <= dict(leaves(scenario.to_dict())).items()
    summary = bidlab.compare(scenario, mix=True).summary
    assert summary[swept].tolist() == points
    assert summary["welfare_share"].between(0, 1, inclusive="right").all()
