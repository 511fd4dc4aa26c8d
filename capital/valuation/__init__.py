"""Portfolios and their present values."""
