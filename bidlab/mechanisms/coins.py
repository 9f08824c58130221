"""A mechanism's coins: noticing them, tossing the same ones again, and tying them to names.

The rounding mechanisms give each bidder coins that follow from the seed and its name, and not from
any bid or its position. So a lie and the truth can be compared on the same coins, even if the lie
adds or removes bids.
"""

from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache
from typing import Any

import numpy as np

from bidlab.arrays import Floats, Ints, Keys
from bidlab.market.structure import Structure
from bidlab.seeds import Seed, name_key


class WatchedCoins:
    """The generator `source`, which remembers how it stood at first.

    >>> coins = WatchedCoins(7)
    >>> coins.tossed, coins.source.random() == coins.rewound().random(), coins.tossed
    (False, True, True)
    """

    def __init__(self, rng: Seed) -> None:
        self.source = np.random.default_rng(rng)
        self._state = self.source.bit_generator.state
        self._spawned = _spawned(self.source)
        self._copy: np.random.Generator | None = None

    @property
    def tossed(self) -> bool:
        """Whether anything was drawn from `source`, or a stream spawned from it."""
        try:
            moved = self.source.bit_generator.state != self._state
        except ValueError:  # The state of some kinds of generator holds arrays.
            return True
        return moved or _spawned(self.source) != self._spawned

    def rewound(self) -> np.random.Generator:
        """Another generator that stands where `source` stood at first."""
        # A state can be set back, but the count of streams spawned from a seed cannot.
        if self._copy is None or _spawned(self._copy) != self._spawned:
            bits = self.source.bit_generator
            seed: Any = bits.seed_seq
            if isinstance(seed, np.random.SeedSequence):
                seed = np.random.SeedSequence(**seed.state | {"n_children_spawned": self._spawned})
            self._copy = np.random.Generator(type(bits)(seed))
        self._copy.bit_generator.state = self._state
        return self._copy


def _spawned(source: np.random.Generator) -> int:
    return getattr(source.bit_generator.seed_seq, "n_children_spawned", 0)


# The constants of SplitMix64.
_STRIDE, _FIRST, _SECOND = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
WORD = 2**64 - 1


class Purpose(IntEnum):
    """Each purpose has a stream of its own. The numbers are part of what a seed means."""

    CUTOFF = 1
    DROP = 2
    ESTIMATOR = 3
    PAYMENT = 4
    RERUN_BID = 5
    RERUN_CUTOFF = 6
    RERUN_DROP = 7


def auction_key(rng: Seed) -> Keys:
    """The one number that an auction takes from `rng`, as an array of one."""
    return np.array([np.random.default_rng(rng).bit_generator.random_raw()], dtype=np.uint64)


def auction_keys(seeds: Sequence[int]) -> Keys:
    return _remembered_keys(tuple(seeds))


def bidder_keys(structure: Structure) -> Keys:
    return np.fromiter(map(name_key, structure.bidders), np.uint64, len(structure.bidders))


def numbered(keys: Keys, numbers: int | Ints) -> Keys:
    """Further keys for those that need several coins. Number 0 is the key itself."""
    return keys + np.atleast_1d(numbers).astype(np.uint64) * np.uint64(_FIRST)


def uniforms(keys: Keys, purpose: Purpose) -> Floats:
    """For each key, a number that is uniform on (0, 1]."""
    bits: Keys = mixed(keys + np.uint64(purpose * _STRIDE & WORD))
    return ((bits >> 11) + 1) * 2.0**-53


def mixed(bits: Any) -> Any:
    """The output function of SplitMix64, for an integer or an array of unsigned ones."""
    bits = (bits ^ (bits >> 30)) * _FIRST & WORD
    bits = (bits ^ (bits >> 27)) * _SECOND & WORD
    return bits ^ (bits >> 31)


def generator(key: int, purpose: Purpose) -> np.random.Generator:
    """For a purpose that needs many draws."""
    return np.random.default_rng([int(key), int(purpose)])


@lru_cache(maxsize=8)
def _remembered_keys(seeds: tuple[int, ...]) -> Keys:
    return np.concatenate([np.zeros(0, np.uint64), *map(auction_key, seeds)])
