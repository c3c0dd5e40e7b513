"""Users' files as clean tables."""

from scentree.data.bundled import bundled_history
from scentree.data.reader import read_history, read_table, step_of
from scentree.data.reading import ReadOptions

__all__ = ["ReadOptions", "bundled_history", "read_history", "read_table", "step_of"]
