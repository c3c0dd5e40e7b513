"""Risk measures, as linear pieces."""

from scentree.program import Expression, Program


def add_shortfall(program: Program, name: str, gap: Expression) -> Expression:
    """The positive part of `gap`, wherever the objective or a limit presses it down."""
    shortfall = program.variables(name, gap.nodes)
    program.require(f"{name}_definition", shortfall >= gap)
    return shortfall


def add_cvar(program: Program, name: str, loss: Expression, level: float) -> Expression:
    """At each node of `loss`, a value whose expectation is the mean of the worst 1 - level.

    The threshold is chosen today (Rockafellar and Uryasev 2000).
    """
    threshold = program.variables(f"{name}_threshold", 0, lower=-float("inf")).from_ancestor(
        loss.nodes
    )
    return threshold + add_shortfall(program, f"{name}_excess", loss - threshold) / (1 - level)
