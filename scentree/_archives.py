"""Files of named arrays, NumPy's `.npz`: how large trees and sets of paths are stored."""

import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scentree._errors import InputError
from scentree._files import PathLike, check_format, staged_file
from scentree._limits import UNPACKED_BYTES

Arrays = Mapping[str, NDArray[Any]]


def is_binary(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".npz"


def check_suffix(path: PathLike, what: str) -> None:
    """Refuse a name for `what` ("a tree", say) that asks for neither of its formats."""
    if Path(path).suffix.lower() not in (".csv", ".npz"):
        raise InputError(f"{path}: {what} is written as .csv or .npz. End the name with one.")


def write_arrays(path: PathLike, version: int, **arrays: Any) -> None:
    with staged_file(path) as scratch, scratch.open("wb") as file:
        np.savez(file, format=version, **arrays)


def read_arrays(path: PathLike, what: str, newest: int) -> Arrays:
    """The arrays of a `.npz` file, with its `format` checked if it has one."""
    with blaming_arrays(path, "a .npz file of plain arrays"):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        UNPACKED_BYTES.check(size, "it unpacks to")
        with np.load(path, allow_pickle=False) as stored:
            arrays = {name: np.asarray(stored[name]) for name in stored}
        version = int(arrays.get("format", 1))
    check_format(path, what, version, newest)
    return arrays


@contextmanager
def blaming_arrays(path: PathLike, wanted: str) -> Iterator[None]:
    """Report what goes wrong with a file's arrays as a fault of that file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}. Correct the path.") from None
    except KeyError as error:
        raise InputError(f"{path} has no array {error}. Give {wanted}.") from None
    except (ValueError, TypeError, IndexError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} cannot be read ({error}). Give {wanted}.") from None
