"""The mechanism that a design found, and how it scores, in numbers and in words."""

import json
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from bidlab.formatting import counted, joined, number, percent
from bidlab.harness.statistics import CONFIDENCE, doubtful, shown, worst_shortfall
from bidlab.harness.statistics.marks import DOUBT_MARK, legend
from bidlab.market.outcome import plain
from bidlab.mechanisms import Mechanism, get_mechanism
from bidlab.mechanisms.affine import DESIGN_FILE, Affine
from bidlab.runs.result import Result, View

_ENTRANTS = {"best": "found", "start": "start", "most": "best truthful"}
_HEADINGS = {"revenue": "revenue", "welfare": "welfare", "welfare_share": "welfare share"}
# Weights closer than this count as equal.
_ALIKE = 1.05


class DesignResult(Result):
    """The tables `scores`, `trials` and, for an affine maximiser, `prices`."""

    kind = "design"
    # Makes the mechanism from its keys, where its spec may not: a class may be in no file.
    rebuild: Callable[[dict[str, Any]], Mechanism] | None = None

    @property
    def best(self) -> dict[str, Any]:
        """The winner's `spec` and `keys`, and its scores on fresh draws, with their intervals.

        `gain` is its paired gain in the goal over the starting point.
        """
        scores = self._scores
        measures = {k: x for k, x in scores["best"].items() if k.startswith(("revenue", "welfare"))}
        gain = f"{self._goal}_gain"
        gains = {f"gain{e}": scores.get("start", {}).get(gain + e) for e in ("", "_low", "_high")}
        named = {key: self.facts[key] for key in ("spec", "keys")}
        found: dict[str, Any] = plain(
            named | {k: x for k, x in measures.items() if "_gain" not in k} | gains
        )
        return found

    def mechanism(self) -> Mechanism:
        """The winner, ready to `clear`."""
        if self._is_affine:
            return Affine(**self.facts["keys"])
        if self.rebuild is not None:
            return self.rebuild(self.facts["keys"])
        return get_mechanism(self.facts["spec"])

    def to_dict(self) -> dict[str, Any]:
        data = super().to_dict()
        del data["spec"], data["keys"]
        return {"best": self.best, **data}

    def files(self) -> dict[str, str]:
        if not self._is_affine:
            return {}
        return {DESIGN_FILE: json.dumps(self.facts["keys"]["design"], indent=1) + "\n"}

    def findings(self) -> list[str]:
        said = self._in_words() if self._is_affine else self._about_keys()
        return [*self._about_scores(), *self.cautions(), *said]

    def cautions(self) -> list[str]:
        return list(self._cautions())

    def views(self) -> list[View]:
        rows = []
        for name, row in self._scores.items():
            cells = {"": _ENTRANTS[name], "mechanism": row["mechanism"]}
            for measure, heading in _HEADINGS.items():
                cells[heading] = shown(row, measure, as_percent=measure == "welfare_share")
            rows.append(cells)
        table, effort = pd.DataFrame(rows), self.facts["effort"]
        bids = "each at its equilibrium" if self.facts["strategic"] else "with truthful bids"
        note = (
            f"Means over {counted(effort['fresh_draws'], 'auction')} that the search never saw, "
            f"with {CONFIDENCE:.0%} intervals. It tried {self.facts['candidates']:,} candidates "
            f"from {counted(effort['restarts'], 'start')}, each on the same "
            f"{counted(effort['draws'], 'auction')}.{legend(table)}"
        )
        title = f"The most {self._goal} on {self.facts['scenario']}, {bids}"
        return [View(title, table, note), *(self._terms() if self._is_affine else ())]

    @property
    def _goal(self) -> str:
        return str(self.facts["options"]["goal"])

    @property
    def _is_affine(self) -> bool:
        return "prices" in self.tables

    @property
    def _scores(self) -> dict[str, dict[Any, Any]]:
        return {row["entrant"]: row for row in self.tables["scores"].to_dict("records")}

    def _about_scores(self) -> Iterator[str]:
        scores, goal = self._scores, self._goal
        best, gain = scores["best"], f"{goal}_gain"
        name = "The best affine maximiser found" if self._is_affine else best["mechanism"]
        yield (
            f"{name} raises {shown(best, 'revenue')} an auction, at "
            f"{shown(best, 'welfare_share', as_percent=True)} of the optimal welfare."
        )
        if start := scores.get("start"):
            text = f"Its {goal} is {shown(start, gain, signed=True)} against {start['mechanism']}"
            if doubtful(start, gain) or not start[f"{gain}_low"] > 0:
                worse = start[f"{gain}_high"] < 0 and not doubtful(start, gain)
                yield f"{text}, {'which is better' if worse else 'so the search shows no gain'}."
            else:
                rise = f", or {percent(start[gain] / start[goal])} more" if start[goal] > 0 else ""
                yield f"{text}{rise}."
        else:
            yield f"No gain is shown, as the start fails: {self.facts['left_out']['start']}."
        honest = self.facts["strategic"] or self.facts["lies"]["passed"]
        if (most := scores.get("most")) and most["revenue"] > 0 and honest:
            share = best["revenue"] / most["revenue"]
            yield f"It raises {share:.1%} of what myerson does, which no truthful auction beats."

    def _cautions(self) -> Iterator[str]:
        lies, trials = self.facts["lies"], self.tables["trials"]
        if lies and lies["pays"]:
            yield (
                f"Lying pays under the winner, so bidders would not bid as these numbers assume. "
                f"{lies['evidence']} Tune it with --play equilibrium."
            )
        elif lies and lies["passed"] is False:
            yield f"The winner fails its audit. {lies['evidence']}"
        elif lies and lies["passed"] is None:
            yield f"Lying may pay under the winner, whose audit stopped: {lies['evidence']}."
        for row in self._scores.values():
            if not row.get("converged", True):
                yield (
                    f"The equilibrium search did not converge under {row['mechanism']}, or was "
                    "restricted to simple bids, so its numbers are not those of an equilibrium."
                )
        if len(failed := trials[trials["failure"] != ""]):
            first = failed.iloc[0]
            keys = [f"{k} = {first[f'key_{k}']:g}" for k in self.facts["options"]["tune"] or ()]
            yield (
                f"The mechanism failed for {len(failed):,} of {len(trials):,} candidates, which "
                f"were passed over. At {joined(keys)}: {first['failure']}."
            )
        if worst_shortfall([self.tables["scores"]]):
            yield (
                f"The data cannot support the intervals marked {DOUBT_MARK}, as rare draws may "
                "decide those numbers; --effort adds draws."
            )
        if not self.facts["has_prior"]:
            yield (
                "The market's values are the same in every auction, so the winner is fitted to "
                "values that no seller knows; give a scenario with a [values] table."
            )

    def _about_keys(self) -> Iterator[str]:
        for key, ends in self.facts["options"]["tune"].items():
            if (value := self.facts["keys"][key]) in ends and value:
                yield f"The best {key} is at an end of its range, so a wider one may do better."
        if (lies := self.facts["lies"]) and lies["passed"]:
            proof = "It is proved truthful about values."
            yield proof if lies["basis"] == "proof" else "A short audit found no lie that pays."

    def _in_words(self) -> Iterator[str]:
        weights = self.tables["prices"].groupby("bidder", sort=False)["weight"].first()
        if (ratio := weights.max() / weights.min()) > _ALIKE:
            yield (
                f"It favours {weights.idxmax()}, whose bids count {number(ratio)} times as much as "
                f"those of {weights.idxmin()}."
            )
        else:
            yield f"It weighs all bidders alike, to within {_ALIKE - 1:.0%}."
        yield f"It is exactly truthful. It is for {Affine(**self.facts['keys']).scope}."
        yield "Once --out DIR has stored it, any command plays it as -m affine:file=DIR."

    def _terms(self) -> Iterator[View]:
        rows = []
        for row in self.tables["prices"].to_dict("records"):
            ends = dict.fromkeys(number(row[end]) for end in ("least", "most"))
            bundle = row["bundle"] or f"any of {counted(row['size'], 'copy', 'copies')}"
            rows.append((row["bidder"], number(row["weight"]), bundle, " to ".join(ends)))
        yield View(
            "What each bundle must fetch",
            pd.DataFrame(rows, columns=["bidder", "weight", "bundle", "least price"]),
            "A bid counts times its weight. The least price is what it pays if nobody else bids.",
        )
        if listed := self.facts["keys"]["design"].get("allocations"):
            top = max(entry["boost"] for entry in listed)
            cells = [
                (_sale(entry["bundles"]), number(entry["boost"] - top, signed=True))
                for entry in sorted(listed, key=lambda entry: -entry["boost"])
            ]
            note = "The allocation with the greatest sum of weighted bids and boost is chosen."
            yield View("Boosts", pd.DataFrame(cells, columns=["allocation", "boost"]), note)


def _sale(bundles: dict[str, list[str]]) -> str:
    parts = (f"{' + '.join(items)} to {bidder}" for bidder, items in bundles.items())
    return ", ".join(parts) or "no sale"
