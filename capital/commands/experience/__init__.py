"""``capital experience``."""
