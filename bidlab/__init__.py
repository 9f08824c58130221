"""A testbed for strategic bidding in combinatorial auctions.

A `Market` has items, and bids for bundles of them. A mechanism decides who wins and who pays:

>>> import bidlab
>>> bids = [bidlab.Bid("x", ["A", "B"], 5), bidlab.Bid("y", ["A"], 3)]
>>> market = bidlab.Market({"A": 1, "B": 1}, bids)
>>> bidlab.get_mechanism("vcg").clear(market).to_frame()
  bidder  bundle  value  allocation  payment
0      x  (A, B)    5.0         1.0      3.0
1      y    (A,)    3.0         0.0      0.0

A study takes such a market, or a scenario that draws many, such as "demo":

    study        Which mechanism should I choose? One table, from all the studies below.
    compare      What welfare and revenue does each give?
    audit        Does lying pay?
    equilibrium  How will bidders bid?
    tournament   Which strategy earns the most?
    design       Which reserve, or other setting, serves my goal best?

Each returns a result with `findings()`, pandas `tables` and `plot()`, which shows itself in a
notebook. `write_report` makes a page of it.

For your own rule, subclass `AllocationRule` or `Mechanism`; for your own bidders, `Strategy`; for
your own values, `MarketModel`. `read_market` reads a file of bids. In a terminal, `bidlab list`
shows what is built in, and `bidlab demo` runs a first study.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bidlab.agents import (
        AuctionModel,
        Bidder,
        Feedback,
        Learner,
        Situation,
        Strategy,
        get_strategy,
        parallel_env,
        shared,
    )
    from bidlab.errors import (
        BidlabError,
        BidlabWarning,
        InputError,
        NotApplicableError,
        PluginError,
        SolverError,
    )
    from bidlab.harness.audit.study import audit
    from bidlab.harness.compare.study import compare
    from bidlab.harness.design.study import design
    from bidlab.harness.equilibrium.study import equilibrium
    from bidlab.harness.loading import load_run
    from bidlab.harness.reproduce.study import reproduce
    from bidlab.harness.scorecard.study import study
    from bidlab.harness.tournament.study import tournament
    from bidlab.market import Bid, Market, Outcome, packages
    from bidlab.market.formats import read_market, write_market
    from bidlab.mechanisms import (
        AllocationRule,
        AscendingAuction,
        BiddingRoom,
        Capabilities,
        Guarantees,
        Mechanism,
        Tick,
        get_mechanism,
        serve,
    )
    from bidlab.mechanisms.base import Menu
    from bidlab.mechanisms.priors import Priors
    from bidlab.report.latex import to_latex
    from bidlab.report.page import write_report
    from bidlab.scenarios import MarketModel, Scenario, load_scenario

__version__ = "0.3.0"

__all__ = [
    "AllocationRule",
    "AscendingAuction",
    "AuctionModel",
    "Bid",
    "Bidder",
    "BiddingRoom",
    "BidlabError",
    "BidlabWarning",
    "Capabilities",
    "Feedback",
    "Guarantees",
    "InputError",
    "Learner",
    "Market",
    "MarketModel",
    "Mechanism",
    "Menu",
    "NotApplicableError",
    "Outcome",
    "PluginError",
    "Priors",
    "Scenario",
    "Situation",
    "SolverError",
    "Strategy",
    "Tick",
    "audit",
    "compare",
    "design",
    "equilibrium",
    "get_mechanism",
    "get_strategy",
    "load_run",
    "load_scenario",
    "packages",
    "parallel_env",
    "read_market",
    "reproduce",
    "serve",
    "shared",
    "study",
    "to_latex",
    "tournament",
    "write_market",
    "write_report",
]

# Names load on first use, so that `bidlab --help` does not wait for Mesa, numba or seaborn.
_HOMES = {
    "agents": [
        "AuctionModel",
        "Bidder",
        "Feedback",
        "Learner",
        "Situation",
        "Strategy",
        "get_strategy",
        "parallel_env",
        "shared",
    ],
    "errors": [
        "BidlabError",
        "BidlabWarning",
        "InputError",
        "NotApplicableError",
        "PluginError",
        "SolverError",
    ],
    "harness.audit.study": ["audit"],
    "harness.compare.study": ["compare"],
    "harness.design.study": ["design"],
    "harness.equilibrium.study": ["equilibrium"],
    "harness.loading": ["load_run"],
    "harness.reproduce.study": ["reproduce"],
    "harness.scorecard.study": ["study"],
    "harness.tournament.study": ["tournament"],
    "market": ["Bid", "Market", "Outcome", "packages"],
    "market.formats": ["read_market", "write_market"],
    "mechanisms": [
        "AllocationRule",
        "AscendingAuction",
        "BiddingRoom",
        "Capabilities",
        "Guarantees",
        "Mechanism",
        "Tick",
        "get_mechanism",
        "serve",
    ],
    "mechanisms.base": ["Menu"],
    "mechanisms.priors": ["Priors"],
    "report.latex": ["to_latex"],
    "report.page": ["write_report"],
    "scenarios": ["MarketModel", "Scenario", "load_scenario"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"bidlab.{home}"), name)
        raise AttributeError(f"module 'bidlab' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
