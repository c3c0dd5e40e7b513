import numpy as np
import pandas as pd
import pytest
from samples import birge_louveaux_tree, lopsided_tree
from tree_oracles import Linear, assert_same_tree, family_moments, nodes_with_arbitrage

from scentree import InputError, ScenarioTree, ScentreeWarning
from scentree.growth import tree_from_paths
from scentree.tree import nested_distance, stage_distances, tree_quality

pytestmark = pytest.mark.filterwarnings("ignore:.*decision nodes have arbitrage")


@pytest.fixture(scope="module")
def paths():
    loadings = np.diag([0.01, 0.06, 0.16, 0.01])
    return Linear([0.02, 0.04, 0.07, 0], loadings, ["rate"], lognormal=True).simulate(1500, 3)


def walks(count, dates=3, seed=0):
    steps = np.random.default_rng(seed).standard_normal((count, dates))
    return np.column_stack([np.zeros(count), steps.cumsum(axis=1)])


def test_every_form_of_paths_gives_the_same_fan(tmp_path):
    paths = Linear([0.05, 0], np.diag([0.1, 1]), ["x"]).simulate(7, 3)
    fan = tree_from_paths(paths)
    prices = paths.price("asset_0")
    np.testing.assert_allclose(fan.returns[fan.leaves, 0], prices[:, 3] / prices[:, 2] - 1)
    paths.save(tmp_path / "long.csv")
    paths.save(tmp_path / "paths.npz")
    fan.scenario_table().drop(columns="probability").to_csv(tmp_path / "wide.csv", index=False)
    by_time = paths.to_frame().sort_values("time", ascending=False, kind="stable")
    for source in (*sorted(tmp_path.iterdir()), by_time):
        assert_same_tree(tree_from_paths(source), fan)
    array = np.concatenate([paths.prices, paths.factor_values], axis=2)
    assert_same_tree(tree_from_paths(array, series=["price:asset_0", "factor:x"]), fan)


def test_weights_in_each_form(tmp_path):
    values, weights = np.array([[1.0, 2], [1, 4]]), [0.25, 0.75]
    np.savez(tmp_path / "p.npz", times=[0, 1], factors=["x"], factor_values=values, weights=weights)
    long = {"path": [*"aabb"], "time": [0, 1] * 2, "factor:x": values.ravel()}
    for tree in (
        tree_from_paths(values, weights=weights),
        tree_from_paths(tmp_path / "p.npz"),
        tree_from_paths(pd.DataFrame({**long, "weight": [0.25, 0.25, 0.75, np.nan]})),
        tree_from_paths(pd.DataFrame({"Probability": weights, "0": [1, 1], "1": [2, 4]})),
    ):
        assert family_moments(tree, 0)[0] == [3.5]
    with pytest.warns(ScentreeWarning, match="weights sum to 4"):
        assert tree_from_paths(values, weights=[1, 3]).probability.tolist() == [1, *weights]


def test_longer_stages_compound_returns(paths):
    fan = tree_from_paths(paths, years=[2, 1])
    np.testing.assert_allclose(fan.returns[fan.nodes_at(1)], paths.prices[:, 2] - 1, atol=1e-14)
    np.testing.assert_array_equal(fan.factor("rate")[fan.nodes_at(1)], paths.factor("rate")[:, 2])
    assert tree_from_paths(paths, years=[1]).dates.tolist() == [0, 1]
    with pytest.raises(InputError, match=r"years\[1\] ends the stage at 2.5"):
        tree_from_paths(paths, years=[1, 1.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("path,time,price:a p,0,1 p,1,2 q,0,1", "path q has no value for price:a at time 1"),
        ("path,time,price:a p,1,1 p,2,2", "path p has no value for price:a at time 0"),
        ("path,time,price:a p,0,1 p,1,-2", "path p has -2 for price:a at time 1"),
        ("path,time,price:a p,0,1 p,1,2 p,1,3", "row 4 is the second for path p at time 1"),
        ("path,time,return:a p,0,0.1 p,1,0.2", "Date a return by the end of its period"),
        ("path,time,return:a p,1,-5", "path p has -5 for return:a"),
        ("path,time,return:a p,2030,0.1", "the first time is 2030"),
        ("path,time,a p,0,1 p,1,2", 'Call it "price:a", "return:a" or "factor:a"'),
        ("path,time,price:a,return:a p,0,1,0 p,1,2,1", '"a" is given twice'),
        ("path,time,weight,return:a p,1,1,0 p,2,0.5,0", "row 3 gives path p a second weight"),
        ("path,weight,return:a@1 p,1,0 q,0,0", "path q has weight 0"),
        ("path,return:a@1 p,0 p,0", "path p has two rows"),
        ("path,return:a p,0", 'column "return:a" names no time'),
        ("time,return:a 1,0", 'none called "path"'),
    ],
)
def test_bad_paths_are_refused_with_the_place(tmp_path, text, message):
    (tmp_path / "paths.csv").write_text(text.replace(" ", "\n"))
    with pytest.raises(InputError, match=rf"paths\.csv: .*{message}"):
        tree_from_paths(tmp_path / "paths.csv")


def test_different_starts_are_warned_of():
    with pytest.warns(ScentreeWarning, match='start from different values of "value"'):
        assert tree_from_paths([[1, 2], [3, 4]]).factor_values[0] == 2


def test_a_fan_has_arbitrage(paths):
    with pytest.warns(ScentreeWarning, match="3,000 of the tree's 3,001 decision nodes"):
        tree_from_paths(paths)


@pytest.mark.parametrize("size", [{"branching": [2, 2, 2]}, {"tolerance": 0}])
def test_a_tree_is_recovered_from_its_own_scenarios(size):
    tree = birge_louveaux_tree()
    assert nested_distance(tree_from_paths(tree.scenario_table(), **size), tree) < 1e-12


def test_a_lopsided_tree_is_recovered_by_forward_construction():
    tree = lopsided_tree()
    assert nested_distance(tree_from_paths(tree.scenario_table(), tolerance=0), tree) < 1e-12


def test_clusters_stand_at_their_weighted_means():
    paths = [[0, -11, 1], [0, -9, 3], [0, 9, 5], [0, 13, 9]]
    tree = tree_from_paths(paths, branching=[2, 1], method="quantize", weights=[0.1, 0.1, 0.6, 0.2])
    table = tree.scenario_table().sort_values("probability")
    np.testing.assert_allclose(table.iloc[:, 1:], [[0.2, 0, -10, 2], [0.8, 0, 10, 6]])
    assert tree.notes["distance"] == pytest.approx(0.8 * 2**0.5 + 0.2 * 18**0.5)


def test_matching_keeps_every_stage_s_mean_and_covariance(paths):
    tree = tree_from_paths(paths, branching=[8, 6, 6], arbitrage="remove")
    assert tree.scenarios == 288
    assert nodes_with_arbitrage(tree) == []
    for stage in (1, 2, 3):
        nodes = tree.nodes_at(stage)
        given = paths.prices[:, stage] / paths.prices[:, stage - 1] - 1
        chances = tree.path_probability[nodes]
        np.testing.assert_allclose(chances @ tree.returns[nodes], given.mean(axis=0))
    errors = tree_quality(tree, tree_from_paths(paths))
    assert errors.deviation_error.abs().iloc[0] < 1e-9
    assert errors.deviation_error.abs().max() < 0.02


def test_few_children_keep_the_dependence_of_every_factor_on_its_past():
    array = np.stack([walks(3000, 2, seed) for seed in range(3)], axis=2)
    array[..., 2] += 2 * array[..., 1]
    tree = tree_from_paths(array, branching=[2, 2])
    expected = tree.conditional_expectation(tree.factor_values)[tree.nodes_at(1)]
    assert (expected * tree.factor_values[tree.nodes_at(1)])[:, 1:].min() > 0


def test_the_branching_is_met_with_just_enough_paths():
    tree = tree_from_paths(np.exp(walks(60)), branching=[5, 4, 3])
    assert np.bincount(tree.stage).tolist() == [1, 5, 20, 60]
    assert tree.factor_values.min() > 0
    with pytest.raises(InputError, match="gives 75 scenarios, but there are only 60 paths"):
        tree_from_paths(walks(60), branching=[5, 5, 3])


def test_too_few_different_values_are_warned_of():
    with pytest.warns(ScentreeWarning, match="too few different values"):
        assert tree_from_paths(np.sign(walks(50, 1)), branching=[3]).scenarios == 2


def test_forward_construction_keeps_each_stage_within_the_tolerance():
    array, sizes = walks(400), []
    single = np.abs(array - np.median(array, axis=0)).mean(axis=0)[1:]
    for tolerance in (1, 0.5, 0.2):
        tree = tree_from_paths(array, tolerance=tolerance)
        assert (stage_distances(tree, tree_from_paths(array)) <= tolerance * single + 1e-9).all()
        assert np.isin(tree.factor_values, array).all()
        sizes.append(tree.scenarios)
    assert 1 == sizes[0] < sizes[1] < sizes[2] < 400


def test_options_that_would_do_nothing_are_refused():
    with pytest.raises(InputError, match="needs branching or scenarios"):
        tree_from_paths(walks(9), tolerance=0.5, arbitrage="remove")
    with pytest.raises(InputError, match="both set the tree's size"):
        tree_from_paths(walks(9), tolerance=0, branching=[2, 2, 2])


def test_rounded_years_end_on_the_paths_own_dates():
    months = np.arange(121) / 12
    tree = tree_from_paths(walks(2, 120), times=months, years=[0.0833] * 120)
    np.testing.assert_allclose(tree.dates, months, atol=1e-12)


def test_factors_with_a_meaning_are_recognised_in_any_spelling():
    headers = ["Factor:Price Index", "factor: INFLATION", "Factor:Short-Rate", "factor:LongRate"]
    table = pd.DataFrame([[100, 0, 0, 0, 0], [103, 0, 0, 0, 0]], columns=[*headers, "Factor:My X"])
    tree = tree_from_paths(table.assign(path="a", time=[0, 1]))
    assert tree.factors == ("price_index", "inflation", "short_rate", "long_rate", "My X")
    assert tree.factor("price_index").tolist() == [1, 1.03]
    written = tree.to_frame().rename(columns=dict(zip(tree.series, headers, strict=False)))
    assert_same_tree(ScenarioTree.from_frame(written), tree)


@pytest.mark.parametrize(("returns", "shown"), [([1.25, 1.05], "115"), ([4, 2], "300")])
def test_gross_returns_and_percentages_are_warned_of(returns, shown):
    table = pd.DataFrame({"return:a@1": returns})
    with pytest.warns(ScentreeWarning, match=rf'"a" from time 0 to 1 is \+{shown}%'):
        tree = tree_from_paths(table)
    with pytest.warns(ScentreeWarning, match="simple and in decimals"):
        ScenarioTree.from_frame(tree.to_frame())
    tree_from_paths(pd.DataFrame({"return:a@20": returns}))  # ordinary, over twenty years
