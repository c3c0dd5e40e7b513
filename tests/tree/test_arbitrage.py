import numpy as np
import pytest
from samples import birge_louveaux_tree, lopsided_tree
from tree_oracles import least_state_price

from scentree import ScenarioTree, find_arbitrage
from scentree.tree import tree_quality
from scentree.tree.arbitrage import has_arbitrage


def one_period(returns, probability=None):
    returns = np.array(returns, float)
    count = len(returns)
    chances = [1 / count] * count if probability is None else probability
    assets = {f"a{n}": [0, *column] for n, column in enumerate(returns.T)}
    return ScenarioTree([-1] + [0] * count, [0] + [1] * count, [1, *chances], assets)


@pytest.mark.parametrize(("children", "assets"), [(2, 2), (3, 4), (5, 3), (10, 6)])
@pytest.mark.parametrize("digits", [1, 12])
def test_agrees_with_a_search_for_state_prices(children, assets, digits):
    """Coarse returns make ties, and so free lunches that gain in only some children."""
    rng = np.random.default_rng(children)
    returns = rng.normal(0.03, 0.08, (60, children, assets)).round(digits)
    found = has_arbitrage(returns, rng.dirichlet(np.ones(children), 60))
    assert found.tolist() == [least_state_price(node) < 1e-8 for node in returns]


def test_sound_trees_have_none():
    assert find_arbitrage(lopsided_tree()) == find_arbitrage(birge_louveaux_tree()) == []
    assert find_arbitrage(one_period([[0.02, 0.02, 0.1, 0.1], [0.02, 0.02, -0.1, -0.1]])) == []


def test_the_portfolio_costs_nothing_and_never_loses():
    tree = one_period([[0.02, 0.02], [0.02, 0.05], [0.03, 0.03]])
    (found,) = find_arbitrage(tree.to_networkx())
    assert found.portfolio == pytest.approx({"a0": -1, "a1": 1})
    np.testing.assert_allclose(found.payoffs, [0, 0.03, 0], atol=1e-12)


@pytest.mark.parametrize(("loss", "counts"), [(0.05, [0, 0]), (0.001, [0, 1]), (-0.001, [1, 0])])
def test_near_arbitrage_and_sharpe_ratio(loss, counts):
    row = tree_quality(one_period([[0, 0.2], [0, -loss]], [0.75, 0.25])).iloc[0]
    assert [row.arbitrage, row.near_arbitrage] == counts
    assert row.best_sharpe == pytest.approx((0.15 - loss / 4) / (0.2 + loss) / np.sqrt(3 / 16))


def test_a_sure_gain_has_an_infinite_sharpe_ratio():
    assert tree_quality(one_period([[0.01, 0.02]])).best_sharpe.item() == np.inf


def test_errors_against_a_source():
    source = one_period([[-0.1], [0.1]])
    row = tree_quality(one_period([[-0.04], [0.06]]), source).iloc[0]
    assert [row.mean_error, row.deviation_error, row.tail_error] == pytest.approx([0.1, -0.5, 0.6])
    row = tree_quality(one_period([[0, 0], [1, 1]]), one_period([[0, 1], [1, 0]])).iloc[0]
    assert row.correlation_error == pytest.approx(2)
