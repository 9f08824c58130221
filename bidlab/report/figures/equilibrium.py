"""Figures of equilibrium bid functions."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bidlab.harness.equilibrium.result import EquilibriumResult
from bidlab.harness.equilibrium.wording import by_knot, usual_knots
from bidlab.report.figures.style import MUTED, PALETTE, FigureSpec, axes, legend, literal

_MOST_IN_A_LEGEND = 16
_MOST_DOTS = 33
_SKEWED = 25
_DASHES = ("-", "--", "-.")


def figures(result: EquilibriumResult) -> list[FigureSpec]:
    """The figures that apply to `result`."""
    notes = ["The dotted line is the truth. A long tail of rare values is left out."]
    if "alternative" in result.bid_functions:
        notes.append(
            "With alternatives, a line is the median over the bidder's other values, and its band "
            "is the range."
        )
    if "mixtures" in result.tables:
        notes.append(
            "Where bidders mix, a line is the mean, and the shading holds 98% of the bids."
        )
    if result.restricted:
        notes.append("Only simple bids were searched. A line is the bid on the best bundle.")
    elif not result.converged:
        notes.append("The search is not known to have converged.")
    title = f"Bid functions under {result.facts['mechanism']}"
    found = [
        FigureSpec(
            "bid-functions",
            title
            + (
                " (restricted)"
                if result.restricted
                else " (not converged)" * (not result.converged)
            ),
            partial(bid_functions, result),
            " ".join(notes),
        ),
        FigureSpec(
            "convergence",
            "Distance to the best response",
            partial(convergence, result),
            "How far the bids were from those that each iteration aimed at, as a root mean square "
            "over the values. It levels off at the noise of the draws.",
        ),
    ]
    # Where the truth is a best response from the start, there is no progress to draw.
    return found if result.tables["iterations"]["distance"].any() else found[:1]


def bid_functions(result: EquilibriumResult, *, ax: Axes | None = None) -> Axes:
    """Bid against value for each role, beside the truth."""
    ax = axes(ax)
    ends = result.bid_functions["value"].agg(["min", "max"]).to_numpy()
    ax.plot(ends, ends, color=MUTED, ls=":", label="truth", zorder=3)
    mixtures, styles = dict(_groups(result, result.tables.get("mixtures"))), _Styles(ax)
    for label, rows in _groups(result, result.bid_functions):
        values, bids = by_knot(rows, "value"), by_knot(rows, "bid")
        for own in range(values.shape[1]):
            spread = pd.Series(bids[:, own]).groupby(values[:, own]).agg(["median", "min", "max"])
            name = f"{label}, alternative {own + 1}" if values.shape[1] > 1 else label
            dots = "o" if len(spread) <= _MOST_DOTS else None
            colour = styles.plot(spread.index, spread["median"], name, dots)
            if values.shape[1] > 1:
                ax.fill_between(spread.index, spread["min"], spread["max"], fc=colour, alpha=0.15)
            elif label in mixtures and dots:
                ax.vlines(*_ranges(mixtures[label]), color=colour, lw=5, alpha=0.3)
            elif label in mixtures:
                ax.fill_between(*_ranges(mixtures[label]), fc=colour, alpha=0.15)
    styles.finish()
    ax.set(xlabel="value", ylabel="bid")
    if "alternative" not in result.bid_functions:
        _cut_long_tails(ax, [rows for _, rows in _groups(result, result.bid_functions)])
    return ax


def _cut_long_tails(ax: Axes, groups: list[pd.DataFrame]) -> None:
    """Show the usual values, on logarithmic axes if most of them are tiny beside the highest."""
    usual = pd.concat([rows.head(usual_knots(rows)) for rows in groups]).sort_values("value")
    top, below = usual[["value", "bid"]].max().max(), usual["weight"].cumsum() / len(groups)
    low, median = (usual[below >= share]["value"].min() for share in (0.05, 0.5))
    if 0 < low <= median < top / _SKEWED:
        least = usual.loc[(usual["value"] >= low) & (usual["bid"] > 0), "bid"].min()
        ax.set(xscale="log", yscale="log", xlim=(low, top), ylim=(min(low, least), top))
    elif len(usual) < sum(map(len, groups)):
        ax.set(xlim=(usual["value"].min(), usual["value"].max()), ylim=(0, top))


def convergence(result: EquilibriumResult, *, ax: Axes | None = None) -> Axes:
    """How far each role's bids were from its best response, iteration by iteration."""
    ax = axes(ax)
    styles = _Styles(ax)
    for label, rows in _groups(result, result.tables["iterations"]):
        styles.plot(rows["iteration"], rows["distance"], label, ".")
    styles.finish()
    ax.set(xlabel="iteration", ylabel="distance to the best response")
    ax.locator_params(axis="x", integer=True)
    return ax


class _Styles:
    """Gives each line a look of its own, and the first few a place in the legend."""

    def __init__(self, ax: Axes) -> None:
        self._ax, self._count = ax, 0
        self._looks = cycle([(colour, dashes) for dashes in _DASHES for colour in PALETTE])

    def plot(self, x: Any, y: Any, label: str, marker: str | None) -> str:
        colour, dashes = next(self._looks)
        self._count += 1
        shown = literal(label) if self._count <= _MOST_IN_A_LEGEND else None
        self._ax.plot(x, y, color=colour, ls=dashes, marker=marker, ms=3.5, label=shown)
        return colour

    def finish(self) -> None:
        cut = self._count > _MOST_IN_A_LEGEND
        legend(self._ax, f"first {_MOST_IN_A_LEGEND} of {self._count}" if cut else None)


def _groups(
    result: EquilibriumResult, table: pd.DataFrame | None
) -> Iterator[tuple[str, pd.DataFrame]]:
    if table is not None:
        yield from table.groupby(result.group_labels(table), sort=False)


def _ranges(mixtures: pd.DataFrame) -> np.ndarray:
    """Three rows: each value, and the ends of the range that holds most of its bids."""
    ordered = mixtures.sort_values("low")
    reached = ordered.groupby("value")["chance"].cumsum()
    usual = ordered[(reached > 0.01) & (reached - ordered["chance"] < 0.99)]
    return np.asarray(usual.groupby("value").agg({"low": "min", "high": "max"}).reset_index().T)
