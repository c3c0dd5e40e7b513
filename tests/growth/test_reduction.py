import numpy as np
import pytest
from samples import birge_louveaux_tree, lopsided_tree
from scipy.spatial.distance import cdist
from scipy.stats import wasserstein_distance_nd
from tree_oracles import Linear, assert_same_tree, family_moments, nodes_with_arbitrage

from scentree import InputError, ScenarioTree, ScentreeWarning
from scentree.growth import reduce_tree, tree_from_paths
from scentree.growth.selection import backward_reduction, forward_selection

pytestmark = pytest.mark.filterwarnings("ignore:.*decision nodes have arbitrage")
both_methods = pytest.mark.parametrize("method", ["forward", "backward"])


def cloud(count, size=6):
    rng = np.random.default_rng(0)
    return rng.standard_normal((count, size)), rng.dirichlet(np.full(count, 5.0))


def fan_of(points, weights=None):
    return tree_from_paths(np.stack([0 * points, points], axis=1), weights=weights)


def test_forward_selection_picks_what_scenario_reducer_picks():
    peer = pytest.importorskip("ScenarioReducer")
    points, weights = cloud(400)
    picked, chances = peer.Fast_forward(points.T.copy(), weights).reduce(2, 40)
    kept = forward_selection(points, weights, 40)
    np.testing.assert_array_equal(points[kept], picked.T)
    reduced = reduce_tree(fan_of(points, weights), 40)
    np.testing.assert_allclose(reduced.probability[1:], chances[np.argsort(kept)])


def test_backward_reduction_equals_a_plain_loop():
    points, weights = cloud(60, 3)
    apart, kept = cdist(points, points), set(range(60))
    while len(kept) > 1:
        kept.remove(min(kept, key=lambda gone: weights @ apart[:, list(kept - {gone})].min(axis=1)))
        assert backward_reduction(points, weights, len(kept)).tolist() == sorted(kept)


@both_methods
def test_the_information_structure_is_kept_and_the_distance_is_true(method):
    tree = lopsided_tree()
    reduced = reduce_tree(tree, 17, method=method)
    nodes = np.array(reduced.labels)
    assert reduced.scenarios == 17
    np.testing.assert_array_equal(nodes[reduced.parent[1:]], tree.parent[nodes[1:]])
    np.testing.assert_array_equal(reduced.returns, tree.returns[nodes])
    one, two = (t.scenario_table().to_numpy() for t in (tree, reduced))
    wanted = wasserstein_distance_nd(one[:, 2:], two[:, 2:], one[:, 1], two[:, 1])
    assert reduced.notes["distance"] == pytest.approx(wanted)
    single = (one[:, 1] @ cdist(one[:, 2:], one[:, 2:])).min()
    assert reduced.notes["relative_distance"] == pytest.approx(wanted / single)


@both_methods
def test_a_tolerance_gives_the_fewest_scenarios_within_it(method):
    tree = lopsided_tree()
    reduced = reduce_tree(tree, tolerance=0.4, method=method)
    fewer = reduce_tree(tree, reduced.scenarios - 1, method=method)
    assert reduced.notes["relative_distance"] <= 0.4 < fewer.notes["relative_distance"]


@both_methods
def test_the_count_is_exact_even_among_twins(method):
    fan = fan_of(np.repeat(cloud(3)[0], 4, axis=0))
    for count in range(1, 13):
        assert reduce_tree(fan, count, method=method).scenarios == count
    assert reduce_tree(fan, tolerance=0, method=method).scenarios == 3


def test_keeping_all_changes_nothing():
    assert_same_tree(reduce_tree(birge_louveaux_tree(), 8), birge_louveaux_tree())


def test_standardizing_makes_units_irrelevant():
    points = cloud(80, 2)[0]
    one, two = (reduce_tree(fan_of(points * u), 9, standardize=True) for u in (1, [1, 1000]))
    assert one.labels == two.labels != reduce_tree(fan_of(points * [1, 1000]), 9).labels


def test_the_arbitrage_that_reduction_creates_is_warned_of():
    with pytest.warns(ScentreeWarning, match="have arbitrage"):
        assert nodes_with_arbitrage(reduce_tree(lopsided_tree(), 10))


@both_methods
@pytest.mark.parametrize("count", [27, 28, 53, 100])
@pytest.mark.parametrize("shape", ["tree", "fan"])
def test_repair_keeps_the_count_and_the_means(method, count, shape):
    tree = lopsided_tree()
    if shape == "fan":
        tree = tree_from_paths(
            Linear([0.02, 0.04, 0.07], np.diag([0.01, 0.06, 0.1])).simulate(300, 3)
        )
    reduced = reduce_tree(tree, count, method=method, arbitrage="remove")
    assert reduced.scenarios == count
    assert nodes_with_arbitrage(reduced) == []
    np.testing.assert_allclose(family_moments(reduced, 0)[0], family_moments(tree, 0)[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give one of them"),
        ({"scenarios": 9}, "the tree has only 8"),
        ({"scenarios": 0}, "greater than 0"),
        ({"scenarios": 7, "arbitrage": "remove"}, "2 assets over 3 stages need at least 8"),
        ({"tolerance": 0.1, "arbitrage": "remove"}, "needs scenarios"),
        ({"scenarios": 2, "method": "fast"}, "'forward' or 'backward'"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(InputError, match=message):
        reduce_tree(birge_louveaux_tree(), **options)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_the_distance_is_an_upper_bound_when_repair_moves_probability(count):
    returns = {"cash": np.zeros(5), "equity": [0, -0.01, 0.263, 0.19, 0.15]}
    tree = ScenarioTree([-1, 0, 0, 0, 0], [0, 1, 1, 1, 1], [1, *[0.25] * 4], returns)
    reduced = reduce_tree(tree, count, arbitrage="remove")
    true = wasserstein_distance_nd(
        tree.returns[1:], reduced.returns[1:], tree.probability[1:], reduced.probability[1:]
    )
    assert true - 1e-12 <= reduced.notes["distance"] < 2 * true
