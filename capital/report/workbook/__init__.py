"""``results.xlsx``."""
