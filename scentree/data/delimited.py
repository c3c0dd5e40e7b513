"""Text with separators, as rows or, where it is regular, straight as columns."""

import csv
import io
import re
import warnings
from collections.abc import Collection, Iterator
from itertools import chain, islice, takewhile
from operator import not_
from typing import Any

import numpy as np
import pandas as pd

from scentree.data.layout import Column, Header, count_values, head_of
from scentree.data.numbers import PLAIN, marks_shown
from scentree.data.reading import Reading

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_END = "\0"

# Before version 3.1, pandas misses the last bit of some numbers unless told otherwise.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


class Delimited:
    """A text file in UTF-8. `head` is its first rows."""

    def __init__(self, data: bytes, reading: Reading) -> None:
        if re.match(
            rb"(?i)\s*(<!doctype|<html|<\?xml|<table|%PDF|[\[{]\s*[{\"][^\n]*\":)", data[:200]
        ):
            raise reading.error(
                "is a web page, XML, PDF or JSON, not a table. Download or save it as CSV."
            )
        self._data, self._reading = data, reading
        self.separator = self._find_separator()
        self.head = head_of(self.rows())
        reading.notes.append(f"Cells are separated by {_SEPARATORS[self.separator]}.")

    def rows(self) -> Iterator[list[str]]:
        """Every row's cells, stripped."""
        lines = map(str.strip, self._lines()) if self.separator == " " else self._lines()
        # A quote that is never closed would swallow the rest in silence, the end mark included.
        reader = csv.reader(chain(lines, [_END]), delimiter=self.separator, skipinitialspace=True)
        count = lines_read = 0
        try:
            for row in reader:
                if row == [_END]:
                    return
                if reader.line_num > lines_read + 1 and self._swallows_rows(row):
                    break
                count, lines_read = count + 1, reader.line_num
                yield [cell.strip() for cell in row]
        except csv.Error:
            pass
        raise self._reading.error(
            'a quote (") is not closed, or a cell is far too long. Correct it.', count + 1
        )

    def regular_columns(self, header: Header) -> tuple[list[Column], str] | None:
        """The data and its decimal mark by pandas' compiled parser, if that is sure to be right."""
        body, width = self.head[header.start :], len(header.names)
        if len(body) < 10 or self.separator == " " or {len(row) for row in body} != {width}:
            return None
        if (mark := self._sure_mark(body, header.labels)) is None:
            return None
        words = [
            at
            for at, cells in enumerate(zip(*body, strict=True))
            if at in header.labels or not all(PLAIN[mark].fullmatch(cell) for cell in cells if cell)
        ]
        empty: dict[Any, list[str]] = {at: [""] for at in range(width) if at not in words}
        stream = io.BytesIO(self._data)
        stream.seek(start := self._offset(header.start))
        try:
            with warnings.catch_warnings(action="ignore"):
                table = pd.read_csv(
                    stream,
                    sep=self.separator,
                    decimal=mark,
                    header=None,
                    dtype=dict.fromkeys(words, object),
                    keep_default_na=False,
                    na_values=empty,
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    **_EXACT,
                )
        except (ValueError, OverflowError):
            return None
        blank_at_end = list(takewhile(not_, self._data[-99:].splitlines()[::-1]))
        table = table.iloc[: len(table) - len(blank_at_end)]
        # Pandas pads a short row without a word, so the separators are counted.
        if self._data.count(self.separator.encode(), start) != (width - 1) * len(table):
            return None
        columns: list[Column] = []
        for at, (_, column) in enumerate(table.items()):
            if at in words:
                columns.append(np.fromiter(map(str.strip, column.tolist()), object, len(column)))
            elif column.dtype.kind in "if" and not np.isinf(column).any():
                columns.append(column.to_numpy(dtype=float))
            else:
                return None
        return columns, mark

    def _sure_mark(self, body: list[list[str]], text: Collection[int]) -> str | None:
        if stated := self._reading.options.decimal:
            mark = "." if stated == "point" else ","
        elif self.separator == ",":
            mark = "."
        else:
            cells = (cell for row in body for at, cell in enumerate(row) if at not in text)
            marks = {mark for mark, _ in marks_shown(cells) if mark}
            mark = marks.pop() if len(marks) == 1 else self.separator
        return None if mark == self.separator else mark

    def _lines(self) -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(self._data), encoding="utf-8", newline="")

    def _offset(self, row: int) -> int:
        reader = csv.reader(self._lines(), delimiter=self.separator, skipinitialspace=True)
        list(islice(reader, row))
        return sum(len(line.encode()) for line in islice(self._lines(), reader.line_num))

    def _swallows_rows(self, row: list[str]) -> bool:
        """Whether a cell of several lines runs to the end, or holds what looks like a row."""
        like_a_row = re.compile(
            rf"[\r\n][^\r\n]{{0,200}}[{self.separator}][-.\d]+[{self.separator}]"
        )
        return row[-1].endswith(_END) or any(like_a_row.search(cell) for cell in row)

    def _find_separator(self) -> str:
        """The one that sets apart the most numbers and dates."""
        lines = [line[:2000].strip("\r\n") for line in islice(self._lines(), 100)]
        if lines and re.fullmatch(r'"?sep=[\t;|,]"?', lines[0]):
            return lines[0].strip('"')[-1]

        def merit(separator: str) -> tuple[int, int]:
            split = (next(csv.reader([line], delimiter=separator), []) for line in lines)
            rows = [[cell.strip(' "') for cell in row] for row in split if len(row) > 1]
            return count_values(rows), len(rows)

        present = [mark for mark in "\t;|," if any(mark in line for line in lines)] or [","]
        best = max(present, key=merit) if len(present) > 1 else present[0]
        if 2 * sum(best in line for line in lines) < sum(map(bool, lines)):
            whole = count_values([[line.strip() for line in lines]])
            if merit(" ")[0] > 2 * max(whole, merit(best)[0]):
                return " "
        return best
