"""Solving a program, and handing it to other tools."""

from typing import TYPE_CHECKING

from scentree._lazy import lazy_names
from scentree.solvers.driver import solve

if TYPE_CHECKING:
    from scentree.solvers.pyomo_model import to_pyomo
else:
    __getattr__ = lazy_names(__name__, {"to_pyomo": ".pyomo_model"})

__all__ = ["solve", "to_pyomo"]
