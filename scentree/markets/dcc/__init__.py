"""Shocks with TARCH volatilities and dynamic conditional correlations."""

from scentree.markets.dcc.process import Dcc

__all__ = ["Dcc"]
