"""Rules that extend fitted rates to the oldest ages."""
