"""The scorecard as one table for people: its marks, and the reason for every empty cell."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import pandas as pd

from bidlab.formatting import counted, joined, number, percent
from bidlab.harness.compare.wording import UNCONVERGED_MARK
from bidlab.harness.labels import labels
from bidlab.harness.scorecard.gaps import FAILED
from bidlab.harness.scorecard.tables import NO_LIE, Row
from bidlab.harness.statistics.marks import DOUBT_MARK, doubtful
from bidlab.runs.result import Facts, Tables, View

STRATEGIC = "equilibrium_"
UNATTAINABLE_MARK, COPIED_MARK = "*", "†"


class Card:
    """Each row has a `name` for people. A `column` is one such as `equilibrium_revenue`."""

    def __init__(self, scorecard: pd.DataFrame, tables: Tables, facts: Facts) -> None:
        self.tables, self.facts = tables, facts
        self.names = labels(scorecard["mechanism"])
        self.rows: list[Row] = scorecard.to_dict("records")
        for row in self.rows:
            row["name"] = self.names[row["mechanism"]]

    def trusted(self, column: str) -> list[Row]:
        """The rows on whose `column` a claim may rest, from the highest down."""
        rows = [row for row in self.rows if not math.isnan(row[column]) and not marks(row, column)]
        return sorted(rows, key=lambda row: -row[column])

    def leaders(self, column: str) -> list[Row]:
        """The highest of the trusted rows, and those that it is not shown to beat."""
        rows = self.trusted(column)
        return [row for row in rows if row is rows[0] or not self.beats(rows[0], row, column)]

    def beats(self, row: Row, other: Row, column: str) -> bool:
        """By their paired difference if both bid the truth; else by intervals that do not meet."""
        if not column.startswith(STRATEGIC) or (row["truth_kept"] and other["truth_kept"]):
            pairs = self.tables["compare-differences"]
            wanted = [row["mechanism"], other["mechanism"], column.removeprefix(STRATEGIC)]
            own = pairs[(pairs[["mechanism", "baseline", "measure"]] == wanted).all(axis=1)]
            if any(p["low"] > 0 and not p["shortfall"] > 0 for p in own.to_dict("records")):
                return True
        return bool(row[f"{column}_low"] > other[f"{column}_high"])


def marks(row: Row, column: str) -> list[str]:
    """The marks of a number that cannot be taken as it stands."""
    reasons = {
        DOUBT_MARK: doubtful(row, column) or math.isnan(row[f"{column}_low"]),
        UNCONVERGED_MARK: column.startswith(STRATEGIC) and not row["converged"],
        COPIED_MARK: column.startswith(STRATEGIC) and row["equilibrium_basis"] == NO_LIE,
        UNATTAINABLE_MARK: bool(why_unattainable(row)),
    }
    return [mark for mark, holds in reasons.items() if holds]


def why_unattainable(row: Row) -> str:
    """What a mechanism did that a real seller could not; empty if nothing."""
    if row["oversold"]:
        return "sold more copies than exist"
    if row["below_reserve"]:
        return "sold below the reserve"
    fractional = row["built_in"] and row["mechanism"].partition(":")[0] == "fvcg"
    return "may sell fractions of bundles" if fractional or row["welfare_share"] > 1 else ""


def amount(row: Row, column: str) -> str:
    """A column's mean as text."""
    if column.endswith("share"):
        return percent(row[column])
    # With its trailing zeros, so that a column of amounts lines up.
    return f"{row[column]:#.3g}" if 0.001 <= abs(row[column]) < 99 else number(row[column])


def marked(row: Row, column: str) -> str:
    """The same with its marks."""
    return " ".join([amount(row, column), *marks(row, column)])


_HEADINGS = {
    "welfare_share": "welfare, truthful",
    f"{STRATEGIC}welfare_share": "welfare, strategic",
    "revenue": "revenue, truthful",
    f"{STRATEGIC}revenue": "revenue, strategic",
}
_PARTS = {
    "compare": "No numbers",
    "equilibrium": "No equilibrium",
    "audit": "No audit",
    "search": "No search of other markets",
    "tournament": "No tournament",
}


def names(rows: Iterable[Row]) -> str:
    return joined(row["name"] for row in rows)


def scorecard_view(card: Card) -> View:
    note = " ".join([*_method(card), *_legend(card), *_gaps(card)])
    return View("Scorecard", pd.DataFrame(map(_cells, card.rows)), note)


def failures(card: Card) -> list[str]:
    """A sentence for each part in which a mechanism crashed."""
    return [
        f"{_PARTS[gap['part']]} for {card.names[gap['mechanism']]}: {gap['reason']}."
        for gap in card.facts["gaps"]
        if gap["brief"] == FAILED
    ]


def _cells(row: Row) -> dict[str, str]:
    cells = {"mechanism": row["name"], "what it is": row["description"]}
    for column, heading in _HEADINGS.items():
        gap = row[f"{STRATEGIC}gap" if column.startswith(STRATEGIC) else "gap"]
        cells[heading] = gap or marked(row, column)
    if (share := row.get(f"{STRATEGIC}revenue_share")) is not None:
        doubts = [] if math.isnan(share) else marks(row, f"{STRATEGIC}revenue")
        cells["share of myerson's"] = " ".join([percent(share), *doubts])
    return cells | {"best lie found": _lie(row)}


def _lie(row: Row) -> str:
    if row["max_gain"] > 0:
        lie = f"gains {number(row['max_gain'])}" + f" by {row['lie_kind']}" * bool(row["lie_kind"])
    else:
        lie = "pays on another market" if row["lie_elsewhere"] else row["audit_gap"] or "none"
    return f"{lie}; not monotone" if row["not_monotone"] else lie


def what_was_tried(row: Row) -> str:
    """What a number that is copied from truthful play rests on."""
    return f"no lie was found for the {counted(row['audited'], 'bidder')} audited"


def _method(card: Card) -> Iterator[str]:
    if not (rows := [row for row in card.rows if not row["gap"]]):
        return
    most = max(row["auctions"] for row in rows)
    yield (
        "Welfare is the winners' true value, as a share of the auction's best. Strategic bidders "
        "play an equilibrium: none gains by bidding another amount."
    )
    usual = [row for row in rows if row["auctions"] == most]
    yield f"Numbers are means over {counted(most, 'auction')}{_precision(usual)}."
    for row in rows:
        if row["auctions"] < most:
            auctions = counted(row["auctions"], "auction")
            yield f"{row['name']} is slow, and had {auctions}{_precision([row])}."
    if timed := joined(card.names[label] for label in card.facts["timed"]):
        yield f"The work for {timed} was sized by the clock, so another run may give other numbers."
    audited: defaultdict[int, list[Row]] = defaultdict(list)
    for row in rows:
        audited[row["audited"]] += [row] * bool(row["audited"])
    commonest, *others = sorted(audited, key=lambda count: -len(audited[count]))
    if commonest:
        fewer = "".join(f", {count:,} under {names(audited[count])}" for count in others if count)
        yield (
            f"Lies were tried for {counted(commonest, 'bidder')}{fewer}, knowing the other bids; "
            "one that was not tried may still pay."
        )


def _precision(rows: list[Row]) -> str:
    """The widest intervals among `rows`, but for exact numbers and those with a mark."""
    points, money = (_widest(rows, measure) for measure in ("welfare_share", "revenue"))
    margins = [f"{number(100 * points, digits=2)} points of welfare"] * bool(points)
    margins += [f"{number(money, digits=2)} of revenue"] * bool(money)
    return f", within {joined(margins)} at 95% confidence" * bool(margins)


def _widest(rows: list[Row], measure: str) -> float:
    margins = [
        abs(row[column + end] - row[column])
        for row in rows
        for column in (measure, STRATEGIC + measure)
        for end in ("_low", "_high")
        if not {DOUBT_MARK, UNCONVERGED_MARK} & set(marks(row, column))
    ]
    return float(max(margins, default=0))


def _legend(card: Card) -> Iterator[str]:
    shown = [(row, name) for row in card.rows for name in _HEADINGS if not math.isnan(row[name])]
    used = {mark for row, name in shown for mark in marks(row, name)}
    if DOUBT_MARK in used:
        yield f"{DOUBT_MARK} Too few auctions to trust this; raise --repetitions or --effort."
    for row in card.rows:
        if row["equilibrium_basis"] and not row["converged"]:
            low, high = (number(row[f"{STRATEGIC}revenue_{end}"]) for end in ("low", "high"))
            doubt = (
                f"Unsure: the bids found under {row['name']} were not shown to be an equilibrium"
            )
            if row["restricted"]:
                doubt = (
                    f"Restricted: a full search would take too long, so the bids under "
                    f"{row['name']} were sought among simple strategies only"
                )
            yield (
                f"{UNCONVERGED_MARK} {doubt}. They raise {low} to {high}; more --effort may narrow "
                "that."
            )
    if UNATTAINABLE_MARK in used:
        deeds = (f"{r['name']} {why}" for r in card.rows if (why := why_unattainable(r)))
        yield f"{UNATTAINABLE_MARK} Not ranked: {joined(deeds)}."
    for row in card.rows:
        if row["equilibrium_basis"] == NO_LIE:
            copied = f"Copied from truthful play for {row['name']}"
            yield f"{COPIED_MARK} {copied}: {what_was_tried(row)}."
        if row["not_monotone"]:
            yield f"Under {row['name']} a higher bid can win less, so no payments make it truthful."
        if row["violation"]:
            yield f"{row['name']} broke a rule of auctions in the audit. {row['violation']}"


def _gaps(card: Card) -> Iterator[str]:
    # A copied number is no forecast, so what would give one is still worth saying.
    sharing = defaultdict(list)
    for gap in card.facts["gaps"]:
        sharing[gap["part"], gap["reason"]].append(card.names[gap["mechanism"]])
    for (part, reason), own in sharing.items():
        yield f"{_PARTS[part]} for {joined(own)}: {reason}."
