import numpy as np
import pytest
from scipy import stats

from bidlab.errors import BidlabWarning, InputError
from bidlab.scenarios import load_scenario
from bidlab.scenarios.round_draws import round_draws

BIDS = [
    {"bidder": "x", "bundle": ["A"], "value": 1},
    {"bidder": "y", "bundle": ["A", "B"], "value": 2},
    {"bidder": "z", "bundle": ["C"], "value": 3},
]
MARKET = {"items": {"A": 1, "B": 1, "C": 1}, "bids": BIDS}


def world(values, repetition=0, **tables):
    return load_scenario({"market": MARKET, "values": values, **tables}).world(repetition)


def rounds(of, count=3000):
    return np.array([of.market(round).values for round in range(count)])


def follows(sample, distribution):
    return stats.kstest(sample, distribution.cdf).pvalue > 1e-3


def test_rounds_and_draws_follow_the_named_distribution():
    gamma = world({"distribution": "gamma", "a": 3, "scale": 2})
    for values in (rounds(gamma), gamma.draw_values(np.random.default_rng(0), 3000)):
        assert follows(values[:, 0], stats.gamma(3, scale=2))
        assert follows(values[:, 1], stats.gamma(3, scale=4))


def test_bids_rounds_and_repetitions_are_independent():
    first, second = rounds(world({})), rounds(world({}, repetition=1))
    columns = np.hstack([first[1:], first[:-1], second[1:]])
    assert np.abs(np.corrcoef(columns.T) - np.eye(9)).max() < 0.07
    assert len(np.unique(first)) == first.size


def test_a_round_does_not_depend_on_the_rounds_before_it():
    in_order, fresh = rounds(world({"common": 0.5}), 200), world({"common": 0.5})
    for round in (199, 3, 64, 63):
        assert fresh.market(round).values.tolist() == in_order[round].tolist()
        assert fresh.market(round).structure is fresh.market(0).structure


def test_large_and_small_markets_share_their_draws_in_every_round():
    few, many = (
        load_scenario({"market": {"generator": "single-item", "bidders": n}}).world(0)
        for n in (3, 5001)
    )
    for round in (0, 5, 6, 70, 10**9):
        assert many.market(round).values[:3].tolist() == few.market(round).values.tolist()


@pytest.mark.parametrize(
    ("keys", "factor"),
    [
        ({"complementarity": 0.5}, 2**0.5),
        ({"per": "bundle"}, 1 / 2),
        ({"per": "bundle", "complementarity": 1}, 1),
    ],
)
def test_size_scales_the_value(keys, factor):
    assert rounds(world(keys), 5) == pytest.approx(rounds(world({}), 5) * [1, factor, 1])


def test_a_common_component_links_those_who_share_items():
    values = rounds(world({"common": 0.5}))
    correlation = np.corrcoef(values.T)
    # In units of one draw's variance: covariance 1/8, and variances 1/2 and 3/8.
    assert correlation[0, 1] == pytest.approx((1 / 8) / np.sqrt(1 / 2 * 3 / 8), abs=0.05)
    assert correlation[0, 2] == pytest.approx(0, abs=0.06)
    assert values.mean(axis=0) == pytest.approx([0.5, 1, 0.5], abs=0.02)


def test_negative_values_are_refused_unless_the_scenario_says_what_to_do():
    normal = {"distribution": "norm", "loc": 1}
    with pytest.raises(InputError, match=r"negative value with probability 0\.16.*truncate"):
        world(normal)
    truncated = rounds(world({**normal, "negative": "truncate"}))[:, 0]
    assert follows(truncated, stats.truncnorm(-1, np.inf, loc=1))
    zeroed = rounds(world({**normal, "negative": "zero"}))[:, 0]
    assert (zeroed == 0).mean() == pytest.approx(0.1587, abs=0.02)


def test_truncating_a_discrete_prior_keeps_zero():
    values = rounds(
        world({"distribution": "randint", "low": -2, "high": 3, "negative": "truncate"})
    )
    assert np.bincount(values[:, 0].astype(int)) / 3000 == pytest.approx([1 / 3] * 3, abs=0.03)


def test_values_can_be_held_for_a_repetition():
    held = world({"redraw": False})
    assert held.market(0) == held.market(99) != world({"redraw": False}, repetition=1).market(0)


def test_without_a_prior_the_values_stand():
    scenario = load_scenario(MARKET)
    assert {scenario.has_prior, scenario.redraws_values, scenario.redraws_bundles} == {False}
    assert scenario.world(4).market(7).values.tolist() == [1, 2, 3]
    assert scenario.world(0).draw_values(np.random.default_rng(0), 2).tolist() == [[1, 2, 3]] * 2


def test_a_role_inherits_parameters_only_with_the_distribution():
    roles = {
        "rich": {"bidders": ["x"], "scale": 3},
        "odd": {"bidders": ["z"], "distribution": "expon"},
    }
    mixed = world({"loc": 5}, roles=roles)
    values = rounds(mixed)
    assert mixed.roles == ("rich", "bidder", "odd")
    assert follows(values[:, 0], stats.uniform(5, 3))
    assert follows(values[:, 1], stats.uniform(10, 2))
    assert follows(values[:, 2], stats.expon())


def test_roles_get_their_shares_and_keep_their_seats_as_the_market_grows():
    def roles(bidders):
        market = {"generator": "single-item", "bidders": bidders}
        shares = {"a": {"share": 0.1}, "b": {"share": 0.3}}
        return load_scenario({"market": market, "roles": shares}).world(0).roles

    assert [roles(20).count(role) for role in ("a", "b", "bidder")] == [2, 6, 12]
    assert roles(20)[:7] == roles(7)


def test_split_bidders_keep_their_roles_and_values():
    data = {
        "market": {"generator": "scheduling", "bidders": 6, "alternatives": 2},
        "roles": {"rush": {"share": 0.5, "scale": 9}},
    }
    whole, split = load_scenario(data).world(0), load_scenario(data, split_bidders=True).world(0)
    assert split.market(2) == whole.market(2).split_bidders() != whole.market(2)
    assert split.roles == tuple(whole.roles[owner] for owner in whole.market(0).owners)


@pytest.mark.filterwarnings("ignore:The prior", "error::RuntimeWarning")
def test_a_prior_that_overflows_is_named():
    with pytest.raises(InputError, match=r"\[values\] gave a value above.*pareto"):
        world({"distribution": "pareto", "b": 0.001}).market(0)


@pytest.mark.parametrize("width", [0, 1, 4, 7])
def test_many_rounds_at_once_are_numpys_philox(width):
    rounds = range(2**40, 2**40 + 300)
    jumped = (np.random.Philox(5).advance(round * 2**64) for round in rounds)
    expected = [np.random.Generator(bits).random(width).tolist() for bits in jumped]
    assert round_draws(5, rounds, width).tolist() == expected


def test_a_sample_is_drawn_with_equal_chances_and_roles_may_scale_it():
    roles = {"rich": {"bidders": ["z"], "scale": 10}}
    values = rounds(world({"sample": np.array([4, 1, 4, 2.5])}, roles=roles))
    for column, factor in enumerate([1, 2, 10]):
        seen, counts = np.unique(values[:, column] / factor, return_counts=True)
        assert seen.tolist() == [1, 2.5, 4]
        assert stats.chisquare(counts, [750, 750, 1500]).pvalue > 1e-3
    own = world({"loc": 7}, roles={"odd": {"bidders": ["z"], "sample": [3]}}).market(0).values
    assert (own[0] // 1, own[2]) == (7, 3)
    assert set(rounds(world({"sample": [-1, 0, 2], "negative": "truncate"}), 50)[:, 0]) == {0, 2}


@pytest.mark.parametrize(
    "text",
    [
        "3\n1.5\n",
        "lot\tvalue\na\t3\nb\t1.5",
        "\ufeffPrice paid\r\n3\r\n\r\n 1.5",
        'lot,Value\n"a, b",3\n2,15e-1\n',
    ],
)
def test_a_samples_file_lies_beside_the_scenario_and_is_saved_in_it(tmp_path, text):
    (tmp_path / "past.csv").write_bytes(text.encode())
    (tmp_path / "s.toml").write_text('market.generator = "single-item"\nvalues.sample = "past.csv"')
    scenario = load_scenario(tmp_path / "s.toml")
    assert scenario.to_dict()["values"]["sample"] == [3, 1.5]
    assert tmp_path / "past.csv" in scenario.input_files
    assert load_scenario(scenario.to_dict()) == scenario


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\n2,5\n", "line 2: cannot read '2,5'"),
        ("1,200\n", "line 1: cannot read"),
        ("$5\n6\n", "line 1: cannot read"),
        ("lot,price\n1,5\n", "one is titled value"),
        ("lot,value\n1,2,5\n", "line 2: cannot read"),
        ("nan\n1\n", "line 1: a value must be a number"),
        ("lot,value\na,1\nTotal,1\n", "line 3: a total is no value"),
        ("value\n", "has no values"),
    ],
)
def test_a_samples_file_is_not_guessed_at(tmp_path, text, message):
    (tmp_path / "past.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        world({"sample": tmp_path / "past.csv"})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"sample": []}, "must be a list of values or a file"),
        ({"sample": [1, "2"]}, "value 2 of the sample must be a number"),
        ({"sample": [1, -1]}, r"negative value with probability 0\.5"),
        ({"sample": [1], "distribution": "expon"}, "not both"),
        ({"distribution": stats.expon(), "scale": 2}, "scale is set by the frozen distribution"),
        ({"distribution": stats.norm(1)}, "negative value"),
        ({"distribution": stats.gamma(-1)}, "check its parameters"),
        ({"distribution": stats.multivariate_normal([1, 2])}, "or a frozen SciPy distribution"),
    ],
)
def test_priors_from_bad_data(values, message):
    with pytest.raises(InputError, match=message):
        world(values)


def test_a_frozen_distribution_is_its_name_and_parameters():
    roles = {"own": {"bidders": ["z"], "distribution": stats.gamma(a=2)}}
    frozen = {"market": MARKET, "values": {"distribution": stats.gamma(3, 1, 2)}, "roles": roles}
    saved = load_scenario(frozen).to_dict()
    assert {"a": 3, "loc": 1, "scale": 2}.items() <= saved["values"].items()
    values = rounds(load_scenario(saved).world(0))
    assert follows(values[:, 0], stats.gamma(3, 1, 2))
    assert follows(values[:, 2], stats.gamma(2))


def test_a_distribution_without_a_name_is_saved_as_a_digest():
    def saved(prior):
        return load_scenario({"market": MARKET, "values": {"distribution": prior}}).to_dict()

    one, other = (stats.rv_histogram(([1, k], [0, 1, 2]), density=True) for k in (3, 4))
    assert follows(rounds(world({"distribution": one}))[:, 0], one)
    assert saved(one) == saved(one()) != saved(other)
    half = stats.truncnorm(0, np.inf, scale=2)
    assert follows(rounds(world({"distribution": half}))[:, 0], stats.halfnorm(scale=2))
    coin = stats.rv_discrete(values=([1, 5], [0.5, 0.5]))
    assert set(rounds(world({"distribution": coin}), 50)[:, 0]) == {1, 5}


def test_scipys_newer_normal_is_a_prior():
    drawn = rounds(world({"distribution": stats.Normal(mu=5), "negative": "truncate"}))
    assert follows(drawn[:, 0], stats.norm(5))


def test_a_distribution_that_a_worker_would_get_wrong_is_refused():
    class Forgetful:
        def __init__(self, loc=0):
            frozen = stats.expon(loc)
            self.ppf, self.support = frozen.ppf, frozen.support

        def __reduce__(self):
            return Forgetful, ()

    with pytest.raises(InputError, match="a copy of this Forgetful is another distribution"):
        world({"distribution": Forgetful(5)})


@pytest.mark.parametrize(
    ("values", "name"),
    [
        ({"distribution": "pareto", "b": 1}, r"pareto\(b=1\)"),
        ({"distribution": "cauchy", "negative": "truncate"}, "cauchy"),
        ({"distribution": "zipf", "a": 2}, "zipf"),
    ],
)
def test_a_prior_without_a_mean_is_named(values, name):
    with pytest.warns(BidlabWarning, match=f"prior {name}.* has no mean"):
        world({}, roles={"odd": {"bidders": ["x"], **values}})
    assert not load_scenario(
        {"market": MARKET, "values": {"distribution": "pareto", "b": 1.1}}
    ).cautions


@pytest.mark.filterwarnings("ignore:The prior")
def test_a_long_discrete_tail_gives_its_quantiles_or_is_named():
    quantiles = np.array([0, 0.5, 0.9, 0.999, 1])
    *found, top = world({"distribution": "zipf", "a": 2.5}).values_of(0, quantiles)
    assert found == [1, *stats.zipf(2.5).ppf(quantiles[1:-1])]
    assert top > 10**5
    with pytest.raises(InputError, match=r"zipf\(a=1.5\) has no usable quantile"):
        world({"distribution": "zipf", "a": 1.5}).values_of(0, quantiles)
