"""Figures of a comparison."""

from functools import partial

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from bidlab.formatting import number, percent
from bidlab.harness.compare.result import CompareResult
from bidlab.harness.compare.wording import names
from bidlab.report.figures.over_time import figures_over_time
from bidlab.report.figures.style import INK, MUTED, FigureSpec, axes, colours, height_for, literal
from bidlab.report.figures.sweep import doubt_note, marks, sweep_curves

_WELFARE = "welfare at true values, as a share of the optimum"
_REVENUE = "revenue in an auction"
_BIDS = {
    "truthful": "Bids are truthful.",
    "mix": "Bidders play the scenario's mix.",
    "equilibrium": "Bidders play each mechanism's equilibrium.",
}


def figures(result: CompareResult) -> list[FigureSpec]:
    """The figures that apply to `result`."""
    if result.applying.empty:
        return []
    swept = bool(result.facts["swept"])
    spread = f"{'Bands' if swept else 'Whiskers'} are {result.facts['confidence']:.0%} intervals."
    bids = _BIDS[result.facts["play"]]
    rows = result.applying
    if bids == _BIDS["truthful"] and (tempting := names(rows[~rows["truthful"]])):
        pale = "" if swept else " (pale)"
        remedy = "--mix" if result.facts.get("budgets") else "--play equilibrium"
        bids += f" Lying may pay under {tempting}{pale}; see {remedy}."
    size = (7.0, 3.8) if swept else height_for(len(result.applying))
    return [
        FigureSpec(
            "welfare",
            "Welfare by mechanism",
            partial(welfare, result),
            f"{bids} The optimum is the best whole allocation. {spread}"
            + doubt_note(rows, "welfare_share", "?"),
            size,
        ),
        FigureSpec(
            "revenue",
            "Revenue by mechanism",
            partial(revenue, result),
            f"{bids} An omniscient seller collects the whole optimal welfare. {spread}"
            + doubt_note(rows, "revenue", "?"),
            size,
        ),
        *figures_over_time(result),
    ]


def welfare(result: CompareResult, *, ax: Axes | None = None) -> Axes:
    """Each mechanism's share of the optimal welfare: bars, or curves for a sweep."""
    if result.facts["swept"]:
        ax = _curves(result, "welfare_share", "welfare, share of the optimum", ax)
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        return ax
    ax = _bars(result, "welfare_share", ax)
    _reference(ax, 1, "optimum")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel(_WELFARE)
    return ax


def revenue(result: CompareResult, *, ax: Axes | None = None) -> Axes:
    """Each mechanism's revenue beside the omniscient seller's: bars, or curves for a sweep."""
    if result.facts["swept"]:
        return _curves(result, "revenue", _REVENUE, ax)
    ax = _bars(result, "revenue", ax)
    _reference(ax, result.benchmark["omniscient_revenue"].item(), "omniscient")
    ax.set_xlabel(_REVENUE)
    return ax


def _bars(result: CompareResult, measure: str, ax: Axes | None) -> Axes:
    rows = result.applying
    ax = axes(ax, height_for(len(rows)))
    palette, places = colours(result.summary["mechanism"]), range(len(rows))
    ax.barh(places, rows[measure], height=0.62, color=rows["mechanism"].map(palette))
    if result.facts["play"] == "truthful":
        for bar, honest in zip(ax.containers[-1], rows["truthful"], strict=True):
            bar.set_alpha(1 if honest else 0.35)
    # A white edge keeps a whisker visible on a dark bar.
    for colour, width in (("white", 3.4), (INK, 1.6)):
        ax.hlines(places, rows[f"{measure}_low"], rows[f"{measure}_high"], colour, linewidth=width)
    ax.set_yticks(places, [literal(name) for name in rows["mechanism"]])
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.grid(False, axis="y")
    shown = percent if measure == "welfare_share" else number
    for place, row in enumerate(rows.to_dict("records")):
        text = shown(row[measure]) + marks(row, measure)
        ax.text(1.01, place, text, transform=ax.get_yaxis_transform(), va="center")
    return ax


def _reference(ax: Axes, level: float, name: str) -> None:
    ax.axvline(level, color=MUTED, linestyle="--", linewidth=1)
    ax.text(level, 1.01, name, transform=ax.get_xaxis_transform(), ha="center", va="bottom")


def _curves(result: CompareResult, measure: str, label: str, ax: Axes | None) -> Axes:
    benchmark = result.benchmark.rename(columns={"omniscient_revenue": "revenue"})
    return sweep_curves(
        result.summary,
        result.facts["swept"],
        y=measure,
        hue="mechanism",
        label=label,
        interval=(f"{measure}_low", f"{measure}_high"),
        reference=("omniscient", benchmark) if measure == "revenue" else None,
        ax=ax,
    )
