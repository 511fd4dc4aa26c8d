"""Mortality models: frozen specifications, one method a file."""
