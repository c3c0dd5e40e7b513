"""The factorial path-dependent model on 419 stocks: fit, simulation, memory and trees."""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from harness import Row, faster, in_new_process, seconds, shared_data, show

import scentree as st
from scentree._work import batches, generator, in_threads
from scentree.data import read_history
from scentree.markets import Fpdm, Noise
from scentree.markets.fpdm import Kernel
from scentree.markets.paths import map_paths
from scentree.markets.protocol import take
from scentree.stats.assessment import Assessment

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from fpdm_oracle import plain_returns

SPLIT = "2018-04-30"
PATHS, STEPS = 120, 520


def stocks():
    return read_history(shared_data() / "stocks" / "sp500_daily.csv.gz")


def with_every_time(market):
    """The same process carrying all of the paper's ten decay times, as its algorithm 1 does."""
    times, changes = np.geomspace(1 / 365, 5, 10), {}
    for name, state in (("trend_kernel", "trends"), ("variance_kernel", "variances")):
        kernel = getattr(market, name)
        place = np.isclose(times[:, None], kernel.times)
        changes[name] = Kernel(times=times, weights=place @ kernel.weights)
        changes[state] = place @ getattr(market, state)
    return market.replace(**changes)


def compiled_steps(market):
    def run(rows):
        count = rows.stop - rows.start
        start = take(market.start(), np.zeros(count, dtype=int))
        market.advance(start, STEPS, 1, Noise(generator(0, rows.start), count))

    list(in_threads(run, batches(PATHS, market.batch_size(STEPS))))


def compiled_prices(market):
    list(map_paths(lambda rows, batch: None, market, PATHS, STEPS * market.step, seed=0))


def plain_steps(market, to_prices=False, paths=60):
    """In batches large enough to hide NumPy's overhead, and small enough for the cache."""
    rng, shape = np.random.default_rng(0), (paths, len(market.usual))
    for _ in range(PATHS // paths):
        sizes = (shape, shape, paths)
        draws = ([rng.standard_normal(size) for size in sizes] for _ in range(STEPS))
        kept = np.ones((paths, STEPS + 1, len(market.stocks)))
        for step, returns in enumerate(plain_returns(market, paths, draws)):
            kept[:, step + 1] = kept[:, step] * (1 + returns) if to_prices else returns


def reduce_paths(file):
    market, prices = st.load_market(file), stocks()
    assessment = Assessment(prices.loc[:SPLIT], prices.loc[SPLIT:], strategies=False)
    years = (len(prices.loc[SPLIT:]) - 1) * market.step
    measures = map_paths(
        lambda rows, some: assessment.measure(some.prices), market, 1000, years, seed=0
    )
    assert assessment.conclude(measures).paths == 1000


def measure():
    past = stocks().loc[:SPLIT]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", st.ScentreeWarning)
        market = Fpdm.fit(past)
        took = seconds(lambda: Fpdm.fit(past), repeats=1, warm_up=False)
    yield Row("FPDM fit, 419 stocks and 8 years", f"{took:.1f} s", "60 s", took < 60)

    fitted = len(market.trend_kernel.times) + len(market.variance_kernel.times)
    for what, each, run in (
        ("returns, the paper's 20 averages", with_every_time(market), compiled_steps),
        (f"returns, the fit's {fitted} averages", market, compiled_steps),
        (f"prices, the fit's {fitted} averages", market, compiled_prices),
    ):
        ours = seconds(partial(run, each))
        peer = seconds(partial(plain_steps, each, run is compiled_prices), 2, warm_up=False)
        work = f"FPDM, {PATHS} paths of {STEPS} days and 419 stocks: {what}"
        yield faster(work, ours, peer, "plain NumPy", 8)

    with tempfile.TemporaryDirectory() as folder:
        market.save(Path(folder) / "market.json")
        took, peak, _ = in_new_process([__file__, Path(folder) / "market.json"])
    work = "FPDM, 1,000 six-year daily paths of 419 stocks reduced to moments and correlations"
    yield Row(work, f"{peak:.2f} GB ({took:.0f} s)", "2 GB", peak < 2)

    by_beta = np.array_split(np.array(market.stocks)[np.argsort(market.betas())], 8)
    grouped = market.grouped({f"group {k}": names.tolist() for k, names in enumerate(by_beta)})
    trees = []
    took = seconds(lambda: trees.append(st.grow(grouped, [0.25, 0.25, 0.5], [10] * 3)), 1, False)
    found = len(st.find_arbitrage(trees[0]))
    work = "FPDM tree, 419 stocks in 8 groups, 10×10×10 over a year"
    yield Row(work, f"{took:.1f} s, arbitrage at {found} nodes", "no arbitrage", not found)


if __name__ == "__main__":
    reduce_paths(sys.argv[1]) if sys.argv[1:] else show(measure())
