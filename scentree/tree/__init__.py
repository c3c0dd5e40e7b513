"""Scenario trees: arrays, a NetworkX view, files and the arbitrage check."""

from scentree.tree.arbitrage import Arbitrage, find_arbitrage
from scentree.tree.core import ScenarioTree

__all__ = ["Arbitrage", "ScenarioTree", "find_arbitrage"]
