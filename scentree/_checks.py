"""Checks of the plain numbers that functions take. `key` names the argument."""

import numpy as np

from scentree._errors import InputError


def check_whole(value: object, key: str, least: int = 1) -> None:
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"is {value!r}, but it should be a whole number of {least} or more.", key)


def check_years(years: float, key: str = "years") -> None:
    if not (isinstance(years, int | float | np.number) and 0 < years < np.inf):
        raise InputError(f"is {years}, but it should be a positive number of years.", key)
