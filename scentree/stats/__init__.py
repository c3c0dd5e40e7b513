"""Stylised facts of price paths, historical or simulated. Time runs along the last axis."""

from scentree.stats.estimators import folded_cdf, l_moments
from scentree.stats.facts import StylisedFacts

__all__ = ["StylisedFacts", "folded_cdf", "l_moments"]
