"""A comparison's tables as sentences, and as tables for people."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import pandas as pd

from bidlab.formatting import MISSING, counted, joined, number, percent
from bidlab.harness.labels import labels
from bidlab.harness.rounds.result import about_fewer_auctions
from bidlab.harness.statistics import doubt, doubtful, shown, worst_shortfall
from bidlab.harness.statistics.marks import legend
from bidlab.harness.statistics.precision import missed_precision
from bidlab.harness.sweep import by_point, describe
from bidlab.runs.result import Facts, Tables, View

UNCONVERGED_MARK = "!"
SHARES = ("welfare_share", "revenue_share", "bid_ratio")
UNCONVERGED_NOTE = " ! rests on a search that did not converge, or was restricted to simple bids."


class Comparison:
    """A result's tables and facts, as its wording reads them."""

    def __init__(self, tables: Tables, facts: Facts) -> None:
        self.facts, self.summary = facts, tables["summary"]
        self.differences, self.benchmark = tables["differences"], tables["benchmark"]
        self.applying = applying(self.summary)
        self.play: str = facts["play"]
        self.swept: list[str] = facts["swept"]

    def anywhere(self, column: str) -> bool:
        """Whether a column of `benchmark` holds at some point of the sweep."""
        return bool(self.benchmark[column].any())

    def against_baseline(self) -> pd.DataFrame:
        """The differences from VCG, the usual yardstick, or else from what applies most often."""
        counts = self.applying["mechanism"].value_counts(sort=False)
        baseline = "vcg" if "vcg" in counts or counts.empty else counts.idxmax()
        return self.differences[self.differences["baseline"] == baseline]

    def doubt(self) -> str:
        """What to say of the intervals that the data cannot support, if there are any."""
        pairs = self.against_baseline()
        tables = [self.summary, pairs[pairs["measure"] != "welfare"], self.benchmark]
        shortfall = worst_shortfall(tables)
        return doubt(shortfall, int(self.benchmark["repetitions_run"].max())) if shortfall else ""

    def missed_precision(self) -> str:
        if self.facts["precision"] is None:
            return ""
        widest = self.benchmark.sort_values("margin").iloc[-1]
        return missed_precision(
            self.facts["precision"], widest["margin"], widest["repetitions_run"]
        )


def applying(summary: pd.DataFrame) -> pd.DataFrame:
    """The rows of the table `summary` that have numbers."""
    return summary[summary["reason"] == ""]


def converged(row: Mapping[Any, Any]) -> bool:
    """Whether a row of `summary` rests on no equilibrium search, or on one that converged."""
    return bool(row.get("converged", True))


def marked(text: str, *rows: Mapping[Any, Any]) -> str:
    """`text`, with a mark if it rests on a search that did not converge."""
    return text if all(map(converged, rows)) else f"{text} {UNCONVERGED_MARK}"


def measured(row: Mapping[Any, Any], measure: str) -> str:
    """One measure of a row of `summary`, with its interval and its marks."""
    return marked(shown(row, measure, as_percent=measure in SHARES), row)


def as_difference(pair: Mapping[Any, Any]) -> dict[str, Any]:
    """A row of `differences`, with the column names that other estimates have."""
    ends = {f"difference_{end}": pair[end] for end in ("low", "high", "shortfall")}
    return {**pair, **ends}


def names(rows: pd.DataFrame) -> str:
    return joined(rows["mechanism"].unique())


Row: TypeAlias = dict[Any, Any]
_SPANS = {
    "welfare_share": "the share of the optimal welfare",
    "revenue": "revenue",
    "bid_ratio": "bid / value",
}


# Findings


def findings(run: Comparison) -> list[str]:
    main = _ranges(run) if run.swept else (*_welfare(run), *_revenue(run), *_bids(run))
    cautions = filter(None, (run.doubt(), run.missed_precision()))
    return [*main, *_about_play(run), *cautions, *_caveats(run)]


def _supported(rows: pd.DataFrame, measure: str) -> list[Row]:
    """The rows on whose `measure` a finding may rest, from its lowest up."""
    ordered = rows.dropna(subset=measure).sort_values(measure, kind="stable").to_dict("records")
    return [row for row in ordered if not doubtful(row, measure)]


def _is_forecast(run: Comparison, row: Row) -> bool:
    """Only what bidders would really do under a mechanism may win it a first place."""
    return converged(row) and (run.play != "truthful" or row["truthful"])


def _welfare(run: Comparison) -> Iterator[str]:
    rows = _supported(run.applying, "welfare_share")
    if losses := [f"{r['mechanism']} gave up {_loss(r)}" for r in rows if r["welfare_share"] < 1]:
        yield f"Of an auction's optimal welfare, {joined(losses)}."
    best = [row for row in rows if row["welfare_share"] == 1 and _is_forecast(run, row)]
    if sure := [row["mechanism"] for row in best if row["welfare_share_low"] == 1]:
        yield f"{joined(sure)} reached the optimal welfare."
    if seen := [row for row in best if row["mechanism"] not in sure]:
        hidden = 1 - min(row["welfare_share_low"] for row in seen)
        yield (
            f"{joined(row['mechanism'] for row in seen)} reached the optimal welfare in the "
            f"auctions drawn; a mean loss of about {percent(hidden)} could have gone unseen."
        )


def _loss(row: Row) -> str:
    share = (row[f"welfare_share{end}"] for end in ("", "_high", "_low"))
    loss = dict(zip(("loss", "loss_low", "loss_high"), (1 - end for end in share), strict=True))
    return marked(shown(loss, "loss", as_percent=True), row)


def _revenue(run: Comparison) -> Iterator[str]:
    rows = [row for row in _supported(run.applying, "revenue") if _is_forecast(run, row)]
    if not rows:
        return
    top, bottom = max(rows, key=lambda row: row["revenue"]), rows[0]
    pairs = run.differences
    gaps = pairs[(pairs["mechanism"] == top["mechanism"]) & (pairs["measure"] == "revenue")]
    rivals = [name for name in run.applying["mechanism"] if name in {r["mechanism"] for r in rows}]
    behind = [
        gap["baseline"]
        for gap in map(as_difference, gaps.to_dict("records"))
        if gap["low"] > 0 and not doubtful(gap, "difference")
    ]
    level = [name for name in rivals if name not in (top["mechanism"], *behind)]
    text = f"{top['mechanism']} raised {'the most, ' * (len(rows) > 1 and not level)}"
    if 1 < len(rows) < len(run.applying):
        text = f"Among {names(run.applying[run.applying['mechanism'].isin(rivals)])}, {text}"
    text += f"{_mean(top, 'revenue')} an auction"
    (bound,) = run.benchmark.to_dict("records")
    if (omniscient := bound["omniscient_revenue"]) > 0 and not doubtful(bound, "optimum"):
        text += f", which is {percent(top['revenue'] / omniscient)} of the omniscient revenue"
    if level:
        text += f", tied for the most with {joined(level)}"
    if bottom is not top and bottom["mechanism"] not in level:
        text += f"; {bottom['mechanism']} raised {_mean(bottom, 'revenue')}"
    yield text + "."


def _bids(run: Comparison) -> Iterator[str]:
    if run.play == "mix":
        rows = [row for row in _supported(run.applying, "bid_ratio") if row["bid_ratio"] != 1]
        if ratios := [f"{measured(row, 'bid_ratio')} under {row['mechanism']}" for row in rows]:
            yield f"As a share of the values, the bids came to {joined(ratios)}."


def _ranges(run: Comparison) -> Iterator[str]:
    told = [m for m in _SPANS if m != "bid_ratio" or run.play == "mix"]
    for name, rows in run.applying.groupby("mechanism", sort=False):
        spans = [_span(run, own, m) for m in told if (own := _supported(rows, m))]
        supposing = run.play == "truthful" and not rows["truthful"].all()
        if spans:
            yield f"Under {name}, {'if all bid the truth, ' * supposing}{'; '.join(spans)}."


def _span(run: Comparison, rows: list[Row], measure: str) -> str:
    ends = rows[0], rows[-1]
    low, high = (marked(_mean(end, measure), end) for end in ends)
    first, last = (describe({name: end[name] for name in run.swept}) for end in ends)
    if len(rows) == 1:
        return f"{_SPANS[measure]} is {low} ({first})"
    if low == high:
        return f"{_SPANS[measure]} is {low} throughout"
    return f"{_SPANS[measure]} runs from {low} ({first}) to {high} ({last})"


def _mean(row: Row, measure: str) -> str:
    """A mean without its interval. One at its limit is exact only if the interval says so."""
    mean, is_share = row[measure], measure in SHARES
    unproven = (
        mean in ((0, 1) if is_share else (0,)) and row[f"{measure}_low"] < row[f"{measure}_high"]
    )
    return "about " * unproven + (percent if is_share else number)(mean)


def _about_play(run: Comparison) -> Iterator[str]:
    rows = run.applying
    if run.play == "truthful" and (tempting := names(rows[~rows["truthful"]])):
        remedy = (
            "--mix lets bidders play the scenario's strategies."
            if run.facts.get("budgets")
            else "--play equilibrium lets bidders play their best under each mechanism."
        )
        yield (
            f"Everyone bid truthfully, but lying may pay under {tempting}, so the welfare and "
            f"revenue there are no forecast, and are not ranked. {remedy}"
        )
    if run.play != "equilibrium":
        return
    if model := run.facts.get("model"):
        yield (
            f"Each equilibrium is that of the scenario's own bidders. If {model} changes who bids "
            "or what is at stake, they could gain by bidding otherwise."
        )
    honest = rows.groupby("mechanism", sort=False)["truth_kept"].all()
    if honest.any():
        yield f"Under {joined(honest.index[honest])}, no lie was found, so bids are truthful."
    if mixing := names(rows[rows["mixed"] & rows["converged"]]):
        yield f"Under {mixing}, the equilibrium is mixed: bidders draw their bids at random."
    for name, own in rows[~rows["converged"]].groupby("mechanism", sort=False):
        worst = own.sort_values("remaining_gain").iloc[-1]
        where = describe({key: worst[key] for key in run.swept})
        if worst.get("restricted"):
            yield (
                f"Under {name}, the equilibrium is restricted: a full search would take too long, "
                "so only simple strategies were searched. A richer one gained "
                f"{number(worst['remaining_gain'], digits=2)} on average, and "
                f"{number(worst['worst_gain'], digits=2)} at the worst values. The numbers marked "
                f"{UNCONVERGED_MARK} are a rough forecast, and are not ranked."
            )
            continue
        yield (
            f"Under {name}, the search did not converge: {f'at {where}, ' if where else ''}a "
            f"bidder can still gain {number(worst['remaining_gain'], digits=2)}. The numbers "
            f"marked {UNCONVERGED_MARK} are not those of an equilibrium, and are not ranked; "
            "bidlab equilibrium can search longer."
        )


def _caveats(run: Comparison) -> Iterator[str]:
    rows = run.applying
    if overselling := names(rows[rows["oversold"] > 0]):
        yield f"{overselling} sold more copies than exist, so the numbers are not attainable."
    if dividing := names(rows[(rows["welfare_share"] > 1) & (rows["oversold"] == 0)]):
        yield (
            f"{dividing} exceeded the optimum by selling fractions of bundles, which no whole "
            "allocation can do."
        )
    if cheap := names(rows[rows["below_reserve"]]):
        yield f"{cheap} sold below the market's reserve, so the numbers ignore that reserve."
    refused = run.summary[run.summary["reason"] != ""].drop_duplicates("mechanism")
    for row in refused.to_dict("records"):
        where = describe({name: row[name] for name in run.swept})
        place = f" at {where}" if where else ""
        yield f"{row['mechanism']} does not apply{place}: {row['reason']}."
    if not run.benchmark["proven"].all():
        yield (
            "The optimum was not proven in every auction. An upper bound stands in for it, so "
            "welfare shares may be too low and the omniscient revenue too high."
        )
    if (run.benchmark["scope"] == "one repetition").any():
        yield (
            "With one repetition, the intervals hold for the bidders it drew and not for the "
            "scenario at large; use more repetitions for that."
        )


_HEADINGS = {
    "welfare_share": "welfare share",
    "revenue": "revenue",
    "profit": "bidder profit",
    "unsold": "copies unsold",
}
_BIDDERS = {
    "truthful": "with truthful bids",
    "mix": "with its mix of strategies",
    "equilibrium": "each at its own equilibrium",
}


# Tables for people


def views(run: Comparison) -> list[View]:
    title = f"Mechanisms on {run.facts['scenario']}, {_BIDDERS[run.play]}"
    found = [_view(title, _levels(run), " ".join(_method(run)))]
    if len(pairs := run.against_baseline()):
        note = "Where an interval holds 0, the difference is within the noise."
        title = f"Paired differences from {pairs['baseline'].iloc[0]}"
        found.append(_view(title, _pairs(run, pairs), note))
    return found


def _view(title: str, rows: Iterator[dict[str, str]], note: str) -> View:
    table = pd.DataFrame(rows).fillna("")
    if table.map(lambda cell: cell.endswith(f" {UNCONVERGED_MARK}")).to_numpy().any():
        note += UNCONVERGED_NOTE
    return View(title, table, note + legend(table))


def _levels(run: Comparison) -> Iterator[dict[str, str]]:
    points = zip(by_point(run.summary, run.swept), run.benchmark.to_dict("records"), strict=True)
    for (point, at), bound in points:
        place = {name: str(value) for name, value in point.items()}
        for row in at.to_dict("records"):
            yield {**place, "mechanism": row["mechanism"], **_cells(run, row)}
        yield {
            **place,
            "mechanism": "(omniscient)",
            "revenue": measured(bound, "omniscient_revenue"),
        }


def _cells(run: Comparison, row: Mapping[Any, Any]) -> dict[str, str]:
    if row["reason"]:
        return {"welfare share": "does not apply", "revenue": MISSING}
    cells = [(heading, measured(row, measure)) for measure, heading in _HEADINGS.items()]
    # Beside the revenue, since a narrow terminal puts the last columns in a second table.
    if not pd.isna(row.get("revenue_share")):
        cells.insert(2, ("revenue share", measured(row, "revenue_share")))
    if run.play == "mix":
        cells.insert(2, ("bid / value", measured(row, "bid_ratio")))
    if run.play == "equilibrium":
        cells.insert(2, ("remaining gain", marked(number(row["remaining_gain"], digits=2), row)))
    return dict(cells)


def _pairs(run: Comparison, pairs: pd.DataFrame) -> Iterator[dict[str, str]]:
    for point, at in by_point(pairs, [*run.swept, "mechanism"]):
        rows = {row["measure"]: as_difference(row) for row in at.to_dict("records")}
        cells = {name: str(value) for name, value in point.items()}
        for name, heading in _HEADINGS.items():
            text = shown(rows[name], "difference", signed=True, as_percent=name == "welfare_share")
            cells[heading] = marked(text, rows[name])
        yield cells


def _method(run: Comparison) -> Iterator[str]:
    bases = {
        f"{counted(row.auctions, 'auction')}, with {run.facts['confidence']:.0%} intervals "
        f"from {counted(row.units, 'independent ' + row.unit)}"
        if row.units > 1
        else f"{counted(row.auctions, 'auction')}; intervals need a second {row.unit}"
        for row in run.benchmark.itertuples()
    }
    basis = bases.pop() if len(bases) == 1 else "auctions, with intervals"
    rows = run.applying
    if len(rows) and all((rows[f"{m}_low"] == rows[f"{m}_high"]).all() for m in _HEADINGS):
        basis = "auctions; no number varies between them, so none has an interval"
    yield f"Means over {basis}.{about_fewer_auctions(run.facts)}"
    if estimated := run.facts.get("estimated_payments"):
        yield (
            f"Payments under {joined(labels(estimated).values())} are estimates that are right on "
            "average, and the intervals include their noise."
        )
    if burn_in := run.facts["burn_in"]:
        yield f"A burn-in of {counted(burn_in, 'round')} is left out of each repetition."
    reserves = ", which no reserve holds back" if run.anywhere("has_reserve") else ""
    yield f"Welfare, at true values, is a share of that of the best whole allocation{reserves}."
    yield "An omniscient seller knows every value and collects all of that."
    if "revenue_share" in rows and rows["revenue_share"].notna().any():
        yield "A revenue share is of myerson's, the most that a truthful auction can expect."
    if run.anywhere("risk_averse"):
        yield "Bidders are risk-averse, but welfare and profit are in money."
    if run.play == "equilibrium":
        unit = "utility" if run.anywhere("risk_averse") else "profit"
        yield (
            f"The remaining gain is the mean {unit} that a bidder could still add by bidding "
            "otherwise. The intervals include the search's own error."
        )
    if model := run.facts.get("model"):
        yield (
            f"The rounds are those of the model {model}. An optimum is among the bidders present, "
            "and the omniscient seller has the best of the mechanisms' optima in each auction."
        )
