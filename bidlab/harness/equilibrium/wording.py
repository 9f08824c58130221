"""An equilibrium's tables as sentences, and as tables for people."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bidlab.agents.strategies.simple_bids import NUMBERS
from bidlab.formatting import interval, number, percent
from bidlab.harness.sweep import describe
from bidlab.runs.result import Facts, Tables, View
from bidlab.scenarios.market_model import DEFAULT_ROLE

_KNOTS_SHOWN = 5
# A long tail is shown until this share of the values lies below.
_USUAL = 0.99
_MOST_SENTENCES = 6
_LOWER_ENDS = ["gain_low", "typical_gain_low"]
_MARK = " !"
_MARK_NOTE = " A number with ! rests on a search that has not converged."


class Wording:
    def __init__(self, tables: Tables, facts: Facts) -> None:
        self.tables, self.facts = tables, facts
        self.gains, self.totals = tables["gains"], tables["totals"]
        self._stake = "utility" if facts["risk_averse"] else "profit"
        failed = self.gains[~self.gains["converged"]].to_dict("records")
        self._failed_points = {self._point(row) for row in failed}

    def labels(self, table: pd.DataFrame) -> pd.Series:
        """For each row, its role, with the bundle sizes and the point where these vary."""
        column = "bundle_sizes" if "bundle_sizes" in self.gains else "bundle_size"
        varied = self.gains.groupby("role")[column].nunique() > 1
        labels = []
        for row in table.to_dict("records"):
            sizes = f"{row[column]} {'item' if str(row[column]) == '1' else 'items'}"
            parts = [row["role"], sizes * bool(varied[row["role"]]), self._point(row)]
            labels.append(", ".join(filter(None, parts)))
        return pd.Series(labels, index=table.index, dtype=object)

    def findings(self) -> list[str]:
        shapes = list(self._shapes())
        sentences = [self._verdict(), *(shapes if len(shapes) <= _MOST_SENTENCES else [])]
        if not self.facts["swept"]:
            welfare, revenue = (_cells(self.totals, name)[0] for name in ("welfare", "revenue"))
            bids = "these bids" + ", which have not converged" * bool(self._failed_points)
            sentences.append(f"With {bids}, welfare is {welfare} and revenue is {revenue}.")
        return sentences

    def views(self) -> list[View]:
        marked = _MARK_NOTE * bool(self._failed_points)
        where = "The table bid_functions has every knot."
        if "mixtures" in self.tables:
            where += " Bidders who mix are shown by their mean bid and its range; see mixtures."
        views = [View("Bid functions", self._knots_shown(), where + marked), self._check()]
        if swept := self.facts["swept"]:
            marks = [self._mark(row) for row in self.totals.to_dict("records")]
            cells = {
                name: [
                    cell + mark for cell, mark in zip(_cells(self.totals, name), marks, strict=True)
                ]
                for name in ("welfare", "revenue")
            }
            table = self.totals[swept].astype(str).assign(**cells)
            views.append(View("Welfare and revenue", table, marked.strip()))
        return views

    def _point(self, row: Mapping[str, Any]) -> str:
        return describe({name: row[name] for name in self.facts["swept"]})

    def _mark(self, row: Mapping[str, Any]) -> str:
        return _MARK * (self._point(row) in self._failed_points)

    def _check(self) -> View:
        gains, rows = self.gains, self.gains.to_dict("records")
        check = {
            "role": self.labels(gains),
            self._stake: [number(row["profit"]) + self._mark(row) for row in rows],
            "remaining gain": _cells(gains, "gain"),
            "typical gain": _cells(gains, "typical_gain"),
            "allowed": gains["allowed_gain"].map(number),
            "converged": list(map(_verdict_word, rows)),
            "at worst": [f"{number(r['worst_gain'])} ({r['worst_gain_kind']})" for r in rows],
        }
        note = (
            "Means over the values and seats of a role. The gain is from the best bid at each "
            f"value, against {self.facts['check_draws']:,} fresh draws of the rivals, with a 95% "
            "interval. In the typical gain, low values count as much as high ones. At worst is the "
            "gain at the worst value: a bound holds for all values, and an estimate for those "
            "tried."
        )
        return View("What a bidder gains by deviating", pd.DataFrame(check), note)

    def _by_label(self, name: str) -> dict[str, pd.DataFrame]:
        if (table := self.tables.get(name)) is None:
            return {}
        return dict(list(table.groupby(self.labels(table), sort=False)))

    def _knots_shown(self) -> pd.DataFrame:
        rows, mixtures = [], self._by_label("mixtures")
        for label, knots in self._by_label("bid_functions").items():
            values, bids = by_knot(knots, "value"), by_knot(knots, "bid")
            mark = self._mark(knots.head(1).to_dict("records")[0])
            for place in _telling(knots):
                value, bid = values[place], bids[place]
                shares = [percent(b / v if v else None) for v, b in zip(value, bid, strict=True)]
                made = ", ".join(map(number, bid))
                if label in mixtures and len(value) == 1:
                    made += _range_at(mixtures[label], value.item())
                rows.append((label, ", ".join(map(number, value)), made + mark, ", ".join(shares)))
        return pd.DataFrame(rows, columns=["role", "value", "bid", "bid / value"])

    def _shapes(self) -> Iterator[str]:
        mixtures = self._by_label("mixtures")
        for label, knots in self._by_label("bid_functions").items():
            values, bids = by_knot(knots, "value"), by_knot(knots, "bid")
            if np.abs(bids - values).max() <= 1e-6 * values.max():
                yield f"The bid function for {label} is the truth."
                continue
            places, several = _telling(knots), "s" * (values.shape[1] > 1)
            middle, last = (
                [" and ".join(map(number, own[place])) for own in (bids, values)]
                for place in (places[len(places) // 2], places[-1])
            )
            points = f"{middle[0]} at the value{several} {middle[1]}"
            points += f", and {last[0]} at {last[1]}" * (middle != last)
            if label in mixtures:
                yield f"A {_bidder(label)} bids at random, on average {points}."
            else:
                yield f"The bid function for {label} gives {points}."

    def _verdict(self) -> str:
        gains, mechanism, stake = self.gains, self.facts["mechanism"], self._stake
        tolerance = f"{100 * self.facts['options']['tolerance']:g}%"
        if self.facts["converged"]:
            return (
                f"The search converged under {mechanism}: no bidder can gain more than "
                f"{tolerance} of its best {stake} by another function from its value to its bid."
            )
        failed = gains[~gains["converged"]]
        excess = (failed[_LOWER_ENDS].max(axis=1) - failed["allowed_gain"]).fillna(-np.inf)
        worst = failed.loc[[excess.idxmax()]]
        end = "low" if excess.max() > 0 else "high"
        typical = not (worst[f"gain_{end}"] > worst["allowed_gain"]).item() and (
            worst[f"typical_gain_{end}"].notna().item()
        )
        who = f"a {_bidder(self.labels(worst).iloc[0])}"
        gain = _cells(worst, "typical_gain" if typical else "gain")[0]
        gain += f" on a {stake} of {number(worst['profit'].iloc[0])}"
        gain += " if its low values count as much as its high ones" * typical
        if excess.max() > 0:
            return (
                f"The search has not converged under {mechanism}: {who} can still gain {gain}. "
                "These bids are not an equilibrium; try more iterations or draws, or a smaller "
                "damping."
            )
        return (
            f"The search has not been shown to converge under {mechanism}: {who} may gain {gain}, "
            f"which is too uncertain to hold against the tolerance of {tolerance}; try more draws."
        )


class RestrictedWording(Wording):
    """For a result in which only simple bids were searched, at least at some point of a sweep."""

    def findings(self) -> list[str]:
        sentences = [self._verdict()]
        if not self.facts["swept"]:
            welfare, revenue = (_cells(self.totals, name)[0] for name in ("welfare", "revenue"))
            sentences.append(
                f"With these restricted bids, welfare is {welfare} and revenue is {revenue}. The "
                "intervals leave out what the restriction itself changes."
            )
        return sentences

    def views(self) -> list[View]:
        knots, check, *totals = super().views()
        simple = self.tables["simple_bids"]
        points = [self._point(row) for row in simple.to_dict("records")]
        roles = [", ".join(filter(None, pair)) for pair in zip(simple["role"], points, strict=True)]
        cells = {name.replace("_", " "): simple[name].map(number) for name in NUMBERS}
        formula = (
            "A bid is the factor times the value, less that share of the value of the bidder's "
            "best bundle and less the two discounts, but from 0 up to the value."
        )
        deviations = (
            "Means over the values and seats of a role, with 95% intervals from at least "
            f"{self.facts['check_draws']:,} fresh draws. Against simple bids, a deviation moves "
            "the bid on the best bundle apart from the others, or by the bundles' sizes, as the "
            "bidder's values suggest. Other deviations may gain more."
        )
        marked = " A number with ! is restricted to simple bids" + (
            ", or rests on a search that has not converged." if self.facts["swept"] else "."
        )
        shown = check.table.drop(columns=["typical gain", "allowed", "converged"])
        return [
            View("Simple bids (restricted)", pd.DataFrame({"role": roles, **cells}), formula),
            knots._replace(note="Simple bids are shown for a best bundle of usual size." + marked),
            check._replace(table=shown, note=deviations),
            *(view._replace(note=marked.strip()) for view in totals),
        ]

    def _verdict(self) -> str:
        worst = self.gains.loc[[self.gains["gain_high"].idxmax()]]
        return (
            f"The equilibrium under {self.facts['mechanism']} is restricted: whole bid functions "
            "would take too long to find, so each role bids by four numbers. By a richer "
            f"deviation, a {_bidder(self.labels(worst).iloc[0])} gains "
            f"{_cells(worst, 'gain')[0]} on a {self._stake} of {number(worst['profit'].iloc[0])}."
        )


def _bidder(label: str) -> str:
    return "bidder" if label == DEFAULT_ROLE else f"bidder ({label})"


def by_knot(knots: pd.DataFrame, column: str) -> np.ndarray:
    """One group's `column` of `bid_functions`, as [knot, alternative], without unlikely knots."""
    alternatives = knots["alternative"].max() if "alternative" in knots else 1
    if alternatives > 1:
        knots = knots[knots["weight"] > knots["weight"].max() / 20]
    return np.asarray(knots[column]).reshape(-1, alternatives)


def usual_knots(knots: pd.DataFrame) -> int:
    """How many of a single-minded group's knots come before a long tail of rare values."""
    values, below = knots["value"].to_numpy(), knots["weight"].to_numpy().cumsum()
    last = min(int(np.count_nonzero(~(below >= _USUAL))), len(values) - 1)
    return last + 1 if values[-1] - values[0] > 1.2 * (values[last] - values[0]) else len(values)


def _telling(knots: pd.DataFrame) -> list[int]:
    """A few knots: the quartiles and the ends. With alternatives, they span the values instead,
    and the later alternatives fall behind in one.
    """
    values, weights = by_knot(knots, "value"), by_knot(knots, "weight")
    if len(values) <= _KNOTS_SHOWN:
        return list(range(len(values)))
    steps = np.linspace(0, 1, _KNOTS_SHOWN)[:, None] * np.ones(values.shape[1])
    if values.shape[1] > 1:
        steps[0], steps[0, 0] = 0.5, 0.75
        steps = steps[[1, 2, 0, 3, 4]]
    aims = values.min(axis=0) + steps * np.ptp(values, axis=0)
    if values.shape[1] == 1 and np.isfinite(weights).all():
        below = weights.cumsum() - weights[:, 0] / 2
        aims[1:-1, 0] = np.interp(steps[1:-1, 0], below, values[:, 0])
        aims[-1] = values[usual_knots(knots) - 1]
    return list(dict.fromkeys(np.abs(values - aim).sum(axis=1).argmin().item() for aim in aims))


def _range_at(mixtures: pd.DataFrame, value: float) -> str:
    """The range that holds 99% of the bids at one value."""
    own = mixtures[mixtures["value"] == value].sort_values("low")
    first, last = own["chance"].cumsum().searchsorted([0.005, 0.995])
    return f" [{number(own['low'].iloc[first])}, {number(own['high'].iloc[last])}]"


def _cells(table: pd.DataFrame, name: str) -> list[str]:
    return [interval(*ends) for ends in table[[name, f"{name}_low", f"{name}_high"]].to_numpy()]


def _verdict_word(row: Mapping[str, Any]) -> str:
    if row["converged"]:
        return "yes"
    return "no" if any(row[end] > row["allowed_gain"] for end in _LOWER_ENDS) else "unsure"
