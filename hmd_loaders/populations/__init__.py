"""Deaths and exposures in memory: one population, sums of several, and the synthetic sample."""
