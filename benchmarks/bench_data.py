"""Reading and writing tables against pandas, and how time grows with the rows."""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Row, faster, seconds, shared_data, show

from scentree._files import write_csv
from scentree.data import read_history, read_table

LABELS = ["node", "parent"]


def tree_table(rows):
    returns = np.random.default_rng(1).normal(0.05, 0.1, (rows, 8))
    nodes = np.arange(rows)
    table = pd.DataFrame(returns).add_prefix("return:")
    return pd.concat([pd.DataFrame({"node": nodes, "parent": nodes // 10}), table], axis=1)


def exact_pandas(path, **options):
    with warnings.catch_warnings(action="ignore"):  # newer versions are exact without being told
        return pd.read_csv(path, float_precision="round_trip", **options)


def tenfold(work, small, large):
    ratio = large / small
    return Row(work, f"{ratio:.1f}× ({small:.3g} s, {large:.3g} s)", "13× at most", ratio <= 13)


def clean_files(folder, rows=1_000_000):
    table, large, small = tree_table(rows), folder / "large.csv", folder / "small.csv"
    peer = seconds(lambda: table.to_csv(large, index=False), repeats=1, warm_up=False)
    ours = seconds(lambda: write_csv(large, table), repeats=1, warm_up=False)
    yield faster(f"Write a tree's table of {rows:,} rows", ours, peer, "pandas", 3)

    back = read_table(large, text=LABELS)
    assert np.array_equal(back.drop(columns=LABELS), table.drop(columns=LABELS))
    peer = seconds(lambda: exact_pandas(large, dtype=dict.fromkeys(LABELS, str)), 2, warm_up=False)
    ours = seconds(lambda: read_table(large, text=LABELS), 2, warm_up=False)
    yield faster("Read it back, bit for bit", ours, peer, "pandas", 0.7)

    write_csv(small, table.iloc[: rows // 10])
    yield tenfold(
        "Ten times the rows, clean", seconds(lambda: read_table(small, text=LABELS)), ours
    )

    stocks = shared_data() / "stocks" / "sp500_daily.csv.gz"
    peer = seconds(lambda: exact_pandas(stocks, index_col=0, parse_dates=True))
    yield faster("Read 419 stocks", seconds(lambda: read_history(stocks)), peer, "pandas", 0.7)


def untidy_files(folder):
    """A title, a footer, day-first dates, thousands points and percent signs, newest row first."""
    times = []
    for rows in (8_000, 80_000):
        days = pd.date_range("1800-01-01", periods=rows)[::-1].strftime("%d.%m.%Y")
        lines = [f"{day};1.{n % 1000:03},5;0,{n % 97}%" for n, day in enumerate(days)]
        path = folder / f"untidy-{rows}.csv"
        path.write_text("\n".join(["Kurse", "", "Datum;Kurs;Zins", *lines, "", "Source: made up"]))
        times.append(seconds(lambda path=path: read_history(path)))
    yield tenfold("Ten times the rows, untidy", *times)


def refusal(folder):
    shape = ["--set", "tree.years=[1,1,1,1,1]", "--set", "tree.branching=[100,100,100,100,100]"]
    command = [sys.executable, "-m", "scentree", "tree", "portfolio", "--out", folder / "t.csv"]

    def refuse():
        answer = subprocess.run([*command, *shape], capture_output=True, text=True)
        assert answer.returncode == 2 and "GB" in answer.stderr

    taken = seconds(refuse)
    return Row("Refuse 10¹⁰ scenarios, start-up included", f"{taken:.2f} s", "1 s", taken < 1)


def measure():
    with tempfile.TemporaryDirectory() as folder:
        yield refusal(Path(folder))
        yield from clean_files(Path(folder))
        yield from untidy_files(Path(folder))


if __name__ == "__main__":
    show(measure())
