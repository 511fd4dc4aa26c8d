"""Whether the capital figure can be trusted: its backtest, and what other models say."""
