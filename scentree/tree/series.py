"""Users' series as they come in: the names with a meaning, and returns that are something else."""

from collections.abc import Sequence

import numpy as np

from scentree._arrays import Floats
from scentree._errors import warn
from scentree.data.reading import folded

_MEANINGFUL = ("price_index", "inflation", "short_rate", "long_rate")
_ODD_GAIN, _ODD_RATE = 0.5, 0.15  # over a period, and as a yearly rate: a median must pass both


def factor_name(header: str) -> str:
    """The name that models look for, if `header` differs from it only in case and spacing."""
    return next((name for name in _MEANINGFUL if folded(name) == folded(header)), header)


def warn_of_odd_returns(source: str, assets: Sequence[str], medians: Floats, dates: Floats) -> None:
    """`medians` are (periods, assets). Prices, gross returns and percentages all look like this."""
    rate = np.log1p(np.maximum(medians, 0)) / np.diff(dates)[:, None]
    odd = (medians > _ODD_GAIN) & (rate > np.log1p(_ODD_RATE))
    for period, asset in np.argwhere(odd)[:1]:
        warn(
            f'{source}: the median return of "{assets[asset]}" from time {dates[period]:g} to '
            f"{dates[period + 1]:g} is {medians[period, asset]:+,.0%}. Check that its returns are "
            "simple and in decimals: 0.05 for 5%, not 5, 1.05 or a price."
        )
