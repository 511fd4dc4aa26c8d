"""``capital risk-adjustment``."""
