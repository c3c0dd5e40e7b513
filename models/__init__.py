"""Decision models. Each is a set of parameters whose `build(tree)` gives a program."""

from scentree.models.model import Model, Rule
from scentree.models.pension import Pension
from scentree.models.portfolio import Portfolio
from scentree.models.retirement import Retirement

__all__ = ["Model", "Pension", "Portfolio", "Retirement", "Rule"]
