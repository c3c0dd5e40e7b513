"""Fitting GJR margins and a DCC, against multiarch."""

import numpy as np
import pandas as pd
from harness import faster, seconds, show
from multiarch import DCC

from scentree.markets import Noise
from scentree.markets.dcc import Dcc
from scentree.markets.dcc.fitting import fit_dcc


def measure():
    names = [f"asset {i}" for i in range(10)]
    truth = Dcc.at_rest(
        dict.fromkeys(names, 0.01), 0.4 + 0.6 * np.eye(10), (0.03, 0.08, 0.9), (0.02, 0, 0.96)
    )
    noise = Noise(np.random.default_rng(1), 1)
    returns = truth.advance(truth.variance[None], truth.q[None], 3500, noise)[0][0]
    ours = seconds(lambda: fit_dcc(pd.DataFrame(returns, columns=names)), repeats=5)
    theirs = seconds(lambda: DCC(returns, vol="gjr", mean="zero").fit(se=None), repeats=5)
    yield faster("DCC fit, 10 assets × 3,500 days", ours, theirs, "multiarch", 1)


if __name__ == "__main__":
    show(measure())
