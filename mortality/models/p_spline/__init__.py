"""Penalised splines in age and year."""
