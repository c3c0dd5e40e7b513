"""Write the presets `world-equity` and `stock-2010`, from the figures in their papers."""

from pathlib import Path

from scentree.markets import Lmarch, LmarchStock

FOLDER = Path(__file__).parents[1] / "scentree" / "markets" / "presets"


def presets():
    world_equity = Lmarch(
        source=(
            "Developed world equity as in Zumbach (2025), Random processes for long-term market "
            "simulations. The coefficients of return correlation and the skew are scentree's."
        ),
        names=["equity"],
        drift=[0.089],
        volatility=[0.166],
        correlation=[[1]],
        classes={"equity": "equity"},
    )
    stock = LmarchStock(
        source=(
            "The typical stock of Zumbach, Fernández and Weber (2010), Realistic Processes for "
            "Stocks from one Day to one Year. Its drift is that of survivors, and no forecast."
        ),
        names=["stock"],
        drift=[0.17],
        volatility=[0.38],
        level=[0.7],
        correlation=[[1]],
        prices=[10],
        holidays=(0.04, 0.005),
        granularity=4,
    )
    return {"world-equity": world_equity, "stock-2010": stock}


if __name__ == "__main__":
    for name, market in presets().items():
        market.save(FOLDER / f"{name}.json")
