"""A linear program laid out on a tree's nodes, and its solution."""

from scentree.program.expression import Expression
from scentree.program.program import Program
from scentree.program.solution import Solution

__all__ = ["Expression", "Program", "Solution"]
