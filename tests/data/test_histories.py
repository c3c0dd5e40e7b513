"""Dates in their many forms, long form, and what is wrong with the rows of a history."""

import datetime

import numpy as np
import pandas as pd
import pytest

from scentree import InputError, ScentreeWarning
from scentree.data import ReadOptions, read_history, step_of

QUARTERS = pd.date_range("2019-03-31", periods=8, freq="QE")


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        (tmp_path / "history.csv").write_text(content, encoding="utf-8")
        return read_history(tmp_path / "history.csv", options=ReadOptions(**options))

    return run


def dated(cells, name="date"):
    return f"{name};x\n" + "".join(f"{cell};{n}\n" for n, cell in enumerate(cells))


def days(table):
    return table.index.strftime("%Y-%m-%d").tolist()


@pytest.mark.parametrize("name", ["date", "", "Zeitraum"])
@pytest.mark.parametrize(
    "form",
    [
        "{d:%Y-%m-%d}", "{d:%Y/%m/%d}", "{d:%Y%m%d}", "{d:%Y-%m-%d} 23:30:00-05:00",
        "{d:%Y-%m-%d}T00:00:00Z", "{d:%d/%m/%Y}", "{d:%d.%m.%Y}",
        "{d.month}/{d.day}/{d.year} 4:00 PM",
        "{d:%d %b %Y}", "{d:%d-%b-%Y}", "{d:%B %d, %Y}", "{d.year}Q{d.quarter}",
        "{d.year}-q{d.quarter}", "Q{d.quarter} {d.year}", "{d:%Y-%m}", "{d:%Y%m}", "{d:%YM%m}",
        "{d:%m/%Y}", "{d:%Y%b}", "{d:%b %Y}", "{d:%Y.%m}", "{d:%Y,%m}", "{d:%Y%m}.0",
    ],
)  # fmt: skip
def test_forms_of_a_date(read, form, name):
    table = read(dated((form.format(d=date) for date in QUARTERS), name))
    assert table.index.tolist() == QUARTERS.tolist()
    assert table["x"].tolist() == list(range(8))


def test_year_month_decimals_whose_october_lost_its_zero(read):
    table = read(dated(["1871.01", "1871.1", "1871.11"]))
    assert days(table) == ["1871-01-31", "1871-10-31", "1871-11-30"]


def test_serial_numbers_years_and_dates_in_parts(read):
    assert days(read(dated([43831, 43832.5]))) == ["2020-01-01", "2020-01-02"]
    assert days(read(dated([2020, 2021], "Year"))) == ["2020-12-31", "2021-12-31"]
    assert days(read("year,quarter,x\n2020,4,1\n2021,1,2\n")) == ["2020-12-31", "2021-03-31"]
    assert days(read("Month,Year,x\nDec,2020,1\nJan,2021,2\n")) == ["2020-12-31", "2021-01-31"]
    with pytest.warns(ScentreeWarning, match="43831 is read as the date 2020-01-01"):
        read(dated([43831, 43832], "t"))


def test_prices_are_not_taken_for_serial_numbers(read):
    with pytest.raises(InputError, match='no column of dates among "dow", "x"'):
        read(dated([43831, 43900, 43850, 43700, 43950], "dow"))


def test_years_of_two_digits_lie_in_the_past(read):
    with pytest.warns(ScentreeWarning, match="read as 1968 to 2001"):
        assert days(read(dated(["31-Dec-68", "31-Jan-01"]))) == ["1968-12-31", "2001-01-31"]


def test_the_order_of_day_and_month(read):
    unsure = dated(["01/02/2020", "02/02/2020", "03/02/2020"])
    assert days(read(unsure + "13/02/2020;3"))[0] == "2020-02-01"
    assert days(read(unsure + "03/13/2020;3"))[0] == "2020-01-02"
    assert days(read(unsure, date_order="month-first"))[0] == "2020-01-02"
    with pytest.raises(InputError, match=r"row 2.*may be 2020-02-01 or 2020-01-02.*date_order"):
        read(unsure)
    with pytest.raises(InputError, match=r'row 5.*"13/02/2020" is not a date when read as month'):
        read(unsure + "13/02/2020;3", date_order="month-first")


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
def test_firsts_of_the_month_are_settled_by_their_spacing(read, form):
    months = pd.date_range("2020-01-01", periods=15, freq="MS")
    with pytest.warns(ScentreeWarning, match="only that spaces them evenly"):
        assert read(dated(months.strftime(form))).index.tolist() == months.tolist()


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["2021-01-31", "2021-02-29"], 'row 3.*"2021-02-29" is not a date'),
        (["202012", "202013"], 'row 3.*"202013" is not a date'),
        (["13/01/2021", "14/01/2021", "01/15/2021"], 'row 4.*"01/15/2021" is not a date'),
        (["2021-02-01", "13/01/2021", "14/01/2021"], 'row 2.*is not a date like "13/01/2021"'),
        (["2020.25", "2020.5", "2020.75"], 'row 2.*"2020.25" is not a date'),
        (["2020.1", "2020.2", "2020.3"], 'row 3.*"2020.2" is not a date'),
        (["2021-01-31", "", "2021-03-31"], "row 3.*the date is missing"),
        (["2021-01-31", "2021-01-31"], 'row 3, column "x": 2021-01-31 has 1 here, but 0 in row 2'),
    ],
)
def test_bad_dates_are_named(read, cells, message):
    with pytest.raises(InputError, match=message):
        read(dated(cells))


def test_the_order_of_rows(read):
    assert read(dated(["2020-03", "2020-02", "2020-01"]))["x"].tolist() == [2, 1, 0]
    with pytest.warns(ScentreeWarning, match="row 4: 2002-03-31 follows 2020-02-29, out of order"):
        assert read(dated(["2020-01", "2020-02", "2002-03", "2020-04"]))["x"].tolist() == [
            2,
            0,
            1,
            3,
        ]
    with pytest.warns(ScentreeWarning, match="row 3: repeats row 2"):
        assert read("date,x\n2020-01,5\n2020-01,5\n2020-02,6\n")["x"].tolist() == [5, 6]


@pytest.mark.parametrize("key", ["fund", "Anlage"])
def test_long_form(read, key):
    rows = ["2020-01,A,EUR,1", "2020-02,A,EUR,2", "2020-02,B,EUR,5", "2020-03,B,EUR,6"]
    table = read("\n".join([f"date,{key},currency,value", *rows]))
    assert list(table) == ["A", "B"]
    np.testing.assert_equal(table.to_numpy(), [[1, np.nan], [2, 5], [np.nan, 6]])


def test_long_form_of_series_that_share_no_date(read):
    table = read("date,series,value\n2020-01-01,gdp,9\n2020-01-31,cpi,1\n2020-02-29,cpi,2\n")
    assert table.count().to_dict() == {"gdp": 1, "cpi": 2}


def test_long_form_with_numbered_series_and_several_values(read):
    table = read("id,date,bid,ask\n7,2020-01,1,2\n8,2020-01,3,4\n")
    assert table.iloc[0].to_dict() == {"bid 7": 1, "ask 7": 2, "bid 8": 3, "ask 8": 4}


def test_repeated_names_are_completed_from_the_other_header_rows(read):
    stacked = "Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n2020-01-02,1,2,3,4\n"
    table = read(stacked + "2020-01-03,1,2,3,4\n")
    assert {frozenset(name.split()): value for name, value in table.iloc[0].items()} == {
        frozenset(name.split()): value
        for value, name in enumerate(["Close A", "Close B", "Open A", "Open B"], start=1)
    }
    merged = read(",A,,B,\ndate,bid,ask,bid,ask\n2020-01-02,1,2,3,4\n")
    assert list(merged) == ["A bid", "A ask", "B bid", "B ask"]


def test_captioned_rows_round_the_observations(read):
    above = "Description,Short,Long\nMultiplier:,1,1\nTime Period,a,b\n"
    rows = "".join(f"2020-0{month},{month},5\n" for month in range(1, 5))
    with pytest.warns(ScentreeWarning) as heard:
        table = read(f"{above}{rows}Average,2.5,5\n")
    assert table["a"].tolist() == [1, 2, 3, 4]
    assert "row 2: has numbers, but is left out" in str(heard[0].message)
    assert "row 8 is left out, as a footer" in str(heard[1].message)


def test_a_series_never_gets_the_dates_of_the_table_beside_it(read):
    with pytest.raises(InputError, match='row 3, column "date b": has the date "2020-03"'):
        read("date a,a,date b,b\n2020-01,1,2020-01,5\n2020-02,2,2020-03,6\n")
    assert list(read("date a,a,date b,b\n2020-01,1,2020-01,5\n")) == ["a", "b"]


def test_columns_without_a_name(read):
    assert list(read(",date,a\n0,2020-01,5\n1,2020-02,6\n")) == ["a"]
    with pytest.warns(ScentreeWarning, match='column "column 3": has no name'):
        read("date,a,\n2020-01,1,5,\n2020-02,2,5,\n")


def test_names_that_look_like_numbers(read):
    assert list(read("Yields\ndate,3M,6M,10Y\n2020-01-02,1,2,3\n")) == ["3M", "6M", "10Y"]
    assert list(read("date,7203,6758\n2020-01-02,1,2\n")) == ["7203", "6758"]


def test_further_marks_for_a_missing_value(read):
    table = read("date,x\n2020-01,-99.990\n2020-02,k.A.\n2020-03,1\n", missing=[-99.99, "k.A."])
    np.testing.assert_equal(table["x"].to_numpy(), [np.nan, np.nan, 1])


def test_pandas_objects_and_workbooks(tmp_path):
    frame = pd.DataFrame({"x": np.arange(8.0)}, QUARTERS)
    frame.to_excel(tmp_path / "book.xlsx")
    column = frame.rename_axis("Date").reset_index()
    for source in (
        frame, frame["x"], frame.to_period("Q"), frame.tz_localize("Asia/Tokyo"), frame[::-1],
        column, column.astype(str), frame.set_axis(QUARTERS.date), tmp_path / "book.xlsx",
    ):  # fmt: skip
        table = read_history(source)
        assert table["x"].to_dict() == frame["x"].to_dict()
        assert isinstance(table.index[0], datetime.datetime)


@pytest.mark.parametrize(
    ("rule", "per_year"), [("B", 260), ("W", 52), ("BME", 12), ("QS", 4), ("6ME", 2), ("YE", 1)]
)
def test_the_step_is_not_swayed_by_a_gap(rule, per_year):
    dates = pd.date_range("2000-01-01", periods=20, freq=rule).delete([5, 6, 7])
    assert step_of(dates) == 1 / per_year
