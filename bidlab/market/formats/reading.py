"""Reading a market from whatever holds one. A file's content says what format it is in."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bidlab.errors import InputError
from bidlab.market import validation
from bidlab.market.files import FilePath, decode, read_bytes, shown, unfenced
from bidlab.market.formats.cats import looks_like_cats, read_cats
from bidlab.market.formats.json_format import looks_like_sats, read_json, read_sats
from bidlab.market.formats.options import Reading
from bidlab.market.formats.set_packing import looks_like_set_packing, read_set_packing
from bidlab.market.formats.tables.bids import read_table
from bidlab.market.formats.tables.supply import Supply, read_supply
from bidlab.market.formats.tables.table import Table, delimited_table, frame_table
from bidlab.market.formats.tables.titles import BID_COLUMNS, SUPPLY_COLUMNS, NoHeaderError
from bidlab.market.market import Market

_ZIP = b"PK\x03\x04"
_TRACE_OF_CATS = re.compile(r"(?im)\A\s*(%|goods|bids |dummy)|^goods[ \t]+\d+\s*$")
_OPENING_LENGTH = 100_000
_COMMENTS = r"(?:\s|//.*+|/\*[\s\S]*?\*/)*+"
_JSON_OPENING = re.compile(
    _COMMENTS + r"(?:\{" + _COMMENTS + r"""(?:["'}]|\w+\s*:|\Z)|\[\s*+(?:[\[\]{]|\Z))"""
)


def read_market(
    source: Any,
    *,
    copies: int | None = None,
    supply: Any = None,
    split_bidders: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, Any] | Sequence[str] | None = None,
    separator: str | None = None,
    item_separator: str | None = None,
    values: ArrayLike | None = None,
    bidders: Sequence[str] | None = None,
) -> Market:
    """Read a market from a file or from data in memory.

    Parameters
    ----------
    source
        The path of a JSON, CATS, SATS, CSV, TSV or xlsx file; a mapping in the JSON format; a
        DataFrame with a table's columns; or a NumPy or SciPy matrix of counts, a row for each bid.
    copies
        The copies of every item, in place of what the source says (for most tables, 1).
    supply
        The copies of each item, in place of `copies`: a mapping, or a DataFrame or file with the
        columns `item`, `copies` and optionally `reserve`. For a matrix it is in column order, and
        may be a sequence.
    split_bidders
        Make each bid a bidder of its own.
    decimal
        A table's decimal mark, "." or ",", where its numbers leave that open.
    encoding
        The encoding of a text file that is not Unicode.
    sheet
        The sheet that holds the bids, where a workbook has several that could.
    columns
        A table's column for a role, where its title does not tell: `{"value": "Amount"}`, or
        `["value=Amount"]`. The roles are bidder, bundle, value, quantity, bid (a bid's number),
        item, copies, reserve and ignore. Numbers from 1 can stand for all the titles.
    separator, item_separator
        What separates the cells of a text table, and what alone separates the items of a bundle.
    values, bidders
        For a matrix, the value of each row and, optionally, the name of its bidder.

    Examples
    --------
    >>> import pandas as pd
    >>> bids = pd.DataFrame({"bidder": ["x", "y"], "bundle": ["A + B", "B"], "value": [3, 1]})
    >>> read_market(bids, supply={"A": 1, "B": 2}).bundles
    ((0, 1), (1,))
    >>> read_market([[1, 1], [0, 1]], values=[3, 1], copies=2).supply
    array([2, 2])
    """
    reading = Reading(
        copies, split_bidders, decimal, encoding, sheet, columns, separator, item_separator
    )
    return read(source, reading, supply, values, bidders)


def read(
    source: Any,
    reading: Reading,
    supply: Any = None,
    values: ArrayLike | None = None,
    bidders: Sequence[str] | None = None,
) -> Market:
    """`read_market`, for a caller that wants to see `reading.notes` afterwards."""
    if reading.copies is not None and supply is not None:
        raise InputError("give either --copies or --supply, not both")
    if _is_path(source) or _is_frame(source) or isinstance(source, Market | Mapping):
        if values is not None or bidders is not None:
            raise InputError("values= and bidders= go with an incidence matrix only")
        market = _market(source, _supply(supply, reading), reading)
    else:
        from bidlab.market.formats.incidence import read_incidence

        listed = None if isinstance(supply, list | tuple | np.ndarray) else _supply(supply, reading)
        market = read_incidence(
            source, values, bidders, supply if listed is None else dict.fromkeys(listed.items, 1)
        )
        market = market if listed is None else listed.applied(market)
    reading.titles.check_met(shown(source) if _is_path(source) else "the market")
    if reading.copies is not None:
        market = market.with_copies(reading.copies)
    return market.split_bidders() if reading.split_bidders else market


def _market(source: Any, supply: Supply | None, reading: Reading) -> Market:
    found: Market | Table
    if _is_path(source):
        data, name = read_bytes(source), shown(source)
        if data.startswith(_ZIP):
            return _workbook_market(data, name, supply, reading)
        if reading.sheet is not None:
            raise InputError(f"{name}: --sheet is for workbooks, and this is not one")
        text = unfenced(decode(data, name, reading.encoding), name)
        del data
        found = _in_text(text, source, reading)
        del text
    elif _is_frame(source):
        found = frame_table(source, "the DataFrame", BID_COLUMNS, reading)
    else:
        found = source if isinstance(source, Market) else Market.from_dict(source)
    if isinstance(found, Table):
        return read_table(found, supply)
    return found if supply is None else supply.applied(found)


def _in_text(text: str, path: FilePath, reading: Reading) -> Market | Table:
    name = shown(path)
    if not text or text.isspace():
        raise InputError(f"{name}: the file is empty")
    if looks_like_sats(text):
        reading.notes.append(f"{name}: a file in SATS's JSON format")
        return read_sats(text, name)
    is_json = bool(_JSON_OPENING.match(text))
    if not is_json and not looks_like_cats(text):
        if not reading.titles.named and looks_like_set_packing(text):
            return read_set_packing(text, name, reading)
        try:
            return delimited_table(text, name, BID_COLUMNS, reading)
        except NoHeaderError:
            # Nothing fits; the reader that the file seems meant for has the most useful complaint.
            is_json = Path(path).suffix.lower() == ".json"
            if not is_json and not _TRACE_OF_CATS.search(text, 0, _OPENING_LENGTH):
                raise
    reading.notes.append(f"{name}: a file in the {'JSON' if is_json else 'CATS'} format")
    if is_json:
        return read_json(text, name)
    return read_cats(text, name, split_bidders=reading.split_bidders)


def _workbook_market(data: bytes, name: str, supply: Supply | None, reading: Reading) -> Market:
    from bidlab.market.formats.tables.workbook import Workbook, bid_sheet, supply_sheet

    book = Workbook(data, name, reading)
    sheet, table = bid_sheet(book)
    if supply is None and not table.candidates(["copies"]):
        listed = supply_sheet(book, sheet)
        supply = read_supply(listed) if listed else None
    return read_table(table, supply)


def _supply(source: Any, reading: Reading) -> Supply | None:
    if source is None:
        return None
    if _is_frame(source):
        return read_supply(frame_table(source, "the supply", SUPPLY_COLUMNS, reading))
    if not _is_path(source):
        # A pandas Series has items() without being a Mapping.
        mapping = dict(source.items()) if hasattr(source, "items") else source
        try:
            items, copies = validation.check_items(mapping)
        except InputError as error:
            raise error.at("the supply") from None
        return Supply(dict(zip(items, copies.tolist(), strict=True)))
    data, name = read_bytes(source), shown(source)
    if not data.startswith(_ZIP):
        text = unfenced(decode(data, name, reading.encoding), name)
        return read_supply(delimited_table(text, name, SUPPLY_COLUMNS, reading))
    from bidlab.market.formats.tables.workbook import Workbook, supply_sheet

    table = supply_sheet(Workbook(data, name, reading), None)
    return read_supply(table) if table else None


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _is_frame(source: object) -> bool:
    """Told without importing pandas, which reading a file does not need."""
    return hasattr(source, "itertuples")
