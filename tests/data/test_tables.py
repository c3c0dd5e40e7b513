"""One table, saved in each of the ordinary ways, reads to the same numbers."""

import gzip
import io
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from scentree import InputError, ScentreeWarning
from scentree.data import ReadOptions, read_table

NAMES = ["asset", "Café", "amount", "change"]


def rows(count):
    return [[f"fund {n}", n + 0.25, 1234.5 + 1000 * n, -0.5 * n] for n in range(1, count + 1)]


def text(count, separator=",", cell=str, end="\n"):
    lines = [NAMES, *([row[0], *map(cell, row[1:])] for row in rows(count))]
    return "".join(separator.join(line) + end for line in lines)


def european(value, thousands="."):
    return f"{value:,}".translate(str.maketrans(",.", thousands + ","))


def zipped(**members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def with_row(content, position, line):
    lines = content.splitlines()
    return "\n".join([*lines[:position], line, *lines[position:]])


FORMS = {
    "plain": text,
    "byte-order mark": lambda n: text(n).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda n: text(n, "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda n: text(n).encode("utf-16-be"),
    "accents apart": lambda n: text(n).replace("é", "e\u0301").replace("fund ", "fund\xa0"),
    "Windows line ends": lambda n: text(n, end="\r\n"),
    "Mac line ends": lambda n: text(n, end="\r"),
    "semicolons": lambda n: text(n, ";"),
    "bars": lambda n: text(n, "|"),
    "spaces after commas": lambda n: text(n, ", "),
    "separator line": lambda n: "sep=;\n" + text(n, ";"),
    "trailing separator": lambda n: text(n, end=",\n") + ",,,,\n,,,,\n",
    "empty first column": lambda n: "," + text(n, end="\n,"),
    "decimal comma": lambda n: text(n, ";", lambda v: str(v).replace(".", ",")),
    "decimal comma in quotes": lambda n: text(n, ",", lambda v: f'"{european(v)}"'),
    "thousands points": lambda n: text(n, ";", european),
    "thousands spaces": lambda n: text(n, "\t", lambda v: european(v, "\u202f")),
    "thousands commas": lambda n: text(n, ",", lambda v: f'"{v:,}"'),
    "accounting": lambda n: text(n, ",", lambda v: f"$ ({-v})" if v < 0 else f"${v}"),
    "percent signs": lambda n: text(n, ",", lambda v: f"{v * 100}%"),
    "titles": lambda n: "Funds, by size\nRows:,120\nExported,2024-01-31\n\n" + text(n),
    "groups above names": lambda n: "Fund,Holdings,,Year\n" + text(n),
    "units below names": lambda n: with_row(text(n), 1, ",EUR,(thousands),%"),
    "dashes for units": lambda n: with_row(text(n), 1, "-,-,-,-"),
    "empty row": lambda n: with_row(text(n), 3, " "),
    "footer": lambda n: text(n) + "\nAll figures, as ever, are rounded, and, so, on\n\n\n",
    "source line": lambda n: text(n) + "Source: the annual report,,,\n",
    "capitals and spaces": lambda n: text(n).replace("amount", " AMOUNT ", 1),
    "gzip": lambda n: gzip.compress(text(n).encode()),
    "zip": lambda n: zipped(**{"README.txt": "About", "a/t.csv": text(n), "__MACOSX/._t": ""}),
    "workbook": lambda n: workbook(
        About=[["Made in", 2024]], Data=[[], ["Funds"], NAMES, *rows(n)]
    ),
    "zipped workbook": lambda n: zipped(book=workbook(Data=[NAMES, *rows(n)])),
}


@pytest.fixture
def read(tmp_path):
    def run(content, **arguments):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **arguments)

    return run


@pytest.mark.parametrize("count", [4, 150], ids=["short", "long"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_to_the_same_table(read, form, count):
    content = FORMS[form](count)
    named = read(content, columns=["amount"], text=["asset"])
    assert list(named.columns) == NAMES
    assert named.to_numpy().tolist() == rows(count)
    if form != "workbook":  # there only the names tell the sheets apart
        assert read(content, keep_text=True).to_numpy().tolist() == rows(count)


def test_a_clean_file_is_read_exactly_and_not_row_by_row(read, monkeypatch):
    random = np.random.default_rng(1)
    values = random.normal(size=(500, 3)) * 10.0 ** random.integers(-300, 300, (500, 3))
    content = "a,b,c\n" + "".join(",".join(map(repr, row)) + "\n" for row in values.tolist())
    slow = read(content + "\nSource: made up")
    monkeypatch.setattr("scentree.data.cells._of_rows", None)
    for table in (slow, read(content), read(content + "\n\n")):
        assert table.to_numpy().tobytes() == values.tobytes()


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("7.1%", 0.071), ("(2.5%)", -0.025), ("(2.5)%", -0.025), ("1.2K", 1200), ("3.45M", 3450000),
        ("2bn", 2e9), ("12.5-", -12.5), ("−4", -4), ("1'234.5", 1234.5), ("€ 1 000", 1000),
        ("-$5", -5), ("１２.５", 12.5), ("1E-3", 0.001), (".5", 0.5), ("+3", 3),
        *((mark, np.nan) for mark in ["", ".", "-", "NA", "#N/A", "n/a", "null", "NaN", "ND", ":"]),
    ],
)  # fmt: skip
def test_spellings_of_a_number(read, cell, value):
    table = read(f"n,x\n1,{cell}\n2,0.0\n")
    np.testing.assert_equal(table["x"][2], value)
    assert table.attrs["percent"] == (("x",) if "%" in cell else ())


@pytest.mark.parametrize("count", [4, 150])
@pytest.mark.parametrize(
    "cell",
    ["about 5", "inf", "1e999", "#REF!", "1_000", "5²", "12 34", "(5", "--5", "True", "1.2.3"],
)
def test_a_bad_cell_is_named_by_row_and_column(read, cell, count):
    with pytest.raises(InputError, match=rf'table.csv, row {count + 4}, column "amount": "'):
        read(f"Title\n\n{text(count)}last,1,{cell},2\n", text=["asset"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("1.5,2.5\n3.5,4.5\n", "no row of names"),
        ("a,a\n1,2\n", '"a" appears twice'),
        ("a,b\n1,2\n1,234.5,2\n3,4\n", "row 3: has 3 cells, but the header has 2"),
        ('a,b\n1,2\n3,"4\n5,6\n', "row 3: a quote"),
        ('a,b,c\n1,2,"x\n3,4,y"\n5,6,z\n', "row 2: a quote"),
        (
            "a;b\n1,5;2\n2.25;3\n",
            'row 3, column "a": "2.25" does not have the table\'s decimal comma',
        ),
        ("<!DOCTYPE html><html>", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (gzip.compress(b"a,b\n1,2\n" * 99)[:-9], "cannot be unpacked"),
        (zipped(one="a\n1", two="a\n2"), '"one", "two". Unpack it'),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "cannot be opened as a workbook"),
        (workbook(S=[["a", "b"], [1, 2], [2, "#REF!"]]), 'sheet "S", row 3, column "b": "#REF!"'),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_what_cannot_be_read_is_refused_by_name(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("count", [4, 150])
@pytest.mark.parametrize(
    ("ending", "message", "extra"),
    [
        ("Total,9,9,9\n", 'is left out, as a footer: "Total', 0),
        ("\nYearly\nasset,Café,amount,change\nall,1,2,3\n", "left out, as a second table", 0),
        ("cut,1.5", r"has 2 cell\(s\) for 4 columns", 1),
    ],
)
def test_nothing_is_dropped_or_filled_in_silence(read, count, ending, message, extra):
    with pytest.warns(ScentreeWarning, match=message):
        table = read(text(count) + ending, text=["asset"])
    assert len(table) == count + extra
    assert table.to_numpy()[:count].tolist() == rows(count)


def test_three_decimals_are_settled_by_other_cells_or_by_an_option(read):
    assert read("a;b\n1.234;0,5\n")["a"].tolist() == [1234]
    assert read("a;b\n1.234;0.5\n")["a"].tolist() == [1.234]
    assert read("a,b\n1.234,5\n")["a"].tolist() == [1.234]
    assert read("a;b\n1.234;5\n", options=ReadOptions(decimal="comma"))["a"].tolist() == [1234]
    with pytest.warns(ScentreeWarning, match='"53,000" is read as 53000'):
        assert read('a,b\n"53,000",5\n')["a"].tolist() == [53000]


def test_a_message_names_an_option_only_where_there_are_options(read):
    with pytest.raises(InputError, match='set decimal = "point" or "comma"'):
        read("a;b\n1.234;5\n", options=ReadOptions())
    with pytest.raises(InputError, match=r"than three decimals\.$"):
        read("a;b\n1.234;5\n")


def test_stored_numbers_keep_their_value_beside_text_with_decimal_commas(read):
    assert read(workbook(S=[["a"], [1.234], ["2,5"]]))["a"].tolist() == [1.234, 2.5]


def test_code_pages(read):
    with pytest.warns(ScentreeWarning, match=r"read as Windows-1252, and line 1 has .*Café"):
        assert list(read(text(3).encode("cp1252"), keep_text=True)) == NAMES
    russian = read("год,доход\n1,2\n".encode("cp1251"), options=ReadOptions(encoding="cp1251"))
    assert list(russian) == ["год", "доход"]


def test_a_sheet_is_chosen_when_several_would_do(read):
    book = workbook(Men=[["age", "q"], [65, 0.02]], Women=[["age", "q"], [65, 0.01]])
    assert read(book, options=ReadOptions(sheet="women"))["q"].tolist() == [0.01]
    with pytest.raises(InputError, match='"Men", "Women" each hold such a table'):
        read(book, columns=["age"])
    with pytest.raises(InputError, match=r'no sheet "All". Choose from'):
        read(book, options=ReadOptions(sheet="All"))


def test_text_columns_that_the_caller_does_not_know(read):
    matrix = ",Cash,U.S. Equity\nCash,1,0.1\nU.S. Equity,0.1,1\n"
    assert read(matrix, keep_text=True).to_dict("list") == {
        "column 1": ["Cash", "U.S. Equity"], "Cash": [1, 0.1], "U.S. Equity": [0.1, 1],
    }  # fmt: skip
    with pytest.warns(ScentreeWarning, match='"column 1": holds text, such as "Cash"'):
        assert list(read(matrix)) == ["Cash", "U.S. Equity"]


def test_labels_stay_as_written(read):
    table = read("stock,group\nNA,banks\n007,\n7203,cars\nSPY,funds\n", text=["stock", "group"])
    assert table["stock"].tolist() == ["NA", "007", "7203", "SPY"]
    assert table["group"].tolist() == ["banks", "", "cars", "funds"]


def test_numbers_as_names_beside_a_known_label(read):
    assert list(read("path,0,0.5\nup,1,1.1\n", text=["path"])) == ["path", "0", "0.5"]


def test_names_that_differ_only_in_case_and_row_numbers(read):
    life = "Life table\nMales\n,,o,..\nx,l(x),L(x),q(x)\n0,100,99,0.01\n\n1,99,98,0.02\n"
    table = read(life, columns=["L(x)", "Q(X)"])
    assert list(table) == ["x", "l(x)", "L(x)", "Q(X)"]
    assert table["L(x)"].to_dict() == {5: 99, 7: 98}
    with pytest.raises(InputError, match=r'could each be "L\(X\)"'):
        read(life, columns=["L(X)"])
    with pytest.raises(InputError, match='no column "age", only "x", "l'):
        read(life, columns=["age"])


def test_columns_set_apart_by_spaces(read):
    table = read(
        "Deaths, by age\n\n  Year   Age   qx\n  2020     0   0.005\n  2020     1   0.001\n"
    )
    assert table.to_dict("list") == {"Year": [2020, 2020], "Age": [0, 1], "qx": [0.005, 0.001]}


def test_frames_and_parquet(read, monkeypatch):
    frame = pd.DataFrame(rows(3), columns=NAMES)
    for source in (frame, frame.set_index("asset"), frame.astype(str)):
        assert read_table(source, text=["asset"]).to_numpy().tolist() == rows(3)
    pytest.importorskip("pyarrow")
    saved = frame.to_parquet()
    assert read(saved, text=["asset"]).to_numpy().tolist() == rows(3)
    with pytest.raises(InputError, match="cannot be read as Parquet"):
        read(saved[:-20])
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match="pip install pyarrow"):
        read(saved)


@pytest.mark.parametrize(
    ("variable", "content"),
    [
        ("SCENTREE_MAX_FILE_BYTES", text(150)),
        ("SCENTREE_MAX_UNPACKED_BYTES", gzip.compress(text(150).encode())),
        ("SCENTREE_MAX_UNPACKED_BYTES", zipped(table=text(150))),
        ("SCENTREE_MAX_UNPACKED_BYTES", workbook(S=[NAMES, *rows(150)])),
        ("SCENTREE_MAX_CELLS", workbook(S=[NAMES, *rows(150)])),
    ],
    ids=["file", "gzip", "zip", "workbook", "cells"],
)
def test_limits_are_named_and_adjustable(read, monkeypatch, variable, content):
    monkeypatch.setenv(variable, "500")
    with pytest.raises(InputError, match=f"the limit is 500.*{variable}"):
        read(content, keep_text=True)
    monkeypatch.setenv(variable, "1e6")
    assert len(read(content, keep_text=True)) == 150


def test_a_stray_cell_in_a_far_corner_is_refused_before_the_sheet_is_loaded(read):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "a", 1
    book.save(saved := io.BytesIO())
    with pytest.raises(InputError, match="runs to cell XFD1048576, so has 17,179,869,184 cells"):
        read(saved.getvalue())


@pytest.mark.parametrize("first", ["Bonds,3 pct", "Bonds,3-4%", "Bonds,~3%", "Bonds (10y),tbd"])
def test_a_faulty_first_row_is_refused_and_not_taken_for_the_header(tmp_path, first):
    path = tmp_path / "views.csv"
    path.write_text(f"asset,mean\n{first}\nEquity,7%\nGold,2%\n")
    with pytest.raises(InputError, match='row 2, column "mean"'):
        read_table(path, columns=["asset", "mean"], text=["asset"])


@pytest.mark.parametrize("units", ["name,% a year", ",(percent)", "name,$000s"])
def test_a_row_of_units_is_part_of_the_header(tmp_path, units):
    path = tmp_path / "views.csv"
    path.write_text(f"asset,mean\n{units}\nEquity,7\nGold,2\n")
    assert read_table(path, columns=["asset", "mean"], text=["asset"])["mean"].tolist() == [7, 2]


def test_names_that_may_be_a_faulty_first_row_are_warned_of(tmp_path):
    path = tmp_path / "views.csv"
    path.write_text("asset,mean\nBonds,tbd\nEquity,7%\nGold,2%\n")
    with pytest.warns(ScentreeWarning, match="row 2: is read as the names"):
        read_table(path, keep_text=True)
