from pathlib import Path
from typing import Annotated

import typer

from scentree._errors import collected_warnings
from scentree._files import check_writable
from scentree.study.commands import Overrides, StudyName, start


def run(
    study: StudyName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")] = Path(
        "results"
    ),
    overrides: Overrides = None,
) -> None:
    """Grow the tree, solve the problem and write the report."""
    from scentree.study.report.terminal import show
    from scentree.study.results import write_results
    from scentree.study.views import view_of

    check_writable(out)
    with collected_warnings() as warnings:
        job = start(study, overrides)
        solution = job.solution
        view = view_of(job.model, solution)
    write_results(job, view, warnings, out)
    status = (
        f"{solution.status} on {job.tree.scenarios:,} scenarios, objective {solution.objective:.8g}"
    )
    show([f"{job.study.title}: {status}", *view.summary])
    print(f"Report: {(out / 'report.html').resolve()}")
