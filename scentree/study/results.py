"""The files that a finished run leaves."""

from collections.abc import Sequence
from pathlib import Path

from scentree._files import staged_folder, write_json
from scentree._work import progress
from scentree.solvers.tables import write_tables
from scentree.study.report.document import Report, span
from scentree.study.report.html import write_html
from scentree.study.runner import Run
from scentree.study.views import View
from scentree.study.views.assumptions import assumptions_section
from scentree.study.views.scenarios import factors_section, tree_section

FORMAT = 1


def write_results(
    run: Run, view: View, warnings: Sequence[str], folder: Path, full_workbook: bool = False
) -> int:
    """All the files, or none. Gives the number of nodes that the workbook holds."""
    solution, tree = run.solution, run.tree
    source = run.study.needs(run.study.tree, "tree").source(lambda: run.market, run.study.seed)
    with progress("Writing the report"), staged_folder(folder) as scratch:
        sections = [
            *view.sections,
            factors_section(tree),
            tree_section(tree, source),
            assumptions_section(run),
        ]
        subtitle = f"{tree.scenarios:,} scenarios over {span(tree.dates[-1])}"
        write_html(scratch / "report.html", Report(run.study.title, subtitle, sections, warnings))
        nodes = write_tables(solution, scratch, full_workbook=full_workbook)
        result = {
            "status": solution.status,
            "objective": solution.objective,
            "allocation": solution.allocation,
            "scenarios": tree.scenarios,
            "solver": solution.solver,
            "seconds": run.seconds,
            "terms": solution.terms,
            **view.figures,
            "diagnostics": solution.diagnostics,
            "warnings": list(warnings),
            **run.provenance(),
        }
        write_json(scratch / "result.json", result, FORMAT)
    return nodes
