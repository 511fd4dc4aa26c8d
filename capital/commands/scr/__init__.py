"""``capital scr``."""
