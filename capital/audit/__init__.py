"""Stored results: reading them, comparing two, and repeating one."""
