"""Any source as named columns of cells, and those as numbers."""

import io
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, zip_longest

import numpy as np
import pandas as pd

from scentree._arrays import Floats, Ints
from scentree._errors import InputError
from scentree._files import PathLike
from scentree._limits import CELLS, UNPACKED_BYTES
from scentree.data import workbook
from scentree.data.delimited import Delimited
from scentree.data.layout import (
    Column,
    Header,
    data_rows,
    find_header,
    head_of,
    is_filled,
    tidy,
    tidy_name,
)
from scentree.data.numbers import MISSING, cell_text, is_number, marks_shown, numbers
from scentree.data.opening import as_utf8, content_of
from scentree.data.reading import Reading, ReadOptions, listed, quoted

Source = PathLike | pd.DataFrame

_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass
class Cells:
    """A table without what stood round it. `rows` are the row numbers in the file."""

    columns: dict[str, Column]
    rows: Ints
    reading: Reading
    separator: str = ""
    mark: str | None = None
    percent: list[str] = field(default_factory=list)

    def texts(self, name: str) -> list[str]:
        column = self.columns[name]
        if column.dtype != object:
            return [cell_text(value) for value in column.tolist()]
        cells: list[str] = column.tolist()
        joined = "".join(cells)
        return cells if joined.isascii() and "'" not in joined else list(map(tidy, cells))

    def drop_row_numbers(self) -> None:
        """Leave out an unnamed first column that counts the rows, as pandas and R write."""
        if "column 1" in self.columns:
            counts = (list(map(str, range(first, len(self.rows) + first))) for first in (0, 1))
            if self.texts("column 1") in counts:
                del self.columns["column 1"]
                self.reading.notes.append("The first column only numbers the rows.")

    def share_of_numbers(self, name: str) -> float:
        """Among the cells that are not missing, judged by a few hundred of them."""
        if self.columns[name].dtype != object:
            return 1.0
        missing = self._missing()
        cells = [cell for cell in self.columns[name].tolist() if cell.lower() not in missing]
        sample = cells[:: len(cells) // 300 + 1]
        return sum(map(is_number, sample)) / len(sample) if sample else 1.0

    def numbers(self, names: Sequence[str], witnesses: Iterable[str] = ()) -> dict[str, Floats]:
        """Columns as numbers. They and the `witnesses` together settle the decimal mark."""
        mark = self.mark or self._decimal_mark(names, witnesses)
        if mark == ",":
            self.reading.notes.append("Numbers have a decimal comma.")
        marks_seen: set[str] = set()
        columns = {name: self._numbers(name, mark, marks_seen) for name in names}
        if marks_seen:
            self.reading.notes.append(f"Read as missing: {listed(sorted(marks_seen))}.")
        if self.percent:
            self.reading.notes.append(f"Percent signs make decimals of {listed(self.percent)}.")
        return columns

    def _missing(self) -> frozenset[str]:
        return MISSING | {cell_text(mark).lower() for mark in self.reading.options.missing}

    def _numbers(self, name: str, mark: str, marks_seen: set[str]) -> Floats:
        values = cells = self.columns[name]
        if cells.dtype == object:
            values, missing = numbers(cells.tolist(), mark), self._missing()
            for at in np.flatnonzero(np.isnan(values) & (cells != "")):
                if cells[at].lower() not in missing:
                    raise self._not_a_number(name, int(at), mark)
                marks_seen.add(cells[at])
            if "%" in "".join(cells):
                self._note_percent(name, values)
        codes = numbers([cell_text(code) for code in self.reading.options.missing], ".")
        return np.where(np.isin(values, codes), np.nan, values) if len(codes) else values

    def _note_percent(self, name: str, values: Floats) -> None:
        self.percent.append(name)
        cells = self.columns[name]
        for at in [at for at in np.flatnonzero(np.abs(values) > 0) if "%" not in cells[at]][:1]:
            self.reading.doubt(
                f"{quoted(cells[at])} is read as {100 * values[at]:g}%, since it lacks the percent "
                "sign of the other cells. Add the sign if that is wrong.",
                self.rows[at],
                name,
            )

    def _not_a_number(self, name: str, at: int, mark: str) -> InputError:
        cell = self.columns[name][at]
        if is_number(cell):
            text = f"does not have the table's decimal {_MARK_NAMES[mark]}. Use one decimal mark."
        else:
            text = "is not a finite number. Correct it, or leave it empty if it is missing."
        return self.reading.error(f"{quoted(cell)} {text}", self.rows[at], name)

    def _decimal_mark(self, names: Sequence[str], witnesses: Iterable[str]) -> str:
        if stated := self.reading.options.decimal:
            return "." if stated == "point" else ","
        unsure: dict[bool, tuple[str, str]] = {}
        for name in chain(names, witnesses):
            if self.columns[name].dtype == object:
                for mark, cell in marks_shown(self.columns[name]):
                    if mark:
                        return mark
                    if name in names:
                        unsure.setdefault("," in cell, (name, cell))
        if not unsure or (self.separator == "," and True not in unsure):
            return "."
        name, cell = unsure[max(unsure)]
        row = self.rows[self.columns[name].tolist().index(cell)]
        fix = self.reading.fix(
            "Write one number with more or fewer than three decimals",
            "decimal",
            '"point" or "comma"',
        )
        if self.separator == "," or (self.separator != ";" and True not in unsure):
            value = numbers([cell], ".")[0]
            self.reading.doubt(f"{quoted(cell)} is read as {value:g}. To be sure: {fix}", row, name)
            return "."
        raise self.reading.error(
            f"{quoted(cell)} may have a decimal mark or a thousands separator, and no other number "
            f"settles it. {fix}",
            row,
            name,
        )


def load(
    source: Source,
    options: ReadOptions | None,
    wanted: Sequence[str],
    text: Collection[str],
    suits: Callable[[Cells], bool],
) -> Cells:
    """The table in a source.

    Args:
        wanted: names that mark the header.
        text: columns whose cells must stay as they are written.
        suits: tells the sheet that is looked for from the others of a workbook.
    """
    name = source.attrs.get("source", "the table") if isinstance(source, pd.DataFrame) else source
    reading = Reading(str(name), options or ReadOptions(), adjustable=options is not None)
    if isinstance(source, pd.DataFrame | pd.Series):
        return _of_frame(pd.DataFrame(source), reading)
    data = content_of(source, reading)
    if workbook.is_workbook(data):
        return _of_workbook(data, wanted, text, suits, reading)
    if reading.options.sheet is not None:
        raise reading.error("is not a workbook, so it has no sheets. Remove the sheet setting.")
    if data.startswith(b"PAR1"):
        return _of_frame(_parquet(data, reading), reading)
    file = Delimited(as_utf8(data, reading), reading)
    header = find_header(file.head, wanted, text, reading)
    if regular := file.regular_columns(header):
        cells = _of_columns(regular[0], header, reading)
        return replace(cells, separator=file.separator, mark=regular[1])
    return replace(_of_rows(list(file.rows()), header, reading), separator=file.separator)


def _of_rows(rows: list[list[str]], header: Header, reading: Reading) -> Cells:
    body, width = rows[header.start :], len(header.names)
    CELLS.check(len(body) * width, f"{reading.name} has", 100)
    lengths = np.array([len(row) for row in body], dtype=int)
    clipped = (row[:width] for row in body)
    columns = [
        np.array(c[1:], dtype=object) for c in zip_longest(header.names, *clipped, fillvalue="")
    ]
    cells = _of_columns(columns, header, reading)
    kept = cells.rows - header.start - 1
    for at in kept[lengths[kept] > width]:
        if any(body[at][width:]):
            raise reading.error(
                f"has {lengths[at]} cells, but the header has {width}. Name every column, and put "
                "quotes round a cell that holds the separator.",
                at + header.start + 1,
            )
    named = max((at + 1 for at, name in enumerate(header.names) if name), default=0)
    if len(short := kept[lengths[kept] < named]):
        others = f", as in {len(short) - 1} more row(s)" if len(short) > 1 else ""
        reading.doubt(
            f"has {lengths[short[0]]} cell(s) for {named} columns{others}. The last are read as "
            "missing; check that the file is whole.",
            short[0] + header.start + 1,
        )
    return cells


def _of_columns(columns: list[Column], header: Header, reading: Reading) -> Cells:
    kept = data_rows(columns, header, reading)
    if len(kept) < len(columns[0]):
        columns = [column[kept] for column in columns]
    return Cells(_named(header.names, columns, reading), kept + header.start + 1, reading)


def _named(names: Sequence[str], columns: Sequence[Column], reading: Reading) -> dict[str, Column]:
    table: dict[str, Column] = {}
    for position, (name, column) in enumerate(zip(names, columns, strict=True), start=1):
        if name in table:
            raise reading.error(f"column {quoted(name)} appears twice. Rename or remove one.")
        if name:
            table[name] = column
        elif is_filled(column).any():
            table[f"column {position}"] = column
            if table.keys() != {f"column {position}"}:
                reading.doubt(
                    "has no name. Give it one, or remove it.", column=f"column {position}"
                )
    return table


def _of_workbook(
    data: bytes,
    wanted: Sequence[str],
    text: Collection[str],
    suits: Callable[[Cells], bool],
    reading: Reading,
) -> Cells:
    sheets = workbook.sheets(data, reading)
    if not sheets:
        raise reading.error("is empty. Give a table with a row of names and rows of data.")
    found, faults = {}, []
    for name, rows in sheets.items():
        place = f"{reading.name}, sheet {quoted(name)}"
        own = replace(reading, name=place, notes=[*reading.notes], doubts=[])
        try:
            header = find_header(head_of(rows), wanted, text, own)
            found[name] = _of_rows(rows, header, own)
        except InputError as error:
            faults.append((len(rows), error))
    suitable = [name for name, cells in found.items() if len(cells.rows) and suits(cells)]
    if len(suitable) > 1:
        fix = reading.fix("Give the one to read a file of its own", "sheet", quoted(suitable[0]))
        raise reading.error(f"the sheets {listed(suitable)} each hold such a table. {fix}")
    if not suitable and faults:
        raise max(faults, key=lambda fault: fault[0])[1]
    chosen = suitable[0] if suitable else max(found, key=lambda name: len(found[name].rows))
    if others := [name for name in sheets if name != chosen]:
        found[chosen].reading.notes.insert(0, f"Other sheets hold no such table: {listed(others)}.")
    return found[chosen]


def _parquet(data: bytes, reading: Reading) -> pd.DataFrame:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise reading.error("is Parquet. Run `pip install pyarrow`, or save it as CSV.") from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        size = 8 * file.metadata.num_rows * file.metadata.num_columns
        UNPACKED_BYTES.check(size, f"{reading.name} unpacks to")
        return pd.DataFrame(file.read().to_pandas())
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise reading.error(f"cannot be read as Parquet ({error}). Save it again.") from None


def _of_frame(frame: pd.DataFrame, reading: Reading) -> Cells:
    """An index counts as a column, unless it only numbers the rows."""
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    series: list[tuple[object, pd.Index | pd.Series]] = [
        (level.name or ("date" if level.dtype.kind == "M" else ""), level)
        for level in levels
        if (level.name or level.dtype.kind not in "iu")
        and (level.name or "date") not in list(frame)
    ]
    series += frame.items()
    names = [" ".join(map(cell_text, n if isinstance(n, tuple) else [n])) for n, _ in series]
    columns = [_of_series(values) for _, values in series]
    table = _named([tidy_name(name.strip()) for name in names], columns, reading)
    return Cells(table, np.arange(len(frame)) + 2, reading)


def _of_series(values: "pd.Index | pd.Series") -> Column:
    if values.dtype.kind in "iuf":
        floats = values.to_numpy(dtype=float, na_value=np.nan)
        if not (np.abs(floats) >= 2**53).any():  # as text, long labels stay whole and inf is named
            return floats
    return np.array([cell_text(value) for value in values.tolist()], dtype=object)
