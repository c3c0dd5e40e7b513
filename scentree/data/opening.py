"""From a path to a file's content: unpacked, and decoded if it is text."""

import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO

from scentree._files import PathLike
from scentree._limits import FILE_BYTES, UNPACKED_BYTES
from scentree.data.reading import Reading, listed, quoted

ZIP = b"PK\x03\x04"
DAMAGED = (
    OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, UnicodeError,
    OverflowError,
)  # fmt: skip

_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
    codecs.BOM_UTF8: "UTF-8",
}


def content_of(path: PathLike, reading: Reading) -> bytes:
    """The bytes of a file, or of the one file that it packs. Its extension plays no part."""
    try:
        FILE_BYTES.check(Path(path).stat().st_size, f"{path} has")
        with Path(path).open("rb") as file:
            data = file.read() if Path(path).is_file() else _read_within_limit(file, reading)
    except OSError as error:
        raise reading.error(f"{error.strerror}. Correct the path.") from None
    try:
        if data.startswith(b"\x1f\x8b"):
            reading.notes.append("Unpacked from gzip.")
            with gzip.open(io.BytesIO(data)) as packed:
                data = _read_within_limit(packed, reading)
        for _ in range(2):  # the one file may be a workbook, whose size must be checked in turn
            data = _only_member(data, reading) if data.startswith(ZIP) else data
    except DAMAGED as error:
        raise reading.error(f"cannot be unpacked ({error}). Download or save it again.") from None
    return data


def _read_within_limit(stream: IO[bytes] | gzip.GzipFile, reading: Reading) -> bytes:
    """All of a stream whose size is not known beforehand, or cannot be trusted."""
    content = io.BytesIO()
    while chunk := stream.read(1 << 22):
        content.write(chunk)
        UNPACKED_BYTES.check(content.tell(), f"{reading.name} unpacks to at least")
    return content.getvalue()


def _only_member(data: bytes, reading: Reading) -> bytes:
    """The file in a zip archive. A workbook, which is an archive too, stays as it is."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        size = sum(member.file_size for member in archive.infolist())
        names = archive.namelist()
    except ValueError as error:
        raise zipfile.BadZipFile(error) from None
    UNPACKED_BYTES.check(size, f"{reading.name} unpacks to")
    if {"[Content_Types].xml", "mimetype"} & set(names):
        return data
    names = [
        name
        for name in names
        if not (name.endswith("/") or re.match(r"(?i)\.|readme", PurePosixPath(name).name))
    ]
    if len(names) != 1:
        raise reading.error(f"holds {listed(names) or 'no table'}. Unpack it, and name one file.")
    reading.notes.append(f"Unpacked {quoted(names[0])} from the zip archive.")
    try:
        return archive.read(names[0])
    except ValueError as error:
        raise zipfile.BadZipFile(error) from None


def as_utf8(data: bytes, reading: Reading) -> bytes:
    """Text in any encoding as UTF-8, without a byte-order mark."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or reading.options.encoding or _unmarked_utf16(data)
    if encoding is None and b"\0" in data:
        raise reading.error("is not text. Save it again, as CSV in UTF-8.")
    if encoding is None and data.isascii():
        return data
    try:
        text = data.decode(encoding or "UTF-8")
        utf8 = text.removeprefix("\ufeff").encode()
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        line = data.count(b"\n", 0, start) + 1
        if encoding:
            raise reading.error(f"line {line} is not in {encoding}. Save it as UTF-8.") from None
        return _from_code_page(data, start, line, reading).encode()
    if b"\0" in utf8:
        raise reading.error("is not text. Save it again, as CSV in UTF-8.")
    reading.notes.append(f"Text in {encoding or 'UTF-8'}.")
    return utf8


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:400]
    if head[1::2].count(0) > len(head) / 4:
        return "UTF-16-LE"
    return "UTF-16-BE" if head[::2].count(0) > len(head) / 4 else None


def _from_code_page(data: bytes, start: int, line: int, reading: Reading) -> str:
    """Western text. Other code pages write numbers alike, so only names can come out wrong."""
    fix = reading.fix("Save it as UTF-8", "encoding", 'its code page, such as "cp1251",')
    try:
        text = data.decode("cp1252")
    except UnicodeError:
        raise reading.error(f"line {line} is neither UTF-8 nor Windows-1252. {fix}") from None
    before, after = text[max(0, start - 15) : start], text[start : start + 15]
    sample = re.split(r"[\r\n]", before)[-1] + re.split(r"[\r\n]", after)[0]
    reading.doubt(
        f"is not UTF-8, so it is read as Windows-1252, and line {line} has {quoted(sample)}. If "
        f"that is wrong: {fix}"
    )
    return text
