from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scentree._errors import InputError

if TYPE_CHECKING:
    from scentree.tree import ScenarioTree


def check(
    file: Annotated[Path, typer.Argument(metavar="TREE", help="A tree, as .csv or .npz.")],
    against: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The tree or the paths that it stands for, to compare with."
        ),
    ] = None,
) -> None:
    """Report the probabilities, moments and arbitrage of any tree."""
    from scentree.study.report.document import span
    from scentree.study.report.terminal import show
    from scentree.study.views.scenarios import moment_tables, quality
    from scentree.tree import ScenarioTree

    tree = ScenarioTree.load(file)
    source = _source(against, tree) if against else None
    stages = "1 stage" if tree.stages == 1 else f"{tree.stages} stages"
    shape = f"{file}: {tree.scenarios:,} scenarios, {stages} over {span(tree.dates[-1])}"
    show([shape, *moment_tables(tree), *quality(tree, source)])


def _source(file: Path, tree: "ScenarioTree") -> "ScenarioTree":
    """Another tree as it is, or paths in the stages of `tree`."""
    import numpy as np

    from scentree.growth.path_files import holds_paths, read_paths

    if not holds_paths(file):
        return tree.load(file)
    fan = read_paths(file)
    try:
        fan = fan.over(np.diff(tree.dates).tolist())
    except InputError as error:
        raise InputError(f"{file}: the tree {error.message}") from None
    return fan.to_tree()
