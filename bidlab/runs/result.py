"""What every study returns."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeAlias

import pandas as pd

from bidlab.formatting import NO_MATHJAX, html_table, html_text, printable
from bidlab.market.outcome import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tables: TypeAlias = Mapping[str, pd.DataFrame]
Facts: TypeAlias = Mapping[str, Any]


class View(NamedTuple):
    """A table for people: few columns, readable headings, cells already formatted as text."""

    title: str
    table: pd.DataFrame
    note: str = ""


class Result(ABC):
    """A study's result: tidy `tables` and JSON `facts`, and nothing else.

    A stored run holds exactly these two, so everything shown must be computed from them.
    Neither holds times, paths of this machine or worker counts.
    """

    kind: ClassVar[str]

    def __init__(self, tables: Tables, facts: Facts) -> None:
        self.tables = dict(tables)
        self.facts: dict[str, Any] = plain(facts)

    @abstractmethod
    def findings(self) -> list[str]:
        """The result in plain sentences, the most important first."""

    @abstractmethod
    def views(self) -> list[View]:
        """The tables that the terminal, the report and notebooks show."""

    def views_with_caveats(self) -> list[View]:
        """`views`, of which the first also has the fact `caveats`: what holds for all numbers."""
        views = self.views()
        if views and (caveats := self.facts.get("caveats")):
            views[0] = views[0]._replace(note=" ".join([views[0].note, *caveats]).strip())
        return views

    def cautions(self) -> list[str]:
        """The findings that say which numbers cannot be trusted. A run also warns of each."""
        return []

    def introduction(self) -> str:
        """What a reader must know before the findings. Most results need nothing."""
        return ""

    def sections(self) -> "dict[str, Result]":
        """The results that this one sums up, by name. Most have none."""
        return {}

    def files(self) -> dict[str, str]:
        """Further text files for a stored run, by path within its folder."""
        return {}

    def to_dict(self) -> dict[str, Any]:
        """The result as plain JSON data: what `--json` prints."""
        records = {name: table.to_dict("records") for name, table in self.tables.items()}
        return {**self.facts, **plain(records)}

    def plot(self, name: str | None = None) -> "Figure":
        """The main figure of the report, or the one of this `name`, such as "revenue".

        The names are those of the report's SVG files, and a wrong one gets a list of them.
        """
        # Drawing builds on results, and its libraries are slow to load.
        figure: Figure = import_module("bidlab.report.plots").plot(self, name)
        return figure

    def __repr__(self) -> str:
        findings = "".join(f"\n- {printable(finding)}" for finding in self.findings())
        sections = self.sections()
        tables = [name for name in self.tables if name.partition("-")[0] not in sections]
        parts = {"tables": tables, "sections": sections}
        held = " and ".join(f"the {kind} {', '.join(own)}" for kind, own in parts.items() if own)
        return f"<{type(self).__name__} with {held}>{findings}"

    def _repr_html_(self) -> str:
        """The findings and tables, for Jupyter."""
        findings = "".join(f"<li>{html_text(finding)}</li>" for finding in self.findings())
        tables = "".join(
            html_table(title, table, table.itertuples(index=False), len(table), note)
            for title, table, note in self.views_with_caveats()
        )
        opening = html_text(self.introduction())
        return f'<div class="{NO_MATHJAX}"><p>{opening}</p><ul>{findings}</ul>{tables}</div>'
