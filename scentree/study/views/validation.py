"""What `scentree validate` says, in its report and on a terminal."""

from itertools import groupby

from scentree.data.reading import listed
from scentree.study.report.document import Block, Facts, Listing, Report, Section, Table
from scentree.study.runner import Run
from scentree.study.validation.comparison import Comparison, Fact, Finding, tally_of
from scentree.study.validation.job import Validation
from scentree.study.validation.subjects import FEWEST_SPANS
from scentree.study.views import validation_charts as drawn
from scentree.study.views.assumptions import assumptions_section
from scentree.study.views.validation_backtest import backtest_section, coverage_table
from scentree.study.views.validation_charts import TITLES, shown, span

_MOST_DRAWN = 6
_MOST_MISSES = 25

_MEANINGS = {
    "l_size": "A robust yearly volatility. It falls with the horizon if prices revert.",
    "l_skew": "Below 0 when the large moves are falls.",
    "l_kurtosis": "1 for normal returns; more when extremes are more frequent.",
    "volatility_shape": "How much volatility varies: its standard deviation over its mean.",
    "zero_share": "The share of unchanged prices, which holidays and price ticks cause.",
    "return_return": "A return's correlation with the next. Below 0, prices revert.",
    "innovation_innovation": "The same, after dividing each return by its forecast volatility.",
    "volatility_volatility": "Volatility's correlation with the next period's.",
    "forecast_volatility": "The correlation of a long-memory forecast with the outcome, in logs.",
    "return_volatility": "Below 0 when falls are followed by turbulence.",
    "volatility_return": "Above 0 when turbulence is followed by gains.",
    "time_asymmetry": "The mean of the volatility map below its diagonal, less that above. It is 0 "
    "if time could run backwards.",
    "change_deviation": "The standard deviation of a factor's change over the horizon.",
    "persistence": "A factor's correlation with itself one horizon later.",
}


def validation_summary(validation: Validation) -> list[Block]:
    """For a terminal."""
    tested = validation.backtest
    blocks = [*_findings(validation.comparison), "\n".join(_notes(validation))]
    if tested is None:
        return blocks
    table = coverage_table(tested)
    return [*blocks, table, "\n".join([table.note, *tested.notes])]


def validation_report(run: Run, validation: Validation) -> Report:
    comparison, tested = validation.comparison, validation.backtest
    headline: list[Block] = []
    if tally := comparison.tally:
        figures = {
            "Facts compared": f"{tally.facts:,}",
            "Outside their 95% band": f"{tally.outside:,}",
            "Expected by chance": f"{tally.expected:.0f}",
            "Chance gives up to": f"{tally.most_by_chance:,}",
        }
        headline.append(Facts(figures))
    kinds = {kind: _of_kind(comparison, kind) for kind in ("asset", "portfolio", "pair", "factor")}
    sections = [
        Section("Findings", [*headline, *_findings(comparison)]),
        Section("Method", [*_notes(validation), _glossary(comparison)]),
        Section("Assets", _asset_blocks(kinds["asset"], kinds["portfolio"])),
        Section("Correlations", [drawn.pairs_chart(kinds["pair"])] if kinds["pair"] else []),
        Section("The economy", [drawn.facts_chart(finding) for finding in kinds["factor"]]),
        *([backtest_section(tested)] if tested else []),
        _assumptions(run),
    ]
    against = f"against {comparison.observed.name}" if comparison.observed else "without a history"
    return Report(
        run.study.title, f"{comparison.paths:,} paths, {against}", sections, validation.warnings
    )


def _assumptions(run: Run) -> Section:
    """A study without a tree to grow lists no market, but here the market is the subject."""
    section = assumptions_section(run)
    if run.used_market:
        return section
    market: list[Block] = [
        f"The market: {run.market.source}",
        Listing("The market's parameters", run.market.summary()),
    ]
    return Section(section.title, [*market, *section.blocks])


def _of_kind(comparison: Comparison, kind: str) -> list[Finding]:
    return [finding for finding in comparison.findings if finding.subject.kind == kind]


def _findings(comparison: Comparison) -> list[Block]:
    tally = comparison.tally
    if tally is None:
        return [
            "There is no history to compare with, so these are the simulation's facts alone. Name "
            "one with --history FILE.",
            _simulated_table(comparison),
        ]
    verdict = (
        "That is more than chance explains: the market misses features of this history."
        if tally.beyond_chance
        else "The count gives no reason to reject the market, though a fact far outside its band "
        "may still matter."
    )
    return [
        f"{tally.outside:,} of {tally.facts:,} facts of the history fall outside their 95% bands. "
        f"By chance about {tally.expected:.0f} would, and up to {tally.most_by_chance:,} on 95% of "
        f"the market's own paths. {verdict}",
        _series_table(comparison),
        *([_misses_table(comparison)] if tally.outside else []),
    ]


def _series_table(comparison: Comparison) -> Table:
    assert comparison.observed
    groups = [
        (
            finding.subject.name,
            " to ".join(date[:7] for date in comparison.observed.span(finding.subject.rows)),
            [finding],
        )
        for finding in comparison.findings
        if finding.subject.kind != "pair"
    ]
    rows = []
    for name, period, findings in [*groups, ("correlations", "", _of_kind(comparison, "pair"))]:
        if tally := tally_of(findings):
            counts = [str(count) for count in (tally.facts, tally.outside, tally.most_by_chance)]
            rows.append([name, period, *counts, "yes" if tally.beyond_chance else "no"])
    header = ["Series", "History", "Facts", "Outside", "Chance: up to", "Too many"]
    return Table("Facts outside their bands, by series", header, rows)


def _distance(fact: Fact) -> float:
    """From the median, in units of the band's side."""
    assert fact.history is not None
    side = abs((fact.low if fact.outside == "below" else fact.high) - fact.median)
    # A market without price ticks has a band of no width, which must not put rounding on top.
    side = max(side, 0.01 if fact.name == "zero_share" else 1e-9)
    return abs(fact.history - fact.median) / side


def _misses_table(comparison: Comparison) -> Table:
    """A row for each fact of a series that is outside at some horizons, with the worst of them."""
    groups = []
    for finding in comparison.findings:
        missed = sorted((fact for fact in finding.facts if fact.outside), key=lambda f: f.name)
        groups += [(finding, list(same)) for _, same in groupby(missed, lambda fact: fact.name)]
    groups.sort(key=lambda group: -max(map(_distance, group[1])))
    rows = []
    for finding, facts in groups[:_MOST_MISSES]:
        worst = max(facts, key=_distance)
        assert worst.history is not None
        figures = [shown(worst.name, value) for value in (worst.history, worst.low, worst.high)]
        name = f"{finding.subject.name}: {TITLES[worst.name]}"
        rows.append([name, _runs(finding, facts), span(worst.horizon, comparison.step), *figures])
    title = "The facts that fall outside, furthest first"
    if len(groups) > len(rows):
        title += f" ({len(rows)} of {len(groups)}; all are in validation.json)"
    header = ["Fact", "Outside at", "Worst", "History", "Band from", "to"]
    return Table(title, header, rows, "Horizons are in days, weeks, months and years.")


def _runs(finding: Finding, missed: list[Fact]) -> str:
    """The horizons of some misses of one fact, with neighbours joined: "1d–3m, 2y"."""
    runs = []
    same = [fact for fact in finding.facts if fact.name == missed[0].name]
    for outside, run in groupby(same, lambda fact: fact in missed):
        labels = [span(fact.horizon, finding.subject.step) for fact in run]
        runs += ["–".join(dict.fromkeys([labels[0], labels[-1]]))] * outside
    return ", ".join(runs)


def _simulated_table(comparison: Comparison) -> Table:
    names = ("mean_return", "l_size", "l_skew", "l_kurtosis", "volatility_volatility")
    rows = []
    for finding in comparison.findings:
        medians = {fact.name: fact.median for fact in finding.facts if fact.horizon in (None, 1)}
        cells = [shown(name, medians[name]) if name in medians else "–" for name in names]
        rows += [[finding.subject.name, *cells]] * (finding.subject.kind != "pair")
    title = f"Medians over the paths, at {span(1, comparison.step)}"
    return Table(title, ["Series", "Mean", "L-size", "L-skew", "L-kurtosis", "ρ(σ, Fσ)"], rows)


def _notes(validation: Validation) -> list[str]:
    comparison = validation.comparison
    length = "of the history's own length"
    if comparison.observed is None:
        length = f"of {(len(comparison.findings[0].subject.rows) - 1) * comparison.step:.0f} years"
    notes = [
        f"The 95% bands come from {comparison.paths:,} paths {length}. Each path first runs "
        f"{comparison.run_in:.0f} years from today's state, and those are discarded."
    ]
    left: dict[str, list[str]] = {}
    for subject in (f.subject for f in comparison.findings if f.subject.kind != "pair"):
        horizons = ", ".join(span(horizon, subject.step) for horizon in subject.too_long)
        left.setdefault(horizons, []).append(subject.name)
    notes += [
        f"Horizons left out, as the series is too short to span them {FEWEST_SPANS} times: "
        f"{horizons} for {listed(names) if len(left) > 1 else 'every series'}."
        for horizons, names in left.items()
        if horizons
    ]
    return [*notes, *validation.notes]


def _glossary(comparison: Comparison) -> Table:
    present = {fact.name for finding in comparison.findings for fact in finding.facts}
    rows = [[TITLES[name], meaning] for name, meaning in _MEANINGS.items() if name in present]
    note = "r is a return, σ a volatility and ε an innovation; F moves one on by its own horizon."
    return Table("The facts", ["Fact", "Meaning"], rows, note, prose=True)


def _asset_blocks(assets: list[Finding], portfolio: list[Finding]) -> list[Block]:
    blocks: list[Block] = []
    if len(assets) > _MOST_DRAWN:
        assets = sorted(assets, key=lambda f: -sum(bool(fact.outside) for fact in f.facts))
        which = "with the most facts outside" if assets[0].missed is not None else "listed first"
        blocks.append(
            f"Of {len(assets)} assets, the {_MOST_DRAWN} {which} are drawn. Choose with --asset."
        )
    if portfolio:
        held = len(portfolio[0].subject.members)
        blocks.append(f'"{portfolio[0].subject.name}" holds {held} assets, rebalanced each step.')
    for finding in [*assets[:_MOST_DRAWN], *portfolio]:
        blocks.append(drawn.facts_chart(finding))
        if any(fact.name == "l_kurtosis" for fact in finding.facts):
            blocks.append(drawn.tails_chart(finding))
        if any(fact.name == "time_asymmetry" for fact in finding.facts):
            blocks.append(drawn.map_chart(finding))
    key = "The blue line is the paths' median, and the shade holds 95% of them."
    if blocks and assets[0].missed is not None:
        key += " The history is black, or a red diamond where it falls outside."
    return [key, *blocks] if blocks else []
