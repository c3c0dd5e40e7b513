"""Everything that a report's figures rest on."""

import json
from typing import Any

from scentree.study.report.document import Block, Listing, Section, Table
from scentree.study.runner import Run


def assumptions_section(run: Run, *, evaluated: bool = False) -> Section:
    """The keys of `[evaluation]` are listed only if the study was `evaluated` by them."""
    provenance = run.provenance()
    blocks: list[Block] = []
    if market := run.used_market:
        blocks += [
            f"The market: {market.source}",
            Listing("The market's parameters", market.summary()),
        ]
    study, source = dict(provenance["study"]), run.study.market
    if source and source.model is None:  # the defaults of a fit say nothing of a stored market
        study["market"] = {k: v for k, v in study["market"].items() if k in source.model_fields_set}
    rows = [
        [f"{name}.{key}", _shown(value)]
        for name, table in study.items()
        if isinstance(table, dict) and (evaluated or name != "evaluation")
        for key, value in table.items()
        if value not in ({}, [])
    ]
    blocks.append(
        Table(
            "The study, defaults included",
            ["Key", "Value"],
            [["seed", str(run.study.seed)], *rows],
            prose=True,
        )
    )
    if "solution" in vars(run):
        solution = run.solution
        checks = ", ".join(
            f"{name.replace('_', ' ')} {value:.3g}" for name, value in solution.diagnostics.items()
        )
        blocks.append(f"Solved by {solution.solver}: {solution.status} ({checks}).")
    versions = ", ".join(f"{name} {number}" for name, number in provenance["versions"].items())
    return Section("Assumptions", [*blocks, f"Made with {versions}."])


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_shown(item)}" for key, item in value.items())
    if isinstance(value, list):
        between = "; " if value and isinstance(value[0], dict | list) else ", "
        shown = between.join(_shown(item) for item in value[:12])
        return (
            shown
            if len(value) <= 12
            else f"{shown}, … ({len(value)} in all, listed in the JSON file)"
        )
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value)
