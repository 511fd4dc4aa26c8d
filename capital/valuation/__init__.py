"""Present values of a portfolio."""
