from pathlib import Path
from typing import Annotated

import typer

from scentree._errors import InputError, SolveError, collected_warnings, warn
from scentree._files import check_writable
from scentree.study.commands import Overrides, StudyName, start

FullWorkbook = Annotated[
    bool,
    typer.Option("--full-workbook", help="Put every node in the workbook, however large the tree."),
]


def run(
    study: StudyName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")] = Path(
        "results"
    ),
    overrides: Overrides = None,
    full_workbook: FullWorkbook = False,
) -> None:
    """Grow the tree, solve the problem and write the report."""
    check_writable(out)
    with collected_warnings() as warnings:
        job = start(study, overrides)
        if job.study.tree is None and job.study.problem and job.study.market:
            raise InputError(
                f"{job.study.path.name} has no [tree] section, which this command needs. Add one, "
                "with years and branching, or compare simple policies with `scentree evaluate`."
            )

        from scentree.study.outcome import bounds_note, workbook_note
        from scentree.study.report.terminal import show
        from scentree.study.results import write_results
        from scentree.study.views import view_of

        solution = job.solution
        if solution.status != "optimal":  # so that the report says it too
            warn(" ".join(["These decisions are not proved optimal.", *bounds_note(solution)]))
        view = view_of(job.model, solution)
    nodes = write_results(job, view, warnings, out, full_workbook)
    status = (
        f"{solution.status} on {job.tree.scenarios:,} scenarios, objective {solution.objective:.8g}"
    )
    show([f"{job.study.title}: {status}", *bounds_note(solution), *view.summary])
    print(workbook_note(out, nodes, job.tree))
    print(f"Report: {(out / 'report.html').resolve()}")
    if solution.status != "optimal":
        raise SolveError(
            f"{solution.solver} reached its {solution.status} before the gap closed. Raise that "
            'limit or solver.tolerance, or set solver.name = "auto".'
        )
