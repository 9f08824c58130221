"""The values of one repetition's bids, as a function of independent uniform numbers.

In that form rounds are drawn many at a time, and studies may choose the numbers themselves.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from hashlib import blake2b

import numpy as np

from bidlab.arrays import Floats, Ints
from bidlab.market import Market
from bidlab.scenarios.market_model import CheckedModel
from bidlab.seeds import stream

# A survey of the values has this many draws, or as many as hold that many numbers.
_DRAWS_SURVEYED, _FEWEST_SURVEYED, _NUMBERS_SURVEYED = 4096, 10, 2**21


class Valuation(ABC):
    """How the bids of the market `shape` get their values.

    Attributes
    ----------
    streams
        How many uniform numbers a round takes from the random stream of each name.
    has_quantiles
        Whether each bidder's values follow from quantiles of its own and of the items. If not,
        `values_at` and `bidder_values` are estimated from the `survey`.
    """

    shape: Market
    streams: dict[str, int]
    has_quantiles: bool

    @abstractmethod
    def values_from(self, uniforms: Floats) -> Floats:
        """A row of values for each row of `uniforms`, whose columns are those of the `streams`."""

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        first, *others = self.streams.values()
        widths = first, sum(others)
        return self.values_from(np.hstack([rng.random((count, width)) for width in widths]))

    @cached_property
    def survey(self) -> Floats:
        """Rows of values, from which to learn what no formula tells."""
        affordable = _NUMBERS_SURVEYED // max(len(self.shape.values), 1)
        count = min(max(affordable, _FEWEST_SURVEYED), _DRAWS_SURVEYED)
        return self.draw(stream(0, "survey"), count)

    def values_at(self, private: Floats, common: Floats | None) -> Floats:
        """Each bid's value at its column of the quantiles `private`."""
        return np.take_along_axis(self._sorted_survey, self._ranks(private), axis=0)

    def bidder_values(self, seat: int, quantiles: Floats, common: Floats | None) -> Floats:
        """Whole draws of one bidder's values, picked by their sum at the first of `quantiles`."""
        own = self.survey[:, self.shape.owners == seat]
        order = np.argsort(own.sum(axis=1), kind="stable")
        return own.take(order[self._ranks(quantiles[:, 0])], axis=0)

    @cached_property
    def _sorted_survey(self) -> Floats:
        return np.sort(self.survey, axis=0)

    def _ranks(self, quantiles: Floats) -> Ints:
        return (quantiles * len(self.survey)).astype(np.int64).clip(max=len(self.survey) - 1)


class ModelValuation(Valuation):
    """The values that `model` draws for `drawn`, its own market.

    `shape` has the same bids, perhaps split among more bidders, and then any newcomers' bids,
    which keep their values. A round takes one number. The numbers of rounds that are drawn together
    make one seed, since seeding costs more than most models' draws.
    """

    has_quantiles = False

    def __init__(self, shape: Market, model: CheckedModel, drawn: Market) -> None:
        self.shape, self.streams = shape, {"model": 1}
        self._model, self._drawn = model, drawn

    def values_from(self, uniforms: Floats) -> Floats:
        seed = int.from_bytes(blake2b(uniforms.tobytes(), digest_size=16).digest())
        values = np.tile(self.shape.values, (len(uniforms), 1))
        values[:, : len(self._drawn.values)] = self._model.rows(self._drawn, seed, len(uniforms))
        return values
