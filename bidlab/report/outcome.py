"""One auction's outcome in the terminal."""

from collections.abc import Sequence, Sized
from typing import Any

import numpy as np

from bidlab.arrays import Floats, Ints
from bidlab.formatting import counted, money
from bidlab.market import Market, Outcome
from bidlab.market.bid import counted_names
from bidlab.market.outcome import plain
from bidlab.report.terminal import print_heading, print_paragraph, print_table

_MOST_ROWS = 200
_MOST_DETAILS = 12


def print_outcome(spec: str, market: Market, outcome: Outcome, *, expected: bool) -> None:
    """Print the bids with what each wins and pays, the totals, and the mechanism's details."""
    count = len(market.values)
    shown, note = np.arange(count), ""
    if count > _MOST_ROWS:
        involved = np.flatnonzero((outcome.allocation != 0) | (outcome.payments != 0))
        shown = involved[:_MOST_ROWS]
        which = f"first {len(shown):,} of the " if len(shown) < len(involved) else ""
        note = f"These are the {which}{len(involved):,} bids that win or pay; --json has all."
    title = f"{spec} on {counted(count, 'bid')} for {counted(len(market.items), 'item')}"
    results = {"allocation": outcome.allocation, "payment": outcome.payments}
    _print_bids(f"{title}, in expectation" if expected else title, market, shown, results, note)
    welfare, revenue = outcome.welfare(market), outcome.revenue
    print_heading(f"Welfare {_text(welfare)}, revenue {_text(revenue)}")
    for bidder, items in [*outcome.leftovers.items()][:_MOST_ROWS]:
        part = " + ".join(counted_names(items))
        print_paragraph(f"{bidder} is left with {part}, and pays for it", bullet="- ")
    for key, value in outcome.details.items():
        if key == "history" and "ticks" in outcome.details:
            last = dict(zip(market.items, value["prices"][-1].tolist(), strict=True))
            key, value = "last prices", last
        print_paragraph(f"{key}: {_text(plain(value))}", bullet="- ")


def print_reading(notes: Sequence[str], market: Market, *, with_bids: bool) -> None:
    """Print how a file was understood: the readers' notes, the items, and perhaps the bids."""
    print_heading("How the file was read")
    for note in notes:
        print_paragraph(note, bullet="- ")
    wanting = np.bincount(market.structure.counted[1], minlength=len(market.items))
    columns: dict[str, np.ndarray] = {"copies": market.supply, "bids": wanting}
    columns |= {"reserve": market.reserve} if market.has_reserve else {}
    shown = range(min(len(market.items), _MOST_ROWS))
    rows = ([market.items[at], *(_text(own.item(at)) for own in columns.values())] for at in shown)
    print()
    print_table(counted(len(market.items), "item"), ["item", *columns], rows, _cut(market.items))
    if with_bids:
        title = f"{counted(len(market.values), 'bid')} of {counted(len(market.bidders), 'bidder')}"
        _print_bids(
            title, market, np.arange(len(market.values))[:_MOST_ROWS], {}, _cut(market.values)
        )


def _cut(entries: Sized) -> str:
    return f"These are the first {_MOST_ROWS}; --json has all." if len(entries) > _MOST_ROWS else ""


def _print_bids(
    title: str, market: Market, shown: Ints, results: dict[str, Floats], note: str
) -> None:
    reserves = {"reserve": market.bid_reserves} if market.has_reserve else {}
    columns = {"value": market.values, **reserves, **results}
    notes = [
        ""
        if market.single_minded
        else "A bidder's several bids are alternatives: at most one wins.",
        "The reserve is the least price of the whole bundle." if reserves else "",
        note,
    ]

    def row(bid: int) -> list[str]:
        amounts = (_text(column.item(bid)) for column in columns.values())
        return [market.bidders[market.owners[bid]], market.bundle_text(bid), *amounts]

    headings = ["bidder", "bundle", *columns]
    print_table(title, headings, map(row, shown.tolist()), " ".join(filter(None, notes)))


def _text(value: Any, *, nested: bool = False) -> str:
    if isinstance(value, dict):
        entries = [f"{key} = {_text(value[key], nested=True)}" for key in [*value][:_MOST_DETAILS]]
    elif isinstance(value, list):
        entries = [_text(each, nested=True) for each in value[:_MOST_DETAILS]]
    elif isinstance(value, float):
        return money(value)
    else:
        return "none" if value is None else str(value)
    if len(value) > len(entries):
        entries.append(f"and {len(value) - len(entries):,} more")
    text = ", ".join(entries) or "none"
    return f"({text})" if nested else text
