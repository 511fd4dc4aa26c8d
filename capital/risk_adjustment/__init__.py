"""The IFRS 17 risk adjustment for surrender, longevity and mortality risk."""
