from pathlib import Path
from typing import Annotated

import typer

from scentree._errors import InputError
from scentree._files import check_writable, staged_folder, write_json
from scentree.study.commands import Overrides, StudyName, start


def validate(
    study: StudyName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")] = Path(
        "validation"
    ),
    history: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Prices to compare with, in place of market.data. The market does not change.",
        ),
    ] = None,
    assets: Annotated[
        list[str] | None,
        typer.Option(
            "--asset",
            metavar="NAME",
            help="Measure this asset; repeatable. For a market of one asset, the history's column.",
        ),
    ] = None,
    paths: Annotated[int, typer.Option(metavar="N", help="The paths behind the bands.")] = 400,
    fit_to: Annotated[
        str | None,
        typer.Option(
            metavar="DATE",
            help="The end of the fit in a cascade's back-test, such as 2008Q4. By default, eight "
            "years before the history ends.",
        ),
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Compare the market's simulations with history, and say which facts it misses."""
    check_writable(out)
    job = start(study, overrides)

    from scentree._work import progress
    from scentree.study.report.html import write_html
    from scentree.study.report.terminal import show
    from scentree.study.validation.job import FORMAT, record, validation_of
    from scentree.study.views.validation import validation_report, validation_summary

    try:
        found = validation_of(job, history=history, paths=paths, assets=assets or (), fit_to=fit_to)
    except InputError as error:
        raise InputError(error.message, error.key and f"--{error.key}") from None
    with progress("Writing the report"), staged_folder(out) as scratch:
        write_html(scratch / "report.html", validation_report(job, found))
        options = {"history": history, "assets": assets or [], "fit_to": fit_to}
        content = {**record(found), **job.provenance(), "options": options}
        write_json(scratch / "validation.json", content, FORMAT)
    show([job.study.title, *validation_summary(found)])
    print(f"Report: {(out / 'report.html').resolve()}")
