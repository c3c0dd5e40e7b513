"""A market of assets on an economy: the cascade's, or a constant one."""

from typing import TYPE_CHECKING

from scentree._lazy import lazy_names
from scentree.markets.layers.constant import ConstantEconomy
from scentree.markets.layers.contract import Layer

if TYPE_CHECKING:
    from scentree.markets.layers.market import Layered
else:
    __getattr__ = lazy_names(__name__, {"Layered": ".market"})

__all__ = ["ConstantEconomy", "Layer", "Layered"]
