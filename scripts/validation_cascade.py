"""The cascade and its DCC against published figures."""

import os
from pathlib import Path

import pandas as pd

import scentree as st
from scentree.markets.dcc.fitting import fit_dcc

# The fixed point of the paper's equations, worked out independently, in percent.
STEADY_STATE = {
    "output_gap": 0.234,
    "inflation": 2.162,
    "short_rate": 3.511,
    "long_rate": 4.185,
    "risk_premium": 4.080,
    "equity": 7.591,
    "emu_bonds": 4.671,
    "ex_emu_bonds": 4.147,
    "inflation_linked_bonds": 6.862,
    "commodities": 8.065,
}


def section() -> str:
    means = st.preset("euro-2017").long_run_means
    returns = pd.read_csv(Path(os.environ["SCENTREE_DATA"]) / "garch" / "globalindices_weekly.csv")
    dcc = fit_dcc(returns - returns.mean(), "asymmetric", "student")
    lines = [
        "## The cascade",
        "",
        "The steady state of preset `euro-2017`, in percent, against an independent solution",
        "of the equations of Consigli and Hosseinzadeh (2017).",
        "",
        "| variable | independent | scentree |",
        "| --- | --- | --- |",
        *(
            f"| `{name}` | {value:.3f} | {100 * means[name]:.3f} |"
            for name, value in STEADY_STATE.items()
        ),
        "",
        "Asymmetric DCC with Student innovations and normal GJR(1,1) margins, on the 1,600",
        "demeaned weekly returns of five indices in the R package tsmarch, against its own fit.",
        "",
        "| | α | asymmetry | β | ν | log-likelihood |",
        "| --- | --- | --- | --- | --- | --- |",
        "| tsmarch | 0.010269 | 0.007613 | 0.972286 | 9.188 | 19704.9 |",
        f"| scentree | {dcc.news:.6f} | {dcc.asymmetry:.6f} | {dcc.memory:.6f} | {dcc.degrees:.3f} "
        f"| {dcc.log_likelihood:.1f} |",
    ]
    return "\n".join(lines)


if __name__ == "__main__":
    print(section())
