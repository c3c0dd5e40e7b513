"""What a report says: a module for each model, and for the parts that they share."""

from scentree.models import Model, Pension, Portfolio
from scentree.program import Solution
from scentree.study.views.common import View
from scentree.study.views.pension import pension_view
from scentree.study.views.portfolio import portfolio_view

__all__ = ["View", "view_of"]


def view_of(model: Model, solution: Solution) -> View:
    if isinstance(model, Pension):
        return pension_view(model, solution)
    assert isinstance(model, Portfolio)
    return portfolio_view(model, solution)
