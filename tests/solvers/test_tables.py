import openpyxl
import pandas as pd
import pytest
from exported import portfolio, relabelled, small_tree

from scentree import solve
from scentree.solvers import tables, write_tables

TEXTS = ("=1+1", "#N/A", "<b>é\"'</b>", "007", "a\x07b", "_x0041_")


def sheets(folder):
    options = {"dtype": object, "keep_default_na": False, "na_values": [""]}
    return pd.read_excel(folder / "results.xlsx", None, engine="calamine", **options)


def test_the_workbook_holds_the_numbers_of_the_csv_files(tmp_path):
    solution = solve(portfolio())
    assert write_tables(solution, tmp_path) == len(solution.tree)
    book = sheets(tmp_path)
    assert list(book) == ["Summary", "Allocation", "Decisions", "Tree"]
    assert dict(book["Summary"].to_numpy())["objective (maximised)"] == pytest.approx(
        solution.objective
    )
    assert dict(book["Allocation"].to_numpy()) == pytest.approx(solution.allocation)
    for name in ("Decisions", "Tree"):
        expected = pd.read_csv(tmp_path / f"{name.lower()}.csv").astype(float)
        pd.testing.assert_frame_equal(book[name].astype(float), expected)


def test_a_users_text_stays_text(tmp_path):
    tree = small_tree(years=[1, 1], assets=TEXTS)
    labels = [*TEXTS, *(f"@SUM({node})" for node in tree.nodes[len(TEXTS) :])]
    write_tables(solve(portfolio(relabelled(tree, labels))), tmp_path)
    book = sheets(tmp_path)
    assert tuple(book["Allocation"]["asset"]) == TEXTS
    assert list(book["Decisions"]["node"]) == labels
    assert book["Tree"]["parent"][1] == "=1+1"
    assert {f"hold:{text}" for text in TEXTS} <= set(book["Decisions"])
    opened = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert {cell.data_type for sheet in opened for row in sheet for cell in row} == {"s", "n"}


def test_a_large_tree_gets_its_first_stages_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_QUICK_CELLS", 150)
    solution = solve(portfolio())
    tree = solution.tree
    nodes = write_tables(solution, tmp_path)
    book = sheets(tmp_path)
    assert nodes == len(book["Decisions"]) == len(book["Tree"]) == 1 + len(tree.nodes_at(1))
    said = dict(book["Summary"].to_numpy())["nodes in this workbook"]
    assert said.startswith(f"the first {nodes} of {len(tree)}")
    assert len(pd.read_csv(tmp_path / "decisions.csv")) == len(tree)


def test_a_table_beyond_a_sheet_goes_on_in_others(tmp_path, monkeypatch):
    for name, limit in (("_QUICK_CELLS", 150), ("_SHEET_ROWS", 13), ("_SHEET_COLUMNS", 9)):
        monkeypatch.setattr(tables, name, limit)
    solution = solve(portfolio())
    write_tables(solution, tmp_path, full_workbook=True)
    parts = [part for name, part in sheets(tmp_path).items() if name.startswith("Decisions")]
    assert max(part.shape for part in parts) == (13, 9)
    cells = pd.concat(part.set_index("node").stack() for part in parts).dropna()
    assert cells.to_dict() == pytest.approx(solution.table().stack().dropna().to_dict())
