"""One offer for one bundle."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from bidlab.errors import InputError, quoted
from bidlab.market import limits

# The names of items, once for each copy.
Bundle: TypeAlias = tuple[str, ...]


@dataclass(frozen=True, slots=True, init=False)
class Bid:
    """`bidder` offers `value` for all of `bundle`.

    Parameters
    ----------
    bidder
        The bidder's name. Several bids under one name are alternatives.
    bundle
        The names of the items, or a mapping from each name to the number of copies wanted.
        The attribute `bundle` repeats a name for each copy, and so may a list given here.
    value
        The amount offered for the whole bundle.

    Examples
    --------
    >>> Bid("north", ["A", "B"], 3)
    Bid(bidder='north', bundle=('A', 'B'), value=3)
    >>> bid = Bid("south", {"A": 2, "B": 1}, 5)
    >>> bid.bundle, bid.counts
    (('A', 'A', 'B'), {'A': 2, 'B': 1})
    """

    bidder: str
    bundle: tuple[str, ...]
    value: float

    def __init__(
        self, bidder: str, bundle: Iterable[str] | Mapping[str, int], value: float
    ) -> None:
        object.__setattr__(self, "bidder", bidder)
        object.__setattr__(self, "bundle", bundle if type(bundle) is tuple else _as_tuple(bundle))
        object.__setattr__(self, "value", value)

    @property
    def counts(self) -> dict[str, int]:
        """The copies wanted of each item in the bundle."""
        return dict(Counter(self.bundle))

    def to_dict(self) -> dict[str, Any]:
        """The bid in the JSON format, where a bundle is a list unless it has counts."""
        bundle = self.counts if len(set(self.bundle)) < len(self.bundle) else list(self.bundle)
        return {"bidder": self.bidder, "bundle": bundle, "value": self.value}


def counted_names(bundle: Sequence[str]) -> list[str]:
    """Each item of a bundle once, after its count where that is not 1.

    >>> counted_names(("A", "A", "B"))
    ['2 x A', 'B']
    """
    return [name if count == 1 else f"{count} x {name}" for name, count in Counter(bundle).items()]


def each_copy(counts: Mapping[str, Any]) -> tuple[str, ...]:
    """A bundle with counts, as a name for each copy."""
    checked = {
        name: limits.check_count(f"the count of item {quoted(name)}", count, 0)
        for name, count in counts.items()
    }
    if (size := sum(checked.values())) > limits.MOST_IN_A_BUNDLE:
        raise InputError(limits.oversized(size))
    return tuple(Counter(checked).elements())


def _as_tuple(bundle: Iterable[str]) -> tuple[str, ...]:
    if type(bundle) is list:
        return tuple(bundle)
    if isinstance(bundle, str):
        raise InputError(f"a bundle is a list of item names, not the text {quoted(bundle)}")
    if isinstance(bundle, Mapping):
        return each_copy(bundle)
    # A set's order changes from run to run, and the order of a bundle shows in results.
    return tuple(sorted(bundle) if isinstance(bundle, set | frozenset) else bundle)
