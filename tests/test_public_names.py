"""What later releases must keep. Add to these lists; never take from them or change an entry."""

import inspect
from pkgutil import resolve_name

import pytest

import bidlab
from bidlab.cli import commands
from bidlab.report.catalogue import catalogue

RUNNING = "workers=1, scheduler=None, out=None"
READING = (
    "supply=None, split_bidders=False, decimal=None, encoding=None, sheet=None, columns=None, "
    "separator=None, item_separator=None"
)
SAMPLING = "burn_in=0, precision=None, max_repetitions=10000"
FIGURES = "report.figures."

# Users call or override these.
PARAMETERS = {
    "audit": "market, mechanism=None, *, lies=('value', 'set'), bidder=None, seed=None, "
    "rounds=None, copies=None, sample=None, effort=1.0, false_alarm_rate=0.01, drawn=False, "
    f"shrink=False, tolerance=1e-9, domain='any', budget=None, calls=None, "
    f"{READING}, {RUNNING}",
    "compare": "scenario, mechanisms=None, strategies=None, *, mix=False, seed=None, rounds=None, "
    f"repetitions=None, copies=None, play='truthful', model=None, work=None, {SAMPLING}, "
    f"{READING}, {RUNNING}",
    "design": "scenario, mechanism=None, tune=None, goal='revenue', play='truthful', *, "
    f"effort=1.0, restarts=None, seed=None, copies=None, {READING}, {RUNNING}",
    "equilibrium": "scenario, mechanism, *, iterations=60, draws=256, knots=17, damping=0.1, "
    f"tolerance=0.01, work=None, seed=None, copies=None, {READING}, {RUNNING}",
    "reproduce": f"*, seed=None, {RUNNING}",
    "tournament": "scenario, mechanisms=None, strategies=None, *, seed=None, rounds=None, "
    "repetitions=None, copies=None, seats=None, game=True, players=None, publish=None, "
    f"model=None, {SAMPLING}, {READING}, {RUNNING}",
    "study": "scenario=None, mechanisms=None, strategies=None, *, rounds=None, repetitions=None, "
    f"effort=1.0, seed=None, copies=None, {READING}, {RUNNING}",
    "serve": "market, order",
    "to_latex": "result",
    "get_mechanism": "spec, *, ties='first', reserve=None, **keys",
    "get_strategy": "spec",
    "parallel_env": "scenario, mechanism=None, *, agents=None, high=2.0, **settings",
    "shared": "target",
    "load_run": "folder",
    "load_scenario": "source, *, seed=None, rounds=None, repetitions=None, publish=None, "
    "copies=None, split_bidders=None, mechanisms=None, strategies=None, **reading",
    "packages": "bidder, items, most=None",
    "read_market": f"source, *, copies=None, values=None, bidders=None, {READING}",
    "write_market": "market, path, *, format=None",
    "write_report": "result, folder",
    "AllocationRule": "payment=None",
    "AllocationRule.allocate": "market, rng=None",
    "AllocationRule.winning_threshold": "market, bid",
    "AscendingAuction": "start=None, increment=0.05, max_ticks=None, activity=False",
    "AscendingAuction.conduct": "market, room, rng=None",
    "AscendingAuction.start_prices": "market",
    "AuctionModel.__init__": "scenario='demo', mechanism=None, *, strategies=None, rounds=None, "
    "copies=None, repetition=None, rng=None",
    "AuctionModel.add_bidder": "*bids, strategy='truthful', role=None, drawn=False",
    "Bid": "bidder, bundle, value",
    "BiddingRoom.ask": "prices, held=None, held_prices=None",
    "BiddingRoom.is_open": "",
    "BiddingRoom.outcome": "copies, payments",
    "Capabilities": "*, proven=False, self_checked=False, deterministic=False, seconds=None",
    "Feedback": "*, round, won, payment, profit, sales=None, bids=None, side_payment=0.0, "
    "risk_aversion=0.0, leftovers=(), prices=None",
    "Guarantees": "*, universal=(), in_expectation=(), with_high_probability=(), bidders='any', "
    "accepts_alternatives=True, monotone=False, individually_rational='no', welfare='no guarantee'",
    "Learner": "low=0.4, high=1.4, steps=11, padding=1, bins=1",
    "Learner.chances": "bin",
    "Learner.choose": "situation",
    "Market": "items, bids=(), max_bundle=None, reserve=None, max_count=None",
    "Market.bids_of": "bidder",
    "Market.from_dict": "data",
    "Market.replace_bids": "bidders, bids",
    "Market.to_frame": "",
    "Market.with_copies": "copies",
    "Market.with_reserve": "reserve",
    "Market.with_values": "values",
    "MarketModel.market": "rng",
    "MarketModel.role": "bidder",
    "MarketModel.values": "market, rng",
    "Mechanism.clear": "market, rng=None",
    "Mechanism.clear_many": "market, values, rng=None",
    "Mechanism.expected": "market",
    "Mechanism.menu": "market, bid",
    "Mechanism.replay": "market, bids, seeds",
    "Mechanism.use_priors": "priors",
    "Menu": "thresholds, allocation, payments",
    "Outcome": "allocation, payments, details=None, leftovers=None",
    "Outcome.copies_sold": "market",
    "Outcome.ticks": "market",
    "Outcome.to_dict": "market",
    "Outcome.to_frame": "market=None",
    "Outcome.welfare": "market",
    "Priors.quantiles": "bidder, chances, size=1",
    "Priors.role": "bidder",
    "Scenario.mechanism": "spec",
    "Scenario.world": "repetition",
    "Strategy.answer_tick": "situation, tick",
    "Strategy.bid": "situation",
    "Strategy.confer": "members",
    "Strategy.learn": "feedback",
    "Strategy.learned_bid": "value",
    "Strategy.options": "situation",
    "Strategy.preview": "utilities",
    "Strategy.review": "utilities",
    "Strategy.side_payments": "members",
    "Tick.best": "prices=None, most=None",
    "Tick.copies": "demand",
    "Tick.cost": "demand",
    "market.overlap.components": "market",
    "market.overlap.contested_items": "market",
    "market.overlap.overlap_graph": "market",
    "market.overlap.rivals": "market, bidder",
    FIGURES + "ascending.ticks": "outcome, market, *, ax=None",
    FIGURES + "audit.gain_curves": "result, *, kind='value', ax=None",
    FIGURES + "audit.gains": "result, *, ax=None",
    FIGURES + "audit.overlap_gains": "result, *, ax=None",
    FIGURES + "audit.profit_curve": "result, *, bidder=None, ax=None",
    FIGURES + "compare.revenue": "result, *, ax=None",
    FIGURES + "compare.welfare": "result, *, ax=None",
    FIGURES + "design.goal_against": "result, key, *, ax=None",
    FIGURES + "design.search": "result, *, ax=None",
    FIGURES + "equilibrium.bid_functions": "result, *, ax=None",
    FIGURES + "equilibrium.convergence": "result, *, ax=None",
    FIGURES + "over_time.history": "result, *, measure='revenue', ax=None",
    FIGURES + "over_time.learned_bids": "result, *, mechanism=None, ax=None",
    FIGURES + "over_time.spending": "result, *, mechanism=None, ax=None",
    FIGURES + "reproduce.fractional_allocation": "result, *, ax=None",
    FIGURES + "reproduce.welfare_by_copies": "result, *, ax=None",
    FIGURES + "reproduce.win_probability": "result, *, ax=None",
    FIGURES + "study.revenue": "result, *, ax=None",
    FIGURES + "study.simple_lies": "result, *, ax=None",
    FIGURES + "study.welfare": "result, *, ax=None",
    FIGURES + "tournament.gain_sweep": "result, *, mechanism=None, ax=None",
    FIGURES + "tournament.head_to_head": "result, *, mechanism=None, point=None, ax=None",
    FIGURES + "tournament.learning_curves": "result, *, measure='regret', mechanism=None, "
    "point=None, ax=None",
    FIGURES + "tournament.ranking": "result, *, point=None, ax=None",
    FIGURES + "tournament.replicator_dynamics": "result, *, mechanism=None, point=None, ax=None",
}

# Users only receive objects of these classes, so these paths may change.
PARAMETERS_OF_RETURNED_OBJECTS = {
    "harness.audit.result.AuditResult.market": "number",
    "harness.audit.result.AuditResult.witness": "id",
    "harness.equilibrium.result.EquilibriumResult.strategy": "at=None",
    "runs.result.Result.plot": "name=None",
    "scenarios.World.market": "round",
}

# The defaults of a numerical search may improve.
TUNING = {"equilibrium": ("iterations", "draws", "knots", "damping", "tolerance")}

ERRORS = {
    "BidlabError": (Exception,),
    "BidlabWarning": (UserWarning,),
    "InputError": (bidlab.BidlabError, ValueError),
    "NotApplicableError": (bidlab.InputError,),
    "PluginError": (bidlab.BidlabError, RuntimeError),
    "SolverError": (bidlab.BidlabError, RuntimeError),
}

ATTRIBUTES = {
    "AscendingAuction": "increment",
    "AuctionModel": "agents datacollector declared mechanism outcome repetition revenue round "
    "run_model step truth welfare observe_values collect_bids clear_bids settle_accounts "
    "learn_from_feedback round_bidders keeps_records batchable",
    "Bid": "bidder bundle counts to_dict value",
    "Bidder": "bid label name payment profit role strategy value won budget_left place_bid",
    "Feedback": "bids payment profit risk_aversion round sales side_payment utility won "
    "leftovers prices",
    "Market": "bid_reserves bidders bids bundles counts has_counts has_reserve items max_bundle "
    "max_count owners reserve single_minded sizes split_bidders supply to_dict values",
    "MarketModel": "additive",
    "Mechanism": "capabilities guarantees spec",
    "Outcome": "allocation details leftovers payments revenue",
    "PluginError": "market",
    "Priors": "dependence draw is_random market roles start",
    "Sale": "bidder bundle payment share",
    "Scenario": "description mechanisms name publish repetitions rounds seed strategies to_dict "
    "priors start",
    "Situation": "bundle bundles has_counts max_bundle name overlap reserve risk_aversion rng role "
    "round supply value values wanted_by_rivals budget budget_left rounds_left",
    "Strategy": "spec",
    "Tick": "eligibility excess_demand held held_prices number prices",
}

RESULT_ATTRIBUTES = {
    "audit": "assert_truthful deviations max_gain passed profitable summary violations",
    "compare": "benchmark differences summary",
    "design": "best mechanism",
    "equilibrium": "bid_functions converged restricted",
    "reproduce": "claims holds",
    "study": "scorecard sections",
    "tournament": "ranking",
}

ROUNDING, ASCENDING = "epsilon c error survival", "start increment max_ticks activity"
LEARNING = "low high steps padding bins"
# The names that specs and scenario files use, each with its keys.
SPECS = {
    "mechanisms": {
        **dict.fromkeys(("vcg", "pay-as-bid"), "time_limit"),
        **dict.fromkeys(("first-price", "second-price", "all-pay"), "time_limit"),
        **dict.fromkeys(("randround", "randround-sampled"), ROUNDING),
        **dict.fromkeys(("randround-threshold", "fvcg"), "epsilon"),
        **dict.fromkeys(("uniform-price", "dependent-rounding", "myerson"), ""),
        **dict.fromkeys(("clock", "cca"), f"{ASCENDING} supplementary payment"),
        "affine": "file design",
        "core": "time_limit rule",
        "greedy": "exponent payment",
        "greedy-clarke": "exponent",
        "mualem-nisan": "k payment",
        "optimal": "time_limit payment",
        "posted-price": "price",
        "primal-dual": "payment",
        "smra": ASCENDING,
    },
    "strategies": {
        **dict.fromkeys(("exp3", "hedge", "regret-matching", "best-response"), LEARNING),
        **dict.fromkeys(("shading", "ring"), "factor"),
        "bid-function": "file",
        "demand-reducing": "most",
        "pacing": "step",
        "price-predicting": "quantile memory",
        "q-learning": f"{LEARNING} rate discount explore decay optimism memory update",
        "random": "low high",
        "set-lying": "padding choose factor",
        "truthful": "",
    },
}
SCENARIOS = (
    "budgets collusion decay demo exposure gsvm learning llllgg local-local-global lsvm multi-unit "
    "paths regions scheduling single-item single-item-4 triangle uniform unknown-sets"
)
COMMANDS = (
    "app audit clear compare demo design equilibrium generate list report reproduce study "
    "tournament"
)


def broken_promises(function, promised, may_improve):
    """How a call that fitted the `promised` parameters could go wrong with `function`."""
    old = inspect.signature(eval(f"lambda {promised}: None")).parameters
    new = {n: p for n, p in inspect.signature(function).parameters.items() if n != "self"}
    placed = [name for name, each in old.items() if each.kind is each.POSITIONAL_OR_KEYWORD]
    if list(new)[: len(placed)] != placed:
        yield "the order has changed"
    for name, was in old.items():
        if name not in new or new[name].kind is not was.kind:
            yield f"{name} is not taken as before"
        elif name not in may_improve and was.default not in (was.empty, new[name].default):
            yield f"{name} has another default"
    for name in new.keys() - old.keys():
        if new[name].default is new[name].empty and new[name].kind is not new[name].VAR_KEYWORD:
            yield f"{name} is required"


def missing(names, owner):
    return [name for name in names.split() if not hasattr(owner, name)]


def test_the_exports_are_those_listed_here():
    listed = {name.split(".")[0] for name in (*PARAMETERS, *ERRORS, *ATTRIBUTES)}
    assert set(bidlab.__all__) == listed - {"market", "report", "Sale"}
    assert [getattr(bidlab, name).__name__ for name in bidlab.__all__] == bidlab.__all__


def test_parameters_keep_their_names_order_and_defaults():
    promised = PARAMETERS | PARAMETERS_OF_RETURNED_OBJECTS
    faults = {
        name: list(
            broken_promises(resolve_name(f"bidlab.{name}"), parameters, TUNING.get(name, ()))
        )
        for name, parameters in promised.items()
    }
    assert not {name: found for name, found in faults.items() if found}


@pytest.mark.parametrize("name", ERRORS)
def test_errors_are_caught_by_the_same_clauses(name):
    assert set(ERRORS[name]) <= set(getattr(bidlab, name).__mro__)


def test_objects_keep_their_attributes():
    seen = {}

    class Witness(bidlab.Strategy):
        def bid(self, situation):
            seen.update(Situation=situation, Strategy=self)
            return situation.value

        def learn(self, feedback):
            seen.update(Feedback=feedback, Sale=feedback.sales[0], Bid=feedback.bids[0])

        def answer_tick(self, situation, tick):
            seen.update(Tick=tick)
            return tick.best()

    scenario = bidlab.load_scenario("triangle", publish="bids", strategies=Witness)
    model = bidlab.AuctionModel(scenario, "clock")
    model.step()
    seen.update(AuctionModel=model, Bidder=next(iter(model.agents)), Mechanism=model.mechanism)
    seen.update(Market=model.truth, Outcome=model.outcome, Scenario=scenario)
    seen.update(MarketModel=bidlab.MarketModel, PluginError=bidlab.PluginError())
    seen.update(Priors=scenario.priors, AscendingAuction=model.mechanism)
    lost = {kind: missing(names, seen[kind]) for kind, names in ATTRIBUTES.items()}
    assert not any(lost.values()), lost


@pytest.mark.parametrize("kind", RESULT_ATTRIBUTES)
def test_results_keep_their_attributes(kind):
    result_type = inspect.signature(getattr(bidlab, kind)).return_annotation
    assert not missing(RESULT_ATTRIBUTES[kind], result_type)
    assert not missing("facts findings kind tables to_dict", result_type({}, {}))


def test_commands_and_built_ins_keep_their_names_and_keys():
    listed = {topic: {row["name"]: row for row in rows} for topic, rows in catalogue().items()}
    assert set(COMMANDS.split()) <= commands.COMMANDS.keys()
    assert set(SCENARIOS.split()) <= listed["scenarios"].keys()
    for topic, specs in SPECS.items():
        for name, keys in specs.items():
            assert set(keys.split()) <= listed[topic][name]["keys"].keys(), name


def test_copies_reach_the_audit_and_the_equilibrium_search():
    # With a copy for each bidder, nobody need pay anything.
    market = bidlab.Market({"A": 1}, [bidlab.Bid("x", ["A"], 9), bidlab.Bid("y", ["A"], 7)])
    audited = bidlab.audit(market, "pay-as-bid", lies="value", copies=2)
    assert audited.max_gain == pytest.approx(9, rel=1e-4)
    found = bidlab.equilibrium("single-item", "vcg", iterations=1, draws=1, copies=2)
    assert found.tables["totals"]["revenue"].item() == 0
