"""The tree in a report: its factors, its shape and its quality."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from scentree.study.report import charts
from scentree.study.report.document import Block, Chart, Section, Table, percent, when, words
from scentree.study.views.common import stage_bands, stage_means
from scentree.tree import ScenarioTree, find_arbitrage
from scentree.tree.arbitrage import arbitrage_nodes

_RATES = ("output_gap", "inflation", "short_rate", "long_rate", "risk_premium")
_MOST_PANELS = 12
_MOST_PARENTS = 12


def factors_section(tree: ScenarioTree) -> Section:
    shown = tree.factors[:_MOST_PANELS]

    def draw(figure: Figure) -> None:
        for axes, name in zip(charts.panels(figure, len(shown)), shown, strict=True):
            charts.fan(
                axes, tree.dates, stage_bands(tree, tree.factor(name)), shares=name in _RATES
            )
            axes.set_title(words(name))

    blocks: list[Block] = []
    if shown:
        blocks.append(Chart("Factors", draw, charts.FAN_NOTE, (8.6, 2.3 * -(-len(shown) // 3))))
    return Section("The scenarios", [*blocks, *moment_tables(tree, factors=False)])


def moment_tables(tree: ScenarioTree, *, factors: bool = True) -> list[Table]:
    """Each series' mean and standard deviation by stage."""
    tables = []
    years = np.diff(tree.dates)[:, None]
    if tree.assets:
        mean = stage_means(tree, tree.returns)[1:]
        spread = np.sqrt(np.maximum(stage_means(tree, tree.returns**2)[1:] - mean**2, 0))
        rate, volatility = (
            (1 + mean) ** (1 / years) - 1,
            spread / np.maximum(1 + mean, 1e-9) / np.sqrt(years),
        )
        rows = [
            [asset, *(f"{percent(m)} ± {percent(s)}" for m, s in zip(means, spreads, strict=True))]
            for asset, means, spreads in zip(tree.assets, rate.T, volatility.T, strict=True)
        ]
        header = ["Asset", *(f"to {when(date)}" for date in tree.dates[1:])]
        note = (
            "The mean growth over each stage as a yearly rate, ± its relative spread over √years."
        )
        tables.append(Table("Yearly return and volatility", header, rows, note))
    if factors and tree.factors:
        mean = stage_means(tree, tree.factor_values)
        spread = np.sqrt(stage_means(tree, (tree.factor_values - mean[tree.stage]) ** 2))
        rows = [
            [name, *(f"{m:.4g} ± {s:.2g}" for m, s in zip(means, spreads, strict=True))]
            for name, means, spreads in zip(tree.factors, mean[1:].T, spread[1:].T, strict=True)
        ]
        tables.append(
            Table("Factors' mean and deviation", ["Factor", *map(when, tree.dates[1:])], rows)
        )
    return tables


def tree_section(tree: ScenarioTree) -> Section:
    return Section("The tree", [_drawing(tree), *quality(tree)])


def quality(tree: ScenarioTree) -> list[Block]:
    """Shape, probabilities and arbitrage by stage; for a grown tree, its moment errors too."""
    offending = np.bincount(tree.stage[arbitrage_nodes(tree)], minlength=tree.stages)
    header = ["Stage to", "Nodes", "Least likely", "With arbitrage"]
    rows = []
    for stage in range(1, tree.stages + 1):
        nodes = tree.nodes_at(stage)
        least = f"{tree.probability[nodes].min():.3g}"
        rows.append(
            [when(tree.dates[stage]), f"{len(nodes):,}", least, f"{offending[stage - 1]:,}"]
        )
    note = (
        "Least likely is the smallest probability of a branch. A node has arbitrage if some trade "
        "there can gain and cannot lose."
    )
    if "stages" in tree.notes:
        header += ["Repaired", "Mean error", "Covariance exact at", "Best Sharpe ratio"]
        for row, grown in zip(rows, tree.notes["stages"], strict=True):
            exact = (
                percent(1 - grown["covariance_missed"] / grown["nodes"])
                if grown["covariance_of"]
                else "–"
            )
            row += [
                f"{grown['repaired']:,}",
                f"{grown['mean_error']:.3f}",
                exact,
                f"{grown['best_sharpe']:.2f}",
            ]
        note += (
            " Repaired nodes had it removed. The mean error is the largest at any node, in "
            "standard deviations. The Sharpe ratio is the highest at any node, over the stage."
        )
    blocks: list[Block] = [Table("Quality by stage", header, rows, note)]
    if not offending.any():
        return [
            *blocks,
            "No arbitrage: every node is free of it, and its branches' probabilities sum to 1.",
        ]
    lunches = [
        [
            str(tree.labels[found.node]),
            ", ".join(
                f"{name} {held:+.4g}" for name, held in found.portfolio.items() if abs(held) > 1e-9
            ),
            f"{max(found.payoffs.min(), 0):.4g} to {found.payoffs.max():.4g}",
        ]
        for found in find_arbitrage(tree, most=5)
    ]
    title = f"Arbitrage at {offending.sum():,} of {len(tree.decision_nodes):,} decision nodes"
    return [
        *blocks,
        Table(title, ["Node", "Portfolio that costs nothing", "Gain"], lunches, prose=True),
    ]


def _drawing(tree: ScenarioTree) -> Chart:
    """The branches of a few nodes of each stage, placed by the most volatile asset's growth."""
    if tree.assets:
        column = int(tree.returns[1:].std(axis=0).argmax())
        height = tree._along_paths(np.multiply, 1 + tree.returns[:, column])
        label = f"Value of 1 in {tree.assets[column]}"
    else:
        height, label = tree.factor_values[:, 0], words(tree.factors[0])

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot()
        parents = tree.nodes[:1]
        for _ in range(tree.stages):
            nodes = np.concatenate([tree.children(parent)[:200] for parent in parents])
            ends = np.column_stack([tree.parent[nodes], nodes])
            lines = np.stack([tree.time[ends], height[ends]], axis=2)
            axes.add_collection(
                LineCollection(list(lines), color=charts.BLUE, linewidth=0.6, alpha=0.55)
            )
            ranks = (
                np.linspace(0, len(nodes) - 1, min(len(nodes), _MOST_PARENTS)).round().astype(int)
            )
            parents = nodes[np.argsort(height[nodes])][ranks]
        axes.autoscale()
        axes.set(xlabel="Years from today", ylabel=label, xmargin=0.01)
        charts.value_axis(axes)

    note = f"Each date shows the branches of up to {_MOST_PARENTS} nodes, from low to high."
    return Chart("How the future branches", draw, note, (8.6, 3.8))
