"""A column of dates, in whichever one form it is written."""

import datetime
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scentree._arrays import Ints
from scentree.data.reading import Reading, quoted

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for length in (3, 4, 9)
}
_PARTS = {
    "Y": r"(?P<year>[12]\d{3})",
    "y": r"(?P<year>[12]\d{3}|\d\d)",
    "M": r"(?P<month>\d\d?)",
    "N": rf"(?P<month>{'|'.join(_MONTHS)})\.?",
    "D": r"(?P<day>\d\d?)",
    "Q": r"(?P<quarter>[1-4])",
    "T": r"(?:[t ]\s?\d\d?:\d\d[\d:.]* ?(?:[ap]m|z|utc|[-+]\d\d:?\d\d)?)?",
    "_": r"[-/., ]{0,2}",
}
_WRITTEN = {
    "year-month-day": ["{Y}[-/.]{M}[-/.]{D}{T}"],
    "day and month, then year": [r"{D}[-/.] ?{M}[-/.] ?{y}{T}"],
    "day, month name, year": ["{D}{_}{N}{_}{y}{T}", "{N}{_}{D}[-/, ]+{y}{T}", "{Y}{_}{N}{_}{D}"],
    "quarters": ["{Y}[-: ]?q{Q}", "q{Q}[-/ ]?{Y}", "{Q}q[- ]?{y}"],
    "half-years": ["{Y}[- ]?[hs](?P<half>[12])"],
    "months": ["{Y}(?:[-/]|[- ]?m){M}", "{M}[-/]{Y}", "{Y}{_}{N}", "{N}{_}{y}"],
}  # fmt: skip
_NUMERIC = {
    "yyyymmdd": [r"{Y}(?P<month>\d\d)(?P<day>\d\d)(?:\.0+)?"],
    "yyyymm": [r"{Y}(?P<month>\d\d)(?:\.0+)?"],
    "years": [r"{Y}(?:\.0+)?"],
    "year.month": [r"{Y}[.,](?P<hundredths>0[1-9]\d*|1(?:[0-2]\d*)?)"],
    "month.year": [r"{M}\.{Y}"],
    "Excel serial numbers": [r"(?P<serial>[1-7]?\d{{4}})(?:[.,]\d+)?"],
}
_FORMS = [
    (name, re.compile(pattern.format(**_PARTS), re.IGNORECASE | re.ASCII))
    for name, patterns in (_WRITTEN | _NUMERIC).items()
    for pattern in patterns
]
_ANY_WRITTEN = re.compile(
    "|".join(re.sub(r"\?P<\w+>", "?:", form.pattern) for name, form in _FORMS if name in _WRITTEN),
    re.IGNORECASE | re.ASCII,
)

_SERIAL_OF_1970 = 25_569

Days = NDArray[np.datetime64]


def is_date(cell: str) -> bool:
    """Whether a cell is written as a date, and not as a number that might be one."""
    return bool(_ANY_WRITTEN.fullmatch(cell))


def could_be_date(cell: str) -> bool:
    return any(form.fullmatch(cell) for _, form in _FORMS)


def span_of(text: str) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    """The first and last day of a year, a quarter, a month or an ISO date."""
    if not re.fullmatch(r"[12][0-9]{3}(-?Q[1-4]|(-[0-9][0-9]){0,2})", text):
        return None
    try:
        period = pd.Period(text)
        return period.start_time, period.end_time.normalize()
    except ValueError:
        return None


def parse_dates(
    cells: Sequence[str], rows: Ints, column: str, reading: Reading
) -> pd.DatetimeIndex:
    """A period, such as 2020Q1, is dated by its last day. A time of day is dropped."""
    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    texts: list[str] = distinct.tolist()
    places = rows[np.unique(codes, return_index=True)[1]]
    name, form = _form_of(texts)
    matches = []
    for text, row in zip(texts, places, strict=True):
        if not (match := form.fullmatch(text)):
            like = next((f" like {quoted(other)}" for other in texts if form.fullmatch(other)), "")
            seen = f"{quoted(text)} is not a date{like}" if text else "the date is missing"
            raise reading.error(
                f"{seen}. Write every date in one form, such as 2024-01-31, or remove the row.",
                row,
                column,
            )
        matches.append(match)
    parts = {key: _whole(key, [match[key] for match in matches]) for key in form.groupindex}
    if "year" in parts and parts["year"].min() < 100:
        parts["year"] = _with_century(parts["year"], column, reading)
    if name == "day and month, then year":
        name, days = _in_either_order(parts, texts, places, column, reading)
    else:
        days = _days(parts)
    for at in np.flatnonzero(np.isnat(days))[:1]:
        raise reading.error(
            f"{quoted(texts[at])} is not a date when read as {name}. Correct it.",
            places[at],
            column,
        )
    ends = "" if {"day", "serial"} & set(parts) else ", each dated by its last day"
    reading.notes.append(
        f"Dates are in column {quoted(column)}, as {name}{ends}: {quoted(texts[0])} is {days[0]}."
    )
    return pd.DatetimeIndex(days[codes].astype("datetime64[us]"), name="date")


def _form_of(texts: Sequence[str]) -> tuple[str, re.Pattern[str]]:
    sample = texts[:: len(texts) // 50 + 1]
    # Years, and fractions of them, would pass for the serial numbers of 1902 to 1908.
    forms = _FORMS[:-1] if all(re.match(r"[12]\d{3}\b", text) for text in sample[:1]) else _FORMS
    return max(forms, key=lambda form: sum(bool(form[1].fullmatch(text)) for text in sample))


def _whole(part: str, texts: list[str]) -> Ints:
    if part == "hundredths":  # 1871.1 is October, as a spreadsheet drops the last zero
        return np.array([round(100 * float(f"0.{text}")) for text in texts])
    return np.array([int(text) if text.isdigit() else _MONTHS[text.lower()] for text in texts])


def _days(parts: dict[str, Ints]) -> Days:
    """NaT where there is no such day."""
    if "serial" in parts:
        return (parts["serial"] - _SERIAL_OF_1970).astype("datetime64[D]")
    month = np.full_like(parts["year"], 12)
    for part, months in {"month": 1, "hundredths": 1, "quarter": 3, "half": 6}.items():
        month = parts[part] * months if part in parts else month
    start = ((parts["year"] - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, last = start.astype("datetime64[D]"), (start + 1).astype("datetime64[D]") - 1
    days = first + (parts["day"] - 1) if "day" in parts else last
    real = (month >= 1) & (month <= 12) & (first <= days) & (days <= last)
    return np.where(real, days, np.datetime64("NaT", "D"))


def _with_century(years: Ints, column: str, reading: Reading) -> Ints:
    latest = datetime.date.today().year
    full = np.where(years < 100, latest - (latest - years) % 100, years)
    reading.doubt(
        f"years of two digits are read as {full.min()} to {full.max()}. Write them in full to be "
        "sure.",
        column=column,
    )
    return full


def _in_either_order(
    parts: dict[str, Ints], texts: Sequence[str], rows: Ints, column: str, reading: Reading
) -> tuple[str, Days]:
    swapped = parts | {"day": parts["month"], "month": parts["day"]}
    days = {"day-first": _days(parts), "month-first": _days(swapped)}
    if order := reading.options.date_order:
        return order, days[order]
    best, other = sorted(days, key=lambda order: np.isnat(days[order]).sum())
    if np.isnat(days[other]).any() or (days[best] == days[other]).all():
        return best, days[best]
    fix = reading.fix("Write the dates as 2024-01-31", "date_order", '"day-first" or "month-first"')
    # Dates on the first of each month fit both orders, but only one spaces them evenly.
    best, other = sorted(days, key=lambda order: _unevenness(days[order]))
    if _unevenness(days[best]) < 1.2 and _unevenness(days[other]) > 20:
        reading.doubt(
            f"the dates are read {best}, as only that spaces them evenly. To confirm it: {fix}",
            column=column,
        )
        return best, days[best]
    at = int(np.argmax(days[best] != days[other]))
    raise reading.error(
        f"{quoted(texts[at])} may be {days['day-first'][at]} or {days['month-first'][at]}, and no "
        f"other date settles it. {fix}",
        rows[at],
        column,
    )


def _unevenness(days: Days) -> float:
    steps = np.diff(np.unique(days)).astype(float)
    return float(steps.max() / steps.min()) if len(steps) else 1.0
