"""A module for each subcommand, and the arguments that they share."""

from typing import TYPE_CHECKING, Annotated

import typer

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
    from scentree.study.runner import Run
    from scentree.study.study import Study

    return Run(Study.load(study, overrides or ()))
