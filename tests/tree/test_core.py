import networkx as nx
import numpy as np
import pandas as pd
import pytest
from samples import birge_louveaux_tree, lopsided_tree
from tree_oracles import assert_same_tree

from scentree import InputError, ScenarioTree, ScentreeWarning

HEADER = "node,parent,time,probability,return:a\n"


@pytest.fixture
def load(tmp_path):
    def loaded(rows):
        (tmp_path / "tree.csv").write_text(HEADER + rows.replace(" ", "\n"))
        return ScenarioTree.load(tmp_path / "tree.csv")

    return loaded


def relabelled(tree, name):
    return ScenarioTree.from_networkx(nx.relabel_nodes(tree.to_networkx(), name))


@pytest.mark.parametrize("name", [int, "n{}".format, "={}".format, "00{}".format, lambda n: 5 - n])
@pytest.mark.parametrize("suffix", ["csv", "npz"])
def test_files_lose_nothing(tmp_path, name, suffix):
    tree = relabelled(lopsided_tree(), name)
    tree.save(tmp_path / f"tree.{suffix}")
    assert_same_tree(ScenarioTree.load(tmp_path / f"tree.{suffix}"), tree)


def test_binary_file_keeps_notes_and_tuple_labels(tmp_path):
    tree = relabelled(lopsided_tree(), lambda node: ("n", node))
    tree.notes["stages"] = [{"nodes": 1}]
    tree.save(tmp_path / "tree.npz")
    loaded = ScenarioTree.load(tmp_path / "tree.npz")
    assert (loaded.labels[3], loaded.notes) == (("n", 3), tree.notes)


def test_damaged_binary_files_are_refused(tmp_path):
    path = tmp_path / "tree.npz"
    lopsided_tree().save(path)
    whole, arrays = path.read_bytes(), dict(np.load(path))
    for change, message in [
        ({"format": 2}, "format 2"),
        ({"children": arrays["children"][1:]}, "cannot be read"),
        ({"assets": np.array([None], dtype=object)}, "cannot be read"),
    ]:
        np.savez(path, **{**arrays, **change})
        with pytest.raises(InputError, match=message):
            ScenarioTree.load(path)
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError, match=r"tree\.npz cannot be read"):
        ScenarioTree.load(path)


def test_graph_and_frame_lose_nothing():
    tree = lopsided_tree()
    tree.notes["seed"] = [3]
    graph = tree.to_networkx()
    assert nx.is_arborescence(graph)
    assert graph.edges[tree.parent[9], 9]["weight"] == tree.probability[9]
    assert graph.nodes[9]["return:bonds"] == tree.returns[9, 1]
    assert_same_tree(ScenarioTree.from_networkx(graph), tree)
    assert ScenarioTree.from_networkx(graph).notes == {"seed": [3]}
    assert_same_tree(ScenarioTree.from_frame(tree.to_frame()), tree)


def test_rows_may_come_in_any_order():
    table = lopsided_tree().to_frame()
    shuffled = ScenarioTree.from_frame(table.sample(frac=1, random_state=0)).to_frame()
    again = shuffled.sort_values("node", ignore_index=True)
    pd.testing.assert_frame_equal(again.astype("Float64"), table.astype("Float64"))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("r,,0,1, a,r,1,1,0 x,y,1,1,0 y,x,2,1,0", "node x is its own ancestor"),
        ("x,y,0,1, y,x,1,1,0", "node x is its own ancestor"),
        ("r,,0,1, s,,0,1, a,r,1,1,0", "nodes r and s both have no parent"),
        ("r,,0,1, a,r,1,1,0 b,q,2,1,0", "node b has parent q, which is not in the tree"),
        ("r,,0,1, a,r,1,0.5,0 b,r,1,0.5,0 c,a,2,1,0", "node b is a leaf at stage 1"),
        ("r,,0,1, a,r,1,0.5,0 b,r,1,0.5,", "node b has no finite value for return:a"),
        ("r,,0,1, a,r,1,0.5,0 b,r,1,,0", "node b has no finite value for probability"),
        ("r,,0,1, a,r,1,0.5,0 b,r,1,0.4,0", "children of node r .* sum to 0.9"),
        ("r,,0,1, a,r,1,0.5,0 b,r,1,0.49,0", "children of node r .* sum to 0.99"),
        ("r,,0,1, a,r,1,0.5,0 b,r,1,0.495,0", "children of node r .* sum to 0.995"),
        ("r,,0,1, a,r,1,1,0 b,r,1,0,0", "node b has probability 0"),
        ("r,,0,1, a,r,1,0.5,0 a,r,1,0.5,0", "node a appears twice"),
        ("r,,0,1, a,r,1,0.5,0 b,r,2,0.5,0", "node b has time 2"),
        ("r,,0,1, a,r,1,1,0 b,a,1,1,0", "node b has time 1, which is not after"),
        ("r,,0,1, a,r,1,1,-5", "node a has return:a of -5"),
    ],
)
def test_a_bad_tree_is_refused_with_its_node_named(load, rows, message):
    with pytest.raises(InputError, match=message):
        load(rows)


@pytest.mark.parametrize(("chance", "count"), [(0.333, 3), (0.33, 3), (0.17, 6), (0.1666, 6)])
def test_rounded_probabilities_are_rescaled_with_a_warning(load, chance, count):
    with pytest.warns(ScentreeWarning, match="node r"):
        tree = load("r,,0,1, " + " ".join(f"{n},r,1,{chance},0" for n in range(count)))
    np.testing.assert_allclose(tree.probability[1:], 1 / count)


def test_a_bad_graph_is_refused():
    graph = birge_louveaux_tree().to_networkx()
    del graph.edges[1, 3]["weight"]
    with pytest.raises(InputError, match='edge into node 3 has no "weight"'):
        ScenarioTree.from_networkx(graph)
    graph.add_weighted_edges_from([(1, 3, 0.5), (2, 3, 0.5)])
    with pytest.raises(InputError, match="node 3 has parents 1 and 2"):
        ScenarioTree.from_networkx(graph)


def test_conditional_expectations_equal_a_recursion():
    tree = lopsided_tree()

    def expected(node, stage):
        if tree.stage[node] > stage:
            return expected(tree.parent[node], stage)
        if tree.stage[node] == stage:
            return tree.returns[node]
        return sum(tree.probability[c] * expected(c, stage) for c in tree.children(node))

    found = tree.conditional_expectation(tree.returns, stage=2)
    np.testing.assert_allclose(found, [expected(node, 2) for node in tree.nodes])
    found = tree.conditional_expectation(tree.returns[tree.leaves, 2])
    np.testing.assert_allclose(found, [expected(node, 3)[2] for node in tree.nodes])


def test_quantiles_equal_numpy_s():
    tree, levels = lopsided_tree(), [0.05, 0.5, 0.9]
    rate, nodes = tree.factor("long_rate"), tree.nodes_at(2)
    weights = tree.path_probability[nodes]
    wanted = np.quantile(rate[nodes], levels, weights=weights, method="inverted_cdf")
    np.testing.assert_array_equal(tree.quantiles(rate, levels)[2], wanted)


def test_a_subtree_is_the_future_seen_from_its_node():
    tree = lopsided_tree()
    part = tree.subtree(3)
    nodes = list(part.labels)
    assert set(nodes) == {3} | nx.descendants(tree.to_networkx(), 3)
    assert part.dates.tolist() == [0, 2, 4]
    chances, index = tree.path_probability, tree.factor("price_index")
    np.testing.assert_allclose(part.path_probability, chances[nodes] / chances[3])
    np.testing.assert_allclose(part.factor("price_index"), index[nodes] / index[3])
    np.testing.assert_array_equal(part.returns[1:], tree.returns[nodes[1:]])
    with pytest.raises(InputError, match="nodes with children are 0 to"):
        tree.subtree(len(tree) - 1)


def test_scenario_table():
    row = birge_louveaux_tree().scenario_table().iloc[1]
    assert row[["path", "probability"]].tolist() == [8, 0.125]
    assert row[[f"return:stocks@{year}" for year in (1, 2, 3)]].tolist() == [0.25, 0.25, 0.06]
