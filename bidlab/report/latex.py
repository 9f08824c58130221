"""Tables as LaTeX for papers. They need the package `booktabs`, and users' text stays text."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from textwrap import wrap

from bidlab.formatting import holds_numbers, is_number, printable
from bidlab.runs.result import Result, View

# LaTeX has a command for each Greek letter that does not look like a Latin one.
_GREEK = {
    **{c: unicodedata.name(c).split()[-1].lower() for c in "αβγδζηθικμνξπρστυφχψω"},
    **{c: unicodedata.name(c).split()[-1].title() for c in "ΓΔΘΞΠΣΥΦΨΩ"},
    "ε": "varepsilon",
    "λ": "lambda",
    "ς": "varsigma",
    "Λ": "Lambda",
}
# Modern Greek marks a word's stress, which mathematics has no use for.
_UNSTRESSED = str.maketrans("άέήίόύώϊϋΐΰΆΈΉΊΌΎΏ", "αεηιουωιυιυΑΕΗΙΟΥΩ")
_LAST_LATIN = "ſ"
_OTHER_SCRIPTS = "% Some letters here need XeLaTeX or LuaLaTeX, with a font that has them.\n"
_ESCAPES = str.maketrans(
    {
        **{character: f"\\{character}" for character in "#$%&_{}"},
        **{letter: f"$\\{name}$" for letter, name in _GREEK.items()},
        **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': "''",
        # At the start of a row, these would be read as part of the line break before it.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "±": r"$\pm$",
        "×": r"$\times$",
        "−": "$-$",
        "≤": r"$\le$",
        "≥": r"$\ge$",
        "√": r"$\surd$",
        "·": r"$\cdot$",
        "→": r"$\to$",
        "≈": r"$\approx$",
        "≠": r"$\ne$",
        "∞": r"$\infty$",
        "∫": r"$\int$",
        "′": "$'$",
        "§": r"\S{}",
        "–": "--",
        "…": r"\dots{}",
        "“": "``",
        "”": "''",
    }
)
# Widths in characters of the small type. Text wraps where a table would pass the page's.
_PAGE, _GAP, _NARROWEST_TEXT = 84, 2, 10
_LONGEST_FILE_NAME = 48


def to_latex(result: Result) -> str:
    r"""Each table that `result` shows, as a LaTeX `table` for a document that loads `booktabs`.

    >>> import bidlab
    >>> r"vcg & 100\%" in bidlab.to_latex(bidlab.compare("triangle", "vcg"))
    True
    """
    return "\n".join(map(latex_table, result.views_with_caveats()))


def latex_table(view: View) -> str:
    """One table, with its title as the caption and its note below."""
    headings = [printable(heading) for heading in view.table.columns]
    rows = [list(map(printable, row)) for row in view.table.itertuples(index=False, name=None)]
    columns = [[row[at] for row in rows] for at in range(len(headings))]
    widths = _widths(headings, columns)
    sides = "".join("r" if holds_numbers(cells) else "l" for cells in columns)
    stacked = map(_wrapped, headings, widths, "b" * len(sides), sides)
    lines = [
        r"\begin{table}",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{escaped(view.title)}}}",
        rf"\begin{{tabular}}{{{sides}}}",
        r"\toprule",
        " & ".join(stacked) + r" \\",
        r"\midrule",
        *(" & ".join(map(_cell, row, widths)) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
        *([rf"\par\smallskip\parbox{{\linewidth}}{{{escaped(view.note)}}}"] if view.note else []),
        r"\end{table}",
    ]
    text = "\n".join(lines) + "\n"
    return _OTHER_SCRIPTS * (max(text) > _LAST_LATIN) + text


def escaped(text: str) -> str:
    r"""`text` as LaTeX prints it literally.

    >>> print(escaped(r"50% of a_b, \x and --out"))
    50\% of a\_b, \textbackslash{}x and -{}-out
    """
    pieces = re.split("(?<=-)(?=-)", printable(text).translate(_UNSTRESSED))
    return "{}".join(piece.translate(_ESCAPES) for piece in pieces)


def file_names(views: Sequence[View]) -> Iterator[str]:
    """A name for each table's file, from its title."""
    uses: Counter[str] = Counter()
    for view in views:
        name = re.sub("[^a-z0-9]+", "-", view.title.lower())[:_LONGEST_FILE_NAME].strip("-")
        uses[name] += 1
        yield name if uses[name] == 1 else f"{name}_{uses[name]}"


def _widths(headings: list[str], columns: list[list[str]]) -> list[int]:
    """Headings wrap at their words; then the widest columns of text narrow until the table fits."""
    longest_words = [
        max(map(len, " ".join([heading, *cells]).split()), default=1)
        for heading, cells in zip(headings, columns, strict=True)
    ]
    widths = [
        max([word, *map(len, cells)]) for word, cells in zip(longest_words, columns, strict=True)
    ]
    while sum(widths) + _GAP * len(widths) > _PAGE:
        slack = [
            at
            for at, cells in enumerate(columns)
            if widths[at] > max(longest_words[at], _NARROWEST_TEXT) and not holds_numbers(cells)
        ]
        if not slack:
            break
        widths[max(slack, key=widths.__getitem__)] -= 1
    return widths


def _cell(text: str, width: int) -> str:
    if is_number(text):
        return re.sub(r"(?<![-\w])-(?=\d)", "$-$", escaped(text))
    return _wrapped(text, width, "t", "l")


def _wrapped(text: str, width: int, level: str, side: str) -> str:
    """Lines are stacked in a table of their own, which needs no further package."""
    lines = wrap(text, width, break_long_words=False, break_on_hyphens=False)
    body = r" \\ ".join(map(escaped, lines))
    if len(lines) < 2:
        return body
    return rf"\begin{{tabular}}[{level}]{{@{{}}{side}@{{}}}}{body}\end{{tabular}}"
