"""``capital demographic``."""
