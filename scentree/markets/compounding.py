"""Prices from returns. NumPy's `cumprod` along a middle axis would cost as much as simulating."""

from numba import njit

from scentree._arrays import Floats


@njit(cache=True, nogil=True)
def compound(first: Floats, returns: Floats, prices: Floats) -> None:
    """Fill (paths, periods + 1, assets) from (assets,) and returns (paths, periods, assets)."""
    paths, periods, assets = returns.shape
    for path in range(paths):
        for asset in range(assets):
            prices[path, 0, asset] = first[asset]
        for period in range(periods):
            before, after, gains = (
                prices[path, period],
                prices[path, period + 1],
                returns[path, period],
            )
            for asset in range(assets):
                after[asset] = before[asset] * (1 + gains[asset])
