from pathlib import Path
from typing import Annotated

import typer


def check(
    file: Annotated[Path, typer.Argument(metavar="TREE", help="A tree, as .csv or .npz.")],
    against: Annotated[
        Path | None,
        typer.Option(metavar="TREE", help="The tree or fan that it stands for, to compare with."),
    ] = None,
) -> None:
    """Report the probabilities, moments and arbitrage of any tree."""
    from scentree.study.report.terminal import show
    from scentree.study.views.scenarios import moment_tables, quality
    from scentree.tree import ScenarioTree

    tree = ScenarioTree.load(file)
    source = ScenarioTree.load(against) if against else None
    shape = (
        f"{file}: {tree.scenarios:,} scenarios, {tree.stages} stages over {tree.dates[-1]:g} years"
    )
    show([shape, *moment_tables(tree), *quality(tree, source)])
