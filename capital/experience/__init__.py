"""A book's own mortality, from its members' records."""
