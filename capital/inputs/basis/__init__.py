"""A book's own mortality: a model or a published table, and its experience."""
