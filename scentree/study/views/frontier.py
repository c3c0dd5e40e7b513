"""The report of `scentree frontier`."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from scentree._errors import warn
from scentree.models import Pension, Retirement
from scentree.models.investor import Investor
from scentree.study.evaluation.varying import Frontier
from scentree.study.report import charts
from scentree.study.report.document import Block, Chart, Report, Section, Table, percent
from scentree.study.runner import Run
from scentree.study.views.assumptions import assumptions_section
from scentree.study.views.common import IN_SAMPLE
from scentree.study.views.policies import amounts


def frontier_report(
    run: Run, found: Frontier, warnings: Sequence[str]
) -> tuple[Report, list[Block]]:
    """The report, and what of it the terminal shows."""
    model, shown, points = run.model, amounts(run.model), found.points
    assert isinstance(model, Investor)
    solved = points[points["objective"].notna()]
    for label, reason in points["reason"].drop(solved.index).items():
        warn(f"{found.key} = {label}: {reason}")
    result, reward = "final wealth", "Expected final wealth"
    if isinstance(model, Pension):
        result, reward = "final surplus", "Expected surplus less contributions, present value"
    elif isinstance(model, Retirement):
        result, reward = "yearly spending", "Expected yearly spending"
    risk = f"Mean {result} in the worst {100 * (1 - found.level):.4g}%"
    assets = [name.removeprefix("weight:") for name in points.columns if name.startswith("weight:")]
    weights = solved[[f"weight:{asset}" for asset in assets]].fillna(0)

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot()
        axes.plot(solved["tail"], solved["reward"], marker="o", color=charts.BLUE)
        both = solved[["tail", "reward"]]
        cells = ((both - both.min()) / (both.max() - both.min()) * 25).fillna(0).round()
        for _, near in both.groupby([cells["tail"], cells["reward"]]):  # one label for a huddle
            place = near["tail"].iloc[0], near["reward"].iloc[0]
            axes.annotate(", ".join(near.index), place, (6, 5), textcoords="offset points")
        axes.set(xlabel=f"{risk} (safer to the right)", xmargin=0.1, ymargin=0.1, title=reward)
        axes.xaxis.set_major_formatter("{x:z,.10g}")
        charts.value_axis(axes)

    table = Table(
        "The frontier",
        [found.key, "Objective", reward, risk],
        [
            [str(label), *map(shown, row[["objective", "reward", "tail"]])]
            if label in solved.index
            else [str(label), row["status"], "", ""]
            for label, row in points.iterrows()
        ],
        f"An objective is comparable only with one that weighs the same things. {IN_SAMPLE}",
    )
    by_asset = Table(
        "Today's weights",
        [found.key, *weights.index],
        [[x, *map(percent, row)] for x, row in zip(assets, weights.to_numpy().T, strict=True)],
    )
    bars = Chart(
        f"Today's weights by {found.key}",
        lambda figure: charts.stacked_bars(
            figure.add_subplot(), list(weights.index), weights.to_numpy(), assets, shares=True
        ),
    )
    tables: list[Block] = [table, by_asset] if len(assets) <= 30 else [table]
    curve = Chart("Reward against risk", draw, f"Labels are values of {found.key}.", (8.6, 3.8))
    trees = "a tree for each value, all from one seed" if found.key != "seed" else "a tree each"
    if found.on_one_tree:
        trees = f"one tree of {run.tree.scenarios:,} scenarios"
    sections = [
        Section("Reward and risk", [curve, table]),
        Section("The decision", [bars, *tables[1:]]),
        assumptions_section(run),
    ]
    subtitle = f"{len(points)} values of {found.key}, on {trees}"
    return Report(run.study.title, subtitle, sections, warnings), tables
