from pathlib import Path

import pytest

from scentree.data import read_history


@pytest.mark.filterwarnings("ignore::scentree.ScentreeWarning")
def test_an_xls_file_with_a_title_and_the_newest_row_first():
    history = read_history(Path(__file__).with_name("prices.xls"))
    assert list(history.index.strftime("%F")) == ["2020-01-31", "2020-02-29", "2020-03-31"]
    assert history["Fund"].tolist() == [100, 99.25, 102.5]
