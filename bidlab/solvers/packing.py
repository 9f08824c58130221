"""The packing problem: maximise weights·x, where 0 ≤ x ≤ 1 and each row's columns fit in it."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bidlab.arrays import Flags, Floats, Ints

# Solvers' tolerances are absolute, so the largest weight is scaled to between 2^19 and 2^20.
# A power of two changes no digit.
_SCALED_EXPONENT = 20
# In scaled units: objectives this close are tied. That is 1e-12 to 2e-12 of the largest weight.
TIE = 1e-6
# A share this close to a bound is on it.
ON_BOUND = 1e-9
_LARGE_COUNT = 256


class Groups(NamedTuple):
    """Lists of indices, stored flat: list `g` is `members[starts[g]:starts[g + 1]]`."""

    starts: Ints
    members: Ints

    @classmethod
    def of(cls, lists: Iterable[Sequence[int]]) -> "Groups":
        groups = list(lists)
        starts = np.cumsum([0, *map(len, groups)], dtype=np.int64)
        return cls(starts, np.fromiter(chain.from_iterable(groups), np.int64))

    @classmethod
    def singletons(cls, indices: Ints) -> "Groups":
        return cls(np.arange(len(indices) + 1), indices)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def group(self, number: int) -> Ints:
        return self.members[self.starts[number] : self.starts[number + 1]]

    def select(self, numbers: Ints) -> "Groups":
        """The lists with the given numbers, in that order."""
        starts, places = self.places(numbers)
        return Groups(starts, self.members[places])

    def places(self, numbers: Ints) -> "Groups":
        """The same, with each member's place in `members` in its stead."""
        sizes = self.starts[numbers + 1] - self.starts[numbers]
        starts = np.concatenate(([0], np.cumsum(sizes)))
        places = np.repeat(self.starts[numbers] - starts[:-1], sizes) + np.arange(starts[-1])
        return Groups(starts, places)


class Packing:
    """A sparse matrix by columns, with a capacity for each row.

    Entry `k` of `columns` takes `counts[k]` of its row, or by default 1. A column may list a row
    several times, in any order. Rows with room for all their columns constrain nothing and are
    left out.
    """

    def __init__(
        self, starts: Ints, rows: Ints, capacity: ArrayLike, counts: Floats | None = None
    ) -> None:
        room = np.asarray(capacity, dtype=np.float64)
        binding = np.bincount(rows, counts, len(room)) > room
        if not binding.all():
            kept = binding[rows]
            starts = np.concatenate(([0], kept.cumsum()))[starts]
            rows = (binding.cumsum() - 1)[rows[kept]]
            counts = None if counts is None else counts[kept]
        # Copies, since numba compiles anew for an array that is read-only.
        self.columns = Groups(np.array(starts, np.int64), np.array(rows, np.int64))
        self.counts: Floats = np.ones(len(rows)) if counts is None else counts
        self.capacity: Floats = room[binding]
        self.width, self.height = len(starts) - 1, len(self.capacity)

    @classmethod
    def of(cls, columns: Iterable[Sequence[int]], capacity: ArrayLike) -> "Packing":
        """The packing whose columns hold the given rows."""
        groups = Groups.of(columns)
        return cls(groups.starts, groups.members, capacity)

    @property
    def arrays(self) -> tuple[Ints, Ints, Floats, Floats]:
        """The starts, rows, counts and capacities, as compiled code takes them."""
        return *self.columns, self.counts, self.capacity

    @cached_property
    def sizes(self) -> Ints:
        """The number of entries in each column."""
        return np.diff(self.columns.starts)

    @cached_property
    def entry_columns(self) -> Ints:
        return np.repeat(np.arange(self.width), self.sizes)

    def merged(self) -> "Packing":
        """The same packing, with no row twice in a column."""
        keys = self.entry_columns * self.height + self.columns.members
        distinct, places = np.unique(keys, return_inverse=True)
        if len(distinct) == len(keys):
            return self
        starts = distinct.searchsorted(np.arange(self.width + 1) * self.height)
        counts = np.bincount(places, self.counts).astype(np.float64)
        return Packing(starts, distinct % self.height, self.capacity, counts)

    def select(self, columns: Ints, capacity: Floats | None = None) -> "Packing":
        """The packing of the given columns alone, perhaps with another capacity."""
        starts, places = self.columns.places(columns)
        room = self.capacity if capacity is None else capacity
        return Packing(starts, self.columns.members[places], room, self.counts[places])

    def with_rows(self, counts: Floats, capacity: Floats) -> "Packing":
        """The packing with further rows, given as a dense matrix."""
        if not len(capacity):
            return self
        columns, rows = counts.T.nonzero()
        ends = self.columns.starts[columns + 1]
        return Packing(
            self.columns.starts + columns.searchsorted(np.arange(self.width + 1)),
            np.insert(self.columns.members, ends, self.height + rows),
            np.append(self.capacity, capacity),
            np.insert(self.counts, ends, counts[rows, columns]),
        )

    def load(self, shares: Floats) -> Floats:
        """How much of each row `shares` uses."""
        used = shares[self.entry_columns] * self.counts
        return np.bincount(self.columns.members, used, self.height).astype(np.float64)

    def column_totals(self, per_unit: Floats) -> Floats:
        """For each column, the sum over what it takes of `per_unit`, which has an entry a row."""
        totals = per_unit[self.columns.members] * self.counts
        return np.bincount(self.entry_columns, totals, self.width).astype(np.float64)

    def needs(self, column: int) -> Floats:
        """How much of each row the column takes."""
        entries = slice(*self.columns.starts[column : column + 2].tolist())
        taken = np.bincount(self.columns.members[entries], self.counts[entries], self.height)
        return taken.astype(np.float64)

    def largest_share(self, column: int) -> float:
        """The share of the column that fits when it is alone."""
        needs = self.needs(column)
        short = needs > self.capacity
        return float((self.capacity[short] / needs[short]).min(initial=1.0))

    def fits(self, column: int) -> bool:
        """Whether the whole column fits when it is alone."""
        return self.largest_share(column) == 1

    @cached_property
    def fitting(self) -> Flags:
        """The same for all columns at once, if none lists a row twice."""
        short = self.counts > self.capacity[self.columns.members]
        fits: Flags = np.bincount(self.entry_columns[short], minlength=self.width) == 0
        return fits

    @cached_property
    def equilibrated(self) -> "tuple[Packing, Floats] | None":
        """If counts are large: an LP with none above 2, and what its share of 1 is in this one.

        The simplex method's tolerance on a share, times a large count, would be a visible amount.
        Here a column's unit is about as much of it as fits, and a row's is its largest entry.
        """
        if self.sizes.max(initial=0) * self.counts.max(initial=0) <= _LARGE_COUNT:
            return None
        starts, rows, counts, capacity = (merged := self.merged()).arrays
        if counts.max() <= _LARGE_COUNT:
            return None
        units, largest = np.ones(self.width), np.full(self.height, 0.5)
        np.minimum.at(units, merged.entry_columns, _power_of_two_above(capacity[rows] / counts))
        # A column without room keeps only its entries in the rows that have none.
        counts = np.where(capacity[rows] > 0, counts * units[merged.entry_columns], 0.5)
        np.maximum.at(largest, rows, counts)
        largest = _power_of_two_above(largest) / 2
        return Packing(starts, rows, capacity / largest, counts / largest[rows]), units


def _power_of_two_above(numbers: Floats) -> Floats:
    return np.where(numbers > 0, np.ldexp(1.0, np.frexp(numbers)[1]), 0.0)


def scaled(weights: Floats) -> tuple[Floats, float]:
    """The weights in the solvers' units, and the size of one such unit."""
    exponent = max(math.frexp(weights.max(initial=0.0))[1] - _SCALED_EXPONENT, -1022)
    unit = math.ldexp(1.0, exponent)
    return weights / unit, unit
