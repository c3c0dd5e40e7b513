"""A module for each subcommand, and the arguments that they share."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from scentree._errors import InputError

if TYPE_CHECKING:
    from scentree.study.runner import Run

StudyName = Annotated[
    str,
    typer.Argument(metavar="STUDY", help="A TOML study file, or the name of a bundled example."),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="SECTION.KEY=VALUE", help="Override a key of the study; repeatable."
    ),
]


def start(study: str, overrides: list[str] | None) -> "Run":
    """Call it before importing anything slow, so that a tree too large is refused at once."""
    from scentree.study.file import find_study, read_study

    path = find_study(study)
    content = read_study(path, overrides or ())
    try:
        _check_size(content.get("tree"))
    except InputError as error:
        raise InputError(f"{path.name}: tree.{error}" if error.key else error.message) from None

    from scentree.study.runner import Run
    from scentree.study.study import Study

    return Run(Study.of(content, path))


def _check_size(tree: Any) -> None:
    """The size alone, as a `Plan` checks it. Any other fault is left to the study."""
    from scentree.growth.plan import Plan

    match tree:
        case {"branching": [_, *_] as branching}:
            Plan(years=(1,) * len(branching), branching=branching)
        case {"scenarios": scenarios}:
            Plan(years=(1,), scenarios=scenarios)
