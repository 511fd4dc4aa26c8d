"""Discount curves, and the files that they come from."""
