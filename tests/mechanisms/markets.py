"""Markets for the tests of mechanisms and solvers."""

import json
from functools import cache
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from bidlab import Bid, Market

CASES = {c["name"]: c for c in json.loads(Path(__file__).with_name("cases.json").read_text())}
TIED = st.integers(0, 4)
WIDE = st.builds(lambda digit, power: digit * 10**power, st.integers(0, 3), st.integers(0, 9))
# Making a strategy costs more than drawing from it.
among, shuffled = cache(lambda *choices: st.sampled_from(choices)), cache(st.permutations)


def market_of(items, *bids, max_bundle=None):
    """`market_of({"A": 1, "B": 1}, ("AB", 3), ("A", 1))`, with bidders named 1, 2, ..."""
    named = [Bid(str(i + 1), list(bundle), value) for i, (bundle, value) in enumerate(bids)]
    return Market(items, named, max_bundle)


@st.composite
def small_markets(
    draw, values=(TIED, WIDE), alternatives=True, most_bids=6, copies=(0, 1, 1, 1, 2), counts=False
):
    """Few items and few distinct values, so that ties and equal bundles are the rule."""
    items = "ABCD"[: draw(among(1, 2, 3, 3, 4, 4))]
    value, xor = draw(st.sampled_from(values)), alternatives and draw(st.booleans())
    bids = []
    for number in range(draw(among(0, 1, 2, 3, *[most_bids - 1, most_bids] * 4))):
        size = min(len(items), draw(among(1, 2, 2, 2, 3)))
        bundle = draw(shuffled(items))[:size]
        if counts:
            bundle = {item: draw(among(1, 1, 2, 3)) for item in bundle[:2]}
        bids.append(Bid(str(draw(st.integers(0, 3)) if xor else number), bundle, draw(value)))
    return Market({item: draw(among(*copies)) for item in items}, bids)


def random_market(seed, bids, items, largest=3, values="real", copies=None, bidders=None):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, largest + 1, bids)
    worth = {
        "real": sizes * rng.uniform(0.5, 1.5, bids),
        "tied": sizes * rng.integers(0, 3, bids),
        "equal": np.ones(bids),
        "wide": 10 ** rng.uniform(0, 9, bids),
    }[values]
    owners = np.arange(bids) if bidders is None else rng.integers(bidders, size=bids)
    supply = copies or max(1, round(sizes.sum() / items / 2))
    bundles = [[f"i{j}" for j in rng.choice(items, size, replace=False)] for size in sizes]
    rows = zip(owners, bundles, worth.tolist(), strict=True)
    return Market({f"i{j}": supply for j in range(items)}, [Bid(f"b{o}", b, v) for o, b, v in rows])


def crowded_market():
    """With `epsilon=0.3`, one copy of each item is on offer and six bids share them."""
    return Market.from_dict(CASES["not-monotone-20.5"]["market"]).with_copies(2)


def suited(spec, market):
    """`market`, with all its items made into one for the mechanism that sells only one."""
    if not spec.startswith("uniform-price"):
        return market
    bids = [Bid(bid.bidder, {"A": len(bid.bundle)}, bid.value) for bid in market.bids]
    return Market({"A": int(market.supply.sum())}, bids, reserve=float(market.reserve[0]))
