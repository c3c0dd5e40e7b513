"""A study file's text, with the command line's overrides, as plain tables."""

import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from scentree._errors import InputError, choices
from scentree.examples import example_path, examples

# Keys of which a section has one, saying where its market or tree comes from.
_SOURCES = {"market": ("preset", "file", "model"), "tree": ("file", "paths", "years")}


def find_study(name: str) -> Path:
    """The file of that name, or else the bundled example."""
    if Path(name).is_file():
        return Path(name)
    if name in examples():
        return example_path(name)
    raise InputError(
        f'There is no study file "{name}", and no bundled example of that name. '
        + choices(name, examples())
    )


def read_study(path: Path, overrides: Sequence[str] = ()) -> dict[str, Any]:
    try:
        content = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Correct the path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not text in UTF-8. Save it as that.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line.") from None
    changes = [_parse(override) for override in overrides]
    for keys, _ in changes:
        if len(keys) == 2 and keys[1] in _SOURCES.get(keys[0], ()):
            _drop_other_source(content, *keys)
    for keys, value in changes:
        assign(content, keys, _from_here(value, path.parent))
    return content


def assign(content: dict[str, Any], keys: Sequence[str], value: Any) -> None:
    """Set a nested key, making the tables on the way."""
    for depth, key in enumerate(keys[:-1], start=1):
        content = content.setdefault(key, {})
        if not isinstance(content, dict):
            raise InputError(
                f"--set {'.'.join(keys)}: {'.'.join(keys[:depth])} is not a table in this study. "
                "Set it as a whole."
            )
    content[keys[-1]] = value


def _parse(override: str) -> tuple[list[str], Any]:
    key, equals, text = (part.strip() for part in override.partition("="))
    keys = [quoted or bare for quoted, bare in re.findall(r'"([^"]+)"|([^."]+)', key)]
    if not (equals and keys and text):
        raise InputError(
            f'--set "{override}" should be section.key=value, such as tree.method=sample.'
        )
    try:
        return keys, tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        if text[0] in "[{\"'":
            raise InputError(
                f"--set {key}: {text} is not valid TOML. Close its brackets and quotes."
            ) from None
        return keys, text


def _drop_other_source(content: dict[str, Any], section: str, source: str) -> None:
    """Another source, named on the command line, drops the keys that went with the old one."""
    table = content.get(section)
    if (
        isinstance(table, dict)
        and source not in table
        and any(key in table for key in _SOURCES[section])
    ):
        content[section] = {}


def _from_here(value: Any, folder: Path) -> Any:
    """A file named on the command line may also lie in the working folder."""
    try:
        if isinstance(value, str) and Path(value).suffix and Path(value).is_file():
            return value if (folder / value).is_file() else str(Path(value).resolve())
    except (OSError, ValueError):
        pass
    return value
