"""Trees on disk: CSV, or NumPy's `.npz` for large ones."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scentree._errors import InputError
from scentree._files import PathLike, check_format, staged_file, write_csv
from scentree._limits import UNPACKED_BYTES
from scentree.tree.core import ScenarioTree

FORMAT = 1

Arrays = Mapping[str, NDArray[Any]]


def is_binary(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".npz"


def check_suffix(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".csv", ".npz"):
        raise InputError(f"{path}: a tree is written as .csv or .npz. End the name with one.")


def save_tree(tree: ScenarioTree, path: PathLike) -> None:
    check_suffix(path)
    if not is_binary(path):
        write_csv(path, tree.to_frame())
        return
    labels = None if isinstance(tree.labels, range) else tree.labels
    try:
        text = json.dumps({"labels": labels, "notes": tree.notes}, default=np.generic.item)
    except TypeError:
        raise InputError(
            f"{path}: the tree's labels and notes should be text, numbers or tuples of them. "
            "Rename them, or write CSV."
        ) from None
    with staged_file(path) as scratch, scratch.open("wb") as file:
        np.savez(
            file,
            format=FORMAT,
            children=np.diff(tree._first_child)[tree.decision_nodes],
            dates=tree.dates,
            probability=tree.probability,
            assets=np.array(tree.assets, dtype=str),
            returns=tree.returns,
            factors=np.array(tree.factors, dtype=str),
            factor_values=tree.factor_values,
            description=np.frombuffer(text.encode(), np.uint8),
        )


def load_tree(path: PathLike) -> ScenarioTree:
    if not is_binary(path):
        from scentree.tree.table import read_tree_table

        return read_tree_table(path)
    arrays = read_arrays(path, "tree", FORMAT)
    if "prices" in arrays:
        raise InputError(f"{path} holds paths, not a tree. Name it as paths in a study's [tree].")
    with blaming_arrays(path, "a tree that scentree saved"):
        children = arrays["children"]
        if children.sum() != len(arrays["probability"]) - 1:
            raise ValueError("its arrays differ in length")
        parent = np.concatenate([[-1], np.repeat(np.arange(len(children)), children)])
        starts = [0, 1]
        for _ in arrays["dates"][1:]:
            starts.append(int(np.searchsorted(parent, starts[-1])))
        described = json.loads(arrays["description"].tobytes())
        return ScenarioTree(
            parent,
            np.repeat(arrays["dates"], np.diff(starts)),
            arrays["probability"],
            dict(zip(arrays["assets"].tolist(), arrays["returns"].T, strict=True)),
            dict(zip(arrays["factors"].tolist(), arrays["factor_values"].T, strict=True)),
            labels=_hashable(described["labels"]),
            notes=described["notes"],
        )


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


def _hashable(label: Any) -> Any:
    return tuple(map(_hashable, label)) if isinstance(label, list) else label
