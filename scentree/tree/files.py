"""Trees on disk."""

from scentree._files import PathLike, write_csv
from scentree.tree.core import ScenarioTree
from scentree.tree.table import read_tree_table, to_frame


def save_tree(tree: ScenarioTree, path: PathLike) -> None:
    write_csv(path, to_frame(tree))


def load_tree(path: PathLike) -> ScenarioTree:
    return read_tree_table(path)
