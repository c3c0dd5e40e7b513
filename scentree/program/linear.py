"""A linear program as one sparse matrix: what solvers and file formats see."""

from dataclasses import dataclass

from scipy.sparse import csr_array

from scentree._arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class LinearForm:
    """Maximise `gain @ x + offset` with `row_lower <= matrix @ x <= row_upper` and bounds on x.

    `scale` is each variable's usual size and `scenarios` the number over which the objective is
    averaged; solvers use both to bring the numbers near 1. `whole` marks integer variables.
    """

    gain: Floats
    offset: float
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    scale: Floats
    scenarios: int = 1
    whole: Bools | None = None
