"""The report: one HTML page that opens offline, and its figures as SVG files."""

from base64 import b64encode
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from bidlab import __version__
from bidlab.formatting import holds_numbers, joined, printable
from bidlab.harness.labels import labels
from bidlab.harness.scorecard.card import Card, names
from bidlab.harness.scorecard.result import StudyResult
from bidlab.harness.scorecard.tables import Row
from bidlab.harness.scorecard.takeaways import REVENUE, WELFARE
from bidlab.market.files import csv_text
from bidlab.progress import tracking
from bidlab.report.figures.style import FigureSpec, to_svg
from bidlab.report.latex import file_names, latex_table
from bidlab.report.plots import figures_of
from bidlab.runs.result import Result, View
from bidlab.runs.store import MANIFEST, Manifest, write_whole

PAGE = "report.html"
_MOST_ROWS = 500
_LONGEST_UNWRAPPED = 24
# What a phone shows of a table, in letters, and how much of each data table a page may carry.
_NARROW_PAGE, _GAP, _MOST_CELLS = 44, 3, 20_000
_FINDINGS_SHOWN, _FIGURES_SHOWN = 5, 3
_TITLES = {
    "audit": "Audit: which lies pay",
    "compare": "Comparison: mechanisms side by side",
    "demo": "Which mechanism to choose: the bidlab demo",
    "design": "Design: the best mechanism found",
    "equilibrium": "Equilibrium bid functions",
    "reproduce": "The paper's claims, measured",
    "study": "Which mechanism to choose",
    "tournament": "Tournament: strategies against each other",
}
_SECTIONS = {
    "compare": "Welfare and revenue with truthful bidders",
    "equilibrium": "Welfare and revenue with strategic bidders",
    "audit": "The search for lies on this market",
    "search": "The search for lies on other markets",
    "tournament": "A tournament of simple strategies",
    "triangle": "Where a lie about the bundle wins: the paper's three bidders",
}


def write_report(result: Result, folder: str | Path) -> Path:
    """Write `report.html`, and return its path.

    Each figure also becomes `figures/NAME.svg`, and each table `latex/NAME.tex`.

    >>> import tempfile, bidlab
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bidlab.write_report(bidlab.compare("triangle"), folder).name
    'report.html'
    """
    path = Path(folder)
    sections = [
        _content(section, path, name) | {"title": _section_title(name, section)}
        for name, section in result.sections().items()
    ]
    page = (
        _environment()
        .get_template(PAGE)
        .render(
            title=_TITLES[result.kind],
            main=_content(result, path, ""),
            lead=_lead(result.card()) if isinstance(result, StudyResult) else None,
            data=list(_data_files(result)),
            sections=sections,
            shown={"findings": _FINDINGS_SHOWN, "figures": _FIGURES_SHOWN},
            seed=result.facts.get("seed"),
            manifest=_manifest_of(result, path),
            version=__version__,
        )
    )
    write_whole(path / PAGE, page.encode())
    return path / PAGE


def _section_title(name: str, section: Result) -> str:
    part, _, number = name.partition("_")
    under = f", under {joined(labels(section.facts['labels']).values())}" if number else ""
    return _SECTIONS[part] + under


def _content(result: Result, folder: Path, section: str) -> dict[str, Any]:
    """The files of a section are named after it, as in `figures/audit-profit.svg`."""
    prefix, views = f"{section}-" if section else "", result.views_with_caveats()
    # A scorecard's own figures already show the welfare and revenue of its comparisons.
    specs = [] if section in ("compare", "equilibrium") else figures_of(result)
    return {
        "introduction": result.introduction(),
        "findings": result.findings(),
        "figures": list(_draw(specs, folder, prefix)),
        "tables": [
            _table(view, folder, prefix + name)
            for view, name in zip(views, file_names(views), strict=True)
        ],
    }


def _draw(specs: list[FigureSpec], folder: Path, prefix: str) -> Iterator[dict[str, Any]]:
    series = Counter(_series(spec) for spec in specs)
    with tracking("figures", len(specs)) as advance:
        for spec in specs:
            svg, file = to_svg(spec), f"figures/{prefix}{spec.name}.svg"
            write_whole(folder / file, svg)
            advance(1)
            # As an image, a figure can neither run a script nor share an id with another.
            data, small = b64encode(svg).decode(), series[_series(spec)] > 1
            yield {**spec._asdict(), "file": file, "data": data, "small": small}


def _series(spec: FigureSpec) -> str:
    """Figures such as `learned-1` and `learned-2` are shown side by side."""
    return spec.name.rstrip("0123456789")


def _table(view: View, folder: Path, name: str) -> dict[str, Any]:
    latex = latex_table(view)
    write_whole(folder / "latex" / f"{name}.tex", latex.encode())
    headings = list(map(str, view.table.columns))
    rows = [list(map(str, row)) for row in view.table.head(_MOST_ROWS).itertuples(index=False)]
    columns = [[row[at] for row in rows] for at in range(len(headings))]
    widths = (
        max(map(len, [*title.split(), *cells]), default=0)
        for title, cells in zip(headings, columns, strict=True)
    )
    return {
        "title": view.title,
        "note": view.note,
        "headings": headings,
        "styles": list(map(_style, columns)),
        "is_wide": sum(width + _GAP for width in widths) > _NARROW_PAGE,
        "rows": rows,
        "left_out": len(view.table) - len(rows),
        "downloads": [
            _download("LaTeX", f"{name}.tex", latex),
            _download("CSV", f"{name}.csv", csv_text(view.table)),
        ],
    }


def _data_files(result: Result) -> Iterator[dict[str, Any]]:
    """The result's own tables, whose numbers are whole. A large one is only named."""
    for name, table in result.tables.items():
        if table.size:
            text = csv_text(table) if table.size <= _MOST_CELLS else ""
            yield _download(name, f"{name}.csv", text)


def _download(label: str, file: str, text: str) -> dict[str, Any]:
    return {"label": label, "file": file, "data": b64encode(text.encode()).decode()}


def _lead(card: Card) -> dict[str, Any]:
    """Which mechanism leads with strategic bidders: a sentence, and each row's marks."""
    marks: dict[str, list[str]] = {row["name"]: [] for row in card.rows}
    for measure, word in ((WELFARE, "welfare"), (REVENUE, "revenue")):
        # Where all are level, none leads.
        if len(best := card.leaders(measure)) < len(card.trusted(measure)):
            for row in best:
                marks[row["name"]].append(f"{'tied for ' * (len(best) > 1)}most {word}")
    ranked = _in_both(card.trusted(WELFARE), card.trusted(REVENUE))
    welfare, revenue = card.leaders(WELFARE), card.leaders(REVENUE)
    first = _in_both(welfare, revenue)
    if len(ranked) < 2:
        first, text = [], "Too few mechanisms can be ranked to name one that leads."
    elif len(first) == len(ranked):
        first, text = [], "No mechanism leads: this run cannot tell them apart."
    else:
        text = f"none leads in both: {names(welfare)} for welfare, {names(revenue)} for revenue"
        if len(first) == 1:
            text = f"{names(first)} leads: no other is shown to give more welfare or more revenue"
        elif first:
            text = f"{names(first)} lead together in welfare and revenue, within the noise"
        text = f"With strategic bidders, {text}."
    if left_out := names(row for row in card.rows if not _in_both([row], ranked)):
        text += f" Not ranked: {left_out}."
    return {
        "sentence": text if len(card.rows) > 1 else "",
        "has_ties": any(mark.startswith("tied") for own in marks.values() for mark in own),
        "rows": [
            {"leads": bool(_in_both([r], first)), "marks": marks[r["name"]]} for r in card.rows
        ],
    }


def _in_both(rows: list[Row], others: list[Row]) -> list[Row]:
    return [row for row in rows if any(row is other for other in others)]


def _style(cells: list[str]) -> str:
    """A column's CSS class. Only prose wraps, or a browser would squeeze the short columns too."""
    if holds_numbers(cells):
        return "number"
    return "label" if all(len(cell) <= _LONGEST_UNWRAPPED for cell in cells) else "prose"


def _manifest_of(result: Result, folder: Path) -> Manifest | None:
    """The manifest in `folder`, if it is that of `result`."""
    manifest = Manifest.read(folder) if (folder / MANIFEST).is_file() else None
    return (
        manifest
        if manifest and manifest.finished and _within(manifest.facts, result.facts)
        else None
    )


def _within(stored: Any, facts: Any) -> bool:
    """Opening a run may add to its facts."""
    if isinstance(stored, dict) and isinstance(facts, dict):
        return all(name in facts and _within(each, facts[name]) for name, each in stored.items())
    return bool(stored == facts)


def _environment() -> Environment:
    return Environment(
        loader=PackageLoader("bidlab.report"),
        autoescape=True,
        # What a macro returns is already escaped.
        finalize=lambda value: value if hasattr(value, "__html__") else printable(value),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
