import numpy as np
import pytest
from matplotlib.figure import Figure
from samples import birge_louveaux_tree

from scentree import InputError, ScenarioTree
from scentree.tree import plot_fan, plot_tree


def lines(tree):
    axes = plot_tree(tree, axes=Figure().add_subplot())
    return [line for stage in axes.collections for line in stage.get_segments()]


def test_a_small_tree_is_drawn_whole():
    drawn = lines(birge_louveaux_tree())
    assert len(drawn) == 14
    assert max(line[1, 1] for line in drawn) == pytest.approx(1.25**3)


def test_a_large_tree_is_drawn_in_a_few_hundred_lines():
    sizes = 10 ** np.arange(6)
    parent = (np.arange(sizes.sum()) - 1) // 10
    noise = np.random.default_rng(0).normal(0, 0.1, len(parent))
    chances = np.where(parent < 0, 1, 0.1)
    tree = ScenarioTree(parent, np.repeat(range(6), sizes), chances, {"a": noise})
    assert 100 < len(lines(tree)) < 600


def test_the_fan_shows_the_median():
    axes = plot_fan(birge_louveaux_tree(), "bonds", Figure().add_subplot())
    np.testing.assert_allclose(axes.lines[0].get_ydata()[:3], [1, 1.12, 1.12 * 1.14])
    with pytest.raises(InputError, match='Did you mean "bonds"'):
        plot_fan(birge_louveaux_tree(), "bond")
