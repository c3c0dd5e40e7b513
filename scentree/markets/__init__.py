"""Models of asset returns and economic factors, all behind one protocol."""

from typing import TYPE_CHECKING

from scentree._lazy import lazy_names
from scentree.markets.noise import Noise
from scentree.markets.paths import Paths, map_paths
from scentree.markets.protocol import Market, Move, State
from scentree.markets.stored import load_market, preset

if TYPE_CHECKING:
    from scentree.markets.cascade import Cascade
    from scentree.markets.ewma import Ewma
    from scentree.markets.fpdm import Fpdm
    from scentree.markets.layers import Layered
    from scentree.markets.lmarch import Lmarch, LmarchStock
else:
    __getattr__ = lazy_names(
        __name__,
        {
            "Cascade": ".cascade",
            "Ewma": ".ewma",
            "Fpdm": ".fpdm",
            "Layered": ".layers",
            "Lmarch": ".lmarch",
            "LmarchStock": ".lmarch",
        },
    )

__all__ = [
    "Cascade",
    "Ewma",
    "Fpdm",
    "Layered",
    "Lmarch",
    "LmarchStock",
    "Market",
    "Move",
    "Noise",
    "Paths",
    "State",
    "load_market",
    "map_paths",
    "preset",
]
