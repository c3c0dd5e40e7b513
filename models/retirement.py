"""Saving for retirement, and drawing down."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from scentree._arrays import Floats, Ints
from scentree._errors import InputError
from scentree._settings import Settings
from scentree.models.household import Age, Household, Person
from scentree.models.investor import Investor, RiskAversion
from scentree.models.life import LifeTables, life_table
from scentree.models.model import SAME_DATE, Cost, Outline, Rate
from scentree.models.risk import add_risk, add_shortfall
from scentree.models.trading import add_trading
from scentree.models.utility import add_utility
from scentree.models.valuation import Curve, Index, stage_batches
from scentree.program import Expression, Program
from scentree.tree import ScenarioTree

KINDS = ("nominal", "indexed")


class Expense(Settings):
    """A one-off `amount`, after tax and in today's prices, when the first person is `age`.

    Each 1 of it that is not paid counts as `penalty` of spending at the target.
    """

    name: str = ""
    age: Age
    amount: PositiveFloat
    penalty: PositiveFloat = 3.0


class Retirement(Investor):
    """Invest, spend and buy annuities for the most utility of spending, plus bequest, over a life.

    Amounts are yearly and in today's prices. docs/retirement.md has the mathematics and every key.

    Attributes:
        people: one or two, each with `age`, `sex` and perhaps `retirement_age`, `salary`,
            `wage_growth`, `savings_rate`, `state_pension` and `state_pension_age`.
        spending_target: after tax; the plan spends no more.
        spending_floor: each 1 below it costs `floor_penalty` times what 1 is worth at the floor.
        survivor_share: of a couple's spending and annuities that goes on after the first death.
        goals: one-off expenses, each an `age`, an `amount` and perhaps a `name` and a `penalty`.
        bequest_weight: the worth of 1 left at death, against 1 spent at the target.
        annuities: the kinds on offer, from "nominal" and "indexed".
        annuity_loading: the share by which an annuity costs more than its expected payments.
        income_tax: on all that is spent; savings go in untaxed.
        return_tax: on each stage's investment returns, losses included, and on interest.
    """

    kind: Literal["retirement"] = "retirement"
    people: tuple[Person, ...] = Field(min_length=1, max_length=2)
    life_table: LifeTables = None
    valuation_year: int | None = None
    spending_target: PositiveFloat
    spending_floor: NonNegativeFloat = 0.0
    floor_penalty: NonNegativeFloat = 5.0
    survivor_share: float = Field(0.7, gt=0, le=1)
    goals: tuple[Expense, ...] = ()
    risk_aversion: RiskAversion = 3.0
    time_preference: Rate = 0.02
    bequest_weight: NonNegativeFloat = 0.1
    annuities: tuple[Literal["nominal", "indexed"], ...] = ()
    annuity_loading: Cost = 0.1
    income_tax: Cost = 0.0
    return_tax: Cost = 0.0
    expected_inflation: Rate = 0.02
    discount_spread: Rate = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_needs({"valuation_year": ["life_table"]})
        if self.spending_floor > self.spending_target:
            raise InputError(
                f"is {self.spending_floor:g}, above the spending_target of "
                f"{self.spending_target:g}. Lower it.",
                "spending_floor",
            )
        if not self._household.size.any():
            raise InputError(
                "comes after the life table's end. Lower it.", "people[0].retirement_age"
            )
        first, last = self.people[0].age, self._last_age
        for place, goal in enumerate(self.goals):
            if not first <= goal.age <= last:
                raise InputError(
                    f"is {goal.age}, but the plan runs from age {first} to {last}. Correct it.",
                    f"goals[{place}].age",
                )
        return self

    @cached_property
    def _household(self) -> Household:
        tables = [life_table(self.life_table, one.sex, self.valuation_year) for one in self.people]
        return Household.of(self.people, tables, self.survivor_share)

    @property
    def _last_age(self) -> int:
        """The first person's age in the last year in which someone can be alive."""
        return self.people[0].age + len(self._household.alive) - 2

    @property
    def _unit(self) -> float:
        return max(self._wealth_today, self.spending_target)

    def _check(self, outline: Outline) -> None:
        super()._check(outline)
        self._needs_curve(outline, "price spending and annuities")
        age = self.people[0].age
        if age + outline.dates[-2] > self._last_age + SAME_DATE:
            raise InputError(
                f"is {age}, so the tree's last stage starts at {age + outline.dates[-2]:g}, when "
                "the life table has nobody left. Shorten the tree.",
                "people[0].age",
            )

    def _program(self, tree: ScenarioTree) -> Program:
        program = Program(tree, unit=self._unit)
        prices = Index.prices(tree, self.expected_inflation)
        worth = _Worth.of(self, Curve.of(tree, self.discount_rate, self.discount_spread), prices)
        deciding, leaves = tree.decision_nodes, tree.leaves

        spending = self._add_spending(program, worth)
        taxed = spending.padded(tree.nodes) * worth.indexed + self._add_goals(program, worth)
        drawn = taxed / (1 - self.income_tax) - worth.income
        paid = program.constant(0, deciding)
        if self.annuities:
            paid, received = self._add_annuities(program, worth)
            drawn -= received
        program.report("drawn", drawn)
        wealth = add_trading(
            program, self, top_up=-drawn.at(deciding) - paid, return_tax=self.return_tax
        ).wealth
        if self.annuities:
            # The stage's income is counted at its start, but an insurer takes only money in hand.
            program.require("premium_in_hand", paid <= wealth.at(deciding))

        left = wealth.at(leaves)
        if self.bequest_weight:
            estate = program.variables("estate", leaves)
            program.require("estate_in_hand", estate <= left)
            left -= estate
            bequest = wealth * worth.death + estate.padded(tree.nodes) * worth.estate
            program.maximise("bequest", self.bequest_weight * bequest)
        program.require("final_budget", drawn.at(leaves) <= left)
        add_risk(program, self, (1 + self.time_preference) ** -tree.dates[-1])
        return program

    def _loss(self, program: Program) -> Expression:
        leaves = program.tree.leaves
        prices = Index.prices(program.tree, self.expected_inflation)
        return -program["wealth"].at(leaves) / prices.level[leaves]

    def _add_spending(self, program: Program, worth: "_Worth") -> Expression:
        """Real spending a year, from each node to the next or, from a leaf, for life."""
        target, floor = self.spending_target, self.spending_floor
        nodes = np.flatnonzero(worth.weight)
        weight = worth.weight[nodes]
        spending = program.variables("spending", nodes, upper=target, scale=target)
        span = (0.7 * floor / target if floor else 0.1), 1.0
        utility = add_utility(program, self, spending, self.risk_aversion, target, span, weight)
        program.maximise("spending", utility)
        if floor and self.floor_penalty:
            penalty = self.floor_penalty * min((target / floor) ** self.risk_aversion, 1e6)
            short = add_shortfall(program, "floor_shortfall", floor - spending)
            program.maximise("floor_shortfall", -penalty * weight * short)
        return spending

    def _add_goals(self, program: Program, worth: "_Worth") -> Expression:
        """At each node, the money that is set aside for the goals before the next."""
        tree = program.tree
        total = program.constant(0, tree.nodes)
        for number, goal in enumerate(self.goals, start=1):
            year = goal.age - self.people[0].age
            nodes = tree.nodes_at(int(_stage_of(tree, np.array([year]))[0]))
            name = f"goal_{number}_shortfall"
            short = program.variables(name, nodes, upper=goal.amount)
            weight = self._household.alive[year] * (1 + self.time_preference) ** -year
            program.maximise(name, -goal.penalty * weight * short)
            total += ((goal.amount - short) * worth.goals[nodes, number - 1]).padded(tree.nodes)
        return total

    def _add_annuities(self, program: Program, worth: "_Worth") -> tuple[Expression, Expression]:
        """The premiums at decision nodes, and at every node the worth of its stage's payments."""
        tree = program.tree
        deciding = tree.decision_nodes
        kinds = [kind for kind in KINDS if kind in self.annuities]
        columns = [KINDS.index(kind) for kind in kinds]
        income = program.variables("annuity_income", deciding, kinds, scale=self.spending_target)
        bought = income - income.from_parent(deciding)
        program.require("annuities_kept", bought >= 0)
        price = program.constant(worth.annuity[deciding][:, columns], deciding, kinds)
        program.report("annuity_price", price)
        premium = program.report("annuity_premium", bought * worth.annuity[deciding][:, columns])
        owned = income.padded(tree.nodes) + income.from_parent(tree.leaves).padded(tree.nodes)
        each = np.column_stack([worth.nominal, worth.indexed])[:, columns]
        return premium.total(), (owned * each).total()


def _stage_of(tree: ScenarioTree, years: Floats) -> Ints:
    """The last stage at or before each year."""
    return np.searchsorted(tree.dates, years + SAME_DATE) - 1


@dataclass(frozen=True, eq=False)
class _Worth:
    """By node, what the years that it settles are worth there: its stage's, or a leaf's for life.

    Attributes:
        nominal, indexed: the money that pays 1 a year in retirement, in money or in today's prices.
        income: the money that the household's income is worth.
        goals: (nodes, goals) the money that pays 1 of a goal in those years.
        annuity: (nodes, kinds) the premium for 1 a year for life.
        weight: the objective's weight on the utility of the node's spending.
        death, estate: its weights on the wealth on arrival, and on what a leaf keeps to bequeath.
    """

    nominal: Floats
    indexed: Floats
    income: Floats
    weight: Floats
    death: Floats
    estate: Floats
    goals: Floats
    annuity: Floats

    @classmethod
    def of(cls, plan: Retirement, curve: Curve, prices: Index) -> "_Worth":
        tree, home = prices.tree, plan._household
        shapes = [()] * 6 + [(len(plan.goals),), (len(KINDS),)]
        worth = cls(*(np.zeros((len(tree), *shape)) for shape in shapes))
        patience = 1 / (1 + plan.time_preference)
        reached = home.alive_at(tree.dates)
        goal_years = np.array([goal.age - plan.people[0].age for goal in plan.goals])
        for stage, nodes in stage_batches(tree):
            date, level = tree.dates[stage], prices.level[nodes]
            if stage:
                worth.death[nodes] = (reached[stage - 1] - reached[stage]) * patience**date / level
            if not reached[stage]:
                continue
            ahead = home.years >= date - SAME_DATE
            years, alive, size = home.years[ahead], home.alive[ahead], home.size[ahead]
            untaxed = curve.discount(nodes, years - date)
            taxed = untaxed / (1 - plan.return_tax * (1 - untaxed))
            future = level[:, None] * (1 + prices.expected) ** (years - date)
            # Before retirement money goes to the insurer, and earns no loading back.
            insured = (1 + plan.annuity_loading * (size > 0)) * alive / reached[stage]
            settled = _stage_of(tree, years) == stage
            nominal, price = (untaxed, insured) if stage == tree.stages else (taxed, settled)
            real = nominal * future

            worth.nominal[nodes] = nominal @ (price * size)
            worth.indexed[nodes] = real @ (price * size)
            worth.income[nodes] = real @ (price * home.income[ahead])
            worth.goals[nodes] = real @ (price[:, None] * (years[:, None] == goal_years))
            worth.weight[nodes] = (settled * alive * size) @ patience**years
            if stage < tree.stages:
                worth.annuity[nodes] = (np.array([untaxed, untaxed * future]) @ (insured * size)).T
            else:
                dying = -np.diff(alive, prepend=reached[stage])
                worth.estate[nodes] = (1 / (taxed * future)) @ (dying * patience**years)
        return worth
