"""Real histories that come with statsmodels and arch, so that examples need no download."""

from collections.abc import Callable
from importlib.resources import files

import pandas as pd

from scentree._errors import InputError, choices

PREFIX = "bundled:"


def bundled_history(name: str) -> pd.DataFrame:
    """The history that a study names as `bundled:<name>`."""
    makers: dict[str, Callable[[], pd.DataFrame]] = {
        f"{PREFIX}us-quarterly": _us_quarterly,
        f"{PREFIX}us-monthly": _us_monthly,
        f"{PREFIX}us-daily": _us_daily,
    }
    if name not in makers:
        raise InputError(f'is "{name}", which is not bundled. {choices(name, makers)}', "data")
    history = makers[name]().rename_axis("date")
    history.attrs["source"] = name
    return history


def _us_quarterly() -> pd.DataFrame:
    """1959 to 2009. Rates are in percent; the long rate is Moody's Aaa yield."""
    from arch.data import default
    from statsmodels.datasets import macrodata

    macro = macrodata.load_pandas().data
    names = {"realgdp": "real_gdp", "cpi": "cpi", "tbilrate": "short_rate"}
    table = macro[list(names)].rename(columns=names)
    table.index = pd.date_range(f"{macro['year'].iloc[0]:.0f}", periods=len(macro), freq="QE")
    table["long_rate"] = default.load()["AAA"].resample("QE").last()
    return pd.DataFrame(table.join(_us_monthly()[["equity", "corporate_bonds", "commodities"]]))


def _us_monthly() -> pd.DataFrame:
    """Total-return indices, 1926 to 2018. Commodities are spot WTI crude oil, from 1986.

    Equity and bills are Kenneth French's. The bonds are made from Moody's Baa yield, as a ten-year
    par bond that is rolled each month, without defaults.
    """
    from arch.data import crude, default

    with (files("arch.data.frenchdata") / "frenchdata.csv.gz").open("rb") as file:
        french = pd.read_csv(file, compression="gzip", index_col=0) / 100
    french.index = pd.to_datetime(french.index.astype(str), format="%Y%m") + pd.offsets.MonthEnd()
    rate = default.load()["BAA"].resample("ME").last() / 100
    annuity = (1 - (1 + rate) ** -10) / rate
    returns = pd.DataFrame(
        {"money_market": french["RF"], "equity": french["Mkt-RF"] + french["RF"]}
    )
    returns["corporate_bonds"] = rate.shift() / 12 - rate.diff() * annuity
    return (1 + returns).cumprod().assign(commodities=crude.load()["WTI"].resample("ME").last())


def _us_daily() -> pd.DataFrame:
    """Closing prices, 1999 to 2018, on the days when all three traded; without dividends."""
    from arch.data import nasdaq, sp500, wti

    indices = {"sp500": sp500.load()["Adj Close"], "nasdaq": nasdaq.load()["Adj Close"]}
    return pd.DataFrame({**indices, "crude_oil": wti.load().iloc[:, 0]}).dropna()
