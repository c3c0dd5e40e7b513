"""Write docs/validation.md.

SCENTREE_DATA=path/to/data python scripts/validation.py
"""

from pathlib import Path

import validation_cascade
import validation_fpdm
import validation_lmarch

INTRODUCTION = """# Validation

The market models beside the figures that their papers publish, whatever they come to. Every figure
of scentree's on this page is computed by

    SCENTREE_DATA=path/to/data python scripts/validation.py

The data are under their publishers' terms, so they do not ship with the project. The folder needs
`garch/globalindices_weekly.csv` (from the R package tsmarch), `stocks/sp500_daily.csv.gz` (419
stocks' adjusted prices, April 2010 to April 2024, from Yahoo) and `stocks/spy_vix_daily.csv`
(Yahoo, Cboe). [`scentree validate`](statistics.md) holds a market against your own history."""

if __name__ == "__main__":
    parts = [
        module.section() for module in (validation_cascade, validation_lmarch, validation_fpdm)
    ]
    page = Path(__file__).parents[1] / "docs" / "validation.md"
    page.write_text("\n\n".join(part.strip() for part in [INTRODUCTION, *parts]) + "\n", "utf-8")
