"""Users' files as clean tables."""

from scentree.data.reader import read_history, read_table, step_of

__all__ = ["read_history", "read_table", "step_of"]
