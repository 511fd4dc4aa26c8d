"""From a fit to best estimates, simulated paths and one-year-ahead refits."""
