"""Write the presets `us` and `euro-2017`.

python scripts/cascade_presets.py path/to/us_quarterly.csv
"""

import sys
from pathlib import Path

import numpy as np

from scentree.markets import Cascade
from scentree.markets.cascade import Equation
from scentree.markets.dcc import Dcc

PRESETS = Path(__file__).parents[1] / "scentree" / "markets" / "presets"

# History's own means hold the inflation of the 1970s and an equity premium of 7 points. These
# are the project's views of the long run, as arithmetic yearly rates.
US_VIEWS = {
    "output_gap": 0.0,
    "inflation": 0.025,
    "short_rate": 0.0325,
    "long_rate": 0.0425,
    "risk_premium": 0.045,
    "government_bonds": 0.044,
    "corporate_bonds": 0.05,
    "inflation_linked_bonds": 0.041,
    "commodities": 0.045,
}


def us(history: str) -> Cascade:
    market = Cascade.fit(
        history,
        rates="percent",
        exclude=["1979Q4:1982Q4", "2020"],  # the reserve-targeting years, and the pandemic
        means=US_VIEWS,
        floors={"short_rate": -0.005, "long_rate": 0.0},
    )
    return market.replace(
        source="Fitted to US quarterly data, 1959 to 2024, without 1979Q4 to 1982Q4 and 2020 "
        "(BEA, CBO, BLS, Federal Reserve; returns from Goyal and Welch and the funds TIP and DBC). "
        "Long-run means are scentree's views."
    )


def euro_2017() -> Cascade:
    """Tables 2 to 4 of Consigli and Hosseinzadeh (2017), with the lags of equation 7 restored."""
    factors = {
        "output_gap": {"constant": 0.0002, "output_gap[-1]": 1.8095, "output_gap[-2]": -0.8950},
        "inflation": {
            "constant": 0.0123,
            "inflation[-1]": 0.4317,
            "output_gap": -0.6236,
            "output_gap[-1]": 1.4184,
            "output_gap[-2]": -0.8012,
        },
        "short_rate": {"constant": 0.0391, "inflation": -0.2483, "output_gap": 0.5889},
        "long_rate": {
            "constant": 0.0191,
            "long_rate[-1]": 0.7749,
            "output_gap": 0.0873,
            "inflation": -0.4572,
        },
        "risk_premium": {"constant": 1.0564, "long_rate[-1]": -13.2855, "inflation[-1]": -21.2597},
    }
    assets = {
        "equity": {"short_rate[-1]": 1, "risk_premium": 1},
        "emu_bonds": {
            "constant": 0.1126,
            "emu_bonds[-1]": 0.3470,
            "equity": -0.1293,
            "output_gap": -0.7485,
            "long_rate": -1.6853,
        },
        "ex_emu_bonds": {
            "constant": 0.0483,
            "ex_emu_bonds[-1]": 0.4212,
            "equity": -0.0659,
            "inflation": -0.8926,
        },
        "inflation_linked_bonds": {
            "constant": 0.1635,
            "inflation": -0.2051,
            "equity[-1]": -0.1344,
            "long_rate": -1.9173,
        },
        "commodities": {
            "constant": -0.0018,
            "equity": 0.5862,
            "inflation_linked_bonds[-1]": 1.3496,
            "output_gap[-1]": 4.7175,
            "inflation": -3.039,
        },
    }
    equations = [
        *(Equation(name=name, kind="factor", coefficients=c) for name, c in factors.items()),
        Equation(name="money_market", coefficients={"short_rate": 1}, shock=False),
        *(Equation(name=name, coefficients=c) for name, c in assets.items()),
    ]
    root_step = 0.5
    yearly = {"long_rate": 0.0141, "inflation": 0.0092, "output_gap": 0.0114, "short_rate": 0.0153}
    table_3 = [
        [1.0000, 0.6775, 0.4203, 0.8338],
        [0.6775, 1.0000, 0.2336, 0.6075],
        [0.4203, 0.2336, 1.0000, 0.6379],
        [0.8338, 0.6075, 0.6379, 1.0000],
    ]
    # The paper gives nothing for the assets' shocks. Assumed: the yearly volatility of wealth that
    # each adds, their correlations, and TARCH and DCC parameters usual for quarterly returns.
    wealth = dict(zip(assets, [0.15, 0.04, 0.06, 0.05, 0.18], strict=True))
    assumed = np.eye(5)
    for i, j, rho in [(1, 2, 0.5), (1, 3, 0.6), (2, 3, 0.3), (3, 4, 0.2)]:
        assumed[i, j] = assumed[j, i] = rho
    shocks = (
        Dcc.at_rest({name: sd * root_step for name, sd in yearly.items()}, np.array(table_3)),
        Dcc.at_rest({"risk_premium": 0.2007 * root_step}, np.eye(1)),
        Dcc.at_rest(
            {name: sd / root_step for name, sd in wealth.items()},
            assumed,
            tarch=(0.05, 0.10, 0.75),
            dynamics=(0.05, 0, 0.90),
        ),
    )
    market = Cascade(
        source="Consigli and Hosseinzadeh (2017), euro area 1999 to 2015, started in its steady "
        "state; asset shocks are assumed. Far more predictable than markets: no basis for advice.",
        equations=tuple(equations),
        shocks=shocks,
        recent=np.zeros((2, len(equations))),
    )
    return market.replace(recent=np.tile(list(market.long_run_means.values()), (2, 1)))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    us(sys.argv[1]).save(PRESETS / "us.json")
    euro_2017().save(PRESETS / "euro-2017.json")
