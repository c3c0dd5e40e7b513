"""Can the decision be trusted? Policies on fresh paths and on history, stability and frontiers."""

from typing import TYPE_CHECKING

from scentree._lazy import lazy_names

if TYPE_CHECKING:
    from scentree.evaluation.backtesting import Backtest, backtest
    from scentree.evaluation.comparison import Evaluation, evaluate
    from scentree.evaluation.frontiers import frontier
    from scentree.evaluation.outcomes import Estimate, Outcome
    from scentree.evaluation.policies import Policy
    from scentree.evaluation.steadiness import Stability, stability
    from scentree.evaluation.values import TreeValues, tree_values
    from scentree.evaluation.workers import Workers
else:
    __getattr__ = lazy_names(
        __name__,
        {
            "Backtest": ".backtesting",
            "Estimate": ".outcomes",
            "Evaluation": ".comparison",
            "Outcome": ".outcomes",
            "Policy": ".policies",
            "Stability": ".steadiness",
            "TreeValues": ".values",
            "Workers": ".workers",
            "backtest": ".backtesting",
            "evaluate": ".comparison",
            "frontier": ".frontiers",
            "stability": ".steadiness",
            "tree_values": ".values",
        },
    )

__all__ = [
    "Backtest",
    "Estimate",
    "Evaluation",
    "Outcome",
    "Policy",
    "Stability",
    "TreeValues",
    "Workers",
    "backtest",
    "evaluate",
    "frontier",
    "stability",
    "tree_values",
]
