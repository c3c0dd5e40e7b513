"""Making trees: from a market, from paths, or from a larger tree."""

from scentree.growth.from_paths import tree_from_paths
from scentree.growth.growing import grow
from scentree.growth.reduction import reduce_tree

__all__ = ["grow", "reduce_tree", "tree_from_paths"]
