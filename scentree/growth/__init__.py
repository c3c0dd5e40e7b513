"""Making trees: from a market, from paths, or from a larger tree."""

from typing import TYPE_CHECKING

from scentree._lazy import lazy_names

if TYPE_CHECKING:
    from scentree.growth.from_paths import tree_from_paths
    from scentree.growth.growing import grow
    from scentree.growth.reduction import reduce_tree
else:
    __getattr__ = lazy_names(
        __name__,
        {"grow": ".growing", "reduce_tree": ".reduction", "tree_from_paths": ".from_paths"},
    )

__all__ = ["grow", "reduce_tree", "tree_from_paths"]
