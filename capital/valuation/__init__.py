"""Portfolios, discount curves and present values."""
