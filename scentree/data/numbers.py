"""Numbers as people write them: 1,234.5 and 1.234,5, 5%, 3.2M, (12) and the marks for none."""

import datetime
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from scentree._arrays import Floats

MISSING = frozenset({
    "", ".", "..", "...", "-", "--", "---", "–", "—", "…", ":", "na", "n/a", "n.a.", "n.a", "#n/a",
    "#na", "#n/a n/a", "<na>", "nan", "nat", "nd", "null", "none", "missing", "#nv",
})  # fmt: skip

_ASCII = str.maketrans(
    {"−": "-", "–": "-", "’": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "}
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # the full-width forms
)
_POWERS = {"": 0, "%": -2, "k": 3, "m": 6, "mn": 6, "b": 9, "bn": 9}
_DRESSED = re.compile(
    r"(?P<before>[-+($€£¥ ]{0,5})(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)"
    r"(?:e(?P<power>[-+]?[0-9]{1,4}))?(?P<after>[-)%$€£¥ kmbn]{0,6})"
)
_SIGNS = {("", ""): "", ("+", ""): "", ("-", ""): "-", ("", "-"): "-", ("(", ")"): "-"}
_GROUPED = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}([{other}' ])[0-9]{{3}}(?:\1[0-9]{{3}})*)(?:[{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}
PLAIN = {
    mark: re.compile(rf"[-+]?(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?")
    for mark in ".,"
}


class Stored(str):
    """A number that a workbook or a frame held as one, so that no decimal mark applies to it."""

    __slots__ = ()


def cell_text(value: Any) -> str:
    """Any cell as text that reads back to the same value."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float | int | np.floating | np.integer) and not isinstance(value, bool):
        return Stored(str(value).removesuffix(".0")) if value == value else ""
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, pd.Period):
        value = value.end_time
    return value.isoformat()[:10] if isinstance(value, datetime.date) else str(value).strip()


def number(cell: str, mark: str) -> float | None:
    """The finite value of a cell under a decimal mark, or None if it has none."""
    if isinstance(cell, Stored) or PLAIN[mark].fullmatch(cell):
        value = float(cell.replace(",", "."))
        return value if math.isfinite(value) else None
    parts = len(cell) < 80 and _DRESSED.fullmatch(cell.translate(_ASCII).lower())
    if not parts or not _GROUPED[mark].fullmatch(parts["digits"]):
        return None
    before, after = (re.sub("[$€£¥ ]", "", parts[side]) for side in ("before", "after"))
    suffix = after.strip("-)")
    sign = _SIGNS.get((before, after.replace(suffix, "")))
    if sign is None or suffix not in _POWERS:
        return None
    digits = re.sub(f"[^0-9{mark}]", "", parts["digits"]).replace(",", ".")
    # Shifting the exponent, where dividing would round, makes 7.1% the same number as 0.071.
    value = float(f"{sign}{digits}e{int(parts['power'] or 0) + _POWERS[suffix]}")
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def marks_shown(cells: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Each number whose value depends on the decimal mark, after the mark it proves or ""."""
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, Stored):
            point, comma = number(cell, "."), number(cell, ",")
            if point != comma:
                yield "." if comma is None else "," if point is None else "", cell


def numbers(cells: Sequence[str], mark: str) -> Floats:
    """The value of each cell, NaN where it has none."""
    if not re.search(f"[^-+0-9eE{mark}]", "".join(cells)):
        try:
            values = np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
            return np.where(np.isinf(values), np.nan, values)
        except ValueError:
            pass
    return np.array([number(cell, mark) for cell in cells], dtype=float)
