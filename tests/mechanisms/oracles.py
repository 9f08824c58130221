"""Slow, exact statements of each mechanism, in fractions and by enumeration.

They share no code with the package: a market is read through its public fields alone.
"""

from fractions import Fraction
from functools import cache, partial
from itertools import combinations, product
from math import exp, prod, sqrt


def exact_values(market):
    return [Fraction(value) for value in market.values.tolist()]


def constraints(market, supply=None):
    """(bids, limit) for each item, and for each bidder with alternatives.

    A bid stands in an item's row once for each copy that it wants.
    """
    bids = range(len(market.values))
    supply = market.supply.tolist() if supply is None else supply
    rows = [
        ([i for i in bids for item in market.bundles[i] if item == j], m)
        for j, m in enumerate(supply)
    ]
    rows += [(market.bids_of(name), 1) for name in market.bidders]
    return tuple((tuple(members), limit) for members, limit in rows if len(members) > limit)


def fits(x, rows):
    return all(sum(x[i] for i in members) <= limit for members, limit in rows)


def solve_linear(matrix, right):
    """The solution of a square system, or None if it is singular."""
    return _eliminate(tuple((*row, b) for row, b in zip(matrix, right, strict=True)))


@cache
def _eliminate(system):
    rows = [[Fraction(a) for a in row] for row in system]
    for k in range(len(rows)):
        pivot = next((r for r in range(k, len(rows)) if rows[r][k]), None)
        if pivot is None:
            return None
        rows[k], rows[pivot] = rows[pivot], rows[k]
        rows[k] = [a / rows[k][k] for a in rows[k]]
        for r, row in enumerate(rows):
            if r != k and row[k]:
                rows[r] = [a - row[k] * b for a, b in zip(row, rows[k], strict=True)]
    return tuple(row[-1] for row in rows)


@cache
def whole_points(n, rows):
    return [x for x in product((0, 1), repeat=n) if fits(x, rows)]


@cache
def vertices(n, rows):
    """Every vertex: some shares are 0 or 1, and as many rows are tight as there are others."""
    found = set(whole_points(n, rows))
    for count in range(1, min(n, len(rows)) + 1):
        for free, tight in product(combinations(range(n), count), combinations(rows, count)):
            matrix = [[members.count(i) for i in free] for members, _ in tight]
            if solve_linear(matrix, [0] * count) is None:
                continue
            for base in whole_points(n, rows):
                if not any(base[i] for i in free):
                    right = [limit - sum(base[i] for i in members) for members, limit in tight]
                    shares = dict(zip(free, solve_linear(matrix, right), strict=True))
                    x = tuple(shares.get(i, base[i]) for i in range(n))
                    if all(0 < share < 1 for share in shares.values()) and fits(x, rows):
                        found.add(x)
    return list(found)


def worth(values, x):
    return sum(v if share == 1 else v * share for v, share in zip(values, x, strict=True) if share)


def best(values, points):
    """The tie rule: among the optima, the lexicographically greatest."""
    return max(points, key=lambda x: (worth(values, x), x))


def clarke(market, points):
    """The allocation and each bidder's Clarke payment."""
    values = exact_values(market)
    x, payments = best(values, points), []
    for name in market.bidders:
        others = [0 if i in market.bids_of(name) else v for i, v in enumerate(values)]
        payments.append(max(worth(others, y) for y in points) - worth(others, x))
    return x, payments


def vcg(market):
    return clarke(market, whole_points(len(market.values), constraints(market)))


def fvcg(market, supply=None):
    return clarke(market, vertices(len(market.values), constraints(market, supply)))


def pay_as_bid(market):
    x, values = vcg(market)[0], exact_values(market)
    return x, [sum(values[i] * x[i] for i in market.bids_of(name)) for name in market.bidders]


def threshold(market, supply, bid, cutoff):
    """The least bid at which some vertex that gives `bid` its cutoff beats all that do not."""
    others = exact_values(market)
    others[bid] = 0
    levels = {}
    for x in vertices(len(others), constraints(market, supply)):
        levels[x[bid]] = max(levels.get(x[bid], 0), worth(others, x))
    return min(
        max((rest - kept) / (high - low) for low, rest in levels.items() if low < cutoff)
        for high, kept in levels.items()
        if high >= cutoff
    )


def survival(market, x, bid):
    """The chance that no item of `bid` is oversold when it is rounded to 1."""
    rows = [row for row in constraints(market) if bid in row[0]]
    choices = [[(1, 1)] if i == bid else [(1, s), (0, 1 - s)] for i, s in enumerate(x)]
    roundings = product(*([pair for pair in choice if pair[1]] for choice in choices))
    return sum(prod(p for _, p in r) for r in roundings if fits([hit for hit, _ in r], rows))


def served_in_order(market, order):
    rows, x = constraints(market), [0] * len(market.values)
    for bid in order:
        x[bid] = 1
        x[bid] = int(fits(x, rows))
    return x


def greedy_allocation(market, values, absent=()):
    """Exponent 1/2; squared scores keep the comparison exact."""
    present = [i for i in range(len(values)) if i not in absent]
    order = sorted(present, key=lambda i: -(values[i] ** 2) / len(market.bundles[i]))
    return served_in_order(market, order)


def critical_value(wins, value):
    """The least winning bid, by bisection below a winning `value`."""
    low, high = Fraction(0), value
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (low, middle) if wins(middle) else (middle, high)
    return high


def with_value(values, bid, value):
    return [*values[:bid], value, *values[bid + 1 :]]


def greedy(market):
    return with_critical_values(market, partial(greedy_allocation, market))


def greedy_clarke(market):
    values = exact_values(market)
    x, payments = greedy_allocation(market, values), []
    for own in map(market.bids_of, market.bidders):
        others = [0 if i in own else v for i, v in enumerate(values)]
        payments.append(worth(others, greedy_allocation(market, values, own)) - worth(others, x))
    return x, payments


def posted_price(market, price):
    values, rows = exact_values(market), constraints(market)
    x, payments = [0] * len(values), []
    for own in map(market.bids_of, market.bidders):
        costs = {i: price * len(market.bundles[i]) for i in own}
        options = [i for i in own if values[i] >= costs[i] and fits(with_value(x, i, 1), rows)]
        choice = max(options, key=lambda i, costs=costs: values[i] - costs[i], default=None)
        payments.append(costs.get(choice, 0))
        if choice is not None:
            x[choice] = 1
    return x, payments


def mualem_nisan(market, k):
    n = len(market.values)
    few = [x for x in whole_points(n, constraints(market)) if sum(x) <= k]
    small = [i for i in range(n) if len(market.bundles[i]) ** 2 * k <= len(market.items)]

    def allocate(values):
        greedy = served_in_order(market, sorted(small, key=lambda i: -values[i]))
        return max(best(values, few), greedy, key=lambda x: worth(values, x))

    values = exact_values(market)
    x = allocate(values)
    return x, [
        x[i] and critical_value(lambda v, i=i: allocate(with_value(values, i, v))[i], values[i])
        for i in range(n)
    ]


def core(market, rule="nearest-vcg"):
    """Write down every coalition's constraint, then try every set of them as the binding one."""
    values, (x, vickrey) = exact_values(market), vcg(market)
    winners = [i for i in range(len(x)) if x[i]]
    owners, size = market.owners.tolist(), len(winners)
    floors = {}
    for y in whole_points(len(x), constraints(market)):
        inside = {owners[i] for i in range(len(y)) if y[i]}
        row = tuple(int(owners[i] not in inside) for i in winners)
        floor = worth(values, y) - sum(values[i] for i in winners if owners[i] in inside)
        floors[row] = max(floors.get(row, 0), floor)
    for place, bid in enumerate(winners):
        floors.setdefault(tuple(int(k == place) for k in range(size)), 0)
        floors[tuple(-int(k == place) for k in range(size))] = -values[bid]

    def in_core(p):
        return p is not None and all(worth(row, p) >= floor for row, floor in floors.items())

    corners = (solve_linear(r, [floors[row] for row in r]) for r in combinations(floors, size))
    revenue = min(sum(p) for p in corners if in_core(p))
    targets = {"nearest-vcg": [vickrey[o] for o in owners], "nearest-bid": values}
    target = [targets[rule][bid] if rule in targets else 0 for bid in winners]

    def projection(binding):
        rows, limits = [(1,) * size, *binding], [revenue, *(floors[row] for row in binding)]
        gaps = [limit - worth(row, target) for row, limit in zip(rows, limits, strict=True)]
        pulls = solve_linear([[worth(a, b) for b in rows] for a in rows], gaps)
        return pulls and [t + worth(pulls, [r[k] for r in rows]) for k, t in enumerate(target)]

    candidates = (projection(rows) for count in range(size) for rows in combinations(floors, count))
    nearest = min(
        filter(in_core, candidates),
        key=lambda p: sum((a - b) ** 2 for a, b in zip(p, target, strict=True)),
        default=[],
    )
    paid = dict(zip((owners[bid] for bid in winners), nearest, strict=True))
    return x, [paid.get(owner, 0) for owner in range(len(market.bidders))]


def with_critical_values(market, allocate):
    """`allocate(values, absent)`, and what each winner must bid without its other bids."""
    values = exact_values(market)
    x, payments = allocate(values, ()), [0] * len(market.bidders)
    for bid in (i for i in range(len(x)) if x[i]):
        owner = market.owners[bid]
        siblings = set(market.bids_of(market.bidders[owner])) - {bid}

        def wins(value, bid=bid, siblings=siblings):
            return allocate(with_value(values, bid, value), siblings)[bid]

        payments[owner] = critical_value(wins, values[bid])
    return x, payments


def primal_dual(market):
    rows, supply = constraints(market), market.supply.tolist()
    stocked = [copies for copies in supply if copies] or [1]
    rise = len(stocked) * exp(sqrt(min(stocked)))

    def allocate(values, absent):
        x = [0] * len(values)
        while True:
            sold = [j for i, bundle in enumerate(market.bundles) if x[i] for j in bundle]
            ratios = {
                i: values[i] / sum(rise ** (sold.count(j) / supply[j]) / supply[j] for j in bundle)
                for i, bundle in enumerate(market.bundles)
                if not x[i] and i not in absent and fits(with_value(x, i, 1), rows)
            }
            if not ratios:
                return x
            x[next(i for i in ratios if ratios[i] >= max(ratios.values()) * (1 - 1e-13))] = 1

    return with_critical_values(market, allocate)


def uniform_price(market):
    """Raise the price until what bidders demand fits; then serve the indifferent, in order."""
    values, supply = exact_values(market), int(market.supply.sum())
    offers = [
        [(0, 0, None), *sorted((len(market.bundles[i]), -values[i], i) for i in own)]
        for own in map(market.bids_of, market.bidders)
    ]
    offers = [[(n, -minus, i) for n, minus, i in own if n <= supply] for own in offers]

    def liked(own, price):
        most = max(value - n * price for n, value, _ in own)
        return [(n, i) for n, value, i in own if value - n * price == most]

    slopes = {
        Fraction(v - w, n - k) for own in offers for n, v, _ in own for k, w, _ in own if n > k
    }
    prices = [p for p in slopes | {0} if p >= 0]
    price = min(p for p in prices if sum(liked(own, p)[0][0] for own in offers) <= supply)
    held = [liked(own, price)[0] for own in offers]
    for bidder, own in enumerate(offers):
        for n, i in liked(own, price):
            if 0 < n - held[bidder][0] <= supply - sum(k for k, _ in held):
                held[bidder] = (n, i)
    return [int(i in [won for _, won in held]) for i in range(len(values))], [
        n * price for n, _ in held
    ]
