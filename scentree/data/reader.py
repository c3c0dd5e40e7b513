"""Plain CSV files and pandas objects as tables and dated histories."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from scentree._errors import InputError
from scentree._files import PathLike

Source = PathLike | pd.DataFrame


def read_table(
    source: Source, *, columns: Sequence[str] = (), text: Sequence[str] = ()
) -> pd.DataFrame:
    """A table of numbers, NaN where missing, indexed by row number in the file.

    `columns` must be present and come back spelt as given. Those in `text` are strings, "" where
    missing. `attrs["source"]` names the file, for messages.
    """
    name = "the table" if isinstance(source, pd.DataFrame) else str(source)
    if isinstance(source, pd.DataFrame):
        table = source.copy()
    else:
        try:
            table = pd.read_csv(
                source, dtype=dict.fromkeys(text, str), float_precision="round_trip"
            )
        except (OSError, ValueError) as error:
            raise InputError(f"{name} cannot be read as CSV: {error}") from None
    table.index = pd.RangeIndex(2, len(table) + 2)
    for column in columns:
        if column not in table:
            raise InputError(f'{name} has no column "{column}". Add it.')
    for column in table.columns:
        if column in text:
            table[column] = table[column].fillna("").astype(str)
            continue
        numbers = pd.to_numeric(table[column], errors="coerce").astype(float)
        for row in table.index[numbers.isna() & table[column].notna()][:1]:
            raise InputError(f'{name}, row {row}, column "{column}" is not a number. Correct it.')
        table[column] = numbers
    table.attrs["source"] = name
    return table


def read_history(source: Source) -> pd.DataFrame:
    """Numbers by date, oldest first, NaN where missing. The index is a `DatetimeIndex`."""
    if isinstance(source, pd.DataFrame) and isinstance(source.index, pd.PeriodIndex):
        source = source.set_axis(source.index.to_timestamp(how="end").normalize())
    if isinstance(source, pd.DataFrame) and isinstance(source.index, pd.DatetimeIndex):
        source = source.rename_axis("date").reset_index()
    table = read_table(source, columns=["date"], text=["date"])
    table.index = pd.DatetimeIndex(pd.to_datetime(table.pop("date"), format="ISO8601"))
    return table.sort_index()


def step_of(dates: pd.Index) -> float:
    """Years between observations: 1/260 for business days, 1/52, 1/12, 1/4, 1/2 or 1."""
    days = float(np.median(np.diff(dates.to_numpy()) / np.timedelta64(1, "D")))
    per_year = {1: 260, 7: 52, 30.4: 12, 91.3: 4, 182.6: 2, 365.25: 1}
    return 1 / per_year[min(per_year, key=lambda usual: abs(np.log(days / usual)))]
