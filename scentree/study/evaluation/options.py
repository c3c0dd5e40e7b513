"""The flags that the three commands share. This file loads nothing that is slow to load."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scentree._errors import InputError
from scentree._files import check_writable

if TYPE_CHECKING:
    from scentree.evaluation.workers import Workers

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Processes = Annotated[
    int | None,
    typer.Option("--workers", metavar="N", min=1, help="Local processes; by default one a core."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Work on the Dask cluster of this scheduler."),
]


def workers_for(out: Path, processes: int | None, scheduler: str | None) -> "Workers":
    """Workers that keep their finished pieces under `out`."""
    from scentree.evaluation.workers import Workers

    check_writable(out / "pieces")
    if processes and scheduler:
        raise InputError("--workers are local processes, but --scheduler is given. Remove one.")
    try:
        workers = Workers(processes=processes, scheduler=scheduler, keep=out / "pieces")
        workers._check()
    except InputError as error:
        raise InputError(error.message, f"--{error.key}") from None
    return workers
