"""The live view's figures. Each shows a model that has played at least one round."""

from collections.abc import Hashable, Sequence
from itertools import cycle
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bidlab.arrays import Floats
from bidlab.harness import labels
from bidlab.market import Market, Outcome
from bidlab.market.overlap import BIDDER, ITEM
from bidlab.market.structure import Structure
from bidlab.report.app.model import LiveModel, Run
from bidlab.report.figures import ascending
from bidlab.report.figures.layout import spread_layout
from bidlab.report.figures.style import FAINT, INK, MUTED, PALETTE, literal
from bidlab.report.figures.sweep import DASHES

MOST_NODES = 120
# With more, the names would be too small to read.
_MOST_NAMED_NODES = 24
_MOST_MARKED_ROUNDS = 40
_MOST_POINTS = 500
_FEWEST_SMOOTHED = 10
# Wide and pale, so that it shows where a later run takes the same course.
_EARLIER = {"lw": 4, "alpha": 0.45, "ms": 7}
_LONGEST_KEY = 24


def overlap(model: LiveModel, *, ax: Axes) -> Axes:
    """Bidders joined to the items that they truly want, darkly to those that they received."""
    market = model.auction.truth
    graph, place = market.structure.derived(_laid_out)
    palette = model.palette
    won = {bidder.name: bidder.won for bidder in model.auction.agents}
    bidders = [name for kind, name in graph if kind == BIDDER]
    items = [name for kind, name in graph if kind == ITEM]
    size = float(np.clip(8000 / max(len(graph), 1), 50, 500))

    sales = model.auction.clearing.sales if model.auction.clearing else ()
    received = {(sale.bidder, item) for sale in sales for item in sale.bundle}
    edges = [(name, item) for name in bidders for _, item in graph[BIDDER, name]]
    for group, colour in (("wanted", FAINT), ("received", MUTED)):
        ends = [edge for edge in edges if (edge in received) == (group == "received")]
        lines = [(place[BIDDER, name], place[ITEM, item]) for name, item in ends]
        ax.add_collection(LineCollection(lines, colors=colour, lw=0.8, zorder=1, gid=group))
    rims = np.array([to_rgb(palette[model.playing[name]]) for name in bidders]).reshape(-1, 3)
    fills = 1 - np.clip([won[name] for name in bidders], 0, 1)[:, None] * (1 - rims)
    x, y = _spots(place, BIDDER, bidders)
    ax.scatter(x, y, size, facecolors=fills, edgecolors=rims.tolist(), lw=1.5, gid="bidders")
    x, y = _spots(place, ITEM, items)
    ax.scatter(x, y, size, marker="s", color=FAINT, edgecolors=INK, gid="items")
    if len(graph) <= _MOST_NAMED_NODES:
        for name, fill in zip(bidders, fills, strict=True):
            _name(ax, name, place[BIDDER, name], size, dark=fill @ (0.3, 0.6, 0.1) < 0.55)
    if len(items) <= _MOST_NAMED_NODES // 2 or len(graph) <= _MOST_NAMED_NODES:
        for name in items:
            _name(ax, name, place[ITEM, name], size, dark=False)

    keys = [_key(label, "o", palette[label], palette[label]) for label in model.run.seats]
    keys += [_key("won nothing", "o", INK, "white"), _key("item", "s", INK, FAINT)]
    _legend(ax, handles=keys)
    if len(bidders) < len(market.bidders):
        ax.set_title(f"The first {len(bidders):,} of {len(market.bidders):,} bidders", size=9)
    ax.margins(0.08)
    ax.set_axis_off()
    return ax


def revenue(runs: Sequence[Run], *, ax: Axes) -> Axes:
    """Each run's revenue, averaged over its rounds so far."""
    return _running_means(runs, "revenue", ax)


def welfare(runs: Sequence[Run], *, ax: Axes) -> Axes:
    """The same for welfare at true values, under the last run's optimum."""
    ceiling = "optimum" if runs[-1].proven else "optimum or LP bound"
    best = runs[-1].running_mean("optimum")
    # One point makes no line.
    _over_rounds(
        ax, best, ceiling, color=MUTED, ls="--", marker="_" if len(best) == 1 else "", ms=12
    )
    return _running_means(runs, "welfare", ax)


def bids(model: LiveModel, *, ax: Axes) -> Axes:
    """Each strategy's bids over its values, in a window of rounds that grows with the run."""
    run = model.run
    ends = np.arange(1, len(run.rounds) + 1)
    starts = np.maximum(ends - np.maximum(_FEWEST_SMOOTHED, ends // 10), 0)
    sums = [np.insert(run.series(name).cumsum(axis=0), 0, 0, axis=0) for name in ("bid", "value")]
    offered, worth = (each[ends] - each[starts] for each in sums)
    ratios = offered / np.where(worth > 0, worth, np.nan)
    for label, own, dashes in zip(run.seats, ratios.T, cycle(DASHES), strict=False):
        _over_rounds(ax, own, label, color=model.palette[label], ls=dashes)
    ax.axhline(1, color=MUTED, lw=0.8, zorder=1)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return _finish(ax, len(run.rounds), "bid, as a share of the value")


def profits(model: LiveModel, *, ax: Axes) -> Axes:
    """Each strategy's profit per bidder and round, averaged over the rounds so far."""
    run = model.run
    for (label, seats), means in zip(run.seats.items(), run.running_mean("profit").T, strict=True):
        _over_rounds(ax, means / seats, label, color=model.palette[label])
    return _finish(ax, len(run.rounds), "profit per bidder and round")


def budgets(model: LiveModel, *, ax: Axes) -> Axes:
    """What each bidder has left of its budget, in its strategy's colour."""
    named: set[str] = set()
    for bidder, left in zip(model.budgets, model.run.series("budget_left").T, strict=True):
        label = model.playing[bidder.name]
        _over_rounds(ax, left, "" if label in named else label, color=model.palette[label], ms=2)
        named.add(label)
    ax.plot([0, model.horizon], [1, 0], color=MUTED, lw=1, ls="--", label="even spending")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return _finish(ax, model.horizon, "budget left")


def ticks(outcome: Outcome, market: Market, tick: int, *, ax: Axes) -> Axes:
    """An ascending auction's prices and excess demand, which are pale after `tick`."""
    for each in ascending.ticks(outcome, market, ax=ax).figure.axes:
        each.set_xlim(limits := each.get_xlim())
        each.axvspan(tick, limits[1], color="white", alpha=0.8, lw=0, zorder=3)
        each.axvline(tick, color=INK, lw=1, zorder=4)
    ax.figure.axes[-1].set_ylabel("excess\ndemand")
    return ax


def run_name(count: int, run: Run) -> str:
    """What the page calls the run that is number `count` among those it shows."""
    return f"{count}. {labels.label(run.mechanism)}"


def _running_means(runs: Sequence[Run], measure: str, ax: Axes) -> Axes:
    for count, (run, colour) in enumerate(zip(runs, PALETTE, strict=False), 1):
        look = {"color": colour} | (_EARLIER if count < len(runs) else {})
        _over_rounds(ax, run.running_mean(measure), run_name(count, run), **look)
    return _finish(ax, max(len(run.rounds) for run in runs), f"{measure} per round")


def _laid_out(structure: Structure) -> tuple[nx.Graph, dict[Hashable, Floats]]:
    """The overlap graph of as many of the first bidders as can be told apart, and its layout."""
    graph = nx.Graph()
    for name, bids in zip(structure.bidders, structure.bids_by_bidder, strict=True):
        wanted = [(ITEM, structure.items[item]) for bid in bids for item in structure.bundles[bid]]
        if graph and len({*graph, *wanted}) >= MOST_NODES:
            break
        graph.add_edges_from(((BIDDER, name), item) for item in wanted[: MOST_NODES - 1])
    return graph, spread_layout(graph)


def _spots(place: dict[Hashable, Floats], kind: str, names: list[str]) -> Floats:
    return np.array([place[kind, name] for name in names]).reshape(-1, 2).T


def _name(ax: Axes, name: str, spot: Floats, size: float, dark: bool) -> None:
    """A short name stands in its node, and a long one below it."""
    points = 10
    inside = 0.62 * points * len(name) < size**0.5
    ax.annotate(
        literal(name, 14),
        (spot[0], spot[1]),
        xytext=(0, -0.5 if inside else -(size**0.5) / 2 - 0.8 * points),
        textcoords="offset points",
        ha="center",
        va="center",
        size=points,
        color="white" if inside and dark else INK,
    )


def _key(label: str, marker: str, rim: str, fill: str) -> Line2D:
    text = literal(label, _LONGEST_KEY)
    return Line2D([], [], ls="", marker=marker, ms=8, mec=rim, mfc=fill, label=text)


def _legend(ax: Axes, **options: Any) -> None:
    """Below the axes, since a panel has more height than width to spare."""
    ax.figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9.5, **options)


def _over_rounds(ax: Axes, values: Floats, label: str, **look: Any) -> None:
    shown = np.unique(np.linspace(0, len(values) - 1, _MOST_POINTS).round().astype(int))
    look = {"ms": 3.5, "marker": "o" if len(values) <= _MOST_MARKED_ROUNDS else ""} | look
    ax.plot(shown + 1, values[shown], label=literal(label, _LONGEST_KEY), **look)


def _finish(ax: Axes, rounds: int, measure: str) -> Axes:
    ax.axhline(0, color=MUTED, linewidth=0.8, zorder=1)
    ax.set(xlabel="rounds played", ylabel=measure)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    if rounds < 5:
        ax.set_xlim(0.8, 5.2)
    if ax.get_legend_handles_labels()[0]:
        _legend(ax)
    return ax
