"""The analysis of change between two runs."""
