"""Writing outputs so that a failure leaves earlier ones whole, and reading stored JSON."""

import json
import os
import re
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scentree._errors import InputError
from scentree._limits import FILE_BYTES

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]

# Text that has apostrophes before such a sign already gets one more, so that none is lost.
_RUNS = re.compile(r"'*[-=+@\s]")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


@contextmanager
def staged_folder(folder: PathLike) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` only once all of them are written."""
    target = Path(folder)
    scratch = None
    try:
        target.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".scentree-", dir=target))
        yield scratch
        written = [path.relative_to(scratch) for path in scratch.rglob("*") if path.is_file()]
        for name in written:
            if (target / name).exists() and not (target / name).is_file():
                kind = "a folder" if (target / name).is_dir() else "not an ordinary file"
                raise InputError(f"{target / name} is {kind}. Give the output another name.")
        with _uninterrupted():
            for name in written:
                (target / name).parent.mkdir(parents=True, exist_ok=True)
                (scratch / name).replace(target / name)
    except OSError as error:
        raise InputError(
            f"Cannot write in {target}: {error.strerror or error}. Make room, or choose another "
            "folder."
        ) from None
    finally:
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)


def check_writable(folder: PathLike) -> None:
    """Refuse a folder that cannot take outputs, before the work that makes them."""
    path = Path(folder).absolute()
    nearest = next(place for place in (path, *path.parents) if os.path.lexists(place))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"{nearest} is not a folder that can be written in. Choose another.")


@contextmanager
def staged_file(path: PathLike) -> Iterator[Path]:
    """A scratch path that replaces `path` only once it is completely written."""
    with staged_folder(Path(path).parent) as scratch:
        yield scratch / Path(path).name


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C, so that a set of outputs is never half old and half new."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, frame: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if held:
        signal.raise_signal(signal.SIGINT)


def write_json(path: PathLike, content: Mapping[str, Any], version: int) -> None:
    text = json.dumps({"format": version, **content}, indent=1, allow_nan=False, ensure_ascii=False)
    with staged_file(path) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")


def read_json(path: PathLike, what: str, newest: int) -> dict[str, Any]:
    """A stored `what` ("market", say), with its `format` checked against the `newest` known."""
    try:
        FILE_BYTES.check(Path(path).stat().st_size, f"{path} has")
        content = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Correct the path.") from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}). Save the {what} again."
        ) from None
    except (UnicodeDecodeError, RecursionError):
        raise InputError(f"{path} is not JSON in UTF-8. Save the {what} again.") from None
    if not isinstance(content, dict) or type(content.get("format")) is not int:
        raise InputError(f'{path} has no whole number "format". Give a {what} that scentree saved.')
    check_format(path, what, content["format"], newest)
    return content


def check_format(path: PathLike, what: str, found: int, newest: int) -> None:
    if not 1 <= found <= newest:
        raise InputError(
            f"{path} is a {what} of format {found}, but this scentree reads formats 1 to {newest}. "
            "Upgrade scentree."
        )


def write_csv(path: PathLike, table: "pd.DataFrame") -> None:
    """Write the columns of `table`, with numbers that read back exactly.

    Text that a spreadsheet would run gets an apostrophe, which `revived` takes off again.
    """
    batch = max(1, 200_000 // max(1, table.shape[1]))
    with staged_file(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(map(_cell, table.columns)) + "\n")
        for start in range(0, len(table), batch):
            columns = [_cells(column) for _, column in table.iloc[start : start + batch].items()]
            file.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")


def _cells(column: "pd.Series[Any]") -> list[str]:
    from pydantic_core import to_json

    if column.dtype.kind in "iuf":
        # The shortest digits that read back exactly, several times faster than `repr` finds them.
        text = to_json(column.tolist(), fallback=lambda missing: None).decode()[1:-1]
        return text.replace("NaN", "").replace("null", "").replace("Infinity", "inf").split(",")
    values = (column.astype(str) if column.dtype.kind == "M" else column).tolist()
    return ["" if gap else _cell(v) for v, gap in zip(values, column.isna().tolist(), strict=True)]


def _cell(value: object) -> str:
    if isinstance(value, int | float):
        return str(value)
    text = f"'{value}" if _RUNS.match(str(value)) else str(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def revived(cell: str) -> str:
    """Text as it was before `write_csv` made it safe for a spreadsheet."""
    return cell[1:] if cell.startswith("'") and _RUNS.match(cell) else cell
