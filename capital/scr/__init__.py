"""The SCR by standard formula, one-year VaR and terminal VaR, and the risk margin."""
