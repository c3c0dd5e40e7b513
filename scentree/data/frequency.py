"""How often a series is observed, where it has gaps, and its values at a lower frequency."""

from typing import Literal

import numpy as np
import pandas as pd

from scentree._days import DAYS_A_YEAR
from scentree._errors import InputError

Frequency = Literal["daily", "weekly", "monthly", "quarterly", "half-yearly", "yearly"]

PER_YEAR: dict[Frequency, int] = {
    "daily": DAYS_A_YEAR, "weekly": 52, "monthly": 12, "quarterly": 4, "half-yearly": 2,
    "yearly": 1,
}  # fmt: skip

_HOLIDAY = 7
"""Markets close for up to this many days without that being a gap."""


def frequency_of(dates: pd.Index) -> Frequency:
    if dates.nunique() < 2:
        raise InputError("A history of fewer than two dates has no frequency. Give a longer one.")
    steps = np.diff(np.unique(dates.to_numpy())) / np.timedelta64(1, "D")
    days = np.quantile(steps, 0.5, method="lower")
    if days < 5:  # a long weekend is still one step
        return "daily"
    return min(PER_YEAR, key=lambda name: abs(np.log(days * PER_YEAR[name] / 365.25)))


def step_of(dates: pd.Index) -> float:
    """Years between observations: 1/260 for business days, 1/52, 1/12, 1/4, 1/2 or 1."""
    return 1 / PER_YEAR[frequency_of(dates)]


def period_ends(dates: pd.Index, frequency: Frequency) -> pd.DatetimeIndex:
    """The last day of the period that each date lies in. Weeks end on Friday."""
    days = dates.to_numpy().astype("datetime64[D]")
    if frequency == "weekly":
        days = np.busday_offset(days, 0, roll="forward", weekmask="Fri")
    elif frequency != "daily":
        span = 12 // PER_YEAR[frequency]
        following = (days.astype("datetime64[M]").astype(np.int64) // span + 1) * span
        days = following.astype("datetime64[M]").astype("datetime64[D]") - 1
    return pd.DatetimeIndex(days.astype("datetime64[us]"), name="date")


def before(date: pd.Timestamp, frequency: Frequency) -> pd.Timestamp:
    """The date one step earlier."""
    if frequency in ("daily", "weekly"):
        return date - (pd.offsets.BDay() if frequency == "daily" else pd.offsets.Week())
    return date - pd.DateOffset(months=12 // PER_YEAR[frequency]) + pd.offsets.MonthEnd(0)


def gaps(dates: pd.Index, frequency: Frequency) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """The pairs of dates between which observations are missing."""
    longest = _HOLIDAY if frequency == "daily" else 1.6 * 365.25 / PER_YEAR[frequency]
    steps = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
    return [(dates[at], dates[at + 1]) for at in np.flatnonzero(steps > longest).tolist()]


def at_frequency(
    series: "pd.Series[float]", own: Frequency, frequency: Frequency, *, mean: bool
) -> "pd.Series[float]":
    """Each period's last value, or its mean, dated by the period's last day.

    A period is NaN if the series does not reach its end or, for a mean, does not cover it.
    """
    ends = period_ends(series.index, frequency)
    periods = series.groupby(ends)
    seen = pd.Series(period_ends(series.index, "daily" if own == "weekly" else own)).groupby(ends)
    values = periods.mean() if mean else periods.last()
    slack = np.full(len(values), _HOLIDAY if own in ("daily", "weekly") else 0)
    if own == "daily":  # at the very end, a few days short is an unfinished period
        slack[-1] = (ends[-1] - pd.offsets.BDay().rollback(ends[-1])).days + (frequency != "daily")
    whole = (values.index - pd.DatetimeIndex(seen.last())).days <= slack
    if mean:
        expected = PER_YEAR[own] / PER_YEAR[frequency]
        whole &= periods.count().to_numpy() >= (0.75 if PER_YEAR[own] > 12 else 1) * expected
    return values.where(whole)
