"""What a column holds, going by its title, and which row has the titles."""

import re
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from itertools import islice
from typing import NamedTuple, TypeAlias

from bidlab.errors import InputError, quoted, unknown
from bidlab.market import limits
from bidlab.market.formats.tables import words
from bidlab.market.formats.tables.cells import Cell, Row, has_figure, is_blank, text_of

# The columns that make a header: for each, the roles that can fill it, the likeliest first.
Wanted: TypeAlias = tuple[tuple[str, ...], ...]
BIDDER, VALUE, BUNDLE = BID_COLUMNS = (("bidder",), ("value",), ("bundle", "item"))
ITEM = ("item", "bundle")
SUPPLY_COLUMNS = (ITEM, ("copies", "quantity", "reserve"))
NAMEABLE = ("bidder", "bundle", "value", "quantity", "bid", "item", "copies", "reserve", "ignore")
_STANDARD = {title: role for role, titles in words.STANDARD_TITLES.items() for title in titles}
_KINDS = {word: kind for kind, own in reversed(words.TITLE_WORDS.items()) for word in own}
# A title with words for two roles, such as "minimum price" or "item price", has the earlier one.
_ROLES_BY_PRECEDENCE = (
    *("notes", "detail", "reserve", "value", "copies", "quantity", "round"),
    *("bidder", "bundle", "item"),
)
_LONGEST_HEADER = 20_000
_UNIT = re.compile(r"\([^()]*\)$|\[[^][]*\]$")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")
_NUMBER_SIGN = re.compile(r"#|№|\b[nN][°º]")


class NoHeaderError(InputError):
    """No row has the titles sought, so the source may be no table at all."""


class Rank(IntEnum):
    """How surely a title means its role. Of two columns, the lower rank gets the role."""

    NAMED = 0
    STANDARD = 1
    USUAL = 2
    LESSER = 3
    VAGUE = 4


class Meaning(NamedTuple):
    """The role that a title gives its column, if any, and how surely."""

    role: str | None
    rank: Rank = Rank.VAGUE


class Header(NamedTuple):
    """A row of titles, how many of the wanted columns it has, and how many under a sure title."""

    found: int
    sure: int
    row: Row


class Titles:
    """The meanings of titles, with those that the user `named`: roles to titles or positions."""

    def __init__(self, named: object = None) -> None:
        self.named = {_key(title): (role, title) for role, title in _pairs(named)}
        self.by_position = bool(self.named) and all(map(str.isdecimal, self.named))
        self._unmet = set(self.named)

    def meanings(self, titles: Sequence[Cell]) -> list[Meaning]:
        keys = [_key(text_of(title)) for title in titles]
        if self.by_position and not self.named.keys() <= set(keys):
            keys = [str(position) for position in range(1, len(titles) + 1)]
        return [
            Meaning(self.named[key][0], Rank.NAMED) if key in self.named else meaning_of(title)
            for key, title in zip(keys, titles, strict=True)
        ]

    def meet(self, titles: Sequence[Cell]) -> None:
        """Note the header of a table that is read."""
        self._unmet -= {_key(text_of(title)) for title in titles}
        if self.by_position:
            self._unmet -= {str(position + 1) for position in range(len(titles))}

    def check_met(self, name: str, roles: Sequence[str] = NAMEABLE) -> None:
        for key, (role, title) in self.named.items():
            if key in self._unmet and role in roles:
                raise InputError(
                    f"{name}: --column names {quoted(title)}, and no column has that title"
                )

    def header(self, rows: Iterable[Row], wanted: Wanted) -> Header | None:
        """Among the first rows, the earliest that has the most of the `wanted` columns."""
        best = None
        filled = (row for row in rows if not all(map(is_blank, row[1])))
        for number, cells in islice(filled, limits.MOST_TITLE_ROWS + 1):
            meanings = self.meanings(cells)
            pairs = [pair for pair in zip(meanings, cells, strict=True) if not is_blank(pair[1])]
            ranks = [[each.rank for each, _ in pairs if each.role in roles] for roles in wanted]
            found, sure = sum(map(bool, ranks)), sum(min(r, default=9) < Rank.USUAL for r in ranks)
            # One everyday word alone may as well be a bidder's name, or a line of another format.
            if (sure or found > 1) and (best is None or (found, sure) > best[:2]):
                values = (cell for each, cell in pairs if each == ("value", Rank.NAMED))
                if self.by_position and any(map(has_figure, values)):
                    # There is no header, so positions stand in for the titles.
                    number, cells = number - 1, [str(n + 1) for n in range(len(cells))]
                best = Header(found, sure, (number, cells))
            if found == len(wanted):
                break
        return best


def meaning_of(title: Cell) -> Meaning:
    """The role of a column with this title.

    >>> [meaning_of(title).role for title in (" Price (€) ", "Bid #", "Name of company", "Lot 7")]
    ['value', 'bid', 'bidder', None]
    """
    text = text_of(title)[:100]
    bare = _UNIT.sub("", text)
    standard = _STANDARD.get(_key(bare).strip("#*:\"'\u200b\ufeff "))
    bracket = kinds_in(text.removeprefix(bare))
    kinds = kinds_in(bare) + (bracket if bracket == ["number"] else [])
    if standard and not (standard in ("value", "bundle") and "number" in kinds):
        return Meaning(standard, Rank.STANDARD)
    if None in kinds:
        return Meaning(None)
    lesser = Rank.LESSER if "number" in kinds or "each" in kinds else Rank.USUAL
    if kinds[:1] == ["number"] and "bundle" in kinds and not standard:
        return Meaning("quantity", Rank.LESSER)
    for role in _ROLES_BY_PRECEDENCE:
        if role in kinds:
            return Meaning(role, lesser)
    if "number" in kinds:
        return Meaning("bid", Rank.USUAL if "offer" in kinds else Rank.VAGUE)
    if "offer" in kinds:
        return Meaning("value", Rank.USUAL if "total" in kinds else Rank.LESSER)
    return Meaning(
        "bidder" if "name" in kinds else "value" if {"total", "each"} & {*kinds} else None
    )


def kinds_in(title: Cell) -> list[str | None]:
    """The kind of each word of a title that says something, or None for an unknown word."""
    kinds = [_KINDS.get(word) for word in _words_of(title) if word not in words.MONEY]
    return [kind for kind in kinds if kind != "filler"]


def suggests_a_cost(title: Cell) -> bool:
    """Whether a title speaks of sellers, or of what they ask.

    >>> [suggests_a_cost(title) for title in ("unitCost (€)", "Gesamtkosten", "Costa Rica")]
    [True, True, False]
    """
    return any(
        word in words.COSTS or any(stem in word for stem in words.COST_STEMS)
        for word in _words_of(title)
    )


def suggests_a_flag(title: Cell) -> bool:
    """Whether a title asks a question about a bid, as "Approved" and "On time?" do."""
    return text_of(title).endswith("?") or not words.FLAGS.isdisjoint(_words_of(title))


def no_header(name: str, wanted: Wanted, first_row: str = "") -> InputError:
    columns = "item and copies" if wanted == SUPPLY_COLUMNS else "bidder, bundle and value"
    # The row is likely the titles, which the user needs whole. A longer one is no table's.
    row = repr(first_row) if len(first_row) <= _LONGEST_HEADER else quoted(first_row)
    seen = f"; it starts with {row}" if first_row else ""
    return NoHeaderError(
        f"{name}: found no header row with the columns {columns}{seen}; "
        f"name them, as in --column {wanted[0][0]}=TITLE, or give the --separator"
    )


def _words_of(title: Cell) -> list[str]:
    text = _NUMBER_SIGN.sub(" no ", words.CURRENCY.sub(_unless_in_a_word, text_of(title)[:100]))
    return words.split(_CAMEL.sub(" ", text))


def _unless_in_a_word(currency: re.Match[str]) -> str:
    text, (start, end) = currency.string, currency.span()
    inside = text[start - 1 : start].isalpha() or text[end : end + 1].isalpha()
    return currency[0] if inside and currency[0].isalpha() else " "


def _key(title: str) -> str:
    return " ".join(title.replace("_", " ").casefold().split())


def _pairs(named: object) -> list[tuple[str, str]]:
    """Roles and titles, from a mapping or from texts like "value=Amount"."""
    given: list[tuple[object, object]]
    if isinstance(named, Mapping):
        listed = {role: t if isinstance(t, list | tuple) else [t] for role, t in named.items()}
        given = [(role, title) for role, titles in listed.items() for title in titles]
    else:
        texts = named if isinstance(named, list | tuple) else [] if named is None else [named]
        given = [str(text).partition("=")[::2] for text in texts]
    pairs = [(str(role).strip().lower(), str(title).strip()) for role, title in given]
    for position, (role, title) in enumerate(pairs):
        if not title:
            raise InputError(f"--column takes ROLE=TITLE, as in value=Amount, not {quoted(role)}")
        if role not in NAMEABLE:
            raise InputError(f"--column: {unknown('role', role, NAMEABLE)}")
        for other, earlier in pairs[:position]:
            if _key(earlier) == _key(title) or other == role != "ignore":
                raise InputError(f"--column has both {other}={earlier} and {role}={title}")
    return pairs
