"""`evaluate`, `frontier` and `backtest` on a study."""
