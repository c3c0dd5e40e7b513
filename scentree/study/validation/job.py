"""A study's validation, from its options to its results."""

import math
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass
from typing import Any

from scentree._errors import FitError, InputError, ScentreeWarning, choices, collected_warnings
from scentree._work import progress
from scentree.data.reading import listed
from scentree.markets import Market
from scentree.study.markets import MarketSection
from scentree.study.report.charts import LEVELS
from scentree.study.runner import Run
from scentree.study.validation.backtest import Backtest, backtest, options_of
from scentree.study.validation.bands import FEWEST_PATHS, LEVEL, Tally
from scentree.study.validation.comparison import Comparison, Finding, compare, tally_of
from scentree.study.validation.observed import Observed, observe
from scentree.study.validation.sources import cascade_of, parts_of, sources_of

FORMAT = 1


@dataclass(frozen=True)
class Validation:
    comparison: Comparison
    backtest: Backtest | None
    notes: list[str]
    warnings: list[str]


def validation_of(
    run: Run, *, history: str | None, paths: int, assets: Sequence[str], fit_to: str | None
) -> Validation:
    """An error's key is the option at fault."""
    if paths < FEWEST_PATHS:
        raise InputError(f"is {paths}, but a 95% band needs {FEWEST_PATHS} or more.", "paths")
    with collected_warnings() as heard:
        section, market = run.study.needs(run.study.market, "market"), run.market
        if cascade_of(market) is None:  # a constant economy has nothing to validate
            market = getattr(market, "layer", market)
        compared = history is not None or section.data is not None
        column = assets[0] if compared and len(assets) == len(market.assets) == 1 else None
        for name in (name for name in assets if name not in (*market.assets, column)):
            advice = choices(name, market.assets)
            raise InputError(f'is "{name}", which the market does not have. {advice}', "asset")
        # Building the market has already warned about its own data.
        with _quiet() if history is None else nullcontext():
            sources = sources_of(section, market, history)
            observed = observe(market, sources, column) if sources else None
    notes = _cautions(market, section, fitted=history is None) if observed else []
    with _quiet():  # the back-test's warnings are not the market's, and go in its notes
        tested = _backtest(run, section, observed, fit_to, notes)
    chosen = () if column else assets
    comparison = compare(market, observed, paths=paths, seed=run.study.seed, assets=chosen)
    return Validation(comparison, tested, [*comparison.notes, *notes], heard)


def _quiet() -> AbstractContextManager[object]:
    return warnings.catch_warnings(action="ignore", category=ScentreeWarning)


def _backtest(
    run: Run,
    section: MarketSection,
    observed: Observed | None,
    fit_to: str | None,
    notes: list[str],
) -> Backtest | None:
    """One that was asked for must succeed; the default one may be left out, with the reason."""
    cascade = cascade_of(run.market)
    if cascade is None or observed is None or observed.economy is None:
        lack = "a history of the economy at its own step" if cascade else "a cascade"
        if fit_to:
            raise InputError(
                f"sets the date of a back-test, which needs {lack}. Remove it.", "fit-to"
            )
        notes += [f"There is no back-test: it needs {lack}."] * (cascade is not None)
        return None
    try:
        with progress("Back-testing"):
            options = options_of(cascade, section)
            tested = backtest(observed.economy, options, observed.rates, fit_to, run.study.seed)
    except (InputError, FitError) as error:
        if fit_to is None:
            notes.append(f"There is no back-test. {error}")
            return None
        if isinstance(error, InputError) and error.key == "fit-to":
            raise
        raise InputError(f'is "{fit_to}", but the fit to then fails. {error}', "fit-to") from None
    if section.model is None:
        tested.notes.append("The stored cascade's equations are fitted afresh, with no exclusions.")
    if cascade is not run.market:
        tested.notes.append("This tests the cascade with its own assets; the layer takes no part.")
    return tested


def _cautions(market: Market, section: MarketSection, *, fitted: bool) -> list[str]:
    """What makes a pass, or a miss, say less than it seems to."""
    notes = []
    if fitted and any(part.model and part.data for part in parts_of(section)):
        notes.append(
            "The market was fitted to this same history, so what the fit matches passes easily."
        )
    if getattr(market, "model", None) == "ewma":
        notes.append("An EWMA market keeps today's volatility for ever, which a history does not.")
    cascade = cascade_of(market)
    if cascade and cascade.views:
        notes.append(
            f"The long-run means of {listed(list(cascade.views))} are views, and need not be the "
            "history's."
        )
    if excluded := getattr(section, "exclude", ()):
        notes.append(f"The history includes {', '.join(excluded)}, which the fit left out.")
    return notes


def record(validation: Validation) -> dict[str, Any]:
    """The figures of `validation.json`."""
    comparison, tested = validation.comparison, validation.backtest
    return {
        "history": comparison.observed and comparison.observed.name,
        "paths": comparison.paths,
        "step": comparison.step,
        "run_in": comparison.run_in,
        "level": LEVEL,
        "summary": _summary(comparison.tally),
        "series": [_series(finding, comparison.observed) for finding in comparison.findings],
        "backtest": tested and _tested(tested),
        "notes": validation.notes,
        "warnings": validation.warnings,
    }


def _summary(tally: Tally | None) -> dict[str, Any] | None:
    return {**asdict(tally), "beyond_chance": tally.beyond_chance} if tally else None


def _series(finding: Finding, observed: Observed | None) -> dict[str, Any]:
    subject = finding.subject
    first, last = observed.span(subject.rows) if observed else (None, None)
    return {
        "name": subject.name,
        "kind": subject.kind,
        "first": first,
        "last": last,
        "dates": len(subject.rows),
        "summary": _summary(tally_of([finding])),
        "facts": [{**asdict(fact), "outside": fact.outside} for fact in finding.facts],
    }


def _tested(tested: Backtest) -> dict[str, Any]:
    return {
        "fitted_to": str(tested.fitted_to),
        "periods": [str(period) for period in tested.periods],
        "levels": LEVELS,
        "tracks": [
            {
                "name": track.name,
                "measure": track.measure,
                "realised": [None if math.isnan(value) else value for value in track.realised],
                "bands": {kind: bands.tolist() for kind, bands in track.bands.items()},
                "inside_50": {kind: track.inside(kind)[0] for kind in track.bands},
                "inside_90": {kind: track.inside(kind)[1] for kind in track.bands},
            }
            for track in tested.tracks
        ],
        "notes": tested.notes,
    }
