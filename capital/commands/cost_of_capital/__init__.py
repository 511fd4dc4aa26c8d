"""``capital cost-of-capital``."""
