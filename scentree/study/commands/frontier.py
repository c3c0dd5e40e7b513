from pathlib import Path
from typing import Annotated

import typer

from scentree._errors import SolveError, collected_warnings
from scentree.study.commands import Overrides, StudyName, start
from scentree.study.evaluation.options import Out, Processes, Scheduler, workers_for


def frontier(
    study: StudyName,
    vary: Annotated[
        str | None,
        typer.Option(
            metavar="KEY=A,B,...",
            help="A key of the study and its values, such as problem.cvar_weight=0,0.2,1. By "
            "default evaluation.frontier, or else the model's weight on risk.",
        ),
    ] = None,
    out: Out = Path("frontier"),
    overrides: Overrides = None,
    processes: Processes = None,
    scheduler: Scheduler = None,
) -> None:
    """Solve the study for several values of one key, and chart reward against risk."""
    with collected_warnings() as warnings:
        job = start(study, overrides)

        from scentree.study.evaluation.records import deliver, frontier_record
        from scentree.study.evaluation.varying import frontier_of
        from scentree.study.views.frontier import frontier_report

        found = frontier_of(job, vary, workers_for(out, processes, scheduler))
        if found.points["objective"].isna().all():
            raise SolveError(
                f"No value of {found.key} has an optimum. {found.points['reason'].iloc[-1]}"
            )
        report, summary = frontier_report(job, found, warnings)
    deliver(out, "frontier", frontier_record(found), report, summary, job)
