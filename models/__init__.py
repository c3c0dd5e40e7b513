"""Decision models. Each is a set of parameters whose `build(tree)` gives a program."""

from scentree.models.model import Model
from scentree.models.pension import Pension
from scentree.models.portfolio import Portfolio

__all__ = ["Model", "Pension", "Portfolio"]
