"""Making trees."""

from scentree.growth.growing import grow

__all__ = ["grow"]
