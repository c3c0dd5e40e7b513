"""Long-memory ARCH markets: indices over decades, and single stocks day by day."""

from scentree.markets.lmarch.market import Lmarch
from scentree.markets.lmarch.stock import LmarchStock

__all__ = ["Lmarch", "LmarchStock"]
