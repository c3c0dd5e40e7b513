"""A study's `[tree]`: grown from the market, or given."""

from collections.abc import Callable
from typing import Any

from scentree._errors import InputError
from scentree._settings import File, Settings
from scentree.growth.growing import grow_from
from scentree.growth.plan import Plan
from scentree.markets import Market
from scentree.tree import ScenarioTree
from scentree.tree.arbitrage import warn_of_arbitrage


class GrownTree(Plan):
    def build(self, market: Callable[[], Market], seed: int) -> ScenarioTree:
        return grow_from(market(), market().start(), self, seed)


class GivenTree(Settings):
    file: File

    def build(self, market: Callable[[], Market], seed: int) -> ScenarioTree:
        tree = ScenarioTree.load(self.file)
        warn_of_arbitrage(tree)
        return tree


TreeSection = GrownTree | GivenTree


def tree_section(table: dict[str, Any]) -> TreeSection:
    if "file" not in table:
        return GrownTree(**table)
    # A given tree is only ever warned about, so saying so is harmless.
    table = {key: value for key, value in table.items() if (key, value) != ("arbitrage", "warn")}
    for key in table.keys() & GrownTree.model_fields:
        raise InputError(
            "is for growing a tree, but file gives one as it is. Remove one of them.", key
        )
    return GivenTree(**table)
