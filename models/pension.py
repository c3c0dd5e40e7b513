"""A defined-benefit pension fund."""

from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from scentree._errors import InputError
from scentree._settings import existing_file
from scentree.data import read_table
from scentree.models.model import Outline
from scentree.models.risk import add_cvar, add_shortfall
from scentree.models.trading import Investor, Share, add_trading
from scentree.models.valuation import Curve, Payments
from scentree.program import Program
from scentree.tree import ScenarioTree

Rate = Annotated[float, Field(gt=-0.1, lt=0.5)]


class Pension(Investor):
    """Invest a fund, and call on its sponsor, so that benefits are paid at least cost and risk.

    The objective is in present value on today's curve. It adds `surplus_reward` times the surplus
    at the horizon, and takes off regular contributions, `remedial_penalty` times remedial ones,
    `shortfall_penalty` times each year's shortfall below `funding_target`, and `cvar_weight` times
    the mean deficit at the horizon in the worst `1 - cvar_level` of scenarios.

    Attributes:
        benefits: expected payments at the end of years 1, 2, ..., in today's prices; or a file with
            the columns `year` and `benefits`.
        indexed_share: the part of them that follows each path's price index.
        expected_inflation: at which indexed benefits are projected beyond a node, to value them.
        discount_rate: a fixed rate, in place of the curve through each node's short and long rate.
        contributions: paid at the end of each year, in today's prices; one amount, or one a year.
        remedial_limit: the most that the sponsor adds, for each year of the stage ahead.
    """

    kind: Literal["pension"] = "pension"
    benefits: tuple[NonNegativeFloat, ...] = Field(min_length=1)
    indexed_share: Share = 0.0
    expected_inflation: Rate = 0.02
    discount_rate: Rate | None = None
    discount_spread: Rate = 0.0
    contributions: NonNegativeFloat | tuple[NonNegativeFloat, ...] = 0.0
    indexed_contributions: bool = False
    remedial_limit: NonNegativeFloat | None = None
    remedial_penalty: PositiveFloat = 2.0
    funding_target: NonNegativeFloat = 1.0
    shortfall_penalty: NonNegativeFloat = 0.2
    surplus_reward: NonNegativeFloat = 0.5
    cvar_weight: NonNegativeFloat = 0.2
    cvar_level: float = Field(0.95, ge=0, lt=1)

    @field_validator("benefits", mode="before")
    @classmethod
    def _from_file(cls, given: Any) -> Any:
        return (
            _read_benefits(existing_file(Path(given))) if isinstance(given, str | Path) else given
        )

    def _check(self, outline: Outline) -> None:
        super()._check(outline)
        if self.discount_rate is None and not {"short_rate", "long_rate"} <= set(outline.factors):
            raise InputError(
                "is missing, and the tree has no short_rate and long_rate to value benefits on. "
                "Give a fixed rate, or use a market with an economy.",
                "discount_rate",
            )
        for key in ("indexed_share", "indexed_contributions"):
            if getattr(self, key) and "price_index" not in outline.factors:
                raise InputError(
                    "is set, but the tree has no price_index. Remove it, or use a market with "
                    "inflation.",
                    key,
                )

    def _program(self, tree: ScenarioTree) -> Program:
        program = Program(tree, unit=self._wealth_today)
        curve = Curve.of(tree, self.discount_rate, self.discount_spread)
        present = curve.discount(tree.nodes[:1], tree.dates)[0, tree.stage]
        years = np.diff(tree.dates)
        later, leaves, deciding = tree.nodes[1:], tree.leaves, tree.decision_nodes

        benefits = Payments.yearly(np.array(self.benefits), self.indexed_share)
        due = program.report("benefits", program.constant(benefits.due(tree, curve), tree.nodes))
        liabilities = benefits.value(tree, curve, self.expected_inflation)
        program.report("liabilities", program.constant(liabilities, tree.nodes))
        regular = program.constant(self._regular(tree).due(tree, curve), tree.nodes)
        program.report("contributions", regular)
        remedial = program.variables("remedial", deciding)
        if self.remedial_limit is not None:
            program.limit(
                "remedial_limit", remedial <= self.remedial_limit * years[tree.stage[deciding]]
            )

        wealth = add_trading(program, self, inflow=regular - due, top_up=remedial).wealth
        surplus = program.report("surplus", wealth - liabilities)
        owing = np.flatnonzero(liabilities > 0)
        program.report("funding_ratio", wealth.at(owing) / liabilities[owing])

        program.maximise("contributions", -present * regular)
        program.maximise("remedial", -self.remedial_penalty * present[deciding] * remedial)
        program.maximise("surplus", self.surplus_reward * present[-1] * surplus.at(leaves))
        if self.shortfall_penalty:
            gap = (self.funding_target * liabilities - wealth).at(later)
            weight = self.shortfall_penalty * present[later] * years[tree.stage[later] - 1]
            program.maximise("shortfall", -weight * add_shortfall(program, "shortfall", gap))
        if self.cvar_weight:
            tail = add_cvar(program, "cvar", -surplus.at(leaves), self.cvar_level)
            program.maximise("cvar", -self.cvar_weight * present[-1] * tail)
        return program

    def _regular(self, tree: ScenarioTree) -> Payments:
        each_year = np.array(self.contributions, dtype=float)
        amounts = each_year if each_year.ndim else np.full(int(tree.dates[-1] + 1e-9), each_year)
        return Payments.yearly(amounts, float(self.indexed_contributions))


def _read_benefits(path: Path) -> list[float]:
    table = read_table(path, columns=["year", "benefits"])
    if table.empty:
        raise InputError(f"{path} has no rows. Give the benefits of years 1, 2, ...")
    table = table.sort_values("year", kind="stable")
    for wanted, (row, year, amount) in enumerate(table[["year", "benefits"]].itertuples(), start=1):
        if year != wanted:
            raise InputError(
                f"{path}, row {row}: year is {year:g} where {wanted} should follow. Number the "
                "years from today, 1, 2, ..., each once."
            )
        if not amount >= 0:
            raise InputError(
                f"{path}, row {row}: benefits is {amount:g}. Give an amount of 0 or more."
            )
    return list(table["benefits"])
