"""Limits that stop a typing slip from exhausting the machine."""

import os
from dataclasses import dataclass

from scentree._errors import InputError


def from_environment(variable: str, default: int) -> int:
    """A positive whole number that an environment variable may override."""
    text = os.environ.get(variable)
    if text is None:
        return default
    try:
        number = int(float(text))
    except (ValueError, OverflowError):
        number = 0
    if number < 1:
        raise InputError(f'{variable} is "{text}", but it should be a number of 1 or more.')
    return number


@dataclass(frozen=True)
class Limit:
    """A ceiling on a count, which the environment variable `variable` moves."""

    variable: str
    default: int
    unit: str

    @property
    def value(self) -> int:
        return from_environment(self.variable, self.default)

    def check(self, count: int, what: str, bytes_each: int = 0, key: str | None = None) -> None:
        """Refuse `count` if it is too many. `what` leads up to it, as in "the tree has"."""
        if count <= self.value:
            return
        shown = min(count, 10**30)
        memory = f" and would need about {shown * bytes_each / 1e9:,.1f} GB" if bytes_each else ""
        raise InputError(
            f"{what} {'over ' if shown < count else ''}{shown:,} {self.unit}{memory}; the limit is "
            f"{self.value:,}. Ask for less, or raise the limit with the environment variable "
            f"{self.variable}.",
            key,
        )


NODES = Limit("SCENTREE_MAX_NODES", 20_000_000, "nodes")
VALUES = Limit("SCENTREE_MAX_VALUES", 1_000_000_000, "values")
FILE_BYTES = Limit("SCENTREE_MAX_FILE_BYTES", 2_000_000_000, "bytes")
UNPACKED_BYTES = Limit("SCENTREE_MAX_UNPACKED_BYTES", 4_000_000_000, "bytes")
CELLS = Limit("SCENTREE_MAX_CELLS", 50_000_000, "cells")
