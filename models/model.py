"""What every decision model offers."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from scentree._settings import Settings
from scentree.program import Program
from scentree.tree.core import ScenarioTree, TreeLike, as_tree


@dataclass(frozen=True)
class Outline:
    """What is known of a tree before it is grown: its series, and each stage's date from 0."""

    assets: Sequence[str]
    factors: Sequence[str]
    dates: Sequence[float]


class Model(Settings):
    """A decision problem, apart from the tree on which it is solved."""

    def build(self, tree: TreeLike) -> Program:
        """The linear program of this problem on a tree or its NetworkX graph."""
        tree = as_tree(tree)
        self._check(Outline(tree.assets, tree.factors, tree.dates.tolist()))
        return self._program(tree)

    @abstractmethod
    def _check(self, outline: Outline) -> None:
        """Refuse what cannot work on such a tree."""

    @abstractmethod
    def _program(self, tree: ScenarioTree) -> Program: ...
