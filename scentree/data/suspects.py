"""What reads as a number but is probably wrong: gaps, zeros, jumps, the wrong kind or unit."""

from collections.abc import Callable, Iterable, Iterator
from typing import Literal

import numpy as np
import pandas as pd

from scentree.data.dated import Dated
from scentree.data.frequency import frequency_of, gaps

Kind = Literal["price", "return", "log-return", "rate", "level"]

_JUMP = 12
"""A move is implausible at this many robust standard deviations, if it is also large in itself."""
_LARGE_PRICE_MOVE = np.log(1.5)

Finding = tuple[float, pd.Timestamp, str]
"""How bad, when, and what."""


def apparent_kind(series: "pd.Series[float]") -> Kind:
    """For a series that nobody has described: a price if it is positive and moves by little."""
    values = series.dropna().to_numpy()
    nonzero = values[values != 0]
    if len(nonzero) < 3 or nonzero.min() < 0 or len(nonzero) < 0.5 * len(values):
        return "level"
    steady = np.median(np.abs(np.diff(np.log(nonzero)))) < 0.2
    like_a_rate = np.quantile(nonzero, 0.95) < 20 and nonzero.min() < 1
    return "price" if steady and not like_a_rate else "level"


@np.errstate(over="ignore", invalid="ignore")
def suspicions(dated: Dated, kinds: dict[str, Kind], shown: int = 3) -> list[str]:
    """A message for each sort of fault in the columns `kinds`, which names its worst cases."""
    checks: list[tuple[Callable[[pd.Series[float], Kind], Iterable[Finding]], str]] = [
        (_gaps, "Nothing is filled in."),
        (_zeros, "If a zero means that the value is missing, empty the cell or set missing = [0]."),
        (_codes, "If that means missing, empty the cell or list it, as in missing = [-99.99]."),
        (_jumps, "Check for a split, a change of unit or a typing slip."),
    ]
    messages = []
    observed = {name: dated.table[name].dropna() for name in kinds}
    for check, advice in checks:
        found = [
            (size, date, text, name)
            for name, series in observed.items()
            if len(series) > 2
            for size, date, text in check(series, kinds[name])
        ]
        # Faults that all columns share, such as a missing row, are told once.
        distinct: dict[tuple[pd.Timestamp, str], str] = {}
        for _, date, text, name in sorted(found, key=lambda finding: -finding[0]):
            distinct.setdefault((date, text), name)
        if distinct:
            worst = list(distinct.items())[:shown]
            cases = [f"{dated.place(name, date)}: {text}" for (date, text), name in worst]
            cases[1:] = [case.removeprefix(f"{dated.reading.name}, ") for case in cases[1:]]
            more = f"; and {len(distinct) - shown} more" if len(distinct) > shown else ""
            joint = "; " if len(cases) <= 3 else ";\n  "
            messages.append(f"{joint.join(cases)}{more}. {advice}")
    return messages


def _gaps(series: "pd.Series[float]", kind: Kind) -> Iterator[Finding]:
    for last, following in gaps(series.index, frequency_of(series.index)):
        text = f"a gap, with no value between {last.date()} and {following.date()}"
        yield (following - last).days, following, text


def _zeros(series: "pd.Series[float]", kind: Kind) -> Iterator[Finding]:
    values = series.to_numpy()
    zero = values == 0
    if not zero.any() or zero.all():
        return
    starts = np.flatnonzero(zero & ~np.r_[False, zero[:-1]])
    ends = np.flatnonzero(zero & ~np.r_[zero[1:], False])
    usual_move = np.quantile(np.abs(np.diff(values[~zero], prepend=values[~zero][0])), 0.9)
    padded = np.r_[np.inf, np.abs(values), np.inf]
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        sudden = min(padded[start], padded[end + 2]) > 5 * usual_move
        at_edge = (start == 0 or end == len(values) - 1) and end - start >= 3
        if kind == "price" or (at_edge if kind.endswith("return") else sudden):
            rows = f"the first of {end - start + 1} zeros" if end > start else "a zero"
            yield end - start, series.index[start], f"{rows}, on {series.index[start].date()}"


def _codes(series: "pd.Series[float]", kind: Kind) -> Iterator[Finding]:
    for date in series.index[series.isin([-99.99, -999, -999.99, -9999, -99999])][:1]:
        yield 0, date, f"is {series[date]:g} on {date.date()}"


def _jumps(series: "pd.Series[float]", kind: Kind) -> Iterator[Finding]:
    series = series if kind.endswith("return") else series[series != 0]
    if kind == "price":
        series = series[series > 0]
    values = series.to_numpy()
    if len(values) < 4:
        return
    if kind == "price":
        moves, large = np.diff(np.log(values)), _LARGE_PRICE_MOVE
    elif kind.endswith("return"):
        moves = np.log(np.maximum(1 + values[1:], 1e-9)) if kind == "return" else values[1:]
        large = _LARGE_PRICE_MOVE
    else:
        moves, large = np.diff(values), 2 * np.quantile(np.abs(values), 0.75, method="lower")
    spread = 1.4826 * np.median(np.abs(moves - np.median(moves)))
    for at in np.flatnonzero(np.abs(moves) > max(_JUMP * spread, large)).tolist():
        date = series.index[at + 1]
        if kind.endswith("return"):
            text = f"a return of {values[at + 1]:+.0%} on {date.date()}"
        else:
            text = f"a jump from {values[at]:.6g} to {values[at + 1]:.6g} on {date.date()}"
        yield abs(moves[at]) / (large or 1), date, text
