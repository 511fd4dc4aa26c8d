"""Whether a model fits, and whether it would have forecast well."""
