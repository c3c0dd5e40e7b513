import filecmp
import shutil
from pathlib import Path
from typing import Annotated

import typer

from scentree._errors import InputError
from scentree._files import staged_folder
from scentree.examples import example_files


def new(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="A bundled example, such as pension.")
    ],
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write it.")] = Path(),
) -> None:
    """Write a bundled example, commented, to edit."""
    sources = example_files(name)
    for source in sources:
        target = folder / source.name
        if target.exists() and not (
            target.is_file() and filecmp.cmp(source, target, shallow=False)
        ):
            raise InputError(f"{target} exists already. Move it, or name another folder.")
    with staged_folder(folder) as scratch:
        for source in sources:
            shutil.copyfile(source, scratch / source.name)
    for source in sources:
        print(f"Wrote {folder / source.name}")
