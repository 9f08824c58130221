"""Curves of any measure against a swept parameter."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from bidlab.arrays import Floats
from bidlab.harness.compare.wording import UNCONVERGED_MARK, UNCONVERGED_NOTE, converged
from bidlab.harness.statistics.marks import DOUBT_MARK, doubtful
from bidlab.harness.sweep import by_point, describe
from bidlab.report.figures.style import INK, MARKERS, MUTED, axes, colours, legend, literal

DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
_LOG_SCALE_RATIO = 30
_MOST_TICKS = 10


def sweep_curves(
    table: pd.DataFrame,
    swept: Sequence[str],
    *,
    y: str,
    hue: str,
    label: str,
    interval: tuple[str, str] | None = None,
    reference: tuple[str, pd.DataFrame] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Column `y` against the swept parameter with the most values, a colour for each `hue`.

    Other swept parameters tell lines apart by their dashes. `interval` names the columns with the
    ends of a band. `table` has at most one row for each point and `hue`. `reference` is the name
    and the table, with a row for each point, of one more line, in grey.
    """
    ax = axes(ax)
    x = max(swept, key=lambda name: table[name].nunique())
    others = [name for name in swept if name != x and table[name].nunique() > 1]
    places = _lay_out(ax, table[x])
    palette = colours(table[hue])
    if reference is not None:
        palette[reference[0]] = MUTED
        table = pd.concat([table, reference[1].assign(**{hue: reference[0]})])
    markers = {name: MARKERS[at % len(MARKERS)] for at, name in enumerate(sorted(palette))}
    keys = [
        Line2D([], [], color=colour, marker=markers[name], label=literal(name))
        for name, colour in palette.items()
    ]
    for count, (point, rows) in enumerate(by_point(table, others)):
        dashes = DASHES[count % len(DASHES)]
        for name, line in rows.groupby(hue, sort=False):
            line = line.iloc[np.argsort(line[x].map(places).to_numpy(), kind="stable")]
            across, colour = line[x].map(places).to_numpy(float), palette[name]
            ax.plot(across, line[y], color=colour, marker=markers[name], ms=4.5, ls=dashes)
            if interval is not None:
                low, high = (line[end].to_numpy(float) for end in interval)
                ax.fill_between(across, low, high, color=colour, alpha=0.15, linewidth=0)
            _mark(ax, across, line, y, colour)
        if others:
            keys.append(Line2D([], [], color=INK, ls=dashes, label=literal(describe(point))))
    ax.set(xlabel=literal(x), ylabel=label)
    legend(ax, handles=keys)
    return ax


def band(ax: Axes, across: ArrayLike, rows: pd.DataFrame, name: str, colour: str) -> None:
    """The interval of the estimate `name` along a curve, hatched where it lacks support."""
    low, high = (rows[name + end].to_numpy(float) for end in ("_low", "_high"))
    ax.fill_between(across, low, high, color=colour, alpha=0.15, linewidth=0)
    marked = np.array([bool(marks(row, name)) for row in rows.to_dict("records")])
    if marked.any():
        # A lone point has no width, so the hatching reaches to its neighbours.
        where = (np.convolve(marked, [1, 1, 1])[1:-1] > 0).tolist()
        ax.fill_between(across, low, high, where, fc="none", ec=colour, alpha=0.4, hatch="//", lw=0)


def marks(row: Mapping[Any, Any], name: str) -> str:
    """What follows the number `name` of a row that cannot be taken as it stands."""
    return f" {DOUBT_MARK}" * doubtful(row, name) + f" {UNCONVERGED_MARK}" * (not converged(row))


def doubt_note(rows: pd.DataFrame, name: str, sign: str = "hatching") -> str:
    """What a caption says of the marks on the numbers `name` of `rows`."""
    found = "".join(marks(row, name) for row in rows.to_dict("records"))
    meanings = {
        DOUBT_MARK: f" The data cannot support the intervals with {sign}; run more repetitions.",
        UNCONVERGED_MARK: UNCONVERGED_NOTE,
    }
    return "".join(meaning for mark, meaning in meanings.items() if mark in found)


def _mark(ax: Axes, across: Floats, rows: pd.DataFrame, name: str, colour: str) -> None:
    for place, row in zip(across.tolist(), rows.to_dict("records"), strict=True):
        if (text := marks(row, name)) and np.isfinite(row[name]):
            ax.text(place, row[name], text, color=colour, weight="bold", va="bottom")


def _lay_out(ax: Axes, values: pd.Series) -> dict[object, float]:
    """Set up the horizontal axis, and return the place of each value on it."""
    distinct = values.unique().tolist()
    if not pd.api.types.is_numeric_dtype(values):
        labels = [literal(value, 24) for value in distinct]
        crowded = sum(map(len, labels)) > 50
        slant = {"rotation": 30, "ha": "right"} if crowded else {}
        ax.set_xticks(range(len(distinct)), labels, **slant)  # type: ignore[arg-type]
        return {value: place for place, value in enumerate(distinct)}
    if 0 < min(distinct) * _LOG_SCALE_RATIO <= max(distinct):
        ax.set_xscale("log")
    if len(distinct) <= _MOST_TICKS:
        ax.set_xticks(distinct, [f"{value:g}" for value in distinct])
        ax.set_xticks([], minor=True)
    return {value: value for value in distinct}
