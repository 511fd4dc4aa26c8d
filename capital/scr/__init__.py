"""The longevity SCR: standard formula, one-year VaR and terminal VaR."""
