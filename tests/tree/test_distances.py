import sys

import numpy as np
import pytest
from samples import lopsided_tree
from scipy.optimize import linprog
from scipy.spatial.distance import cdist
from scipy.stats import wasserstein_distance, wasserstein_distance_nd

from scentree import InputError, ScenarioTree
from scentree.growth import tree_from_paths
from scentree.tree import nested_distance, stage_distances


def values(tree):
    return np.hstack([tree.returns, tree.factor_values])


def direct(one, two, order):
    """One LP over pairs of leaves, in which every pair of nodes keeps both trees' branching."""
    a, b = one.scenario_nodes(), two.scenario_nodes()
    dates = range(one.stages + 1)
    cost = sum(cdist(values(one)[a[:, t]], values(two)[b[:, t]]) ** order for t in dates)
    rows = [np.ones(cost.shape)]
    for t in range(one.stages):
        for m in one.nodes_at(t):
            for n in two.nodes_at(t):
                pair = np.outer(a[:, t] == m, b[:, t] == n)
                for c in one.children(m):
                    rows.append(pair * ((a[:, t + 1] == c)[:, None] - one.probability[c]))
                for c in two.children(n):
                    rows.append(pair * ((b[:, t + 1] == c)[None] - two.probability[c]))
    totals = [1] + [0] * (len(rows) - 1)
    return linprog(cost.ravel(), A_eq=[row.ravel() for row in rows], b_eq=totals).fun ** (1 / order)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("years", "children"), [((1, 2, 2), (1, 3)), ((1, 1), (3, 6))])
def test_nested_distance_equals_a_direct_lp(order, years, children):
    one, two = (lopsided_tree(seed, years, children=children) for seed in (2, 5))
    wanted = direct(one, two, order)
    assert nested_distance(one, two, order=order) == pytest.approx(wanted, rel=1e-7)
    assert nested_distance(two, one.to_networkx(), order=order) == pytest.approx(wanted, rel=1e-7)


def test_nested_distance_is_zero_only_for_the_same_process():
    tree = lopsided_tree()
    table = tree.to_frame()
    shuffled = table.sample(frac=1, random_state=1).sample(frac=1, axis=1, random_state=1)
    assert nested_distance(tree, ScenarioTree.from_frame(shuffled)) < 1e-12
    table.loc[len(tree) - 1, "return:bonds"] += 0.01
    moved = nested_distance(tree, ScenarioTree.from_frame(table))
    assert moved == pytest.approx(0.01 * tree.path_probability[-1])


def test_nested_distance_tells_information_apart():
    late = ScenarioTree([-1, 0, 1, 1], [0, 1, 2, 2], [1, 1, 0.5, 0.5], factors={"x": [2, 2, 3, 1]})
    early = tree_from_paths([[2, 2, 3], [2, 2, 1]], series=["factor:x"])
    assert stage_distances(late, early).tolist() == [0, 0]
    assert nested_distance(late, early) == pytest.approx(1)


def test_stage_distances_equal_scipy_s():
    one, two = lopsided_tree(1, years=(1, 2)), lopsided_tree(2, years=(1, 2))
    for stage, found in enumerate(stage_distances(one, two), start=1):
        a, b = one.nodes_at(stage), two.nodes_at(stage)
        weights = one.path_probability[a], two.path_probability[b]
        wanted = wasserstein_distance_nd(values(one)[a], values(two)[b], *weights)
        assert found == pytest.approx(wanted)


def test_one_series_in_its_own_units_and_standardized():
    rng = np.random.default_rng(0)
    x, y = rng.normal(0, 5, 300), rng.normal(1, 3, 70)
    one, two = (tree_from_paths(np.column_stack([0 * z, z])) for z in (x, y))
    wanted = wasserstein_distance(x, y)
    assert stage_distances(one, two) == pytest.approx([wanted])
    assert nested_distance(one, two, standardize=True) == pytest.approx(wanted / x.std())


def test_large_problems_give_the_same_with_and_without_pot(monkeypatch):
    pytest.importorskip("ot")
    one, two = lopsided_tree(1, children=(6, 8)), lopsided_tree(2)
    with_pot = stage_distances(one, two)
    monkeypatch.setitem(sys.modules, "ot", None)
    np.testing.assert_allclose(stage_distances(one, two), with_pot)


def test_unlike_trees_are_refused():
    with pytest.raises(InputError, match="dates 0, 1, 3, 5 and the other 0, 1"):
        nested_distance(lopsided_tree(), lopsided_tree(years=(1,)))
    with pytest.raises(InputError, match='Only one of the two has "return:bonds"'):
        stage_distances(lopsided_tree(), lopsided_tree(assets=("cash", "equity")))
