"""Numbers, intervals and names as text, the same in every table and sentence."""

import math
import re
from collections.abc import Iterable
from html import escape
from itertools import islice

MISSING = "–"
# Classes that keep Jupyter from reading `$x$` as mathematics.
NO_MATHJAX = "tex2jax_ignore mathjax_ignore"
_MOST_NOTEBOOK_ROWS = 60
_MOST_DECIMALS = 7
_LARGEST_PLAIN = 1e15
_NUMBER = re.compile(r"–|[-+\[]{0,2}\d[-+\d.,e%±\[\] ]{0,70}[?!* ]{0,6}")
# Controls, line separators, lone surrogates, and the marks that reverse the direction of text.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def number(value: float | None, *, signed: bool = False, digits: int = 3) -> str:
    """`value` with at least `digits` significant digits, and all those before the point.

    >>> number(1234.56), number(0.012345, signed=True), number(2.5), number(float("nan"))
    ('1,235', '+0.0123', '2.5', '–')
    """
    if value is None or math.isnan(value):
        return MISSING
    text = _fixed(value, _decimals(abs(value), digits), signed)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def money(value: float) -> str:
    """An amount in one auction. Cents still show where six digits or more stand before the point.

    >>> money(1 / 3), money(1234567.891)
    ('0.333333', '1,234,567.89')
    """
    return number(value, digits=max(6, len(f"{abs(value):.0f}") + 2))


def percent(share: float | None, *, signed: bool = False) -> str:
    """A share as a percentage, which shows as 0% or 100% only if it is that.

    >>> percent(0.9312), percent(0.99996), percent(1), percent(-0.05, signed=True)
    ('93.1%', '99.996%', '100%', '-5.0%')
    """
    if share is None or math.isnan(share):
        return MISSING
    gap = round(100 * min(abs(share), abs(1 - share)), _MOST_DECIMALS - 1)
    return _fixed(100 * share, max(1, _decimals(gap, 1)) if gap else 0, signed) + "%"


def interval(
    mean: float, low: float, high: float, *, signed: bool = False, as_percent: bool = False
) -> str:
    """A mean and its interval, to the digits that the interval's width makes worth reading.

    An interval that is unknown (NaN) or has no width is left out.

    >>> interval(12.3456, 12.1, 12.5912), interval(0.5, 0.2, 0.6, signed=True)
    ('12.35 ± 0.25', '+0.50 [+0.20, +0.60]')
    >>> interval(0.9312, 0.9212, 0.9412, as_percent=True), interval(2, 2, 2)
    ('93.1% ± 1.0', '2')
    """
    if not 1e-9 * abs(mean) < high - low < math.inf:
        return percent(mean, signed=signed) if as_percent else number(mean, signed=signed)
    unit, scale = ("%", 100) if as_percent else ("", 1)
    mean, low, high = scale * mean, scale * low, scale * high
    half = (high - low) / 2
    decimals = _decimals(half, 2)
    middle = _fixed(mean, decimals, signed) + unit
    if abs(mean - low - half) <= 0.01 * half:
        return f"{middle} ± {_fixed(half, decimals, False)}"
    return f"{middle} [{_fixed(low, decimals, signed)}, {_fixed(high, decimals, signed)}]"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """A count with its noun.

    >>> counted(1, "round"), counted(1200, "copy", "copies")
    ('1 round', '1,200 copies')
    """
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def joined(names: Iterable[str]) -> str:
    """Names as a sentence lists them.

    >>> joined(["a", "b", "c"])
    'a, b and c'
    """
    *first, last = [*names] or [""]
    return f"{', '.join(first)} and {last}" if first else last


def printable(text: object) -> str:
    r"""`text` on one line, with the characters that could steer a terminal spelt out.

    >>> print(printable("Zoë\x1b[2J\n"))
    Zoë\x1b[2J\n
    """
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(text))


def html_table(
    title: str,
    headings: Iterable[object],
    rows: Iterable[Iterable[object]],
    count: int,
    note: str = "",
) -> str:
    """The first of `count` rows, for Jupyter."""

    def line(tag: str, cells: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html_text(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row) for row in islice(rows, _MOST_NOTEBOOK_ROWS))
    if count > _MOST_NOTEBOOK_ROWS:
        note = f"These are the first {_MOST_NOTEBOOK_ROWS} of {count:,} rows. {note}"
    return (
        f'<div class="{NO_MATHJAX}"><h4>{html_text(title)}</h4><table><thead>{line("th", headings)}'
        f"</thead><tbody>{body}</tbody></table><p><small>{html_text(note)}</small></p></div>"
    )


def html_text(text: object) -> str:
    """`text` as HTML shows it literally."""
    return escape(printable(text))


def is_number(cell: str) -> bool:
    """Whether `cell` is a number or an interval, which a table aligns right and never wraps.

    >>> is_number("93.1% ± 1.0"), is_number("0.5 [0.1, 2.0] ? !"), is_number("vcg")
    (True, True, False)
    """
    return _NUMBER.fullmatch(cell) is not None


def holds_numbers(cells: Iterable[str]) -> bool:
    """Whether a column is one of numbers, though some cells may be empty or hold a remark."""
    filled = [cell for cell in cells if cell]
    return 2 * sum(map(is_number, filled)) >= len(filled) > 0


def _decimals(size: float, digits: int) -> int:
    if not 0 < size < math.inf:
        return 0
    return max(0, digits - 1 - math.floor(math.log10(float(f"{size:.{digits}g}"))))


def _fixed(value: float, decimals: int, signed: bool) -> str:
    sign = "+" if signed and value != 0 else ""
    if (decimals > _MOST_DECIMALS and 0 < abs(value) < 1e-4) or abs(value) >= _LARGEST_PLAIN:
        return f"{value:{sign}.3g}"
    return f"{value + 0.0:{sign},.{decimals if value or decimals <= _MOST_DECIMALS else 0}f}"
