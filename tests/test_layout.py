"""The repository keeps the shape that docs/architecture.md describes."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
FLOORS = {
    "data": 1, "tree": 1, "markets": 2, "program": 2, "stats": 2,
    "growth": 3, "models": 3, "solvers": 3, "evaluation": 4, "examples": 4, "study": 5,
}  # fmt: skip
SOURCES = {
    path: path.relative_to(ROOT).with_suffix("").parts[folder == "scentree" :]
    for folder in ("scentree", "models", "solvers", "examples")
    for path in (ROOT / folder).rglob("*.py")
}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            assert node.level <= 1, f"{path} leaves its folder by a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        yield from (name.split(".")[1] for name in names if name.startswith("scentree."))


def test_a_file_imports_from_its_own_folder_and_lower_floors_only():
    upward = {
        (str(path.relative_to(ROOT)), part)
        for path, (own, *_) in SOURCES.items()
        if own not in ("__init__", "__main__")
        for part in imported_parts(path)
        if part != own and not part.startswith("_") and FLOORS.get(part, 9) >= FLOORS.get(own, 0)
    }
    # Trees are read from users' files through the one reader.
    assert {
        (path, part)
        for path, part in upward
        if not (path.startswith("scentree/tree") and part == "data")
    } == set()


def test_every_package_is_in_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert sorted(listed) == sorted(
        {".".join(["scentree", *parts[:-1]]) for parts in SOURCES.values()}
    )


def test_help_loads_nothing_heavy():
    code = "import sys, scentree.study.cli; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "pandas", "pydantic", "numba", "matplotlib"} & set(loaded.stdout.split())
