from pathlib import Path
from typing import Annotated

import typer

from scentree._errors import InputError
from scentree._files import check_writable
from scentree.study.commands import Overrides, start


def export(
    source: Annotated[
        list[str],
        typer.Argument(
            metavar="STUDY",
            help="A study file or a bundled example; or an SMPS problem, as one .smps list or as "
            "its core, time and stoch files.",
        ),
    ],
    format: Annotated[
        str, typer.Option("--format", metavar="NAME", help="mps, lp, smps, pysp or mpi-sppy.")
    ] = "mps",
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the files.")] = Path(
        "export"
    ),
    overrides: Overrides = None,
    keep_units: Annotated[
        bool,
        typer.Option("--keep-units", help="Keep amounts as they are, however large or small."),
    ] = False,
) -> None:
    """Write the problem for another solver, as a minimisation."""
    from scentree.solvers import exporting
    from scentree.solvers.smps.problem import read_given

    exporting.check_export_format(format, "--format")
    check_writable(out)
    if len(source) == 1 and not source[0].lower().endswith(".smps"):
        job = start(source[0], overrides)
        program, optimum = job.program, "minus the study's objective"
        refinements: int = getattr(job.model, "utility_refinements", 0)
        if refinements and program._approximation:
            program = job.solution.program  # `run` reports the optimum of the refined utility
    elif overrides:
        raise InputError("changes a study, not an SMPS problem. Remove it.", "--set")
    else:
        problem = read_given(source)
        program = problem.program
        optimum = f"{'' if problem.minimises else 'minus '}the SMPS problem's optimum"
    units = exporting.export(program, format, out, keep_units=keep_units)
    print(
        f"Wrote {program.tree.scenarios:,} scenarios to {out / exporting.FORMATS[format][2]}. Its "
        f"minimum is {optimum}."
    )
    for unit in sorted(set(units.values())):
        print(f"In units of {unit:g}: {', '.join(name for name in units if units[name] == unit)}")
