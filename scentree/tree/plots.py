"""Pictures of a tree that stay readable at any size."""

from typing import TYPE_CHECKING

import numpy as np

from scentree._arrays import Floats, Ints
from scentree._errors import InputError, choices
from scentree.tree.core import ScenarioTree, TreeLike, as_tree

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PARENTS = 12
_MOST_CHILDREN = 60


def plot_tree(tree: TreeLike, series: str | None = None, axes: "Axes | None" = None) -> "Axes":
    """Draw the branches of a few nodes of each stage, chosen evenly from low to high.

    Height is a factor's value, or what 1 invested in an asset has become. The default `series` is
    the most volatile asset, or else the first factor. Likelier branches are thicker.
    """
    from matplotlib.collections import LineCollection

    tree = as_tree(tree)
    axes, height = _prepared(tree, series, axes)

    def spread(nodes: Ints, most: int) -> Ints:
        count = min(len(nodes), most)
        ranks = (2 * np.arange(count) + 1) * len(nodes) // (2 * count)
        chosen: Ints = nodes[np.argsort(height[nodes])][ranks]
        return chosen

    parents = tree.nodes[:1]
    for stage in range(1, tree.stages + 1):
        nodes = np.concatenate([spread(tree.children(node), _MOST_CHILDREN) for node in parents])
        ends = np.column_stack([tree.parent[nodes], nodes])
        lines = np.stack([tree.time[ends], height[ends]], axis=2)
        widths = 0.3 + 0.5 * tree.probability[nodes] / tree.probability[nodes].max()
        axes.add_collection(LineCollection(list(lines), color="C0", linewidth=widths, alpha=0.55))
        # A stage that does not branch can show every line that reaches it.
        branches = stage < tree.stages and len(tree.nodes_at(stage + 1)) > len(tree.nodes_at(stage))
        parents = spread(nodes, MOST_PARENTS) if branches and tree.scenarios > 200 else nodes
    axes.autoscale()
    return axes


def plot_fan(tree: TreeLike, series: str | None = None, axes: "Axes | None" = None) -> "Axes":
    """Draw the median, and bands for the middle 50%, 90% and 98%, of what `plot_tree` draws."""
    tree = as_tree(tree)
    axes, height = _prepared(tree, series, axes)
    bands = tree.quantiles(height, [0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99]).T
    for low, high in zip(bands[:3], bands[:3:-1], strict=True):
        axes.fill_between(tree.dates, low, high, color="C0", alpha=0.17, linewidth=0)
    axes.plot(tree.dates, bands[3], color="C0")
    return axes


def _prepared(tree: ScenarioTree, series: str | None, axes: "Axes | None") -> tuple["Axes", Floats]:
    names = tree.assets + tree.factors
    if series is None and names:
        series = names[tree.returns[1:].std(axis=0).argmax() if tree.assets else 0]
    if series is None or series not in names:
        raise InputError(
            f'is "{series}", which the tree lacks. {choices(str(series), names)}', "series"
        )
    if series in tree.assets:
        height = tree._along_paths(np.multiply, 1 + tree.returns[:, names.index(series)])
    else:
        height = tree.factor(series)
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.figure(layout="constrained").add_subplot()
    label = f"Value of 1 in {series}" if series in tree.assets else series
    axes.set(xlabel="Years from today", ylabel=label, xmargin=0.01)
    return axes, height
