"""The sheets of an Excel or OpenDocument workbook, as rows of text."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from scentree._errors import InputError
from scentree._limits import CELLS
from scentree.data.numbers import cell_text
from scentree.data.opening import ZIP
from scentree.data.reading import Reading, listed, matching

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,9})"[^<>/]*>')
_ERROR_CELL = re.compile(rb'(<(?:\w+:)?c\b[^<>]{0,80}) t="e"')


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP, _OLD_EXCEL))


def sheets(data: bytes, reading: Reading) -> dict[str, list[list[str]]]:
    """The chosen sheet, or else each visible one that is not empty, from cell A1."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _damage_named(reading):
        if data.startswith(ZIP):
            data = _vetted(data, reading)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]
        if (wanted := reading.options.sheet) is not None:
            names = matching(wanted, book.sheet_names)[:1]
            if not names:
                raise reading.error(
                    f'has no sheet "{wanted}". Choose from: {listed(book.sheet_names)}.'
                )
        found = {}
        for name in names:
            sheet = book.get_sheet_by_name(name)
            if sheet.end:
                found[name] = sheet.to_python(skip_empty_area=False)
    return {name: [list(map(cell_text, row)) for row in rows] for name, rows in found.items()}


def _vetted(data: bytes, reading: Reading) -> bytes:
    """The workbook with errors such as #REF! as text, since calamine reads them as empty."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    parts = {name: archive.read(name) for name in archive.namelist()}
    for part in parts.values():
        _check_extent(part, reading)
    if not any(map(_ERROR_CELL.search, parts.values())):
        return data
    with zipfile.ZipFile(mended := io.BytesIO(), "w") as copy:
        for name, part in parts.items():
            copy.writestr(name, _ERROR_CELL.sub(rb'\1 t="str"', part))
    return mended.getvalue()


def _check_extent(sheet: bytes, reading: Reading) -> None:
    """A sheet is held as a full rectangle, which one stray cell far away makes enormous."""
    if cells := _FILLED_CELL.findall(sheet):
        letters = max({column for column, _ in cells}, key=lambda text: (len(text), text))
        width = sum(26**power * (code - 64) for power, code in enumerate(letters[::-1]))
        height = max(int(row) for _, row in cells)
        corner = f"{letters.decode()}{height}"
        CELLS.check(width * height, f"{reading.name} runs to cell {corner}, so has", 100)


@contextmanager
def _damage_named(reading: Reading) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # calamine's panics do not derive from Exception
        raise reading.error(
            f"cannot be opened as a workbook ({error}). Save it again as xlsx or CSV, without a "
            "password."
        ) from None
