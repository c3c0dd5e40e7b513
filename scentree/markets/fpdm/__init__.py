"""The factorial path-dependent market model of Parent (2024)."""

from scentree.markets.fpdm.market import Fpdm
from scentree.markets.fpdm.parts import Kernel

__all__ = ["Fpdm", "Kernel"]
