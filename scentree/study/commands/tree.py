from pathlib import Path
from typing import Annotated

import typer

from scentree.study.commands import Overrides, StudyName, start


def tree(
    study: StudyName,
    out: Annotated[Path, typer.Option(metavar="CSV", help="Where to write it.")] = Path("tree.csv"),
    overrides: Overrides = None,
) -> None:
    """Grow or build the study's tree alone."""
    from scentree.study.report.terminal import show
    from scentree.study.views.scenarios import quality

    built = start(study, overrides).tree
    built.save(out)
    show(quality(built))
    print(f"Wrote {built.scenarios:,} scenarios to {out}")
