"""The point forecasts beside the smoothing model, and how a backtest weighs them."""
