from pathlib import Path
from typing import Annotated

import typer

from scentree.study.commands import Overrides, StudyName, start


def fit(
    study: StudyName,
    out: Annotated[
        Path | None, typer.Option(metavar="JSON", help="Where to save the market.")
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Fit the study's market and print its diagnostics."""
    market = start(study, overrides).market
    if out:
        market.save(out)
    print(market.summary())
    if out:
        print(f"\nWrote {out}")
