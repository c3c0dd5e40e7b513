"""What a report says: a module for each model, and for the parts that they share."""

from scentree.models import Model, Pension, Portfolio, Retirement
from scentree.program import Solution
from scentree.study.views.common import View
from scentree.study.views.pension import pension_view
from scentree.study.views.portfolio import portfolio_view
from scentree.study.views.retirement import retirement_view

__all__ = ["View", "view_of"]


def view_of(model: Model, solution: Solution) -> View:
    if isinstance(model, Pension):
        return pension_view(model, solution)
    if isinstance(model, Retirement):
        return retirement_view(model, solution)
    assert isinstance(model, Portfolio)
    return portfolio_view(model, solution)
