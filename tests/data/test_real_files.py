"""Real downloads read to the values that pandas gives when it is told each file's layout."""

import io

import numpy as np
import pandas as pd
import pytest

from scentree import ScentreeWarning
from scentree.data import read_history, read_table

# The arguments for pandas, the form of the dates, and the warning that is due.
HISTORIES = {
    "downloads/ecb_portal_Euribor3M.csv": ({"usecols": [0, 2]}, None, None),
    "downloads/ecb_sdw_semicolon_Eurostoxx.csv": ({"sep": ";", "decimal": ","}, "%Y%b", None),
    "downloads/fred_DATE_dot_missing_DGS10.csv": ({"na_values": "."}, None, None),
    "downloads/fred_observation_date_DGS10.csv": ({}, None, None),
    "downloads/french_F-F_Research_Data_Factors.csv": (
        {"skiprows": 3, "nrows": 1153}, "%Y%m", "second table",
    ),
    "downloads/investing_SP500.csv": (
        {"thousands": ",", "converters": {"Change %": lambda cell: float(cell[:-1]) / 100}},
        "%m/%d/%Y", 'no values: "Vol."',
    ),
    "downloads/yahoo_CNY.csv": ({}, None, None),
    "downloads/yfinance_multirow_SPY.csv": ({"skiprows": [1, 2]}, None, None),
    "downloads/PredictorData2024.xlsx": ({"engine": "calamine"}, "%Y%m", 'no values: "d/p"'),
    "stocks/sp500_daily.csv.gz": ({}, None, None),
    **{
        f"us/{name}.csv": ({}, None, None)
        for name in (
            "CPIAUCSL", "DFII10", "GDPC1", "GDPPOT", "GS10", "TB3MS", "etf_monthly", "us_quarterly",
        )
    },
}  # fmt: skip
TABLES = {
    "cma/fortitudo_parameters.csv": {},
    "cma/jpm2024_correlation.csv": {},
    "cma/jpm2024_risk_return.csv": {"na_values": "-"},
    "life/PerLifeTables_F_Alt2_TR2020.csv": {"skiprows": 4},
    "life/PerLifeTables_M_Alt2_TR2020.csv": {"skiprows": 4},
    "life/ssa_life_table_2022.csv": {},
}


@pytest.mark.parametrize("name", HISTORIES)
def test_histories(shared_data, name):
    arguments, form, warning = HISTORIES[name]
    peer = pd.read_excel if name.endswith("xlsx") else pd.read_csv
    expected = peer(shared_data / name, index_col=0, **arguments).dropna(axis=1, how="all")
    expected.index = pd.to_datetime(expected.index.astype(str), format=form)
    if form and "%d" not in form:
        expected.index += pd.offsets.MonthEnd()
    if warning:
        with pytest.warns(ScentreeWarning, match=warning):
            table = read_history(shared_data / name)
    else:
        table = read_history(shared_data / name)
    assert list(table) == list(expected)
    assert table.index.tolist() == sorted(expected.index)
    np.testing.assert_allclose(table, expected.sort_index(), rtol=1e-14)


@pytest.mark.parametrize("name", TABLES)
def test_tables(shared_data, name):
    text = (shared_data / name).read_text(encoding="utf-8-sig").replace("\xa0", " ")
    expected = pd.read_csv(io.StringIO(text), **TABLES[name])
    table = read_table(shared_data / name, keep_text=True).reset_index(drop=True)
    pd.testing.assert_frame_equal(table, expected, check_dtype=False, rtol=1e-14)
