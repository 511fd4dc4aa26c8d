"""Time-series processes for a model's indexes, and their joint estimation."""
