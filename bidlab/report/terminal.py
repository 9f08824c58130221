"""Findings and tables on standard output. Users' names stay text, and no number is cut."""

import re
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from bidlab.formatting import holds_numbers, is_number, printable

if TYPE_CHECKING:
    from bidlab.runs.result import Result

_Width: TypeAlias = Callable[[list[str]], int]

_GAP = 2
_LONGEST_UNBROKEN_WORD = 30
_COMFORTABLE_TEXT = 20


def print_result(result: "Result") -> None:
    """Print a result's tables, then its findings, which so end up beside the prompt."""
    if opening := result.introduction():
        print_paragraph(opening)
        print()
    is_summary = result.kind in ("study", "demo")
    for title, table, note in result.views_with_caveats():
        headings, rows = list(table.columns), list(table.itertuples(index=False, name=None))
        if is_summary:
            # A name and what it is share a cell, so that a scorecard fits into 80 columns.
            headings, rows = headings[:1] + headings[2:], [(f"{a}: {b}", *c) for a, b, *c in rows]
        print_table(title, headings, rows, note, tight=is_summary)
    print_heading("Takeaways" if is_summary else "Findings")
    for finding in result.findings():
        print_paragraph(finding, bullet="- ")


def print_heading(text: str) -> None:
    """Print one line in bold."""
    _emit(_console(), Text(printable(text), style="bold"))


def print_paragraph(text: str, *, bullet: str = "", style: str = "") -> None:
    """Print prose: wrapped in a terminal, and on one line, for `grep`, in a pipe."""
    console = _console()
    prose = Text(printable(text), style=style)
    lines = prose.wrap(console, console.width - len(bullet)) if console.is_terminal else [prose]
    for count, line in enumerate(lines):
        _emit(console, Text(" " * len(bullet) if count else bullet) + line)


def print_table(
    title: str,
    headings: Sequence[object],
    rows: Iterable[Sequence[object]],
    note: str = "",
    *,
    tight: bool = False,
) -> None:
    """Print a table. One too wide for the terminal continues below, for the rows that go on.

    A `tight` one first wraps its text as far as the words allow.
    """
    console, least = _console(), partial(_least_width, comfort=0 if tight else _COMFORTABLE_TEXT)
    columns = [
        [_encodable(printable(cell), console) for cell in column]
        for column in zip(headings, *rows, strict=True)
    ]
    if _span([*map(least, columns)]) > console.width:
        # A spec in a heading is one long word, which can break after its name.
        columns = [[re.sub(r":(?=\w+=)", ":\n", name), *cells] for name, *cells in columns]
    print_heading(title)
    labels = _label_count(columns)
    for count, block in enumerate(_blocks(columns, labels, console.width, least)):
        widths = _widths(block, console.width, least)
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for column, width in zip(block, widths, strict=True):
            justify: JustifyMethod = "right" if holds_numbers(column[1:]) else "left"
            table.add_column(Text(column[0]), justify=justify, width=width, overflow="fold")
        for row in list(zip(*block, strict=True))[1:]:
            if not count or any(row[labels:]):
                table.add_row(*map(Text, row))
        _emit(_console(width=_span(widths)), table)
        print()
    if note:
        print_paragraph(note, style="dim")
        print()


def _console(width: int | None = None) -> Console:
    return Console(width=width, markup=False, highlight=False, emoji=False)


def _emit(console: Console, content: Text | Table) -> None:
    """Rich would end the process on a closed pipe, and fail on a character the locale lacks."""
    with console.capture() as captured:
        console.print(content, soft_wrap=isinstance(content, Text))
    sys.stdout.write(_encodable(re.sub(r" +\n", "\n", captured.get()), console))


def _encodable(text: str, console: Console) -> str:
    if not console.encoding.startswith("utf"):
        text = text.translate(
            {ord("±"): "+-", ord("–"): "-", ord("…"): "...", ord("×"): "x"}
            | dict.fromkeys(map(ord, "“”"), '"')
        )
    return text.encode(console.encoding, "backslashreplace").decode(console.encoding)


def _least_width(column: list[str], comfort: int) -> int:
    """Words wrap, and very long ones fold; a number keeps its line."""
    words = max((cell_len(word) for cell in column for word in cell.split()), default=1)
    prose = [cell_len(cell) for cell in column[1:] if not is_number(cell)]
    numbers = [cell_len(cell) for cell in column[1:] if is_number(cell)]
    comfortable = min(max(prose, default=0), comfort)
    return max(min(words, _LONGEST_UNBROKEN_WORD), comfortable, *numbers)


def _longest_line(cells: list[str]) -> int:
    return max(map(cell_len, "\n".join(cells).split("\n")))


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _label_count(columns: list[list[str]]) -> int:
    """How many leading columns it takes to tell the rows apart."""
    labels = 1
    while labels < min(3, len(columns)) and _repeats_rows(columns[:labels]):
        labels += 1
    return labels


def _blocks(
    columns: list[list[str]], labels: int, room: int, least: _Width
) -> list[list[list[str]]]:
    """Groups of columns that fit in `room`, each led by the first `labels`."""
    blocks = [columns[: labels + 1]]
    for column in columns[labels + 1 :]:
        if _span([*map(least, blocks[-1]), least(column)]) > room:
            blocks.append(columns[:labels])
        blocks[-1].append(column)
    return blocks


def _repeats_rows(columns: list[list[str]]) -> bool:
    return len(set(zip(*columns, strict=True))) < len(columns[0])


def _widths(block: list[list[str]], room: int, least: _Width) -> list[int]:
    """Each column's least width, plus spare room: for cells first, then for headings."""
    widths = [least(column) for column in block]
    for first_row in (1, 0):
        wanted = [_longest_line(column[first_row:]) for column in block]
        for _ in range(room - _span(widths)):
            tightest = max(range(len(block)), key=lambda at: wanted[at] / widths[at])
            if wanted[tightest] <= widths[tightest]:
                break
            widths[tightest] += 1
    return widths
